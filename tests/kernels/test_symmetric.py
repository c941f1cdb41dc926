import numpy as np
import pytest
from flexm.kernels import vech
from flexm.kernels.symmetric.shifts import add_mixed_losses
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

SIZES, SEEDS = st.integers(1, 23), st.integers(0, 2**16)


def rotation(n, rng):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


@given(n=SIZES, digits=st.floats(0, 9), unit=st.sampled_from([1e-12, 1.0, 1e9]), seed=SEEDS)
def test_colour_is_the_symmetric_root_on_both_sides_of_the_quadratures_range(n, digits, unit, seed):
    rng = np.random.default_rng(seed)
    q, values, z = rotation(n, rng), unit * np.logspace(0, -digits, n), rng.standard_normal(n)
    x, indefinite = vech.colour(q * values @ q.T, z)
    assert_allclose(x, q * np.sqrt(values) @ q.T @ z, rtol=0, atol=1e-10 * np.sqrt(unit))
    assert not indefinite


def test_colour_takes_diagonal_singular_and_indefinite_matrices():
    z = np.array([0.0, 2.0, 0.0])
    assert_allclose(vech.colour(np.diag([1.0, 4.0, 9.0]), z)[0], [0, 4, 0], atol=1e-12)
    assert_array_equal(vech.colour(np.eye(3), 0 * z)[0], 0 * z)
    assert_array_equal(vech.colour(np.zeros((3, 3)), z)[0], 0 * z)
    assert_allclose(vech.colour(np.ones((3, 3)), z)[0], 2 / np.sqrt(3), atol=1e-7)
    x, indefinite = vech.colour(np.diag([1.0, 4.0, -1.0]), z + 1)
    assert indefinite
    assert_allclose(x, [1, 6, 0])


@given(n=SIZES, seed=SEEDS)
def test_mixed_losses_match_a_solve_for_each_weight(n, seed):
    rng = np.random.default_rng(seed)
    h, x = np.atleast_2d(np.cov(rng.standard_normal((n, 2 * n + 2)))), rng.uniform(-0.1, 0.1, n)
    whitener, weights = np.tril(rng.uniform(size=(n, n))) + np.eye(n), rng.uniform(size=(2, 4))
    losses, root = np.ones((2, 4)), np.sqrt(np.diagonal(h))
    add_mixed_losses(h, x, whitener, weights, losses)
    z = whitener @ (x / root)
    for weight, loss in zip(weights.flat, losses.flat, strict=True):
        mixed = (1 - weight) * (whitener / root) @ h @ (whitener / root).T + weight * np.eye(n)
        expected = 1 + np.linalg.slogdet(mixed)[1] + z @ np.linalg.solve(mixed, z)
        assert loss == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("n", [1, 7, 16, 37])
def test_many_rows_at_once_round_as_one_at_a_time(n):
    rng = np.random.default_rng(n)
    c, a, b, h = (m + m.T for m in rng.uniform(0, 0.4, (4, n, n)))
    x, no_g = rng.standard_normal((139, n)), np.empty((0, 0))
    at_once = vech.advance(c, a, b, no_g, h, x)
    for row in x:
        h = vech.advance(c, a, b, no_g, h, row[None])
    assert_array_equal(at_once, h)
