"""Funds in a backtest: the record of the tracking error, and what a change of holdings reruns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flexm
from tests.data import stock_prices

PRICES = stock_prices().loc["2020-07":, ["KO", "PEP", "XOM"]]
INDEX = {"KO": 0.3, "PEP": 0.3, "XOM": 0.4}
FUND = {"holdings": {"KO": 7e5, "XOM": 2e5, "cash": 1e5}, "benchmark": INDEX}


def backtest(client, portfolios, model="ewma", prices=PRICES, **options):
    options |= {"first_forecast": 301, "refit_every": 100, "risk": {"portfolios": portfolios}}
    return flexm.backtest(prices, {"model": model}, kind="prices", client=client, **options)


def series_of(result):
    return xr.open_zarr(result.store, group="evaluation/model", consolidated=False).load()


def test_the_tracking_error_and_its_record_are_the_plain_ones(tmp_path, client):
    result = backtest(client, {"Core": FUND | {"limits": {"tracking_error": 3}}})
    active = np.array([0.7, 0.0, 0.2]) - list(INDEX.values())
    daily = np.sqrt(active @ result.covariances("model").to_numpy() @ active)
    assert_allclose(series_of(result)["tracking_error"][:, 0], np.sqrt(252) * daily)

    returns = flexm.read_returns(PRICES, "prices")[300:].to_numpy()
    surprises = (returns - result.means("model")[:-1].to_numpy()) @ active
    record = result.tables["tracking_error"].iloc[0]
    assert record["periods"] == len(returns)
    assert record["realised"] == pytest.approx(np.sqrt(252 * np.mean(surprises**2)))
    assert record["ratio"] == pytest.approx(np.sqrt(np.mean((surprises / daily[:-1]) ** 2)))
    assert record["backtest"] == "passed"
    assert result.tables["limits"]["status"].tolist() == ["breach"]
    assert "Past tracking error" in result.report(tmp_path / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_a_tracking_error_that_was_too_low_fails(client):
    noise = np.random.default_rng(0).normal(0, 0.01, PRICES.shape)
    noise[300:] *= 2
    prices = pd.DataFrame(100 * np.exp(noise.cumsum(0)), PRICES.index, PRICES.columns)
    result = backtest(client, {"Core": FUND}, flexm.Window(300), prices)
    record = result.tables["tracking_error"].iloc[0]
    assert (record["backtest"], record["reason"]) == ("failed", "too low")


def test_dated_shares_are_valued_at_each_close(client):
    shares = pd.DataFrame({"KO": [1000, 0], "XOM": [0, 500]}, PRICES.index[[350, 450]])
    result = backtest(client, {"Core": flexm.Fund(shares, measure="shares", currency="USD")})
    held = shares.reindex(PRICES.index).ffill().shift()
    gains = (held * PRICES[["KO", "XOM"]].diff()).sum(axis=1, min_count=1)[301:]
    assert_allclose(series_of(result)["portfolio_return"][:-1, 0][50:], gains[50:], atol=1e-6)
    assert np.isnan(series_of(result)["value_at_risk"][:50]).all()


def test_a_fund_that_cannot_be_priced_stops_no_other(client):
    unpriced = {"holdings": {"KO": 100, "WHO": 5}, "measure": "shares"}
    with pytest.warns(flexm.FlexmWarning, match='"Odd".*"WHO"'):
        result = backtest(client, {"Core": FUND, "Odd": unpriced})
    assert {*result.tables["next_risk"]["portfolio"]} == {"Core"}


def test_new_positions_repeat_no_refit_and_no_score(tmp_path, client):
    backtest(client, {"Core": FUND}, out=tmp_path / "a")
    changed = {"Core": FUND | {"holdings": {"PEP": 9e5, "cash": 1e5}}}
    stages = set()
    again = backtest(
        client, changed, out=tmp_path / "a", progress=lambda stage, *_: stages.add(stage)
    )
    assert "exposures" in stages
    assert not stages & {"backtest model", "score"}
    afresh = backtest(client, changed, out=tmp_path / "b")
    xr.testing.assert_identical(series_of(again), series_of(afresh))
