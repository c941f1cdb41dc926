"""Replays against revaluations from prices, with and without the positions' history."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import flexm
from tests.data import stock_prices

PRICES = stock_prices().loc["2007":]
RETURNS = flexm.read_returns(PRICES, "prices")
SHARES = pd.Series({"KO": 8000.0, "XOM": 3000.0, "JPM": -1000.0})
HELD = SHARES * PRICES.iloc[-1][SHARES.index]


def hidden(names, until="2020-12"):
    returns = RETURNS.copy()
    returns.loc[:until, names] = np.nan
    return returns


def growth(before, end):
    return PRICES.loc[end] / PRICES.loc[before] - 1


@given(st.integers(1, 3700), st.integers(0, 300), st.sampled_from(["log", "simple"]))
def test_a_replay_equals_a_revaluation_from_prices(first, length, method):
    returns = flexm.read_returns(PRICES[SHARES.index], "prices", method=method)
    fund = flexm.Fund(SHARES.to_dict() | {"cash": 1e5}, "KO", measure="shares")
    replay = flexm.replay(returns, fund, PRICES.index[first], PRICES.index[first + length])
    moves = PRICES[first : first + length + 1] / PRICES.iloc[first - 1] - 1
    losses = -moves[HELD.index] @ HELD
    assert_allclose(replay.losses, losses, rtol=1e-9, atol=1e-6)
    assert_allclose([replay.loss, replay.worst_loss], [losses.iloc[-1], losses.max()], atol=1e-6)
    assert_allclose(replay.loss_percent, 100 * losses.iloc[-1] / (HELD.sum() + 1e5), atol=1e-9)
    assert_allclose(replay.benchmark_loss_percent, -100 * moves["KO"].iloc[-1], atol=1e-9)
    assert (replay.estimated, replay.error, replay.notes) == (0, 0, ())


@pytest.mark.parametrize(
    ("span", "before", "end"),
    [
        (["Covid 2020"], "2020-02-19", "2020-03-23"),
        ([2008], "2007-12-31", "2008-12-31"),
        (["2020-03"], "2020-02-28", "2020-03-31"),
        ([datetime.date(2020, 3, 16)], "2020-03-13", "2020-03-16"),
        (["2020-03-14", "2020-03-21"], "2020-03-13", "2020-03-20"),
    ],
)
def test_a_span_is_given_by_its_name_its_period_or_its_dates(span, before, end):
    assert_allclose(
        flexm.replay(RETURNS, HELD, *span).loss, -growth(before, end)[HELD.index] @ HELD
    )


def test_weekly_returns_run_between_the_nearest_closes():
    weekly = flexm.read_returns(PRICES, "prices", frequency="weekly")
    replay = flexm.replay(weekly, {"KO": 1}, "covid 2020")
    assert_allclose(replay.loss, -100 * growth("2020-02-21", "2020-03-20")["KO"])


def test_us_stocks_fell_in_every_well_known_span_that_the_sample_has():
    returns = flexm.read_returns(stock_prices(), "prices")
    spans = flexm.stress_spans().query("'1990' < start < '2023'")
    assert len(spans) == 12
    assert all(flexm.replay(returns, np.full(20, 0.05), name).loss > 1 for name in spans.index)


def test_an_asset_without_history_follows_its_betas_and_is_named():
    held = pd.Series({"XOM": 3e5, "JPM": 3e5, "KO": 4e5})
    replay = flexm.replay(hidden(["XOM", "JPM"]), held, "covid 2020")
    true = -growth("2020-02-19", "2020-03-23")[held.index] @ held
    assert replay.loss == pytest.approx(true, rel=0.15)
    assert 0 < abs(replay.loss - true) < 3 * replay.error < 0.4 * true
    assert replay.estimated == pytest.approx(0.6)
    assert replay.positions["source"].to_dict() == {
        "JPM": "today's betas",
        "KO": "its own returns",
        "XOM": "today's betas",
    }
    assert "60.0% of the returns were estimated, in 2 positions" in repr(replay)


def test_a_named_proxy_prevails_and_a_position_without_prices_is_no_zero():
    fund = flexm.Fund({"XOM": 0.5, "NEWCO": 0.5}, proxies={"XOM": "CVX"})
    replay = flexm.replay(hidden(["XOM"]), fund, "lehman 2008")
    moves = growth("2008-09-12", "2008-11-20").drop("XOM")
    assert_allclose(replay.positions["move"], [moves["CVX"], np.expm1(np.log1p(moves).mean())])
    assert replay.positions["source"].tolist() == ["CVX", "the market"]
    assert replay.estimated == 1
    assert replay.error > 0


def test_a_short_history_still_gives_a_known_beta():
    rng, index = np.random.default_rng(0), RETURNS.index
    market = RETURNS.mean(axis=1)
    returns = RETURNS.assign(NEW=(2 * market + rng.normal(0, 0.5, len(index)))[-60:])
    replay = flexm.replay(returns, {"NEW": 1.0}, "covid 2020")
    expected = np.expm1(2 * market["2020-02-20":"2020-03-23"].sum() / 100)
    assert replay.loss == pytest.approx(-100 * expected, rel=0.1)


@pytest.mark.parametrize(
    ("span", "message"),
    [
        (["covid"], 'Did you mean "covid 2020"'),
        (["russia 1998"], "run from 2007-01-04 to 2022-12-28, and lack some of the span"),
        (["2022-12-01", "2023-02-01"], "lack some of the span"),
        (["2020-03-14"], "no trading day"),
        (["2020-03-23", "2020-02-20"], "ends before it starts"),
        (["03/04/2020"], "Write a date as 2020-02-20"),
        (["2020-13-01"], "Write a date as 2020-02-20"),
    ],
)
def test_a_faulty_span_is_refused(span, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.replay(RETURNS, HELD, *span)


@pytest.mark.filterwarnings("ignore:Kept")
@pytest.mark.parametrize("options", [{}, {"method": "simple"}, {"frequency": "weekly"}])
def test_a_move_across_a_halt_comes_from_the_prices(options):
    prices = PRICES[["KO", "XOM"]].copy()
    prices.loc["2020-03-01":"2020-03-18", "KO"] = np.nan
    prices.loc["2020-03-19":, "KO"] *= 0.2
    returns = flexm.read_returns(prices, "prices", **options)
    replay = flexm.replay(returns, {"KO": 1.0}, "2020-02-22", "2020-04-03")
    assert_allclose(
        replay.loss, 100 * (1 - prices["KO"]["2020-04-03"] / prices["KO"]["2020-02-21"])
    )
    assert (replay.estimated, replay.error) == (0, 0)
    assert flexm.replay(returns, {"KO": 1.0}, "2020-02-22", "2020-03-13").estimated > 0.5


def test_periods_that_are_not_the_spans_get_a_note():
    monthly = flexm.read_returns(PRICES, "prices", frequency="monthly")
    (note,) = flexm.replay(monthly, HELD, "volatility 2018").notes
    assert "to that of 2018-01-31, and not from 2018-01-29 to 2018-02-08" in note
    dropped = RETURNS.drop(RETURNS["2020-03-02":"2020-03-18"].index)
    (note,) = flexm.replay(dropped, HELD, "covid 2020").notes
    assert "no row between 2020-02-28 and 2020-03-19" in note
