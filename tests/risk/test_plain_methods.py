"""Historical, Gaussian and stressed figures, and the floor, against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import flexm
from tests.data import stock_prices

HELD = pd.Series({"KO": 6e5, "XOM": 5e5, "JPM": -2e5})


def losses_from_prices(prices, horizon):
    return -(prices[HELD.index].pct_change(horizon)[horizon:] @ HELD)


def plain_figures(losses, level):
    worst, beyond = np.sort(losses)[::-1], level * len(losses)
    whole = int(beyond)
    shortfall = (worst[:whole].sum() + (beyond - whole) * worst[whole]) / beyond
    return np.quantile(losses, 1 - level, method="weibull"), shortfall


def figures(risk):
    return risk.value_at_risk, risk.expected_shortfall


@pytest.mark.parametrize(("level", "horizon", "history"), [(0.01, 1, 250), (0.025, 10, 500)])
def test_historical_simulation_revalues_from_the_prices(fit, prices, level, horizon, history):
    risk = fit.risk(HELD, level, horizon, method="historical", history=history)
    losses = losses_from_prices(prices[-history - 1 :], horizon)
    assert_allclose(figures(risk), plain_figures(losses, level), rtol=1e-10)
    assert (risk.method, risk.value_at_risk_error) == ("historical", 0)


@pytest.mark.parametrize("horizon", [1, 20])
def test_the_gaussian_is_a_multiple_of_the_forecast_volatility(fit, horizon):
    risk = fit.risk(HELD, 0.01, horizon, method="gaussian")
    sigma = np.sqrt(HELD @ fit.next_covariance(horizon).loc[HELD.index, HELD.index] @ HELD) / 100
    expected = sigma * norm.ppf(0.99), sigma * norm.pdf(norm.ppf(0.99)) / 0.01, sigma
    assert_allclose([*figures(risk), risk.volatility], expected)


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_stressed_figures_are_those_of_the_worst_twelve_months(horizon):
    prices = stock_prices().loc["2018":, HELD.index]
    fit = flexm.EWMA().fit(flexm.read_returns(prices, "prices"))
    risk = fit.risk(HELD, 0.025, horizon, method="stressed")
    losses = losses_from_prices(prices, horizon).to_numpy()
    length = 253 - horizon
    years = [plain_figures(losses[k : k + length], 0.025) for k in range(len(losses) - length + 1)]
    assert_allclose(figures(risk), max(years, key=lambda each: each[1]), rtol=1e-10)
    start, end = risk.method.removeprefix("stressed, ").split(" to ")
    assert start < "2020-03-09" < end
    assert len(prices[start:end]) == 252


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_floor_scales_the_figures_only_while_the_volatility_is_below_it(fit, prices, horizon):
    terms = {"horizon": horizon, "paths": 1000}
    plain = fit.risk(HELD, **terms)
    usual = losses_from_prices(prices, 1).std(ddof=0) * np.sqrt(horizon)
    floored = fit.risk(HELD, floor=2, **terms)
    assert_allclose(figures(floored), np.multiply(figures(plain), 2 * usual / plain.volatility))
    assert (floored.volatility, floored.method) == (plain.volatility, f"{plain.method}, floored")
    assert figures(fit.risk(HELD, floor=0.3, **terms)) == figures(plain)


def test_a_missing_past_is_estimated_and_said(fit, returns):
    gapped = returns.copy()
    gapped.iloc[:400, gapped.columns.get_loc("XOM")] = np.nan
    risk = flexm.EWMA().fit(gapped).risk({"XOM": 1.0}, 0.05, method="historical")
    whole = fit.risk({"XOM": 1.0}, 0.05, method="historical")
    assert risk.value_at_risk == pytest.approx(whole.value_at_risk, rel=0.12)
    assert risk.notes == ("64% of the past returns were missing, and follow their betas.",)


def test_a_late_listing_keeps_risk_of_its_own(returns):
    noise = np.random.default_rng(0).normal(0, 3, len(returns))
    late = returns.assign(NEW=(returns["KO"] + noise)[-150:])
    risk = flexm.EWMA().fit(late).risk({"NEW": 1.0}, method="historical")
    assert risk.volatility == pytest.approx(late["NEW"].std(), rel=0.1)


def test_a_fund_has_every_method_and_may_limit_each(fit):
    limits = {
        "stressed_value_at_risk": "1%",
        "gaussian_expected_shortfall": {"max": 1e6, "horizon": 5},
    }
    risk = fit.risk(fund := flexm.Fund(HELD, limits=limits), floor=2)
    table = risk.by_method()
    assert table.loc["official", "value_at_risk"] == risk.value_at_risk
    for method in ("historical", "gaussian", "stressed"):
        assert table.loc[method, "value_at_risk"] == fit.risk(fund, method=method).value_at_risk
    gaussian = fit.risk(fund, horizon=5, method="gaussian")
    expected = table.loc["stressed", "value_at_risk_percent"], gaussian.expected_shortfall
    assert_allclose(risk.limits["value"], expected)
    assert risk.limits["status"].to_dict() == {
        "stressed_value_at_risk_percent": "breach",
        "gaussian_expected_shortfall": "ok",
    }


def test_too_short_a_history_is_said(returns):
    fit = flexm.EWMA().fit(returns[-60:])
    risk = fit.risk(flexm.Fund(HELD, limits={"stressed_value_at_risk": "9%"}), method="historical")
    assert risk.limits["status"].tolist() == ["unknown"]
    assert "the worst of them" in risk.notes[0]
    assert "need 252 past periods" in risk.notes[1]
    assert "stressed" not in risk.by_method().index
    assert "only 3 spans" in fit.risk(HELD, 0.1, 20, method="historical").notes[0]
    with pytest.raises(flexm.InputError, match="needs 69 past periods, and has 60"):
        fit.risk(HELD, horizon=50, method="historical")
    with pytest.raises(flexm.InputError, match=r"floor cannot be 80.*such as 0\.8"):
        fit.risk(HELD, floor=80)
