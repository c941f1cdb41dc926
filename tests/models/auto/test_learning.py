"""Auto's equations and weights, against general optimisers and finite differences."""

import numpy as np
import pytest
from flexm.models.auto import volatility, weights
from flexm.models.auto.memory import Memory
from flexm.models.auto.periods import Periods
from flexm.models.auto.table import TERMS
from flexm.models.auto.terms import Terms, prior_weights, stacks_of
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests import data

X = (data.weekly_stocks().iloc[-500:, :5] / 4).to_numpy().copy()
PRIOR = prior_weights(5)
DATES = np.arange(50, 490, 4)
READING, SERIES = Memory.at_start(5).read(Periods(X, np.arange(501), False), DATES, True)
SD = volatility.volatilities(READING, volatility.designs(READING), volatility.prior(1.0))
SOME = Terms.of(READING, stacks_of(READING), SD, np.ones(5))


def test_an_equation_has_the_least_penalised_qlike():
    design, start = volatility.designs(READING)[0], volatility.prior(1.0)[0]
    ratios = (SERIES[DATES, :5] / READING.slow[:, :5]) ** 2
    ratios[:30, 1], ratios[40, 2] = np.nan, 200.0

    own, market, specific = READING.signals
    common = [*specific[:3].mean(axis=2, keepdims=True), market[1], market[6]]
    features = np.broadcast_arrays(1.0, *own, *common)

    def loss(theta):
        logs = np.tensordot(theta, features, 1)
        penalty = 0.5 * 150 * 5**0.5 * np.square(theta - start).sum()
        return 4 * np.nansum(logs + ratios * np.exp(-logs)) + penalty

    found = volatility.fit_equation(design, ratios, start, weight=4)
    assert found.converged
    assert loss(found.coefficients) < optimize.minimize(loss, start).fun + 0.2 < loss(start) - 50


@pytest.mark.parametrize("nu", [4, 8])
def test_the_tails_are_those_of_student_shocks(nu):
    shocks = stats.t.ppf(np.arange(0.5, 1e5) / 1e5, nu)[:, None]
    assert volatility.degrees_of_freedom(shocks) == pytest.approx(nu, rel=0.03)


def test_each_term_is_the_matrix_that_the_manual_gives():
    def correlation(matrix):
        return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))

    def scaled(a, matrix=1.0):
        return np.outer(a, a) * matrix

    own, market, specific = np.split(SD[-1], [5, 6])
    slow, slow_market, slow_specific = np.split(READING.slow[-1], [5, 6])
    names = "fast returns", "slow returns", "fast specific", "slow specific"
    r1, r2, c1, c2 = (correlation(READING.products[name][-1]) for name in names)
    betas = READING.fast_beta, READING.slow_beta, READING.peer_beta
    stress = market / slow_market
    expected = [
        scaled(own, r1),
        scaled(own, r2),
        scaled(slow * stress),
        *(scaled(market * each[-1]) for each in betas),
        np.zeros((5, 5)),
        *(scaled(specific, each) for each in (c1, c2, c1**2, c2**2)),
        scaled(specific, (1 - 0.5 ** (1 / 8)) * READING.products["peers"][-1]),
        scaled(specific * stress / stats.gmean(specific / slow_specific), correlation(c2 @ c2)),
    ]
    found = [SOME.total(only)[-1] for only in np.eye(len(TERMS))]
    assert_allclose(found, expected, rtol=1e-10)


def evidence(residuals, usable=READING.active):
    followed = np.concatenate([residuals, np.zeros((len(DATES), 6, residuals.shape[2]))], axis=1)
    return weights.Evidence.of(SOME, SD, followed, usable)


def test_the_score_is_the_gradient_of_qlike_over_the_assets_present(monkeypatch):
    monkeypatch.setattr(weights, "_NU", 1e12)
    x = X[DATES[:, None] + np.arange(3)].swapaxes(1, 2).copy()
    x[:40, 2, 1] = np.nan

    def logs_and_forms(w):
        found = np.zeros(2)
        for h, rows in zip(SOME.total(w), x, strict=True):
            kept = ~np.isnan(rows).any(axis=1)
            h, rows = h[np.ix_(kept, kept)], rows[kept]
            found += np.linalg.slogdet(h)[1], (rows * np.linalg.solve(h, rows)).sum() / 3
        return found

    # The residuals are scaled so that their mean form is the number of assets.
    shares = [1.0, (5 * len(DATES) - 40) / logs_and_forms(PRIOR)[1]]
    steps = 1e-6 * np.eye(len(PRIOR))
    slopes = [(logs_and_forms(PRIOR + d) - logs_and_forms(PRIOR - d)) @ shares for d in steps]
    assert_allclose(-weights.score(evidence(x), PRIOR)[0], np.array(slopes) / 2e-6, atol=1e-4)


def test_weights_move_to_the_terms_that_made_the_returns(monkeypatch):
    monkeypatch.setattr(weights, "_PRIOR_PRECISION", 0.1)
    monkeypatch.setattr(weights, "_SMALL_GAIN", 1e-6)
    truth = np.zeros(len(TERMS))
    truth[[0, 10]] = 0.9, 0.1
    shocks = np.random.default_rng(0).standard_normal((len(DATES), 5, 60))
    found = weights.learn_weights(
        evidence(np.linalg.cholesky(SOME.total(truth)) @ shocks), PRIOR, PRIOR
    )
    assert found.converged
    assert found.values.min() >= 0
    assert_allclose(found.values / found.values.sum(), truth, atol=0.07)
