"""Properties that every model in the registry has."""

import pickle

import numpy as np
import pandas as pd
import pytest
from flexm.common.observations import Observations
from flexm.models.recursions.state import state_of, with_state
from flexm.models.registry import MODELS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from flexm import Auto, FlexmWarning, InputError, Window
from tests import data, plain
from tests.models.cases import CASES, every_model, fitted, for_model, history_of, short_name


def test_the_cases_cover_the_registry():
    assert {type(model) for model in CASES} == set(MODELS.values())


@every_model
def test_no_case_has_a_term_that_is_fitted_at_zero(model):
    """A recursion could get such a term wrong, and still pass every test."""
    for name, value in fitted(model)[0].params.items():
        assert np.abs(np.asarray(value)).max() > 1e-3, name


@every_model
@settings(max_examples=2)
@given(first=st.integers(0, 1000), random=st.randoms(use_true_random=False))
def test_units_and_column_order_do_not_matter(model, first, random):
    returns = for_model(model, data.weekly_stocks()[["KO", "XOM", "JPM"]][first : first + 700])
    order = random.sample(list(returns.columns), returns.shape[1])
    units = np.array([random.choice([0.01, 1.0, 100.0]) for _ in order])
    expected = model.fit(returns).forecast(3).sel(asset_i=order, asset_j=order)
    forecast = model.fit(returns[order] * units).forecast(3) / np.outer(units, units)
    assert_allclose(forecast, expected, atol=1e-3 * float(expected.max()))


@every_model
@settings(max_examples=3)
@given(returns=data.real_windows(most_assets=3))
@pytest.mark.filterwarnings("ignore:.*did not converge", "ignore:.*Student's t has only")
def test_every_matrix_is_symmetric_and_semidefinite(model, returns):
    fit = model.fit(for_model(model, returns))
    wild = np.zeros((8, len(fit.assets)))
    wild[0] = 300 * (-1) ** np.arange(len(fit.assets))
    matrices = np.concatenate([fit.covariances, fit.forecast(10), fit.filter(wild).covariances])
    assert_allclose(matrices, matrices.transpose(0, 2, 1), rtol=1e-13)
    assert plain.smallest_correlation_eigenvalue(matrices) > -1e-10


@every_model
@settings(max_examples=5)
@given(changed=st.integers(0, 38))
def test_a_row_changes_only_later_forecasts(model, changed):
    fit, later = fitted(model)
    before, moved = fit.filter(later).covariances, later.copy()
    moved.iloc[changed:] += 3.0
    after = fit.filter(moved).covariances
    assert_array_equal(after[: changed + 1], before[: changed + 1])
    assert not np.allclose(after[changed + 1], before[changed + 1])


@every_model
def test_filtering_in_pieces_is_filtering_at_once(model):
    fit, later = fitted(model)
    whole, pieces = fit.filter(later.iloc[:, ::-1]), fit.filter(later[:15]).filter(later[15:])
    assert_array_equal(whole.covariances[0], fit.forecast()[0])
    assert_allclose(pieces.covariances, whole.covariances[15:], rtol=1e-10)
    assert_allclose(pieces.next_covariance(3), whole.forecast(3).sum("step"), rtol=1e-10)
    assert_allclose(pieces.residuals, whole.residuals[15:], atol=1e-12)


@every_model
def test_results_are_labelled_repeatable_and_survive_pickling(model):
    fit = pickle.loads(pickle.dumps(fitted(model)[0]))
    returns = history_of(model)[:-40]
    assert fit.converged
    assert fit.covariances.dims == ("time", "asset_i", "asset_j")
    assert fit.covariances.indexes["time"].equals(fit.returns.index)
    assert list(fit.forecast(2)["step"]) == [1, 2]
    assert list(fit.forecast()["asset_j"]) == list(fit.simulate(2)) == list(returns)
    assert_array_equal(model.fit(returns).forecast(), fit.forecast())
    assert type(model).__name__ in fit.summary()


@pytest.mark.parametrize("model", [m for m in CASES if "skewed_t" not in repr(m)], ids=short_name)
def test_the_likelihood_and_criteria_match_scipy(model):
    fit = fitted(model)[0]
    rows, nu = fit.likelihood_rows, fit.params.get("nu", np.inf)
    pairs = zip(fit.covariances.to_numpy()[-rows:], fit.residuals.to_numpy()[-rows:], strict=True)
    expected = sum(stats.multivariate_t(shape=h * (1 - 2 / nu), df=nu).logpdf(x) for h, x in pairs)
    assert fit.loglikelihood == pytest.approx(expected)
    assert fit.aic == pytest.approx(2 * fit.parameter_count - 2 * expected)
    assert fit.bic == pytest.approx(np.log(rows) * fit.parameter_count - 2 * expected)


# A rolling window's forecast is flat by definition, and Auto's is fitted at its own horizon.
ITERATED = [model for model in CASES if not isinstance(model, Window | Auto)]


@pytest.mark.parametrize("model", ITERATED, ids=short_name)
@pytest.mark.processes
def test_multi_step_forecasts_match_simulation(model):
    """H is averaged in place of x x', which leaves little noise. Some forecasts are approximate."""
    fit, rng = fitted(model)[0], np.random.default_rng(0)
    assert fit.simulate(5, seed=1).equals(fit.simulate(5, seed=1))
    ends = []
    for _ in range(500):
        shocks = fit.state.end.draw(4, len(fit.assets), rng)
        residuals, _ = fit.state.end.simulate(shocks)
        ends.append(fit.state.end.advance(Observations(residuals)).forecast(1)[0])
    forecast = fit.forecast(5)[-1].to_numpy()
    scale = np.sqrt(np.outer(np.diag(forecast), np.diag(forecast)))
    if getattr(model, "q", 1) == 0:  # volatilities this jumpy leave only the variances exact
        ends, forecast, scale = (np.diagonal(each, 0, -2, -1) for each in (ends, forecast, scale))
    noise = 3.5 * np.std(ends, axis=0) / np.sqrt(len(ends))
    assert (np.abs(np.mean(ends, axis=0) - forecast) < noise + 0.01 * scale).all()


@every_model
@pytest.mark.processes
def test_forecasts_revert_at_the_spectral_radius_to_the_unconditional_covariance(model):
    fit = fitted(model)[0]
    if fit.spectral_radius > 1 - 1e-9:
        with pytest.warns(FlexmWarning, match="no unconditional covariance"):
            assert fit.unconditional_covariance.isna().all(axis=None)
    else:
        steps = max(300, int(12 / (1 - fit.spectral_radius)))
        assert_allclose(fit.forecast(steps)[-1], fit.unconditional_covariance, rtol=2e-3)
        assert fit.lyapunov_exponent(2000).value < np.log(fit.spectral_radius) + 0.01


@every_model
def test_filter_refuses_other_assets_and_counts_no_row_twice(model):
    fit, later = fitted(model)
    with pytest.raises(InputError, match='lack "KO"'):
        fit.filter(later.rename(columns={"KO": "Coke"}))
    overlapping = fit.filter(pd.concat([fit.returns[-2:], later]))
    assert_allclose(overlapping.forecast(), fit.filter(later).forecast(), rtol=1e-12)
    with pytest.raises(InputError, match="horizon cannot be 0"):
        fit.forecast(0)


@pytest.mark.parametrize("model", [case for case in CASES if case.capacity], ids=repr)
def test_too_many_assets_are_refused_with_an_alternative(model):
    returns = np.random.default_rng(0).standard_normal((200, model.capacity[0] + 1))
    with pytest.raises(InputError, match=r"handles at most .* Use .*(FlexM|DCC|CCC|OGARCH)"):
        model.fit(returns)


@every_model
def test_the_declared_state_is_all_that_moves(model):
    fit, _ = fitted(model)
    first, end = fit.state.first, fit.state.end
    restored = with_state(first, state_of(end))
    later = Observations(fit.state.residuals.returns[-12:])
    assert not np.allclose(first.forecast(1), end.forecast(1))
    assert_array_equal(restored.forecast(20), end.forecast(20))
    assert_array_equal(restored.path(later), end.path(later))


@every_model
def test_any_runs_of_rows_have_the_matrices_of_the_whole_path(model, monkeypatch):
    fit, _ = fitted(model)
    whole = fit.covariances.to_numpy()
    monkeypatch.setattr("flexm.common.pieces.VALUES_AT_ONCE", 9 * whole[0].size)
    runs = [range(3, 4), range(4, 30), range(200, 211)]
    rows, matrices = zip(*fit.state.pieces(runs), strict=True)
    assert max(map(len, matrices)) == 9
    assert_array_equal(np.r_[rows], np.concatenate(runs))
    assert_allclose(np.concatenate(matrices), whole[np.r_[rows]], rtol=1e-9, atol=1e-12)
