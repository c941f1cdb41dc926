import numpy as np
import pytest
from flexm.models.fits import fit as fit_module
from flexm.models.recursions.shrinkage import shrunk_correlation
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from tests import data


def correlation(h):
    root = np.sqrt(np.diagonal(h, axis1=-2, axis2=-1))
    return h / (root[..., :, None] * root[..., None, :])


def mixed(h, target, share):
    return (1 - share) * h + share * target * h / correlation(h)


@pytest.mark.parametrize("rows", [40, 150])
def test_the_target_is_nearly_as_good_as_any_with_the_same_eigenvectors(rows):
    rng = np.random.default_rng(0)
    loadings = rng.normal(0.5, 0.5, (60, 3))
    truth = correlation(loadings @ loadings.T + np.eye(60))
    u = rng.multivariate_normal(np.zeros(60), truth, rows)
    sample = correlation(u.T @ u)
    vectors = np.linalg.eigh(sample)[1]
    oracle = (vectors * np.diag(vectors.T @ truth @ vectors)) @ vectors.T

    def loss(estimate):
        ratio = np.linalg.solve(estimate, truth)
        return np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 60

    assert loss(shrunk_correlation(u)) < 1.25 * loss(oracle)
    assert loss(shrunk_correlation(u)) < loss(0.9 * sample + 0.1 * np.eye(60))


def test_a_fixed_intensity_mixes_the_plain_models_correlations(weekly):
    plain, shrunk = flexm.FlexM().fit(weekly), flexm.FlexM(shrinkage=0.3).fit(weekly)
    h = plain.covariances.to_numpy()
    u = plain.residuals.to_numpy() / np.sqrt(np.diagonal(h, axis1=1, axis2=2))
    assert_allclose(shrunk.params["target"], shrunk_correlation(u))
    assert_allclose(shrunk.covariances, mixed(h, shrunk_correlation(u), 0.3))
    assert list(plain.params) == ["C", "A", "B"]


def test_the_automatic_intensity_forecasts_the_last_quarter_best():
    returns = data.weekly_stocks().iloc[-400:, :10]
    x = returns - returns.mean()
    losses = []
    for share in (grid := np.linspace(0, 1, 21)):
        later = flexm.FlexM(mean="zero", shrinkage=share).fit(x[:300]).filter(x[300:])
        losses.append(flexm.qlike(later.covariances, later.residuals).mean())
    found = flexm.FlexM(shrinkage="auto").fit(returns).params["shrinkage"]
    assert 0 < found < 1
    assert found == pytest.approx(grid[np.argmin(losses)], abs=0.03)


@settings(max_examples=15)
@given(returns=data.real_windows())
def test_every_shrunk_matrix_is_positive_semidefinite(returns):
    fit = flexm.FlexM(shrinkage="auto").fit(returns)
    stack = np.concatenate([fit.covariances, fit.forecast(30)])
    assert np.linalg.eigvalsh(correlation(stack)).min() > -1e-10


@pytest.mark.filterwarnings("ignore:The volatility forecast for")
def test_many_assets_give_the_same_fit_on_any_number_of_threads():
    returns = np.random.default_rng(0).standard_t(5, (60, 110))
    one, three = (flexm.FlexM(shrinkage="auto").fit(returns, threads=n) for n in (1, 3))
    assert_array_equal(one.forecast(), three.forecast())
    assert np.linalg.eigvalsh(one.next_covariance())[0] > 0.01


@pytest.mark.parametrize("value", ["yes", 1.5, True])
def test_a_bad_intensity_is_named(value):
    with pytest.raises(flexm.InputError, match="shrinkage cannot be"):
        flexm.FlexM(shrinkage=value)


def test_a_large_stack_is_computed_as_it_is_indexed(weekly, monkeypatch):
    whole = flexm.DCC().fit(weekly).covariances
    monkeypatch.setattr(fit_module, "_LAZY_VALUES", 100)
    lazy = flexm.DCC().fit(weekly).covariances
    assert not lazy.variable._in_memory
    for key in (-1, slice(5, 50, 7), ([30, 2, 30], 1), (slice(None), 0, [3, 1])):
        assert_allclose(lazy[key], whole[key])
    assert_allclose(lazy.sel(time="2020-03"), whole.sel(time="2020-03"))
