"""Properties that every model in the registry has."""

import pickle

import numpy as np
import pytest
from flexm.models.registry import MODELS
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from flexm import EWMA, FlexM, InputError, Window
from tests import data, plain

CASES = [FlexM(), FlexM(mean="zero"), EWMA(), Window(30)]
every_model = pytest.mark.parametrize("model", CASES, ids=repr)


def test_the_cases_cover_the_registry():
    assert {type(model) for model in CASES} == set(MODELS.values())


@every_model
@given(returns=data.real_windows(), random=st.randoms(use_true_random=False))
def test_units_and_column_order_do_not_matter(model, returns, random):
    order = random.sample(list(returns.columns), returns.shape[1])
    units = np.array([random.choice([0.01, 1.0, 100.0]) for _ in order])
    expected = model.fit(returns).forecast(3).sel(asset_i=order, asset_j=order)
    forecast = model.fit(returns[order] * units).forecast(3) / np.outer(units, units)
    assert_allclose(forecast, expected, atol=1e-6 * float(expected.max()))


@every_model
@given(returns=data.real_windows())
def test_every_matrix_is_symmetric_and_semidefinite(model, returns):
    fit = model.fit(returns)
    matrices = np.concatenate([fit.covariances, fit.forecast(10)])
    assert_allclose(matrices, matrices.transpose(0, 2, 1), rtol=1e-13)
    assert plain.smallest_correlation_eigenvalue(matrices) > -1e-12


@every_model
@given(changed=st.integers(0, 38))
def test_a_row_changes_only_later_forecasts(model, changed):
    returns = data.weekly_stocks().iloc[-240:, :3]
    fit, later = model.fit(returns[:200]), returns[200:].copy()
    before = fit.filter(later).covariances
    later.iloc[changed:] += 3.0
    after = fit.filter(later).covariances
    assert_array_equal(after[: changed + 1], before[: changed + 1])
    assert not np.allclose(after[changed + 1], before[changed + 1])


@every_model
def test_filtering_in_pieces_is_filtering_at_once(model, weekly):
    fit = model.fit(weekly[:300])
    whole = fit.filter(weekly[300:].iloc[:, ::-1])
    pieces = fit.filter(weekly[300:350]).filter(weekly[350:])
    assert_array_equal(whole.covariances[0], fit.forecast()[0])
    assert_allclose(pieces.covariances, whole.covariances[50:], rtol=1e-12)
    assert_allclose(pieces.next_covariance(3), whole.forecast(3).sum("step"), rtol=1e-12)


@every_model
def test_results_are_labelled_and_survive_pickling(model, weekly):
    fit = pickle.loads(pickle.dumps(model.fit(weekly)))
    assert fit.covariances.dims == ("time", "asset_i", "asset_j")
    assert fit.covariances.indexes["time"].equals(weekly.index)
    assert list(fit.forecast(2)["step"]) == [1, 2]
    assert list(fit.forecast()["asset_j"]) == list(fit.simulate(2)) == list(weekly)
    assert_array_equal(model.fit(weekly.to_numpy()).forecast(), fit.forecast())
    assert type(model).__name__ in fit.summary()


@every_model
def test_simulated_returns_are_white_under_the_models_own_filter(model, weekly):
    fit = model.fit(weekly)
    assert fit.simulate(5, seed=1).equals(fit.simulate(5, seed=1))
    whitened = []
    for seed in range(40):
        path = fit.simulate(50, seed=seed)
        roots = np.linalg.cholesky(fit.filter(path).covariances)
        whitened.append(np.linalg.solve(roots, (path - fit.mean).to_numpy()[:, :, None])[:, :, 0])
    shocks = np.concatenate(whitened)
    assert_allclose(shocks.T @ shocks / len(shocks), np.eye(4), atol=0.1)


@pytest.mark.parametrize("model", [FlexM(), EWMA()], ids=repr)
def test_multi_step_forecasts_match_simulation(model):
    fit = model.fit(data.weekly_stocks()[:"2020-03-25"].iloc[-400:, :3])
    rng = np.random.default_rng(0)
    last = np.array([fit.simulate(6, rng).to_numpy()[-1] for _ in range(8000)]) - fit.mean.values
    products = last[:, :, None] * last[:, None, :]
    error = products.mean(axis=0) - fit.forecast(6)[-1].to_numpy()
    assert np.abs(error / products.std(axis=0) * np.sqrt(len(last))).max() < 3.5


@every_model
def test_filter_refuses_other_assets_and_rows_already_seen(model, weekly):
    fit = model.fit(weekly[:300])
    with pytest.raises(InputError, match='lack "AMD"'):
        fit.filter(weekly[300:].drop(columns="AMD"))
    with pytest.raises(InputError, match="already seen"):
        fit.filter(weekly[299:])
    with pytest.raises(InputError, match="horizon cannot be 0"):
        fit.forecast(0)
