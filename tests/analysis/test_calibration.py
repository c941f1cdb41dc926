import numpy as np
import pandas as pd
import pytest
from flexm.analysis.calibration import Probes, calibration_table
from flexm.analysis.lead_lag import strongest_lead
from flexm.analysis.scores import least_variance
from flexm.risk.exposure import portfolio_shocks
from numpy.testing import assert_allclose

from tests import data

NAMES = list("ABCDEFGH")
TRUE = 0.3 + 0.7 * np.eye(8)
TRUE[1, 5] = TRUE[5, 1] = 0.99
RETURNS = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.zeros(8), TRUE, 3000), columns=NAMES
)


def table_for(covariance):
    probes, h = Probes.of(RETURNS[:500]), np.tile(covariance, (2500, 1, 1))
    weights = probes.weights(np.ones((2500, 8), bool), least_variance(h))
    z = portfolio_shocks(h, RETURNS[500:].to_numpy(), weights)
    return calibration_table(z, probes).set_index("portfolios")


def test_the_true_covariance_is_calibrated_and_a_quarter_of_it_is_out_by_two():
    assert_allclose(table_for(TRUE)[["ratio", "lowest", "highest"]], 1, atol=0.05)
    assert_allclose(table_for(TRUE / 4)["ratio"], 2 * table_for(TRUE)["ratio"])


def test_shrinking_a_twin_shows_only_among_the_pairs():
    table = table_for(0.9 * TRUE + 0.1 * (0.3 + 0.7 * np.eye(8)))
    pairs = table.loc["most correlated pairs"]
    assert (pairs["furthest"], pairs["count"]) == ("B less F", 2)
    assert pairs["lowest"] == pytest.approx((0.01 / 0.079) ** 0.5, rel=0.05)
    assert_allclose(table["ratio"][:3], 1, atol=0.05)


def test_the_portfolios_hold_only_what_trades_and_outlast_a_new_ticker():
    probes, held = Probes.of(RETURNS), np.array([[name != "B" for name in NAMES]])
    weights = probes.weights(held, np.zeros((1, 8)))[0]
    assert not weights[:, 1].any()
    assert not weights[probes.names.index("B less F")].any()
    assert_allclose(weights[:22].sum(axis=1), [1] + [0] * 21, atol=1e-12)
    assert_allclose(Probes.of(RETURNS.iloc[:, :0:-1]).random[:, ::-1], probes.random[:, 1:])


def test_a_market_that_closes_earlier_follows_a_day_later():
    daily = np.log(data.stock_prices()[-1500:]).diff()[1:]
    assert strongest_lead(daily) is None
    early = 0.5 * (daily["JPM"] + daily["JPM"].shift()) + 0.5 * daily["KO"]
    lead = strongest_lead(daily[["JPM", "XOM", "AAPL"]].assign(Tokyo=early))
    assert lead[:2] == ("JPM", "Tokyo")
    assert lead.correlation == pytest.approx(early.corr(daily["JPM"].shift()), abs=0.15)


def test_the_seven_markets_close_at_different_hours_and_471_stocks_do_not(shared):
    markets, stocks = (
        np.log(pd.read_csv(shared / f"data/{name}.csv", index_col=0)).diff()
        for name in ("g7_daily_prices_local", "sp500_471_daily_prices")
    )
    assert strongest_lead(markets).earlier == "Japan"
    assert strongest_lead(stocks) is None
