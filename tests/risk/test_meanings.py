"""An argument in the wrong unit or sense gets the right value, or a message with the true cause."""

import numpy as np
import pandas as pd
import pytest

import flexm
from flexm import FlexmWarning, InputError

PRICES = flexm.sample_prices().loc["2020":, ["KO", "PEP", "XOM"]]
RETURNS = flexm.read_returns(PRICES, "prices")
WEIGHTS = {"KO": 0.6, "XOM": 0.4}


@pytest.fixture(scope="module")
def fit():
    return flexm.EWMA().fit(RETURNS)


@pytest.mark.parametrize(
    ("unit", "plain", "factor"),
    [
        *(
            (unit, "percent", 1)
            for unit in ("%", "pct", "Percent", "per cent", "% of NAV", "% NAV")
        ),
        *((unit, "bp", 100) for unit in ("bp", "BPS", "b.p.", "basis points")),
        *((unit, "decimal", 0.01) for unit in ("Decimals", "fraction")),
        ("GBp", "GBp", 0.01),
    ],
)
def test_a_share_of_the_capital_is_no_currency_however_it_is_spelt(fit, unit, plain, factor):
    risk = fit.risk(WEIGHTS, unit=unit)
    assert risk.unit == plain
    assert risk.value_at_risk == pytest.approx(factor * fit.risk(WEIGHTS).value_at_risk)


def test_a_study_takes_the_same_spellings(client):
    portfolios = {"a": "equal", "b": {"positions": "equal", "unit": "bps"}}
    options = {"risk": {"portfolios": portfolios, "levels": [0.01]}, "refit_every": 500}
    result = flexm.backtest(RETURNS, "ewma", **options, client=client, progress=False)
    in_percent, in_points = result.tables["next_risk"]["value_at_risk"]
    assert in_points == pytest.approx(100 * in_percent)


def test_positions_that_do_not_suit_their_unit_get_a_warning(fit):
    with pytest.warns(FlexmWarning, match="100 times the capital"):
        fit.risk({"KO": 60, "XOM": 40}, unit="%")
    with pytest.warns(FlexmWarning, match="100 times too large. Set convention"):
        flexm.value_at_risk(fit.next_covariance(), {"KO": 600_000})


@pytest.mark.parametrize(("level", "meant"), [(0.99, 0.01), (0.975, 0.025), (95, 0.05), (1, 0.01)])
def test_a_confidence_level_gets_the_level_that_is_meant(fit, level, meant):
    hits = RETURNS["KO"] < -3
    for call in (
        lambda: fit.risk(WEIGHTS, level),
        lambda: flexm.value_at_risk(fit.next_covariance(), WEIGHTS, level),
        lambda: flexm.backtest_value_at_risk(fit.covariances, RETURNS, WEIGHTS, level),
        lambda: flexm.kupiec(hits, level),
        lambda: flexm.christoffersen(hits, level),
        lambda: flexm.traffic_light(hits, level),
    ):
        with pytest.raises(InputError, match=f"value-at-risk give {meant}"):
            call()


def test_a_stress_in_percent_is_not_taken_for_decimals(fit, client):
    cov = fit.next_covariance()
    with pytest.raises(InputError, match=r'"XOM" by 2,000%.*give 0\.2'):
        flexm.stress_test(cov, WEIGHTS, {"XOM": 20})
    with pytest.warns(FlexmWarning, match=r'"XOM" by 500%.*give 0\.05'):
        flexm.stress_test(cov, WEIGHTS, {"XOM": 5})
    risk = {"scenarios": {"Oil": {"XOM": 5}}}
    with pytest.warns(FlexmWarning, match='"Oil" raises the price of "XOM" by 500%'):
        flexm.backtest(RETURNS, "ewma", risk=risk, refit_every=500, client=client, progress=False)


def test_a_stock_without_history_has_no_worst_period():
    table = RETURNS.assign(NEW=np.nan)
    with pytest.raises(InputError, match='"NEW", for which the table has no return'):
        flexm.worst_periods(table, {"NEW": 0.5, "KO": 0.5})
    table.iloc[-3:, -1] = [1.0, -1.0, 0.5]
    with pytest.warns(FlexmWarning, match='fewer than 21 returns of "NEW"'):
        flexm.worst_periods(table, {"NEW": 1})


def test_a_span_in_which_nothing_is_known_is_no_loss_of_zero():
    rising = pd.Series([np.nan] * 5 + [1.0, 2.0] * 15, name="A")
    worst = flexm.worst_periods(rising, {"A": 1}, convention="percent simple")
    np.testing.assert_allclose(worst["loss"], [-1.0] * 5)


@pytest.mark.parametrize("long_only", [False, True])
def test_a_yearly_rate_is_named_as_the_cause(fit, long_only):
    cov = fit.next_covariance()
    with pytest.raises(InputError, match="divide a yearly rate") as caught:
        flexm.tangency(cov, fit.mean, 2.0, long_only)
    assert "caps" not in str(caught.value)
    with pytest.warns(FlexmWarning, match="divide a yearly rate"):
        flexm.mean_variance(cov, fit.mean, 0.05, long_only, risk_free=2.0)


@pytest.mark.parametrize(("frequency", "per_year"), [("B", 252), ("ME", 12)])
@pytest.mark.parametrize("scale", [1, 0.01])
def test_the_returns_of_bills_do_not_look_like_prices(frequency, per_year, scale):
    dates = pd.date_range("2000-01-01", periods=200, freq=frequency)
    yields = 3 + np.sin(np.arange(200) / 9) + np.random.default_rng(0).normal(0, 0.2, 200)
    bills = pd.DataFrame({"Bill": scale * yields / per_year}, dates)
    for table in (bills, bills.assign(KO=scale * RETURNS["KO"].to_numpy()[:200])):
        assert flexm.read_data(table, "returns").report.warnings == []
        assert flexm.EWMA().fit(table).notes == ()
    for prices in (PRICES["KO"], PRICES["KO"] / 50):
        table = bills.assign(KO=prices.to_numpy()[:200])
        assert "look like prices" in flexm.read_data(table, "returns").report.warnings[0]


def test_units_that_only_label_a_table_of_another_size_get_a_warning():
    with pytest.warns(FlexmWarning, match='add file_units="decimal"'):
        flexm.read_returns(PRICES.pct_change()[1:], "returns", units="percent")


@pytest.mark.parametrize(
    "weights", [{"KO": 6e5, "XOM": 4e5}, {"KO": 60, "XOM": 40}, [1e3, -1e3, 0]]
)
def test_a_portfolios_backtest_refuses_amounts(weights):
    with pytest.raises(InputError, match="divide them by the capital"):
        flexm.backtest_portfolio(weights, RETURNS)


@pytest.mark.parametrize("ruinous_row", [0, 1, 3])
def test_a_portfolios_backtest_ends_with_its_ruin(ruinous_row):
    returns = pd.DataFrame({"A": [0.1, -0.3, -0.2, 0.1]}, pd.bdate_range("2022-01-10", periods=4))
    returns.iloc[ruinous_row] = 1.5
    day = f"{returns.index[ruinous_row]:%Y-%m-%d}"
    with pytest.warns(FlexmWarning, match=f"lost 150% on {day}, so its wealth is gone"):
        result = flexm.backtest_portfolio({"A": -1}, returns, method="simple", units="decimal")
    np.testing.assert_allclose(result.periods["return"], -returns["A"][: ruinous_row + 1])
    assert result.statistics["drawdown"] == 1
    assert day in result.notes[0]


def test_a_studys_strategy_ends_with_its_ruin(client):
    reckless = {"strategy": "mean_variance", "risk_aversion": 0.001, "cash": True}
    options = {"portfolio": {"strategies": [reckless]}, "refit_every": 500}
    with pytest.warns(FlexmWarning, match="is ruined"):
        result = flexm.backtest(RETURNS, "ewma", **options, client=client, progress=False)
    assert result.tables["portfolios"]["drawdown"].max() == 100


def chosen_at_the_close(frequency):
    """Weights in the stock that has just risen most, dated by each period's last trading day."""
    last_days = RETURNS.groupby(RETURNS.index.to_period(frequency)).tail(1)
    return last_days.eq(last_days.max(axis=1), axis=0).astype(float)


@pytest.mark.parametrize(("frequency", "span"), [("M", "months"), ("Y", "months"), ("W", "weeks")])
@pytest.mark.parametrize("filled", [False, True])
def test_weights_of_a_periods_close_get_a_warning_unless_the_delay_is_given(
    frequency, span, filled
):
    weights = chosen_at_the_close(frequency)
    if filled:
        weights = weights.reindex(RETURNS.index).ffill().fillna(0.0)
    with pytest.warns(FlexmWarning, match=f"ends of {span}.*looks ahead, so set delay=1"):
        peeking = flexm.backtest_portfolio(weights, RETURNS)
    assert flexm.backtest_portfolio(weights, RETURNS, delay=0).periods.equals(peeking.periods)
    honest = flexm.backtest_portfolio(weights, RETURNS, delay=1)
    assert honest.statistics["mean"] < peeking.statistics["mean"]


def test_weights_dated_by_their_first_day_need_no_warning():
    weights = chosen_at_the_close("M")
    assert flexm.backtest_portfolio(weights.shift(1, freq="D"), RETURNS).notes == ()


@pytest.mark.parametrize("frequency", ["W-WED", "monthly"])
def test_month_end_weights_look_ahead_within_longer_periods_too(frequency):
    returns = flexm.read_returns(PRICES, "prices", frequency=frequency)
    with pytest.warns(FlexmWarning, match="ends of months"):
        flexm.backtest_portfolio(chosen_at_the_close("Q"), returns)


def test_decimal_returns_of_an_unknown_method_get_a_warning():
    with pytest.warns(FlexmWarning, match='taken as "decimal log". Set method'):
        flexm.backtest_portfolio(WEIGHTS, PRICES.pct_change()[1:], units="decimal")
