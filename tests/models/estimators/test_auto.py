"""Auto as a whole. Its parts are tested in tests/models/auto."""

import numpy as np
import pandas as pd
import pytest
from flexm.models.auto import learning, terms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from flexm import DCC, EWMA, Auto, FlexM, qlike
from tests import data, plain

DAILY = 100 * np.log(data.stock_prices()[-2501:]).diff()[1:]


def factor_returns(rows, width, seed=0):
    """One factor with equal betas, and specific volatilities that differ."""
    rng = np.random.default_rng(seed)
    specific = rng.uniform(1, 3, width) * rng.standard_normal((rows, width))
    return pd.DataFrame(rng.standard_normal((rows, 1)) + specific)


def test_it_beats_the_other_models_out_of_sample():
    models = Auto(), FlexM(shrinkage="auto"), DCC(shrinkage="nonlinear"), EWMA(0.01)
    fits = [model.fit(DAILY[:1700]).filter(DAILY[1700:]) for model in models]
    ours, *others = (qlike(fit.covariances, fit.residuals).mean() for fit in fits)
    assert ours < min(others) - 0.5


def test_a_month_ahead_it_beats_its_own_next_day_held_flat():
    fit, losses = Auto().fit(DAILY[:1500]), []
    for start in range(1500, 2480, 20):
        month, path = DAILY[start : start + 20], fit.forecast(20).to_numpy()
        losses.append([qlike(h, month - fit.mean).mean() for h in (path, path[[0] * 20])])
        fit = fit.filter(month)
    fitted, flat = np.mean(losses, axis=0)
    assert fitted < flat - 0.1


def test_a_step_does_not_depend_on_how_many_are_asked_for():
    fit = Auto().fit(DAILY.iloc[-600:, :3])
    path = fit.forecast(100).to_numpy()
    for steps in (1, 2, 7, 8, 61):
        assert_allclose(fit.forecast(steps), path[:steps], rtol=1e-12)
    assert_allclose(path[70], path[-1])


@settings(max_examples=6)
@given(rows=st.integers(10, 40), width=st.integers(1, 70), seed=st.integers(0, 99))
def test_forecasts_are_definite_also_with_more_assets_than_rows(rows, width, seed):
    fit = Auto().fit(factor_returns(rows, width, seed))
    matrices = np.concatenate([fit.covariances, fit.forecast(30)])
    assert plain.smallest_correlation_eigenvalue(matrices) > 0.01


def test_equal_betas_keep_the_least_variance_among_many_assets_honest(monkeypatch):
    returns, specific = factor_returns(400, 150), np.random.default_rng(0).uniform(1, 3, 150)

    def true_over_forecast(units):
        h = Auto().fit(units * returns).next_covariance().to_numpy() / units**2
        weights = np.linalg.solve(h, np.ones(150))
        weights /= weights.sum()
        return np.sqrt((1 + specific**2 @ weights**2) / (weights @ h @ weights))

    ratio = true_over_forecast(1.0)
    assert true_over_forecast(0.01) == pytest.approx(ratio)
    monkeypatch.setattr(terms, "_FEW_ASSETS", 150)
    assert ratio < 1.3 < true_over_forecast(1.0)


def test_a_long_sample_is_learnt_from_its_end_with_the_memory_of_it_all(monkeypatch):
    returns = DAILY.iloc[:, :4]
    whole = Auto().fit(returns)
    monkeypatch.setattr(learning, "_MOST_RETURNS", 4 * 1500)
    monkeypatch.setattr(learning, "_MOST_TARGETS", 4 * 800)
    part = Auto().fit(returns)
    assert not part.params["weights"].equals(whole.params["weights"])
    assert_allclose(np.diag(part.next_covariance()), np.diag(whole.next_covariance()), rtol=0.2)


def test_simulated_returns_have_the_forecast_covariance_and_stay_near_it():
    fit = Auto().fit(data.monthly_stocks().iloc[:, :4])
    end, rng = fit.state.end, np.random.default_rng(0)
    shocks = end.draw(3, 4, rng)
    first = end.simulate(shocks)[0][0]
    assert first @ np.linalg.solve(fit.next_covariance(), first) == pytest.approx(
        shocks[0] @ shocks[0]
    )
    ratios = fit.simulate(1000, seed=1)[-300:].std() / fit.returns.std()
    assert 0.4 < ratios.median() < 2.5


def test_the_summary_says_what_a_fall_would_do():
    fit = Auto().fit(DAILY.iloc[:, :5])
    fall = fit.mean - 3 * np.sqrt(np.diag(fit.next_covariance()))
    after = fit.filter(fall.to_numpy()[None]).forecast()[0]
    change = np.median(np.diag(after) / np.diag(fit.forecast(2)[1])) ** 0.5 - 1
    assert change > 0.2
    assert f"change by {change:+.0%} for the period after" in " ".join(fit.summary().split())


def test_a_newcomer_stops_borrowing_long_before_it_does_in_other_models():
    returns = DAILY.iloc[-1200:, :4].copy()
    returns.iloc[:-100, 2] = returns.iloc[:-99, 3] = np.nan
    assert list(Auto().fit(returns).borrowed) == list(returns.columns[3:])
    assert list(EWMA().fit(returns).borrowed) == list(returns.columns[2:])


def test_between_two_horizons_the_forecast_is_linear_in_the_log_of_the_step():
    h = Auto().fit(DAILY.iloc[-600:, :3]).forecast(70).to_numpy()
    for first, middle, last in ((1, 2, 4), (10, 20, 40)):
        assert_allclose(h[middle - 1], (h[first - 1] + h[last - 1]) / 2)
        assert not np.allclose(h[first - 1], h[last - 1], rtol=1e-3)
    assert_allclose(h[-1], h[-2])
