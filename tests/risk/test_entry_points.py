"""The functions that every door calls, on plain arrays: with no fit, no store and no backtest."""

import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flexm.common.convention import Convention
from flexm.risk.backtest import realised_gains
from flexm.risk.books import Portfolio
from flexm.risk.hedging import hedge_summary, hedges
from flexm.risk.losses.one_period import tail_margins
from flexm.risk.losses.simulated import Outcomes
from flexm.risk.paths import Paths
from flexm.risk.tails import learn_tails
from numpy.testing import assert_allclose

import flexm

RETURNS = 0.01 * np.random.default_rng(0).standard_t(5, (4000, 3)) @ np.triu(np.ones((3, 3)))
COV = np.cov(RETURNS.T)
AMOUNTS = np.array([600.0, 0.0, -250.0])
FUND = Portfolio.of(AMOUNTS, pd.Index(["a", "b", "c"]), Convention("simple", "decimal"), "USD")
LEVELS = [0.01, 0.05]


def test_a_tail_of_the_same_returns_and_their_simulation_give_the_plain_figures():
    losses = -RETURNS @ AMOUNTS
    tails = learn_tails(-losses / losses.std(ddof=1), LEVELS, "fhs", len(losses), periods=1)
    paths = Paths.of(RETURNS, FUND.valuation, 1, "paths", COV, [0])
    for margins in (
        tail_margins(FUND.exposure(COV[None], np.zeros((1, 3))), tails, FUND.valuation),
        Outcomes.of(FUND, paths).margins(FUND, LEVELS),
    ):
        for level, found in zip(LEVELS, (each.risk(FUND) for each in margins), strict=True):
            worst = np.sort(losses)[-round(level * len(losses)) :]
            assert_allclose(found.value_at_risk, np.quantile(losses, 1 - level, method="weibull"))
            assert_allclose(found.expected_shortfall, worst.mean())
            assert found.volatility == pytest.approx(losses.std(), rel=1e-3)
            assert (found.level, found.unit) == (level, "USD")
            assert not found.contributions.loc["b"].any()


def test_realised_gains_are_those_of_the_prices_until_the_returns_end():
    prices = np.vstack([np.ones(3), np.cumprod(1 + RETURNS[:8], axis=0)])
    gains = realised_gains(np.tile(AMOUNTS, (9, 1)), RETURNS[:8], FUND.valuation, 3)
    assert_allclose(gains, np.r_[(prices[3:] / prices[:-3] - 1) @ AMOUNTS, [np.nan] * 3])


def test_a_hedge_is_the_regression_on_its_instrument():
    rows, instruments = len(RETURNS) + 1, np.array([1])
    ratios = hedges(COV[None], AMOUNTS[None], instruments)[0].repeat(rows, axis=0)
    (row,) = hedge_summary(COV, np.tile(AMOUNTS, (rows, 1)), ratios, instruments, RETURNS).values
    slope = np.polyfit(RETURNS[:, 1], RETURNS @ AMOUNTS, 1)[0]
    left = np.sqrt(1 - np.corrcoef(RETURNS[:, 1], RETURNS @ AMOUNTS)[0, 1] ** 2)
    assert_allclose(row, [slope, slope, left, left])


def test_a_fit_still_pickles_after_a_simulation(weekly):
    fit = flexm.EWMA().fit(weekly)
    before = fit.risk({"AMD": 1}, horizon=2, paths=1000)
    after = pickle.loads(pickle.dumps(fit)).risk({"AMD": 1}, horizon=2, paths=1000)
    assert after.value_at_risk == before.value_at_risk


@pytest.mark.parametrize("folder", ["", ".losses", ".funds", ".explain", ".stress", ".results"])
def test_a_folders_docstring_names_every_file(folder):
    package = import_module(f"flexm.risk{folder}")
    files = {path.name for path in Path(package.__file__).parent.glob("[!_]*.py")}
    assert files == {word for word in package.__doc__.split() if word.endswith(".py")}
