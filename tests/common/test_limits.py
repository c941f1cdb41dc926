"""A size that could only hang or exhaust the memory is refused at once."""

import pytest

import flexm
from flexm import InputError

RETURNS = flexm.read_returns(flexm.sample_prices().iloc[-300:, :3], "prices")
WEIGHTS, HUGE = [0.3, 0.3, 0.4], 10**9
CALLS = {
    "forecast": lambda fit: fit.forecast(HUGE),
    "next_covariance": lambda fit: fit.next_covariance(HUGE),
    "simulate": lambda fit: fit.simulate(HUGE),
    "long paths": lambda fit: fit.simulate_paths(HUGE),
    "many paths": lambda fit: fit.simulate_paths(5, HUGE),
    "long risk": lambda fit: fit.risk(WEIGHTS, horizon=HUGE),
    "risk of many paths": lambda fit: fit.risk(WEIGHTS, horizon=10, paths=HUGE),
    "lyapunov": lambda fit: fit.lyapunov_exponent(HUGE),
    "long response": lambda fit: fit.impulse_response("AAPL", HUGE),
    "response of many draws": lambda fit: fit.impulse_response("AAPL", draws=HUGE),
    "plot": lambda fit: fit.plot.forecast(HUGE),
    "scenarios": lambda fit: flexm.simulate_returns(fit.next_covariance(), fit.mean, HUGE),
    "frontier": lambda fit: flexm.frontier(fit.next_covariance(), fit.mean, HUGE),
    "confidence set": lambda _: flexm.model_confidence_set(RETURNS**2, replications=HUGE),
    "shuffles": lambda _: flexm.shuffled_ljung_box(RETURNS, shuffles=HUGE),
    "bootstrap": lambda _: flexm.bootstrap_ljung_box(RETURNS, HUGE),
    "lags": lambda _: flexm.VAR(HUGE),
}


@pytest.fixture(scope="module")
def fit():
    return flexm.EWMA().fit(RETURNS)


@pytest.mark.parametrize("call", CALLS)
def test_a_count_past_its_limit_is_refused(fit, call):
    with pytest.raises(InputError, match=r"cannot be 1,000,000,000\. Give a whole number up to"):
        CALLS[call](fit)


def test_counts_within_their_limits_must_fit_into_the_memory_together(fit):
    with pytest.raises(InputError, match=r"would take 2,400.0 GB of memory.*fewer paths"):
        fit.simulate_paths(10**4, 10**7)


def test_a_horizon_that_only_a_study_refuses_still_works(fit):
    assert len(fit.forecast(5000)) == 5000
