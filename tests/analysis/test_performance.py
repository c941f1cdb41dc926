import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from flexm import InputError, backtest_portfolio


def test_the_backtest_equals_a_ledger_of_positions(weekly):
    weights = np.random.default_rng(0).normal(0.2, 0.2, weekly.shape)
    wealth, positions, path, traded = 1.0, weights[0], [1.0], []
    for w, growth in zip(weights, np.exp(weekly.to_numpy() / 100), strict=True):
        traded.append(np.abs(w * wealth - positions).sum() / wealth)
        wealth -= 0.002 * traded[-1] * wealth
        positions = w * wealth * growth
        gross = positions.sum() + (1 - w.sum()) * wealth * (1 + 0.03 / 52)
        wealth = gross
        path.append(wealth)
    found = backtest_portfolio(
        weights, weekly, periods_per_year=52, trading_cost=0.002, risk_free=0.03
    )
    net = np.diff(path) / path[:-1]
    assert_allclose(found.periods["turnover"], traded, atol=1e-12)
    assert_allclose(found.periods["net_return"], 100 * net, atol=1e-9)
    r = found.periods["return"]
    expected = {
        "volatility": r.std() * 52**0.5,
        "mean": 52 * r.mean(),
        "skewness": stats.skew(r),
        "kurtosis": stats.kurtosis(r, fisher=False),
        "sharpe": (52 * r.mean() - 3) / (r.std() * 52**0.5),
        "turnover": np.mean(traded[1:]),
        "net_mean": 5200 * net.mean(),
        "net_sharpe": (52 * net.mean() - 0.03) / (net.std(ddof=1) * 52**0.5),
        "drawdown": 100 * max(1 - path[t] / max(path[: t + 1]) for t in range(401)),
    }
    assert found.statistics.to_dict() == pytest.approx(expected)


def test_one_asset_needs_no_trade_and_conventions_agree(weekly):
    simple = np.expm1(weekly / 100)
    logs = backtest_portfolio({"AMD": 1}, weekly, trading_cost=0.01)
    plain = backtest_portfolio({"AMD": 1}, simple, method="simple", units="decimal")
    assert_allclose(logs.periods["net_return"], 100 * simple["AMD"], atol=1e-9)
    assert logs.statistics["sharpe"] == pytest.approx(plain.statistics["sharpe"])


def test_weights_for_other_dates_are_refused(weekly):
    with pytest.raises(InputError, match="matched to the returns' labels"):
        backtest_portfolio(weekly[1:] * 0 + 0.25, weekly[:-1])
