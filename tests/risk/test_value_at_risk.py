import numpy as np
import pandas as pd
import pytest
from flexm.common import pieces
from flexm.common.convention import Convention
from flexm.risk.books import Book
from flexm.risk.student import fit_shapes
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import flexm


def unit_t(nu):
    return stats.norm() if np.isinf(nu) else stats.t(nu, scale=np.sqrt((nu - 2) / nu))


@pytest.mark.parametrize("nu", [3.5, 30.0, np.inf])
def test_the_figures_against_scipys_quantile_and_integral(weekly, nu):
    cov, mean, held = weekly.cov(), weekly.mean(), {"BAC": -0.5, "AAPL": 2.0}
    w = np.array([2.0, 0.0, -0.5, 0.0])
    risk = flexm.value_at_risk(cov, held, 0.025, mean=mean[::-1], nu=nu)
    sd, quantile = np.sqrt(w @ cov @ w), unit_t(nu).ppf(0.025)
    assert risk.value_at_risk == pytest.approx(-(w @ mean + sd * quantile))
    tail = unit_t(nu).expect(ub=quantile, conditional=True)
    assert risk.expected_shortfall == pytest.approx(-(w @ mean + sd * tail))


@given(seed=st.integers(0, 1000))
def test_a_contribution_is_the_weight_times_the_derivative(seed):
    rng = np.random.default_rng(seed)
    cov, w, mean = np.cov(rng.standard_normal((3, 9))), rng.normal(size=3), rng.normal(size=3)
    risk = flexm.value_at_risk(cov, w, mean=mean, nu=5)
    for name in ("value_at_risk", "expected_shortfall", "volatility"):
        moved = [flexm.value_at_risk(cov, w * (1 + 1e-7 * e), mean=mean, nu=5) for e in np.eye(3)]
        slopes = [(getattr(other, name) - getattr(risk, name)) / 1e-7 for other in moved]
        assert_allclose(risk.contributions[name], slopes, atol=1e-5)
        assert risk.contributions[name].sum() == pytest.approx(getattr(risk, name))


def test_nu_is_the_maximum_likelihood_estimate_from_earlier_values(monkeypatch):
    monkeypatch.setattr(pieces, "rows_at_once", lambda _: 1024)
    z = unit_t(6).rvs(2500, random_state=1)
    nu, _ = fit_shapes(z, skewed=False)
    for t in (200, 1024, 1025, 2500):
        best = optimize.minimize_scalar(
            lambda value, t=t: -unit_t(value).logpdf(z[:t]).sum(), bounds=(2.1, 500)
        )
        assert nu[t] == pytest.approx(best.x, rel=2e-3)
    assert np.isinf(nu[:20]).all()
    assert np.isfinite(nu[20:]).all()


def test_the_backtest_never_looks_ahead(weekly):
    h = flexm.EWMA().fit(weekly).covariances
    before = flexm.backtest_value_at_risk(h, weekly, {"AMD": 1}, 0.05, mean=weekly.mean())
    changed = weekly.copy()
    changed.iloc[200:] *= 5
    after = flexm.backtest_value_at_risk(h, changed, {"AMD": 1}, 0.05, mean=weekly.mean())
    assert_array_equal(before["value_at_risk"][:201], after["value_at_risk"][:201])
    assert before["value_at_risk"].iloc[201] != after["value_at_risk"].iloc[201]
    one = flexm.value_at_risk(h[-1], {"AMD": 1}, 0.05, mean=weekly.mean(), nu=before["nu"].iloc[-1])
    assert before["value_at_risk"].iloc[-1] == pytest.approx(one.value_at_risk)
    assert_array_equal(before["hit"], weekly["AMD"] < -before["value_at_risk"])


def test_the_hit_tests_against_scipys_likelihood_ratios():
    hits = np.random.default_rng(2).random(400) < 0.1
    hits[50:56] = True
    counts = [hits.sum(), (~hits).sum()]
    rate = stats.power_divergence(counts, [20, 380], lambda_="log-likelihood")
    moves = pd.crosstab(hits[:-1], hits[1:])
    chain = stats.chi2_contingency(moves, correction=False, lambda_="log-likelihood")
    assert flexm.kupiec(hits, 0.05)[:2] == pytest.approx(tuple(rate))
    assert flexm.christoffersen(hits)[:2] == pytest.approx((chain.statistic, chain.pvalue))
    both = rate.statistic + chain.statistic
    assert flexm.christoffersen(hits, 0.05) == pytest.approx((both, stats.chi2(2).sf(both), 2))


def test_no_hits_at_all_are_too_few():
    assert flexm.kupiec([False] * 1000, 0.01).statistic == pytest.approx(-2000 * np.log(0.99))
    assert flexm.christoffersen([False] * 1000).p_value == 1.0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"APPL": 1}}, 'not an asset. Did you mean "AAPL"'),
        ({"weights": [1, 2]}, "one value for each asset"),
        ({"weights": [0, 0, 0, 0]}, "variance is not positive"),
        ({"level": 0.99}, "level cannot be 0.99"),
        ({"nu": 2}, "nu cannot be 2"),
    ],
)
def test_bad_arguments_are_named(weekly, options, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.value_at_risk(weekly.cov(), **{"weights": {"AMD": 1}, **options})


def test_a_backtest_learns_its_tail_from_the_returns_less_their_means(weekly):
    h, w = flexm.EWMA().fit(weekly).covariances, np.full(4, 0.25)
    centred = flexm.backtest_value_at_risk(h, weekly, w, method="fhs")
    moved = flexm.backtest_value_at_risk(h, weekly + 3.0, w, method="fhs", mean=3.0)
    assert_allclose(moved["value_at_risk"], centred["value_at_risk"] - 3.0, atol=1e-9)


def test_weights_drift_as_shares_of_a_capital_that_changes():
    returns = pd.DataFrame([[0.0, 0.0], [0.5, -0.1], [0.0, 0.0], [0.0, 0.0]], columns=["a", "b"])
    held = pd.DataFrame([[0.6, 0.4], [0.5, 0.5]], [0, 3], returns.columns)
    book = Book.of("book", held, returns, Convention("simple", "decimal"), drift=True)
    assert_allclose(book.positions[2], np.array([0.9, 0.36]) / 1.26)
