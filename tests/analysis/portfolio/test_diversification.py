import numpy as np
import pandas as pd
import pytest
from flexm.analysis.portfolio.fee import simple_moments
from flexm.common.convention import Convention
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import flexm
from tests import data

pytestmark = pytest.mark.filterwarnings("ignore:The predicted means have a negative")

BASE = ["KO", "XOM"]
TERMS = {"method": "simple", "units": "decimal", "periods_per_year": 12, "first_forecast": 101}


@pytest.fixture(scope="module")
def returns():
    return np.expm1(data.monthly_stocks()[[*BASE, "AAPL", "MSFT"]][:160] / 100)


@pytest.fixture(scope="module")
def rates(returns):
    return pd.Series(np.linspace(0.005, 0.001, len(returns)), returns.index)


@pytest.fixture(scope="module")
def model(rates):
    return flexm.FlexM(mean=flexm.Regression(np.sin(1e4 * rates), own_lag=True))


@pytest.fixture(scope="module")
def study(returns, rates, model):
    return flexm.diversification(
        returns, BASE, model=model, risk_free=rates, refit_every=12, **TERMS
    )


def utility(w, cov, mean, rate, gamma, fee=0.0):
    m = 1 + rate + w @ (mean - rate) - fee
    return m - gamma / (2 * (1 + gamma)) * (w @ cov @ w + m**2)


@pytest.mark.parametrize("row", [100, 105, 112, 131, 159])
@pytest.mark.parametrize("gamma", [3.0, 10.0])
def test_the_weights_are_optimal_and_the_fee_solves_equation_4(
    study, returns, rates, model, row, gamma
):
    origin, time = row - (row - 100) % 12, returns.index[row]
    fit = model.fit(returns[:origin])
    fit = fit.filter(returns[origin:row]) if row > origin else fit
    terms = fit.next_covariance().to_numpy(), fit.mean.to_numpy(), rates.iloc[row - 1], gamma
    for name, cap in {"base": 0.0, "wider": 1.0, "capped": 0.2}.items():
        sums = optimize.LinearConstraint([[1, 1, 1, 1], [0, 0, 1, 1]], ub=[1, cap])
        peer = optimize.minimize(
            lambda w: -1e3 * utility(w, *terms),
            np.zeros(4),
            bounds=[(0, 1)] * 4,
            constraints=sums,
            tol=1e-12,
        )
        w = study.weights.loc[time, gamma, name].to_numpy()
        assert_allclose(w, peer.x, atol=1e-4)
        if name == "base":
            base = utility(w, *terms)
        else:
            fee = study.fees.loc[time, (gamma, name)] / 12
            assert utility(w, *terms, fee) == pytest.approx(base, abs=1e-12)


def test_a_wider_set_is_worth_more_and_table_4_sums_it_up(study, returns, rates):
    capped, wider = (study.fees.xs(name, axis=1, level="set") for name in ("capped", "wider"))
    assert ((capped >= 0) & (capped <= wider + 1e-12)).all(axis=None)
    assert (capped < wider - 1e-4).any(axis=None)
    row, fee = study.summary.loc[3.0, "capped"], capped[3.0]
    expected = [fee.mean(), fee.std(), fee.max(), fee.min(), (fee > 0.05).mean()]
    assert_allclose(row[:5], expected)

    terms = returns.cov().to_numpy(), returns.mean().to_numpy(), rates.mean(), 3.0
    best = [
        optimize.minimize(
            lambda w: -1e3 * utility(w, *terms),
            np.zeros(4),
            bounds=[(0, 1)] * 4,
            constraints=optimize.LinearConstraint([[1, 1, 1, 1], [0, 0, 1, 1]], ub=[1, cap]),
            tol=1e-12,
        ).x
        for cap in (0.0, 0.2)
    ]
    paid = utility(best[1], *terms, row["unconditional"] / 12)
    assert paid == pytest.approx(utility(best[0], *terms), abs=1e-9)


def test_the_trend_and_the_regression_against_plain_versions(study):
    y = study.fees[3.0, "wider"].to_numpy()
    second = np.diff(np.eye(60), 2, axis=0)
    trend = np.linalg.solve(np.eye(60) + 129_600 * second.T @ second, y)
    assert_allclose(study.trend()[3.0, "wider"], trend, rtol=1e-6)

    table = study.regression({"bust": [("2000-03-01", "2001-03-31")]}, lags=2).loc[3.0, "wider"]
    x = np.column_stack(
        [np.ones(60), study.fees.index.to_series().between("2000-03", "2001-03-31")]
    )
    inverse = np.linalg.inv(x.T @ x)
    scores = x * (y - x @ inverse @ x.T @ y)[:, None]
    kernel = np.maximum(1 - np.abs(np.subtract.outer(range(60), range(60))) / 3, 0)
    assert_allclose(table["coefficient"], inverse @ x.T @ y)
    assert_allclose(
        table["error"], np.sqrt(np.diag(inverse @ scores.T @ kernel @ scores @ inverse))
    )


def test_a_frontier_is_the_librarys(study, returns, model):
    fit = model.fit(returns[:100])
    cap = {"added": (["AAPL", "MSFT"], 0.2)}
    curve = flexm.frontier(fit.next_covariance(), fit.mean, 12, True, groups=cap).points
    assert_allclose(
        study.frontiers.loc[returns.index[100], "capped"], curve * [12, 12**0.5], atol=1e-8
    )


def test_no_fee_looks_ahead(study, returns, rates, model):
    later = np.arange(160) >= 130
    changed = flexm.diversification(
        returns.mul(1 - 1.5 * later, axis=0),
        BASE,
        model=model,
        risk_free=rates * (1 + later),
        refit_every=12,
        **TERMS,
    )
    assert_array_equal(changed.fees[:31], study.fees[:31])
    assert not np.allclose(changed.fees[31:32], study.fees[31:32])


def test_log_returns_become_simple_moments():
    cov, mean = np.array([[100.0, 60], [60, 400]]), np.array([1.0, 3.0])
    simple = np.expm1(flexm.simulate_returns(cov, mean, 400_000) / 100)
    found = simple_moments(cov[None], mean[None], Convention("log", "percent"))
    assert_allclose(found[0][0], simple.cov(), rtol=2e-3)
    assert_allclose(found[1][0], simple.mean(), rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"base": ["K0"]}, 'base names "K0"'),
        ({"wider": BASE}, "adds nothing"),
        ({"group": ["KO"]}, 'group has "KO"'),
        ({"cap": 20}, "cap cannot be 20"),
        ({"risk_aversion": [3, 0]}, "risk_aversion cannot be 0"),
    ],
)
def test_bad_settings_are_named(returns, options, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.diversification(returns, **{"base": BASE, **TERMS, **options})
