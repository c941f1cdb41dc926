"""The test of constant correlation, cross-autocorrelations, and both in a study."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg, stats

import flexm


@pytest.mark.parametrize("lags", [1, 4])
def test_the_statistic_is_that_of_the_pooled_regression(weekly, lags):
    fit = flexm.CCC().fit(weekly)
    u = fit.residuals / np.sqrt(np.einsum("tii->ti", fit.covariances))
    z = (u @ linalg.inv(linalg.sqrtm(fit.params["R"]))).to_numpy()
    tables = [
        sm.tsa.lagmat(z[:, i] * z[:, j], lags, "both", "in") for i, j in combinations(range(4), 2)
    ]
    pooled = np.vstack(tables)
    peer = sm.OLS(pooled[:, 0], sm.add_constant(pooled[:, 1:])).fit()
    statistic = np.square(peer.fittedvalues).sum() / np.mean(peer.resid**2)
    expected = statistic, stats.chi2.sf(statistic, lags + 1), lags + 1
    assert_allclose(flexm.constant_correlation_test(weekly, lags), expected)
    assert_allclose(flexm.constant_correlation_test(fit, lags), expected)
    assert_allclose(flexm.constant_correlation_test(u, lags, standardised=True), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.iloc[:, :1], "two assets or more"),
        (lambda x: x[:20], "40"),
        (lambda x: x.assign(AMD=x["AAPL"]), "duplicates"),
        (lambda x: x.mask(x > 10), "missing"),
    ],
)
def test_returns_that_allow_no_test_are_named(weekly, change, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.constant_correlation_test(change(weekly))


def test_cross_autocorrelations_match_statsmodels(weekly):
    table = flexm.cross_autocorrelations(weekly, 3)
    peer = sm.tsa.ccf(weekly["AMD"], weekly["BAC"], adjusted=False, fft=False)[1:4]
    assert_allclose(table.xs("AMD", level="asset")["BAC"], peer)
    assert_allclose(np.diag(table.loc[2]), flexm.autocorrelations(weekly).loc[2])
    late = weekly.assign(BAC=weekly["AMD"].shift().mask(np.arange(400) < 200))
    assert flexm.cross_autocorrelations(late, 1).loc[(1, "BAC"), "AMD"] == pytest.approx(
        1, abs=0.25
    )


def test_a_study_follows_the_chosen_pairs_and_a_single_market(tmp_path, weekly, client):
    options = {
        "evaluation": {"pairs": [["BBY", "AMD"]], "lags": 4},
        "portfolio": {"benchmarks": "BAC"},
        "periods_per_year": 52,
    }
    result = flexm.backtest(
        weekly, ["ewma"], refit_every=100, client=client, out=tmp_path, progress=False, **options
    )
    h, tables = result.covariances("ewma").to_numpy(), result.tables
    stored = xr.open_zarr(tmp_path / "results.zarr", group="evaluation/ewma", consolidated=False)
    expected = h[:, 3, 1] / np.sqrt(h[:, 3, 3] * h[:, 1, 1])
    assert_allclose(stored["pair_correlation"].sel(pair="BBY and AMD"), expected)

    z = stored["standardised"][:-1].to_pandas()
    cross = flexm.cross_autocorrelations(z**2, 4)
    rows = tables["cross_autocorrelations"].query("asset == 'AMD' and earlier == 'BBY'")
    assert_allclose(rows["squares"], cross.xs("AMD", level="asset")["BBY"])
    apart = cross.loc[1].to_numpy()[~np.eye(4, dtype=bool)]
    assert tables["cross_autocorrelation_sizes"]["squares"][0] == pytest.approx(
        np.mean(apart**2) ** 0.5
    )
    test = flexm.constant_correlation_test(weekly, 4)
    assert_allclose(
        tables["constant_correlation"].loc[0, ["statistic", "p_value"]].astype(float), test[:2]
    )

    alone = tables["portfolios"].set_index("strategy").loc["BAC alone"]
    assert alone["volatility"] == pytest.approx(weekly["BAC"][200:].std() * 52**0.5)
    assert alone["turnover"] == pytest.approx(0, abs=1e-9)
    page = (tmp_path / "report.html").read_text()
    for text in (
        "Correlation of BBY and AMD",
        "AMD after BBY",
        "BAC alone",
        "constant correlation",
    ):
        assert text in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"evaluation": {"pairs": [["AMD", "BAK"]]}}, 'pairs names "BAK".*Did you mean "BAC"'),
        ({"evaluation": {"pairs": [["AMD", "AMD"]]}}, "with itself"),
        ({"evaluation": {"pairs": ["AMD", "BAC"]}}, "pairs of assets"),
        ({"portfolio": {"benchmarks": ["US"]}}, 'benchmarks names "US"'),
    ],
)
def test_a_wrong_choice_is_named(weekly, options, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.backtest(weekly, ["ewma"], **options)
