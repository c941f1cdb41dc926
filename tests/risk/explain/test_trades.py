"""What-ifs against fresh computations, and the marginal and incremental risk against what-ifs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from flexm.risk.funds.limits import FIGURE_UNITS
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import flexm

HELD = {"OLD": 5e4, "KO": 5e5, "XOM": 3e5, "JPM": -1e5, "NEW": 5e4, "cash": 2e5}
TERMS = {
    "benchmark": {"KO": 0.4, "PEP": 0.3, "XOM": 0.3},
    "proxies": {"IPO": "CVX"},
    "limits": {
        "tracking_error": 7,
        "stressed_value_at_risk": "5%",
        "volatility": {"max": 3e4, "horizon": 2},
    },
}
FIGURES = ["volatility", "value_at_risk", "expected_shortfall", "tracking_error"]
OPTIONS = [
    {},
    {"method": "t", "level": 0.05},
    {"horizon": 5},
    {"method": "historical", "history": 250},
    {"method": "stressed", "horizon": 10},
    {"method": "gaussian", "horizon": 5, "floor": 2.0},
]
AMOUNTS = st.sampled_from([-5e5, -5e4, 1234.5, 3e5])


@given(
    st.dictionaries(st.sampled_from(["KO", "PEP", "PG", "OLD", "IPO"]), AMOUNTS),
    st.sampled_from(OPTIONS),
)
def test_a_what_if_equals_a_fresh_computation(fit, trades, options):
    found = fit.risk(flexm.Fund(HELD, **TERMS), paths=1000, **options).what_if(trades)
    after = pd.Series(HELD).add(pd.Series(trades, dtype=float), fill_value=0.0)
    after["cash"] -= sum(trades.values())
    fresh = fit.risk(flexm.Fund(after, **TERMS), paths=1000, **options)
    for name in (*FIGURE_UNITS, "nav", "cash"):
        assert_allclose(getattr(found, name), getattr(fresh, name), rtol=1e-9, err_msg=name)
    assert found.method == fresh.method
    assert_frame_equal(found.limits, fresh.limits, rtol=1e-9)
    assert_frame_equal(found.contributions.loc[fresh.contributions.index], fresh.contributions)


def test_no_trades_give_the_official_figure_even_without_a_seed_and_after_pickling(fit):
    risk = fit.risk(flexm.Fund(HELD), horizon=5, paths=1000, seed=None)
    fit.risk(flexm.Fund(HELD), horizon=5, paths=1000, seed=None)
    assert risk.what_if({}).value_at_risk == risk.value_at_risk
    assert pickle.loads(pickle.dumps(risk)).what_if({}).value_at_risk == risk.value_at_risk


def test_a_future_costs_no_cash(fit, tmp_path):
    rows = [
        "Ticker,Asset class,Market value,Notional",
        "KO,Equity,900,",
        "ES,Futures,0,-300",
        "USD,Cash,100,",
    ]
    (tmp_path / "fund.csv").write_text("\n".join(rows))
    after = fit.risk(flexm.Fund(tmp_path / "fund.csv")).what_if({"es": -200, "KO": 50})
    assert (after.cash, after.nav, after.gross_exposure) == (50, 1000, pytest.approx(145))


@pytest.mark.parametrize("options", OPTIONS)
def test_incremental_risk_is_that_of_closing_each_position(fit, options):
    risk = fit.risk(flexm.Fund(HELD, TERMS["benchmark"]), paths=1000, **options)
    table = risk.incremental()
    assert table.index.tolist() == list(HELD)[:-1]
    for name, row in table.iterrows():
        after = risk.what_if({name: -HELD[name]})
        changes = [getattr(after, figure) - getattr(risk, figure) for figure in FIGURES]
        assert_allclose(row[FIGURES], changes, rtol=1e-8)


@pytest.mark.parametrize("options", OPTIONS)
def test_marginal_risk_is_the_slope_for_every_asset(fit, options):
    risk = fit.risk(flexm.Fund(HELD, TERMS["benchmark"]), paths=1000, **options)
    table = risk.marginal()
    assert {*table.index} == {*fit.assets, "OLD", "NEW"}
    assert_allclose(table["weight"] @ table[FIGURES[:3]], [getattr(risk, n) for n in FIGURES[:3]])
    smooth = ["volatility", "tracking_error"]
    smooth += ["expected_shortfall"] * (options.get("method") in ("historical", "stressed"))
    for name, row in table.iterrows():
        after = risk.what_if({name: 1.0})
        slopes = pd.Series({n: getattr(after, n) - getattr(risk, n) for n in smooth})
        slopes["tracking_error"] *= 0.01 * risk.nav
        assert_allclose(row[smooth], slopes, rtol=2e-3)


def test_cash_under_any_name_and_a_weight_are_no_trades_in_money(fit, tmp_path):
    (tmp_path / "fund.csv").write_text("Ticker,Asset class,Value\nKO,Equity,900\nSweep,Cash,100\n")
    risk = fit.risk(flexm.Fund(tmp_path / "fund.csv"))
    with pytest.raises(flexm.InputError, match="cash pays for the others"):
        risk.what_if({"KO": -50, "sweep": 50})
    with pytest.raises(flexm.InputError, match="the trades look like weights"):
        risk.what_if({"KO": 0.05})


def test_a_fund_in_weights_has_the_same_marginal_risk(fit):
    in_money = fit.risk(flexm.Fund(HELD, "KO")).marginal()
    in_weights = fit.risk(flexm.Fund(pd.Series(HELD) / 1e6, "KO")).marginal()
    assert_allclose(in_weights[FIGURES], in_money[FIGURES])


@pytest.mark.parametrize(
    ("trades", "message"),
    [
        ({"XON": 0.1}, 'neither held nor in the data. Did you mean "XOM"'),
        ({"cash": 0.1}, "cash pays for the others"),
        ({"KO": np.nan}, 'has nan for "KO"'),
        ({"KO": 50_000}, "the trades look like amounts"),
        ([0.1], "Give a mapping"),
    ],
)
def test_faulty_trades_are_refused(fit, trades, message):
    with pytest.raises(flexm.InputError, match=message):
        fit.risk(flexm.Fund({"KO": 1.0})).what_if(trades)
