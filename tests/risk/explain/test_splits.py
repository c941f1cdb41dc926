"""Every split adds up to its total, whatever the order of the assets and the labels."""

from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import flexm
from tests.data import stock_prices

RETURNS = flexm.read_returns(stock_prices().loc["2021":].iloc[:, :12], "prices")
ASSETS = RETURNS.columns.tolist()
FACTORS = flexm.read_returns(stock_prices().loc["2021":].iloc[:, 12:15], "prices")
FIGURES = ["volatility", "value_at_risk", "expected_shortfall", "tracking_error"]
CAUSES = ["trades", "prices", "volatilities", "correlations", "tail"]


@cache
def fits(order):
    """Return a fit to the assets in one of three orders, and the same fit two weeks on."""
    returns = RETURNS[np.random.default_rng(order).permutation(ASSETS)]
    earlier = flexm.EWMA(weight=0.02).fit(returns[:-10])
    return earlier, earlier.filter(returns)


def random_fund(seed, order):
    """Return a long-short fund with cash and a position without prices, listed in some order."""
    rng, shuffle = np.random.default_rng(seed), np.random.default_rng(order).permutation
    names = [*ASSETS, "NEWCO"]
    held = pd.Series(rng.normal(1e5, 1e5, 13), names)[rng.random(13) < 0.7]
    held["cash"] = 2e6
    index = pd.Series(rng.dirichlet(np.ones(8)), rng.permutation(ASSETS)[:8])
    groups = {"sector": rng.choice(list("abc"), 13), "country": rng.choice(["x", "y", None], 13)}
    labels = pd.DataFrame(groups, names)
    exposures = labels.assign(size=rng.normal(size=13))
    held, index, labels, exposures = (
        each.iloc[shuffle(len(each))] for each in (held, index, labels, exposures)
    )
    return flexm.Fund(held, index, labels=labels), exposures


def splits(seed, order, **options):
    """Return each split with the totals that it must add up to."""
    (earlier, fit), (fund, exposures) = fits(order), random_fund(seed, order)
    risk = fit.risk(fund, **options)
    before = earlier.risk(random_fund(seed + 1, order)[0], **options)
    totals = pd.Series({name: getattr(risk, name) for name in FIGURES})
    changed = [*FIGURES, "value_at_risk_percent", "expected_shortfall_percent"]
    changes = pd.Series({name: getattr(risk, name) - getattr(before, name) for name in changed})
    return [
        (risk.by("sector"), totals),
        (risk.by("country"), totals),
        (risk.by_factor(), totals),
        (risk.by_factor(FACTORS), totals),
        (risk.by_factor(exposures=exposures), totals),
        (risk.change_since(before), changes),
        (risk.change_since(before, by="position"), changes),
    ]


OPTIONS = [{}, {"method": "historical", "horizon": 5}, {"method": "gaussian", "floor": 2.0}]


@given(st.integers(0, 10**6), st.sampled_from(OPTIONS))
def test_every_split_adds_up_and_is_the_same_in_any_order(seed, options):
    found = [splits(seed, order, **options) for order in (0, 1 + seed % 2)]
    for (table, totals), (reordered, _) in zip(*found, strict=True):
        assert_allclose(table[totals.index].sum(), totals, rtol=1e-9, atol=1e-9)
        numbers = (each.select_dtypes("number").sort_index() for each in (table, reordered))
        assert_frame_equal(*numbers, rtol=1e-6, atol=1e-6)


def test_the_splits_of_simulated_figures_add_up():
    for table, totals in splits(1, 0, horizon=10, paths=2000):
        assert_allclose(table[totals.index].sum(), totals, rtol=1e-9)


def test_a_group_has_its_weights_and_its_plain_contributions(fit):
    held, index = {"KO": 5e5, "XOM": 3e5, "JPM": 1e5, "cash": 1e5}, {"PEP": 0.5, "CVX": 0.5}
    sectors = {"KO": "Staples", "PEP": "Staples", "XOM": "Energy", "CVX": "Energy"}
    risk = fit.risk(flexm.Fund(held, index, labels=sectors))
    table = risk.by("Sector").loc[["Staples", "Energy", "unlabelled"]]
    assert_allclose(table["percent_of_nav"], [50, 30, 10])
    assert_allclose(table["active_percent"], [0, -20, 10], atol=1e-12)
    a = pd.Series({"KO": 0.5, "PEP": -0.5, "XOM": 0.3, "CVX": -0.5, "JPM": 0.1})
    H = fit.next_covariance().loc[a.index, a.index]
    parts = np.sqrt(252) * a * (H @ a) / np.sqrt(a @ H @ a)
    assert_allclose(table["tracking_error"], [parts[:2].sum(), parts[2:4].sum(), parts["JPM"]])
    assert_frame_equal(risk.by(pd.Series(sectors, name="sector")), risk.by("sector"))
    with pytest.raises(flexm.InputError, match='Did you mean "sector"'):
        risk.by("secter")
    with pytest.raises(flexm.InputError, match="has no labels"):
        fit.risk(flexm.Fund(held)).by("sector")


def in_shares(shares):
    return flexm.Fund(shares | {"cash": 1e5}, {"AAPL": 0.5, "KO": 0.5}, measure="shares")


def test_a_change_is_the_mean_over_all_orders_of_its_causes():
    earlier, fit = fits(0)
    names = ["AAPL", "KO", "JPM"]
    shares = np.array([[3000.0, 5000.0, 0.0], [2000.0, 5000.0, 1500.0]])
    risks = [
        f.risk(in_shares(dict(zip(names, n, strict=True))))
        for f, n in zip((earlier, fit), shares, strict=True)
    ]
    prices = stock_prices()[names].iloc[[-11, -1]].to_numpy()
    matrices = [each.next_covariance().loc[names, names].to_numpy() for each in (earlier, fit)]
    sd = [np.sqrt(np.diag(h)) for h in matrices]
    correlations = [h / np.outer(s, s) for h, s in zip(matrices, sd, strict=True)]

    untraded = fit.risk(in_shares(dict(zip(names, shares[0], strict=True))))
    first, last, without = (each.value_at_risk / each.volatility for each in (*risks, untraded))
    multiples = [[first, without], [first * last / without, last]]

    def value_at_risk(trades, price, volatility, correlation, tail):
        x = shares[trades] * prices[price] * sd[volatility] / 100
        return multiples[trades][tail] * np.sqrt(x @ correlations[correlation] @ x)

    effects = np.zeros(5)
    for order in permutations(range(5)):
        mix = [0] * 5
        for cause in order:
            effects[cause] -= value_at_risk(*mix)
            mix[cause] = 1
            effects[cause] += value_at_risk(*mix)
    change = risks[1].change_since(risks[0])
    assert change.index.tolist() == CAUSES
    assert_allclose(change["value_at_risk"], effects / 120, rtol=1e-8)
    assert {*change.loc["trades", "positions"].split(", ")} == {"AAPL", "JPM"}


def test_a_cause_that_did_nothing_has_no_part():
    earlier, fit = fits(0)
    fund = in_shares({"AAPL": 3000, "KO": 5000})
    risk = fit.risk(fund)
    held = risk.change_since(earlier.risk(fund))
    assert_allclose(held.loc["trades", FIGURES].astype(float), 0, atol=1e-8)
    assert held.loc["trades", "positions"] == ""
    assert (held.loc[CAUSES[1:], "value_at_risk"].abs() > 1).all()


@pytest.mark.parametrize("options", [{"horizon": 5, "paths": 1000}, *OPTIONS])
def test_a_trade_on_one_day_is_all_the_change_and_all_its_own(options):
    risk = fits(0)[1].risk(in_shares({"AAPL": 3000, "KO": 5000}), **options)
    change = risk.what_if({"GE": 1e5}).change_since(risk)
    assert_allclose(change.loc[CAUSES[1:], FIGURES], 0, atol=1e-8)
    assert change["positions"].tolist() == ["GE", "", "", "", ""]


def test_a_benchmark_drifts_with_the_prices_and_is_replaced_by_trades():
    earlier, fit = fits(0)
    held = {"AAPL": 3e5, "KO": 3e5}
    other = fit.risk(flexm.Fund(held, "GE")).change_since(fit.risk(flexm.Fund(held, "KO")))
    assert_allclose(other["tracking_error"][1:], 0, atol=1e-9)
    risks = []
    for each, row in ((earlier, -11), (fit, -1)):
        index = stock_prices()[["KO", "GE", "JPM"]].iloc[row]
        risks.append(each.risk(flexm.Fund({"AAPL": 3000}, index / index.sum(), measure="shares")))
    drifted = risks[1].change_since(risks[0])["tracking_error"]
    assert abs(drifted["trades"]) < 1e-9 < abs(drifted["prices"])


@pytest.mark.parametrize(
    ("options", "idle"), [({"method": "stressed"}, CAUSES[3:4]), ({"floor": 3}, CAUSES[2:4])]
)
def test_a_figure_that_ignores_the_forecast_does_not_blame_it(options, idle):
    earlier, risk = (fit.risk(in_shares({"AAPL": 3000, "KO": 5000}), **options) for fit in fits(0))
    change = risk.change_since(earlier)
    assert (change.loc[idle, "value_at_risk"] == 0).all()
    assert (change.loc[idle, "tracking_error"] != 0).all()


def test_a_change_from_cash_and_into_a_new_asset_adds_up():
    earlier = flexm.EWMA().fit(RETURNS[["AAPL", "KO"]][:-30])
    before = earlier.risk(flexm.Fund({"cash": 1e6}))
    risk = earlier.filter(RETURNS[["AAPL", "KO", "GE"]][-30:]).risk(flexm.Fund({"GE": 1e6}))
    change = risk.change_since(before)["value_at_risk"]
    assert change.sum() == pytest.approx(risk.value_at_risk)
    assert change.idxmax() == "trades"


def test_figures_that_cannot_be_compared_are_refused():
    earlier, fit = fits(0)
    fund = in_shares({"KO": 5000})
    risk = fit.risk(fund)
    with pytest.raises(flexm.InputError, match=r"the level 0\.05"):
        risk.change_since(earlier.risk(fund, 0.05))
    with pytest.raises(flexm.InputError, match="by the same method"):
        risk.change_since(earlier.risk(fund, method="stressed"))
    weekly = flexm.read_returns(
        stock_prices().loc["2021":, ["AAPL", "KO"]], "prices", frequency="W"
    )
    with pytest.raises(flexm.InputError, match="periods of another length"):
        risk.change_since(flexm.EWMA().fit(weekly).risk(fund))
    with pytest.raises(flexm.InputError, match="Ask the later result"):
        earlier.risk(fund).change_since(risk)
    with pytest.raises(flexm.InputError, match="no fund's risk"):
        risk.change_since(earlier.risk({"KO": 1}))
