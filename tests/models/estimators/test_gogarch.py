import json

import numpy as np
import pandas as pd
import pytest
from flexm.models.estimators.gogarch import _by_moments
from numpy.testing import assert_allclose
from scipy import linalg

from flexm import GARCH, GOGARCH, OGARCH, InputError
from tests import data

every_method = pytest.mark.parametrize("method", ["ica", "moments"])
MIXING = np.array([[1.0, 0.5, 0.3], [0.4, 1.0, -0.2], [0.7, 0.6, 1.0]])


@pytest.fixture(scope="module")
def mixed():
    """Three independent GARCH series of unit variance and different kurtosis, mixed."""
    alpha, beta = np.array([0.15, 0.09, 0.04]), np.array([0.8, 0.89, 0.9])
    y, h = np.random.default_rng(0).standard_normal((40_000, 3)), np.ones(3)
    for row in y:
        row *= np.sqrt(h)
        h = 1 - alpha - beta + alpha * row**2 + beta * h
    return y @ MIXING.T


@pytest.mark.processes
@every_method
def test_the_mixing_matrix_is_recovered(mixed, method):
    fit = GOGARCH(method=method).fit(mixed)
    loadings = mixed.std(axis=0)[:, None] * fit.params["V"].to_numpy()
    unmixed = np.abs(np.linalg.solve(MIXING, loadings))
    assert_allclose(unmixed[:, unmixed.argmax(axis=1)], np.eye(3), atol=0.12)
    assert_allclose(np.sort(fit.params["alpha"]), [0.04, 0.09, 0.15], atol=0.015)
    assert fit.loglikelihood > OGARCH().fit(mixed).loglikelihood + 500


@every_method
def test_each_component_is_uncorrelated_and_has_its_own_garch(weekly, method):
    fit = GOGARCH(method=method).fit(weekly)
    loadings = weekly.std(ddof=0).to_numpy()[:, None] * fit.params["V"].to_numpy()
    y = np.linalg.solve(loadings, fit.residuals.T)
    assert_allclose(y @ y.T / len(weekly), np.eye(4), atol=1e-10)
    h = np.array([GARCH(start="sample").fit(each).covariances[:, 0, 0] for each in y])
    assert_allclose(fit.covariances, [loadings * each @ loadings.T for each in h.T], rtol=2e-3)
    turned = GOGARCH(method=method).fit(weekly.iloc[:, [2, 0, 3, 1]] * [1, 10, 0.1, 1])
    assert_allclose(turned.params["V"].loc[weekly.columns], fit.params["V"], atol=1e-4)


def test_the_components_are_a_fixed_point_of_fastica():
    returns = data.weekly_stocks().iloc[-700:, :8]
    fit = GOGARCH().fit(returns)
    y = np.linalg.solve(fit.params["V"], (fit.residuals / returns.std(ddof=0)).T)
    update = np.tanh(y) @ y.T / 700 - np.diag((1 - np.tanh(y) ** 2).mean(axis=1))
    assert_allclose(np.abs(linalg.polar(update)[0]), np.eye(8), atol=1e-4)


def test_one_lag_gives_the_eigenvectors_of_that_autocorrelation(weekly):
    s = ((weekly - weekly.mean()) @ linalg.inv(linalg.sqrtm(weekly.cov(ddof=0)))).to_numpy()
    products = [np.outer(row, row) - np.eye(4) for row in s]
    root = linalg.inv(linalg.sqrtm(sum(each @ each for each in products)))
    phi = root @ sum(map(np.matmul, products[1:], products)) @ root
    assert_allclose(
        np.abs(next(_by_moments(s, [1])).T @ np.linalg.eigh(phi + phi.T)[1]), np.eye(4), atol=1e-8
    )


@every_method
def test_it_reaches_rmgarchs_likelihood(shared, method):
    theirs = json.loads((shared / "reference/rmgarch.json").read_text())["gogarch_norm"]["loglik"]
    assert (
        GOGARCH(method=method)
        .fit(pd.read_csv(shared / "data/dow5_daily_returns.csv"))
        .loglikelihood
        > theirs
    )


def test_lags_belong_to_the_moment_estimator():
    with pytest.raises(InputError, match='Only method="moments" has lags'):
        GOGARCH(lags=5)
