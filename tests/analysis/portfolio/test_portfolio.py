import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import flexm
from flexm import InputError

# Nielsen and Rahbek, Examples 3.1 and 3.2.
MEAN = np.array([0.2, 0.3, 0.4])
COV = np.array([[0.0625, 0.07, 0.105], [0.07, 0.1225, 0.084], [0.105, 0.084, 0.36]])


def printed(*values):
    return np.round(np.hstack(values), 3).tolist()


def test_example_3_1():
    at_zero, at_one, w = (flexm.min_variance(COV, MEAN, target) for target in (0, 1, 0.35))
    assert printed(at_zero, at_zero - at_one) == [2.478, -0.956, -0.522, 7.660, -5.321, -2.340]
    assert printed(w, w @ COV @ w, np.sqrt(w @ COV @ w)) == [-0.203, 0.907, 0.297, 0.142, 0.376]


def test_example_3_2():
    q = flexm.tangency(COV, MEAN, 0.065)
    assert printed(q, q @ MEAN, np.sqrt(q @ COV @ q)) == [-2.497, 2.500, 0.997, 0.649, 0.732]
    w = flexm.min_variance(COV, MEAN, 0.35, risk_free=0.065)
    assert printed(w, 1 - w.sum()) == [-1.218, 1.219, 0.486, 0.512]
    assert printed(w @ COV @ w, np.sqrt(w @ COV @ w)) == [0.127, 0.357]


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10_000),
    goal=st.sampled_from(["variance", "target", "sharpe", "utility", "volatility", "cara"]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans(), st.booleans()),
    unit=st.sampled_from([1e-3, 1.0, 100.0]),
)
def test_constrained_optima_match_slsqp_in_any_units(seed, goal, flags, unit):
    rng = np.random.default_rng(seed)
    long_only, cash, capped, grouped = flags
    n, rate, cash = int(rng.integers(3, 9)), 0.02, cash and goal != "sharpe"
    cov, mean = np.cov(rng.standard_normal((n, 3 * n))) / 10, rng.uniform(0.05, 0.2, n)
    draws = flexm.simulate_returns(cov, mean, 400, nu=6, seed=seed).to_numpy()
    even, excess = np.full(n, 1 / n), mean - rate * (cash or goal == "sharpe")
    limits = {"caps": 1.5 / n, "floors": -0.1} if capped else {}
    limits |= {"groups": {"g": ([0, 1], 2 / n)}} if grouped else {}
    terms = {"long_only": long_only, **limits, **({"risk_free": unit * rate} if cash else {})}
    h, mu, spread = unit**2 * cov, unit * mean, np.sqrt(even @ cov @ even)
    solve, loss, extra = {
        "variance": (lambda: flexm.min_variance(h, **terms), lambda w: w @ cov @ w, []),
        "target": (
            lambda: flexm.min_variance(h, mu, even @ mu, **terms),
            lambda w: w @ cov @ w,
            [{"type": "eq", "fun": lambda w: (w - even) @ excess}],
        ),
        "sharpe": (
            lambda: flexm.tangency(h, mu, unit * rate, **terms),
            lambda w: -w @ excess / np.sqrt(w @ cov @ w),
            [],
        ),
        "utility": (
            lambda: flexm.mean_variance(h, mu, 3 / unit, **terms),
            lambda w: 1.5 * w @ cov @ w - w @ excess,
            [],
        ),
        "volatility": (
            lambda: flexm.max_return(h, mu, unit * spread, **terms),
            lambda w: -w @ excess,
            [{"type": "ineq", "fun": lambda w: spread**2 - w @ cov @ w}],
        ),
        "cara": (
            lambda: flexm.cara(unit * draws, 3 / unit, **terms),
            lambda w: special.logsumexp(-3 * (draws - rate * cash) @ w),
            [],
        ),
    }[goal]
    rules = [*extra, *[{"type": "ineq", "fun": lambda w: 2 / n - w[0] - w[1]}] * grouped]
    if long_only or not cash:
        rules.append({"type": "ineq" if cash else "eq", "fun": lambda w: 1 - w.sum()})
    bounds = [(0 if long_only else limits.get("floors"), limits.get("caps"))] * n
    peer = optimize.minimize(
        loss, even, method="SLSQP", bounds=bounds, constraints=rules, tol=1e-14
    )
    assert_allclose(solve(), peer.x, atol=2e-5)


def test_cara_is_mean_variance_for_gaussian_returns_but_not_for_heavy_tails():
    expected = flexm.mean_variance(COV, MEAN, 2)
    assert_allclose(flexm.cara(flexm.simulate_returns(COV, MEAN), 2), expected, atol=0.01)
    heavy = flexm.simulate_returns(COV, MEAN, nu=6)
    assert_allclose(heavy.cov(ddof=0), COV)
    assert stats.kurtosis(heavy).min() > 1.5
    assert flexm.cara(heavy, 2) @ MEAN < expected @ MEAN - 0.02


def test_the_frontier_runs_from_the_least_variance_to_the_highest_mean(weekly):
    cov, mean = weekly.cov(), weekly.mean()
    curve = flexm.frontier(cov, mean[::-1], 7, long_only=True)
    assert_allclose(curve.weights.iloc[0], flexm.min_variance(cov, long_only=True), atol=1e-8)
    assert curve.weights.iloc[-1][mean.idxmax()] == pytest.approx(1)
    assert_allclose(curve.weights @ mean, curve.points["mean"])
    assert curve.points["volatility"].is_monotonic_increasing
    line, q = flexm.frontier(cov, mean, risk_free=0.01).points, flexm.tangency(cov, mean, 0.01)
    sharpe = (q @ mean - 0.01) / np.sqrt(q @ cov @ q)
    assert_allclose(line["mean"], 0.01 + sharpe * line["volatility"], atol=1e-9)
    assert list(q.index) == list(weekly.columns)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"caps": 0.3, "long_only": True},
            "these: the caps on assets; weights that sum.*invest 0.9",
        ),
        (
            {"groups": {"x": (["a", "b"], 0.3), "y": (["a"], 0.9)}, "caps": {"c": 0.5}},
            'these: the caps on assets; weights that sum to 1; the cap of 0.3 on "x". .*invest 0.8',
        ),
        (
            {"target": 0.5, "long_only": True},
            "long_only; weights that sum to 1; the target return 0.5. .* run from 0.2 to 0.4",
        ),
        ({"target": 0.5, "long_only": True, "risk_free": 0.1}, "no borrowing.* from 0.1 to 0.4"),
        ({"floors": {"a": 0.5}, "caps": 0.4}, r"these: the floors; the caps on assets\."),
        ({"caps": {"d": 0.5}}, 'caps names "d", which is not an asset'),
        ({"groups": {"x": ["a", "b"]}}, 'The group "x" cannot be'),
        ({"cap": 0.5}, 'Did you mean "caps"'),
        ({"target": 0.3, "mean": None}, "needs the assets' mean"),
    ],
)
def test_an_error_names_the_conflict(options, message):
    with pytest.raises(InputError, match=message):
        flexm.min_variance(pd.DataFrame(COV, [*"abc"], [*"abc"]), **{"mean": MEAN, **options})


def test_a_solver_that_fails_is_not_taken_for_a_problem_without_an_optimum(monkeypatch):
    monkeypatch.setattr("daqp.solve", lambda q, *_, **__: (np.zeros(len(q)), 0.0, -5, {}))
    with pytest.raises(flexm.FlexmError, match="could not be solved"):
        flexm.tangency(COV, MEAN, 0.0, long_only=True)
    with pytest.raises(InputError, match="no allowed portfolio's mean exceeds"):
        flexm.tangency(COV, MEAN, 0.5, long_only=True)


def test_problems_without_an_optimum_say_so():
    with pytest.raises(InputError, match="mean is not above the risk-free rate"):
        flexm.tangency(COV, MEAN, 0.15)
    with pytest.raises(InputError, match="no allowed portfolio's mean exceeds"):
        flexm.tangency(COV, MEAN, 0.5, long_only=True)
    with pytest.raises(InputError, match="least attainable volatility"):
        flexm.max_return(COV, MEAN, 0.1)
    with pytest.raises(InputError, match="indefinite"):
        flexm.min_variance([[1, 2], [2, 1]])
    with pytest.raises(flexm.FlexmError, match="gain in every scenario"):
        flexm.cara([[0.1], [0.2], [0.3]], 3, risk_free=0.0)
    with pytest.raises(InputError, match="singular"):
        flexm.min_variance([[1, -1], [-1, 1]])
    assert_allclose(flexm.min_variance([[1, -1], [-1, 1]], long_only=True), 0.5, atol=1e-6)
