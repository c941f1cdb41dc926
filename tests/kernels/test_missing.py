"""The kernels on series with gaps, against the textbook's conditional Gaussian."""

import numpy as np
import pytest
from flexm.kernels import missing, vech
from flexm.kernels.first_step import elements
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests import data, plain


def problem(seed):
    rng = np.random.default_rng(seed)
    correlation = np.corrcoef(rng.standard_normal((4, 9)))
    u = rng.uniform(-2, 2, (12, 4))
    u[rng.random(u.shape) < 0.4] = np.nan
    return u, correlation, np.linalg.inv(correlation)


def volatility(h, usual, x):
    """That of a missing return is a quarter of the way to the usual one, in logs."""
    return np.sqrt(np.where(np.isnan(x), h**0.75 * usual**0.25, h))


@given(st.integers(0, 10**6))
def test_the_expected_products(seed):
    u, correlation, precision = problem(seed)
    weights, (i, j) = np.arange(1.0, 13.0), np.indices((4, 4)).reshape(2, -1)
    filled, total, entries = missing.expect(u, precision, weights, i, j)
    expected = np.array([plain.expected_products(row, correlation) for row in u])
    assert_allclose(filled[:, i] * filled[:, j] + entries, expected[:, i, j], atol=1e-9)
    assert_allclose((weights * filled.T) @ filled + total, weights @ expected.swapaxes(0, 1))


@given(st.integers(0, 10**6))
def test_the_filters_take_those_in_place_of_a_missing_row(seed):
    x, correlation, precision = problem(seed)
    usual, ones = np.array([1.0, 2.0, 3.0, 4.0]), np.ones((4, 4))
    c, a, b, path = 0.1 * correlation, 0.1 * ones, 0.85 * ones, [2 * correlation]
    for row in x:
        h = np.diag(path[-1])
        size, products = (
            volatility(h, usual, row),
            plain.expected_products(row / h**0.5, correlation),
        )
        path.append(c + a * products * np.outer(size, size) + b * path[-1])
    found = missing.advance_vech(c, a, b, np.empty((0, 0)), path[0], x, precision, usual)
    assert_allclose(found, path[-1])
    weights = np.outer([0.1, 0.0, 0.1, 0.85], np.ones(4))
    variances = missing.variance_path(weights, np.full((1, 4), 2.0), x, precision, usual)
    assert_allclose(variances, np.einsum("tii->ti", path))


@pytest.mark.parametrize("leverage", [False, True])
def test_rows_round_alike_one_by_one_at_once_and_in_the_filter_without_gaps(leverage):
    rng, n = np.random.default_rng(0), 21
    factors = rng.standard_normal((n, 60))
    h, x = factors @ factors.T / 60, rng.standard_normal((200, n))
    weights = 0.1 * h, 0.05 + 0.01 * h, 0.8 + 0.01 * h, (0.05 + 0.01 * h)[: n * leverage]
    x[70:170, 2:20], x[150:190, 0], x[180] = np.nan, np.nan, np.nan
    expected, path = (np.linalg.inv(h), np.ones(n)), [h]
    for row in x:
        path.append(missing.advance_vech(*weights, path[-1], row[None], *expected))
    assert np.array_equal(missing.advance_vech(*weights, h, x, *expected), path[-1])
    assert np.array_equal(vech.advance(*weights, h, x[:70]), path[70])


def test_a_missing_fall_takes_about_its_expectation():
    correlation, zero = np.array([[1.0, 0.6], [0.6, 1.0]]), np.zeros((2, 2))
    terms = np.array([[-1.0, np.nan]]), np.linalg.inv(correlation), np.ones(2)
    found = missing.advance_vech(zero, zero, zero, zero + 1, correlation, *terms)
    n = np.minimum(np.random.default_rng(0).normal([-1, -0.6], [0, 0.8], (400_000, 2)), 0)
    assert_allclose(found[0], (n.T @ n / len(n))[0], rtol=0.01)
    assert found[1, 1] == pytest.approx(np.mean(n[:, 1] ** 2), rel=0.25)


def test_a_pair_with_leverage_is_fitted_on_its_overlap():
    returns = data.changing_stocks()[["KO", "XOM"]]
    x = np.ascontiguousarray(((returns - returns.mean()) / returns.std(ddof=0)).T)
    margins, both = elements.fit_variances(x, True, True), x[:, ~np.isnan(x[1])]
    fit = elements.fit_pairs(x, margins, np.array([(0, 1)]), True, True)[0]
    h = [
        plain.element_path(m[:4], z * z, True, plain.falls(z, z))
        for m, z in zip(margins, both, strict=True)
    ]
    assert fit[3] > 0.01
    assert fit[elements.LOGLIKELIHOOD] == pytest.approx(
        plain.pair_loglikelihood(fit[:4], *both, *h, True)
    )


@pytest.mark.parametrize("stationary", [True, False])
def test_a_variance_is_fitted_on_its_own_rows_and_a_pair_on_their_overlap(stationary):
    returns = data.changing_stocks().iloc[:, :4]
    x = np.ascontiguousarray(((returns - returns.mean()) / returns.std(ddof=0)).T)
    margins = elements.fit_variances(x, stationary)
    for series, fit in zip(x, margins, strict=True):
        alone = elements.fit_variances(series[None, ~np.isnan(series)], stationary)
        assert_allclose(fit[:4], alone[0, :4], rtol=1e-9)
    pairs = np.column_stack(np.triu_indices(4, 1))
    for pair, fit in zip(pairs, elements.fit_pairs(x, margins, pairs, stationary), strict=True):
        both = x[pair][:, ~np.isnan(x[pair]).any(axis=0)]
        h = [
            plain.element_path(margins[k, :3], z * z, stationary)
            for k, z in zip(pair, both, strict=True)
        ]

        def loglikelihood(p, both=both, h=h):
            return plain.pair_loglikelihood(p, *both, *h, stationary)

        upper = np.sqrt(margins[pair, :3].prod(axis=0))
        starts = [upper * (0.3, share, share) for share in (0.1, 0.6, 1.0)]
        best = plain.best_of_starts(loglikelihood, starts, np.c_[upper * (-1, 0, 0), upper])
        assert loglikelihood(fit[:3]) == pytest.approx(fit[elements.LOGLIKELIHOOD], abs=1e-5)
        assert loglikelihood(fit[:3]) > best - 1e-4
