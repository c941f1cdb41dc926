"""Positions in yields and in futures that go below zero, which are sensitivities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import flexm
from tests.data import stock_prices

PRICES = stock_prices().loc["2021":, ["KO", "XOM"]]
WALKS = np.random.default_rng(0).normal(size=(len(PRICES), 4)).cumsum(axis=0)
LEVELS = PRICES.assign(
    Y2=0.03 * WALKS[:, 0] + 0.03 * WALKS[:, 1], Y10=0.05 * WALKS[:, 0], POWER=-40 + 30 * WALKS[:, 2]
)
# A bond fund with a duration of seven years.
LEVELS["BOND"] = 100 * np.exp(-0.07 * LEVELS["Y10"] + 0.0003 * WALKS[:, 3])
CHANGES = {"Y*": "percent", "POWER": "points"}
HELD = {"KO": 1e6, "Y10": -800.0, "POWER": 50.0}
FUND = flexm.Fund({"KO": 1e6}, sensitivities={"Y10": -800, "power": 50})


def read(**options):
    return flexm.read_returns(LEVELS, "prices", changes=CHANGES, **options)


def gains(horizon):
    changes = LEVELS.diff(horizon)
    return (
        1e6 * LEVELS["KO"].pct_change(horizon) - 800 * 100 * changes["Y10"] + 50 * changes["POWER"]
    )


@pytest.fixture(scope="module")
def fit():
    return flexm.EWMA(weight=0.01).fit(read())


@pytest.mark.parametrize("options", [{}, {"method": "simple", "units": "decimal"}])
@pytest.mark.parametrize("held", [HELD, FUND])
def test_a_sensitivity_gains_its_size_times_the_change_and_does_not_compound(options, held):
    returns = read(**options)
    risk = flexm.EWMA().fit(returns).risk(held, 0.05, 20, method="historical")
    assert_allclose(risk.value_at_risk, np.quantile(-gains(20).dropna(), 0.95, method="weibull"))
    assert risk.contributions["weight"][list(HELD)].to_dict() == pytest.approx(HELD)
    replay = flexm.replay(returns, held, "2022-06")
    assert_allclose(replay.loss, -gains(21)["2022-06-30"])
    assert_allclose(replay.positions["move"]["Y10"], 100 * LEVELS["Y10"].diff(21)["2022-06-30"])


def test_simulated_changes_add_up_beside_simple_returns():
    fit = flexm.EWMA().fit(read(method="simple"))
    risk = fit.risk({"POWER": 50}, 0.05, 10, paths=1000, mean=True)
    total = fit.simulate_paths(10, 1000, seed=0).sel(asset="POWER").sum("step")
    assert_allclose(risk.value_at_risk, np.quantile(-50 * total, 0.95, method="weibull"))
    assert_allclose(flexm.worst_periods(fit.returns, HELD, 5, 1)["loss"], -gains(5).min())


def test_one_periods_figures_are_linear_in_the_change(fit):
    cov = fit.next_covariance()
    terms = {"convention": "percent log", "changes": {"Y10": "percent", "POWER": "points"}}
    risk = flexm.value_at_risk(cov, {"POWER": 50}, **terms)
    assert_allclose(risk.value_at_risk, 50 * np.sqrt(cov.loc["POWER", "POWER"]) * norm.ppf(0.99))
    assert_allclose(flexm.stress_test(cov, {"Y10": -800}, {"Y10": "+100bp"}, **terms).loss, 80_000)


def test_a_sensitivity_is_no_part_of_the_value_or_the_exposures(fit):
    risk = fit.risk(FUND)
    assert (risk.nav, risk.gross_exposure, risk.largest_weight) == (1e6, 100, 100)
    assert_allclose(risk.value_at_risk, fit.risk(HELD).value_at_risk)
    hedged = risk.what_if({"Y10": 800, "POWER": -50})
    assert_allclose(hedged.value_at_risk, fit.risk({"KO": 1e6}).value_at_risk)
    assert hedged.cash == 0
    slope = risk.what_if({"Y2": 1e-3}).volatility - risk.volatility
    assert_allclose(risk.marginal().loc["Y2", "volatility"], 1e3 * slope, rtol=1e-3)
    assert risk.by_factor().loc["Y10", ["amount", "exposure"]].tolist() == pytest.approx([-800, -8])


def test_a_rise_of_100_basis_points_costs_a_bond_its_duration(fit):
    risk = fit.risk(flexm.Fund({"BOND": 1.0}))
    stress = risk.stress({"Y*": "+100bp"})
    assert stress.loss == pytest.approx(100 * (1 - np.exp(-0.07)), rel=0.02)
    assert stress.assets.loc["Y2", ["move", "move_unit"]].tolist() == [100, "bp"]
    for move in (0.01, "1%", "1 point"):
        with pytest.raises(flexm.InputError, match=r'with its unit, such as "\+100bp"'):
            risk.stress({"Y10": move})


@pytest.mark.filterwarnings("ignore:Kept|Filled")
def test_treasury_funds_lose_about_their_durations(shared):
    files = [
        shared / "data" / name
        for name in ("etf_daily_bars.parquet", "treasury_yields_daily.csv.gz")
    ]
    assets = ["SPY", "SHY", "IEF", "TLT", "DGS1", "DGS2", "DGS5", "DGS10", "DGS20", "DGS30"]
    data = flexm.read_data(
        files,
        "prices",
        changes={"DGS*": "percent"},
        assets=assets,
        start="2020-01-01",
        end="2024-12-31",
    )
    stress = flexm.Auto().fit(data).risk(flexm.Fund({"SPY": 1.0})).stress({"DGS*": "+100bp"})
    losses = -100 * stress.assets["move"][["SHY", "IEF", "TLT"]]
    assert_allclose(losses, [1.9, 7.2, 16.0], rtol=0.15)


@pytest.mark.parametrize(
    "rows",
    [
        ["Ticker,Asset class,Shares,Multiplier", "KO,Equity,100,", "POWER,Futures,2,25"],
        [
            "Ticker,Asset class,Market value,Notional,Price",
            "KO,Equity,6000,,",
            "POWER,Futures,0,-400,-8",
        ],
    ],
)
def test_a_future_in_a_file_is_a_sensitivity_even_below_zero(fit, tmp_path, rows):
    (tmp_path / "fund.csv").write_text("\n".join(rows))
    risk = fit.risk(flexm.Fund(tmp_path / "fund.csv"))
    assert risk.contributions.loc["POWER", "weight"] == pytest.approx(50)
    assert risk.nav == pytest.approx(risk.contributions.loc["KO", "weight"])


def test_a_proxy_never_mixes_prices_and_changes(fit):
    late = read()
    late.loc["2022-11":, "Y2"] = np.nan
    fund = flexm.Fund({"NEWCO": 1e6}, sensitivities={"Y2": -500})
    stress = flexm.EWMA().fit(late).risk(fund).stress({"Y10": "+50bp"})
    moves = stress.assets["move"]
    assert_allclose(moves["Y2"], 50)
    assert_allclose(np.log1p(moves["NEWCO"]), np.log1p(moves[["KO", "XOM", "BOND"]]).mean())


def test_a_saved_fit_and_a_filter_remember_the_changes(fit, tmp_path):
    earlier = flexm.EWMA(weight=0.01).fit(read()[:-5])
    rows = pd.DataFrame(read()[-5:].to_dict())
    later = flexm.load_fit(
        flexm.load_fit(earlier.save(tmp_path / "a")).filter(rows).save(tmp_path / "b")
    )
    assert_allclose(later.risk(HELD).value_at_risk, fit.risk(HELD).value_at_risk, rtol=0.01)
    change = later.risk(FUND).change_since(earlier.risk(FUND), by="position")
    assert change.loc["POWER", "cause"] not in ("trades", "prices")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"holdings": {"Y10": 1e6}}, "put its gain from a rise of one basis point"),
        ({"holdings": {"KO": 1e6}, "sensitivities": {"XOM": 5}}, "not among the data's changes"),
        ({"holdings": {"KO": 1.0}, "sensitivities": {"Y2": -800}}, "look like amounts"),
        (
            {"holdings": {"KO": 1.0}, "sensitivities": {"Y2": -0.0008}, "nav": 1e6},
            "next to nothing",
        ),
        ({"holdings": {"NOTE": 1e6}, "proxies": {"NOTE": "Y10"}}, 'cannot follow "Y10"'),
    ],
)
def test_an_amount_is_not_taken_for_a_sensitivity(fit, arguments, message):
    with pytest.raises(flexm.InputError, match=message):
        fit.risk(flexm.Fund(**arguments))


def test_a_position_is_refused_if_the_data_has_only_yields():
    curve, fund = read()[["Y2", "Y10"]], flexm.Fund({"NOTE": 1e6})
    with pytest.raises(flexm.InputError, match='neither "NOTE" nor any series of its kind'):
        flexm.EWMA().fit(curve).risk(fund)
    with pytest.raises(flexm.InputError, match='neither "NOTE"'):
        flexm.replay(curve, fund, "2022")


def test_changes_are_neither_bought_nor_mixed_with_returns():
    with pytest.raises(flexm.InputError, match='hold "Y2", which was read as changes'):
        flexm.backtest_portfolio({"KO": 0.5, "Y2": 0.5}, read())
    levels = PRICES.assign(Y10=5 + LEVELS["Y10"])
    fit = flexm.EWMA().fit(flexm.read_returns(levels[:-5], "prices", changes={"Y10": "percent"}))
    with pytest.raises(flexm.InputError, match="same option changes"):
        fit.filter(flexm.read_returns(levels, "prices"))
