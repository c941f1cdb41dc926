"""Backtests by the plain methods and with a floor, and of positions in yields."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flexm
from tests.risk.funds.test_sensitivities import CHANGES, HELD, LEVELS, gains, read

pytestmark = pytest.mark.filterwarnings("ignore:.*value-at-risk")

FIRST = 460
FUND = {"holdings": {"KO": 1e6}, "sensitivities": {"Y10": -800, "POWER": 50}}


def backtest(client, returns, risk, **options):
    risk = {"levels": [0.05], "portfolios": {"Book": HELD, "Fund": FUND}, **risk}
    terms = {"first_forecast": FIRST + 1, "refit_every": 100, "client": client}
    result = flexm.backtest(returns, "ewma", risk=risk, **terms, **options)
    return result, xr.open_zarr(result.store, group="evaluation/ewma", consolidated=False).load()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "historical", "history": 100},
        {"method": "stressed"},
        {"method": "gaussian"},
        {"floor": 2.0},
    ],
)
def test_each_past_figure_is_that_of_a_fit_at_the_time(client, options):
    returns = read()
    result, series = backtest(client, returns, {"horizons": [5], "paths": 1000, **options})
    first = flexm.EWMA().fit(returns[:FIRST])
    for row in (0, 25):
        fit = first.filter(returns[FIRST : FIRST + row])
        expected = fit.risk(HELD, 0.05, **options).value_at_risk
        assert_allclose(series["value_at_risk"][row, :, 0], expected)
        five = fit.risk(HELD, 0.05, 5, **options).value_at_risk
        simulated = "method" not in options
        assert_allclose(series["value_at_risk_5"][row, :, 0], five, rtol=0.3 if simulated else 1e-9)
    latest = result.last_fit("ewma").risk(HELD, 0.05, 5, paths=1000, **options)
    assert_allclose(
        result.tables["next_risk"].query("horizon == 5")["value_at_risk"], latest.value_at_risk
    )


def test_a_study_trades_no_yield_and_takes_its_positions_as_sensitivities(client, tmp_path):
    risk = {"hedges": ["Y10"], "scenarios": {"Up": {"Y*": "+100bp"}}}
    risk["portfolios"] = {"Book": HELD, "Fund": FUND, "Bond": {"BOND": 1e6}, "All": "equal"}
    result, series = backtest(client, LEVELS, risk, kind="prices", changes=CHANGES)
    tables = result.tables
    assert_allclose(series["portfolio_return"][:-1, :2].T, [gains(1)[FIRST + 1 :]] * 2)
    bought = tables["next_weights"].query("weight != 0")["asset"]
    equal = tables["risk_contributions"].query("portfolio == 'All'")["asset"]
    assert {*bought} == {*equal} == {"KO", "XOM", "BOND"}
    # To sell a sensitivity of -700 is to buy one of 700.
    hedge = tables["hedges"].set_index("portfolio").loc["Bond"]
    assert_allclose([hedge["hedge_ratio"], hedge["beta"]], -700, rtol=0.05)
    assert hedge["realised_left"] < 0.15
    moves = tables["stress_moves"].set_index("asset")
    assert moves.loc["Y2", ["move", "move_unit"]].tolist() == [100, "bp"]
    assert "+100.0 bp" in result.report(tmp_path / "report.html").read_text("utf-8")


def test_a_yield_curve_alone_can_be_studied(client):
    curve = LEVELS[["Y2", "Y10"]]
    result = flexm.backtest(
        curve, "ewma", kind="prices", changes="percent", client=client, refit_every=300
    )
    assert np.isfinite(result.scores[["qlike", "gmv_sd"]]).all(axis=None)


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        ({"scenarios": {"Up": {"Y10": 0.01}}}, "Write its move with its unit"),
        ({"scenarios": {"Up": {"Y30": "1bp"}}}, 'names "Y30", which is not an asset'),
        ({"scenarios": {"Up": {"KO": 0.1, "span": "2020"}}}, "a table of their own"),
        ({"scenarios": {"Up": {"moves": {"KO": 0.1}, "spam": "2020"}}}, 'Did you mean "span"'),
        ({"replays": ["covid"]}, 'Did you mean "covid 2020"'),
        ({"replays": ["2022-01-03", "2022-02-01"]}, "two days or one span"),
        ({"factor_returns": "absent.csv"}, "In the factor returns"),
        ({"floor": 80}, "a share of the long-run volatility"),
        ({"portfolios": {"F": FUND | {"what_if": {"KO": 5}}}}, 'The what-if "KO" cannot be 5'),
    ],
)
def test_a_faulty_question_is_named_before_the_run(client, risk, message):
    with pytest.raises(flexm.InputError, match=message):
        backtest(client, read(), risk)
