import warnings

import numpy as np
import pytest
from flexm.analysis.residuals import Series
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import acf

import flexm


@pytest.fixture(params=[2**20, 330])
def block_size(request, monkeypatch):
    monkeypatch.setattr("flexm.common.pieces.VALUES_AT_ONCE", request.param)


def products(z):
    return np.column_stack([z[:, i] * z[:, j] for i in range(z.shape[1]) for j in range(i + 1)])


def test_residuals_are_standardised_by_the_symmetric_root(weekly):
    fit = flexm.EWMA().fit(weekly[:60])
    pairs = zip(fit.covariances.to_numpy(), fit.residuals.to_numpy(), strict=True)
    expected = [np.linalg.solve(linalg.sqrtm(h), x) for h, x in pairs]
    assert_allclose(flexm.standardised_residuals(fit.covariances, fit.residuals), expected)


def test_one_series_against_statsmodels(weekly):
    x = weekly["AMD"]
    assert_allclose(flexm.autocorrelations(weekly, 7)["AMD"], acf(x, nlags=7)[1:])
    assert_allclose(flexm.ljung_box(x, 7)[:2], acorr_ljungbox(x, [7]).iloc[0])
    with warnings.catch_warnings(action="ignore"):  # newer releases announce another result type
        expected = het_arch(x, nlags=3)[:2]
    assert_allclose(flexm.arch_test(x, 3)[:2], expected)
    assert_allclose(flexm.jarque_bera(x)[:2], stats.jarque_bera(x))


def test_summary_statistics_against_scipy(weekly):
    row, x = flexm.summary_statistics(weekly, 52).loc["BAC"], weekly["BAC"]
    shape = [stats.skew(x), stats.kurtosis(x, fisher=False), x.min(), x.max()]
    serial = [acorr_ljungbox(y, [12]).iloc[0, 0] for y in (x, x**2)]
    assert_allclose(row, [52 * x.mean(), np.sqrt(52) * x.std(), *shape, *serial])


def test_the_combined_test_against_a_loop_over_subsamples(weekly):
    z = weekly.to_numpy()[:120, :2]

    def combined(rows):
        return sum(acorr_ljungbox(y, [4]).iloc[0, 0] for y in products(rows).T)

    parts = np.array([combined(z[t : t + 40]) for t in range(81)])
    found = flexm.combined_ljung_box(z, lags=4, block=40)
    assert found[:2] == pytest.approx((combined(z), np.mean(parts >= combined(z))))
    assert 0 < found.p_value < 1
    assert flexm.shuffled_ljung_box(z, lags=4).statistic == pytest.approx(combined(z))


@pytest.mark.parametrize(("mean", "size"), [(0, 1), (0, 1e-30), (3000, 1)])
def test_the_shuffled_test_against_a_loop(mean, size):
    z, rng = mean + size * np.random.default_rng(1).standard_t(3, (80, 2)), np.random.default_rng(0)

    def combined(rows):
        return sum(
            acf(y, nlags=3)[1:] ** 2 @ (1 / (80 - np.arange(1, 4))) for y in products(rows).T
        )

    larger = sum(combined(z[rng.permutation(80)]) >= combined(z) for _ in range(39))
    assert 0 < larger < 39
    assert flexm.shuffled_ljung_box(z, 3, 39).p_value == (1 + larger) / 40


@pytest.mark.parametrize(("assets", "lags"), [(1, 1), (3, 12), (5, 13), (7, 30)])
def test_the_combined_statistic_for_any_number_of_pairs_and_lags(assets, lags):
    z = np.random.default_rng(lags).standard_t(5, (90, assets))
    z[:, 0] = np.sign(z[:, 0])  # whose square is constant, and adds nothing
    weights = 90 * 92 / (90 - np.arange(1, lags + 1))
    expected = sum(acf(y, nlags=lags)[1:] ** 2 @ weights for y in products(z).T[1:])
    assert flexm.shuffled_ljung_box(z, lags, 19).statistic == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("of", ["levels", "squares", "products"])
@pytest.mark.usefixtures("block_size")
def test_the_portmanteau_against_statsmodels(weekly, of):
    z = weekly.to_numpy()
    series = {"levels": z, "squares": z**2, "products": products(z)}[of]
    expected = VAR(series).fit(0).test_whiteness(5, adjusted=True)
    assert flexm.portmanteau(z, 5, of) == pytest.approx(
        (expected.test_statistic, expected.pvalue, expected.df)
    )


@pytest.mark.usefixtures("block_size")
def test_the_arch_regression_against_a_vector_autoregression(weekly):
    y = products(weekly.to_numpy())
    with_lags, without = VAR(y).fit(2).sigma_u_mle, np.cov(y[2:].T, ddof=0)
    expected = 398 * (10 - np.trace(with_lags @ np.linalg.inv(without)))
    assert flexm.arch_test(weekly, 2) == pytest.approx(
        (expected, stats.chi2(200).sf(expected), 200)
    )
    for lags in (1, 9):  # too few for the regression, and more than it needs
        (series := Series(weekly.to_numpy(), "products")).portmanteau(lags)
        assert series.arch_test(2).statistic == pytest.approx(expected, rel=1e-10)


def test_jarque_bera_adds_up_over_the_assets(weekly):
    found = flexm.jarque_bera(weekly)
    assert found.statistic == pytest.approx(stats.jarque_bera(weekly, axis=0).statistic.sum())
    assert found.df == 8


def test_a_test_that_cannot_be_made_says_why(weekly):
    with pytest.raises(flexm.InputError, match="on 10 series needs at least 34 periods"):
        flexm.portmanteau(weekly[:30], of="products")
    with pytest.raises(flexm.InputError, match="a mix of the others"):
        flexm.portmanteau(weekly.assign(sum=weekly.sum(axis=1)))
    with pytest.raises(flexm.InputError, match="block cannot be 10"):
        flexm.combined_ljung_box(weekly, block=10)


def test_a_repeated_series_among_many_is_refused():
    z = np.random.default_rng(0).normal(size=(200, 70))
    with pytest.raises(flexm.InputError, match="a mix of the others"):
        flexm.portmanteau(z[:, [*range(70), 0]])
