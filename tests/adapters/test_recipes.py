"""The recipes in the manual, run as they stand there, against independent numbers."""

import numpy as np
import pandas as pd
import pytest

import flexm
from tests import data
from tests.docs.pages import blocks
from tests.docs.python import run_python

pytestmark = pytest.mark.processes

PRICES = data.stock_prices()[["KO", "XOM", "PEP", "JPM", "AAPL", "MSFT"]][-700:]
ORDERS = pytest.mark.parametrize("order", [list(PRICES), sorted(PRICES)[::-1]], ids=" ".join)


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    """Return a function that runs the page's first block and the one that imports a library."""
    monkeypatch.chdir(tmp_path)
    first, *others = blocks(data.ROOT / "docs/guides/optimisers.md")

    def run(library, prices):
        prices.to_csv("prices.csv")
        (own,), names = [block for block in others if library in block.code], {}
        for block in first, own:
            run_python(block, names)
        return names

    return run


def calmest(daily):
    """The long-only weights of least variance, and their volatility."""
    weights = flexm.min_variance(daily, long_only=True)
    assert weights.max() < 0.9
    return weights, np.sqrt(weights @ daily @ weights)


@pytest.fixture(scope="module")
def month():
    """The same for the mean forecast of 21 days, from returns that flexm did not read."""
    steps = flexm.Auto().fit(PRICES.pct_change()[1:]).forecast(21)
    return calmest(pd.DataFrame(steps.mean("step"), PRICES.columns, PRICES.columns))


@ORDERS
def test_pyportfolioopt(recipe, month, order):
    found, (weights, volatility) = recipe("pypfopt", PRICES[order]), month
    assert list(found["mu"].index) != order
    np.testing.assert_allclose(pd.Series(found["weights"])[weights.index], weights, atol=1e-4)
    assert found["volatility"] == pytest.approx(volatility * 252**0.5, rel=2e-3)


@ORDERS
def test_riskfolio(recipe, month, order):
    found, (weights, volatility) = recipe("riskfolio", PRICES[order]), month
    np.testing.assert_allclose(found["weights"]["weights"][weights.index], weights, atol=1e-3)
    assert found["volatility"] == pytest.approx(volatility, rel=1e-4)


@ORDERS
def test_cvxportfolio_trades_at_a_close_on_the_forecast_for_the_next_day(recipe, order):
    found, returns = recipe("cvxportfolio", PRICES[order]), PRICES.pct_change()[1:]
    fit, held = flexm.Auto().fit(returns[:-40]), found["weights"][list(PRICES)].dropna()
    assert len(held) >= 39
    earned = []
    for close, weights in held.iterrows():
        np.testing.assert_allclose(weights, calmest(fit.next_covariance())[0], atol=3e-3)
        assert fit.returns.index[-1] == close
        fit = fit.filter(returns[returns.index > close][:1])
        earned.append(fit.returns.iloc[0] @ weights)
    np.testing.assert_allclose(found["backtest"].returns, earned, atol=1e-8)


def test_cvxportfolios_weights_owe_nothing_to_later_returns(recipe):
    close, moved = PRICES.index[-20], PRICES.copy()
    moved[-19:] *= np.random.default_rng(0).lognormal(0.0, 0.03, (19, 6))
    before, after = (recipe("cvxportfolio", prices)["weights"] for prices in (PRICES, moved))
    np.testing.assert_allclose(after[:close], before[:close], atol=1e-9)
    assert (after - before).abs().loc[PRICES.index[-19]].max() > 0.01
