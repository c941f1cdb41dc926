"""A fund's scenarios: on assets, the benchmark, groups and factors, today and in a past span."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexm

HELD = pd.Series({"KO": 5e5, "XOM": 4e5})
INDEX = pd.Series({"KO": 0.2, "PEP": 0.3, "XOM": 0.5})
SECTORS = {"XOM": "Energy", "CVX": "Energy", "KO": "Staples", "PEP": "Staples"}


@pytest.fixture(scope="module")
def risk(fit):
    return fit.risk(flexm.Fund(HELD.to_dict() | {"cash": 1e5}, INDEX, labels=SECTORS))


def plain_loss(cov, series, move):
    return -HELD @ np.expm1(np.log1p(move) * cov.loc[HELD.index, series] / cov.loc[series, series])


def test_a_series_that_is_not_held_moves_the_fund_by_its_regression(fit, risk):
    stress = risk.stress({"cvx": "-30 %"})
    assert_allclose(stress.loss, plain_loss(fit.next_covariance(), "CVX", -0.3))
    assert_allclose(stress.loss_percent, stress.loss / 1e4)
    assert_allclose(
        stress.benchmark_loss_percent, -100 * INDEX @ stress.assets["move"][INDEX.index]
    )
    plain = flexm.stress_test(fit.next_covariance(), HELD, {"CVX": -0.3})
    assert_allclose(stress.volatility, plain.volatility)


def test_a_span_gives_its_own_covariances(returns, risk):
    then = returns["2022-06":"2022-06"]
    expected = plain_loss(then.T @ then, "JPM", -0.2)
    assert_allclose(risk.stress({"JPM": -0.2}, "2022-06").loss, expected)
    assert_allclose(risk.stress({"JPM": -0.2}, ("2022-06-01", "2022-06-30")).loss, expected)


@pytest.mark.parametrize("span", [None, "2022"])
def test_the_benchmark_and_a_group_lose_just_what_is_given(risk, span):
    stress = risk.stress({"Benchmark": -0.3, "energy": -0.4, "PG": 0.05}, span)
    assert_allclose(stress.benchmark_loss_percent, 30)
    assert_allclose(stress.assets["move"][["XOM", "CVX"]].mean(), -0.4)
    assert_allclose(stress.assets["move"]["PG"], 0.05)


def test_a_small_move_of_the_benchmark_costs_the_beta(risk):
    assert risk.stress({"benchmark": -1e-5}).loss_percent == pytest.approx(
        1e-3 * risk.beta, rel=1e-4
    )


def test_the_market_factor_is_equal_weights(risk):
    assert_allclose(risk.stress({"market": -0.1}).assets["move"].mean(), -0.1)


@pytest.mark.parametrize("span", [None, "2022-06"])
def test_a_factor_that_is_an_assets_twin_moves_the_fund_as_that_asset(returns, risk, span):
    factors = flexm.read_data(
        returns[["CVX"]].set_axis(["oil"], axis=1), "returns", method="log", units="percent"
    )
    stress = risk.stress({"oil": -0.3}, span, factor_returns=factors)
    assert stress.loss == pytest.approx(risk.stress({"CVX": -0.3}, span).loss, rel=1e-4)
    assert stress.assets.loc["oil", "given"]


def test_a_position_without_a_forecast_can_be_moved_and_moves_with_its_proxy(fit):
    risk = fit.risk(flexm.Fund({"NEWCO": 1.0}, proxies={"NEWCO": "CVX"}))
    with pytest.warns(flexm.FlexmWarning, match='"NEWCO", which has no forecast'):
        assert_allclose(risk.stress({"NEWCO": -0.5}).loss, 50)
    following = risk.stress({"CVX": -0.2})
    assert_allclose(following.loss, 20)
    assert following.volatility > 0.5


@pytest.mark.parametrize(
    ("moves", "span", "message"),
    [
        ({"Enrgy": -0.1}, None, 'not an asset or a factor. Did you mean "Energy"'),
        ({"KO": "100bp"}, None, "counts as a price"),
        ({"KO": "a lot"}, None, "Give a price change such as"),
        ({"KO": -0.1, "ko": -0.2}, None, 'has "KO" twice'),
        ({"benchmark": -20}, None, "to zero or below"),
        ({"Energy": -0.1, "XOM": 0.1, "CVX": 0.1}, None, "contradict each other"),
        ({"KO": -0.1}, "covid 2020", "lack some of the span"),
        ({"KO": -0.1}, "2022-06-13", "has 1 period, and its covariances need 4"),
    ],
)
def test_a_faulty_scenario_is_refused(risk, moves, span, message):
    with pytest.raises(flexm.InputError, match=message):
        risk.stress(moves, span)
