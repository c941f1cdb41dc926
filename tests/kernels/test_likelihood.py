import platform
import re

import numba
import numpy as np
import pytest
from flexm.kernels.first_step import likelihood as lk
from flexm.kernels.simd.lanes import WIDTH
from numpy.testing import assert_allclose

from tests import data, plain

X, Y = (z / z.std() for z in data.weekly_stocks().to_numpy()[:203, [4, 19]].T)
H_X = plain.element_path((0.05, 0.1, 0.85), X * X, True)
H_Y = plain.element_path((0.1, 0.1, 0.8), Y * Y, True)
POINTS = np.array([(0.03, 0.05, 0.8), (0.01, 0.08, 0.6), (0.06, 0.01, 0.2), (0.02, 0.09, 0.82)])
LEVERAGED = np.c_[POINTS * (0.5, 0.5, 1), (0.03, 0.05, 0.02, 0.01)]


@numba.njit
def compiled(series, falls, point, pair, stationary, out):
    lk.evaluate(series, falls, point, pair, stationary, out)


def evaluate(points, pair, stationary, exact=True):
    products = X * Y if pair else X * X
    series = np.zeros((len(X), lk.FIELDS, WIDTH))
    series[:, lk.P] = products[:, None]
    series[:, lk.V] = (H_X * H_Y)[:, None]
    series[:, lk.Q] = (X * X * H_Y + Y * Y * H_X)[:, None]
    point, size = np.zeros((lk.POINT_ROWS, WIDTH)), points.shape[1]
    falls = plain.falls(X, Y if pair else X)[: len(X) * (size - 3), None].repeat(WIDTH, axis=1)
    point[:size], point[lk.MOMENT], point[lk.EXACT] = points.T, products.mean(), exact
    out = np.empty((lk.OUT_ROWS, WIDTH))
    compiled(series.reshape(-1, WIDTH), falls, point, pair, stationary, out)
    places = np.array([[0, 1, 3, 6], [1, 2, 4, 7], [3, 4, 5, 8], [6, 7, 8, 9]])[:size, :size]
    return out[lk.LOSS], out[lk.GRADIENT : lk.GRADIENT + size], out[lk.HESSIAN + places]


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize("pair", [True, False])
@pytest.mark.parametrize("points", [POINTS, LEVERAGED], ids=["plain", "leverage"])
class TestEachLane:
    def test_loss_matches_the_plain_likelihood(self, points, pair, stationary):
        if pair:
            expected = [plain.pair_loglikelihood(p, X, Y, H_X, H_Y, stationary) for p in points]
        else:
            expected = [plain.variance_loglikelihood(p, X, stationary) for p in points]
        constant = len(X) * np.log(2 * np.pi) * (1 if pair else 0.5)
        assert_allclose(-evaluate(points, pair, stationary)[0] - constant, expected, rtol=1e-12)

    def test_derivatives_match_finite_differences(self, points, pair, stationary):
        _, gradient, hessian = evaluate(points, pair, stationary)
        for k, step in enumerate(1e-6 * np.eye(points.shape[1])):
            up, down = (evaluate(points + s, pair, stationary) for s in (step, -step))
            assert_allclose(gradient[k], (up[0] - down[0]) / 2e-6, rtol=1e-5)
            assert_allclose(hessian[k], (up[1] - down[1]) / 2e-6, rtol=1e-5)

    def test_information_matrix_matches_its_formula(self, points, pair, stationary):
        def path(params):
            other = Y if pair else X
            return plain.element_path(params, X * other, stationary, plain.falls(X, other))

        h, v = path(points[0]), H_X * H_Y
        slopes = np.array(
            [path(points[0] + s) - path(points[0] - s) for s in 1e-6 * np.eye(points.shape[1])]
        )
        weights = (v + h * h) / (v - h * h) ** 2 if pair else 0.5 / h**2
        expected = slopes * weights @ slopes.T / 2e-6**2
        assert_allclose(evaluate(points, pair, stationary, False)[2][:, :, 0], expected, rtol=1e-6)


def test_an_impossible_covariance_spoils_only_its_own_lane():
    points = POINTS.copy()
    points[2] = (5.0, 0.0, 0.5)
    loss, before = evaluate(points, True, True)[0], evaluate(POINTS, True, True)[0]
    assert loss[2] == np.inf
    assert list(np.delete(loss, 2)) == list(np.delete(before, 2))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_arithmetic_is_packed():
    evaluate(POINTS, True, True)
    assembly = compiled.inspect_asm(compiled.signatures[0])
    packed, scalar = (len(re.findall(rf"(?:mul|madd\d+){k}\s", assembly)) for k in ("pd", "sd"))
    assert re.search(r"divpd\s", assembly)
    assert not re.search(r"divsd\s", assembly)
    assert packed > 4 * scalar
