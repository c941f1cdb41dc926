import platform
import re

import numba
import numpy as np
import pytest
from flexm.kernels.first_step import likelihood as lk
from flexm.kernels.first_step import workspace
from numpy.testing import assert_allclose

from tests import data, plain

SERIES = np.array([z / z.std() for z in data.weekly_stocks().to_numpy()[:403, [4, 19]].T])
MARGINS = np.array([(0.05, 0.1, 0.85, 0.0), (0.1, 0.1, 0.8, 0.0)])
POINTS = np.array([(0.03, 0.05, 0.8), (0.01, 0.08, 0.6), (0.06, 0.01, 0.0), (0.001, 0.002, 0.99)])
LEVERAGED = np.c_[POINTS * (0.5, 0.5, 1), (0.03, 0.05, 0.02, 0.001)]
PLACES = np.array([[0, 1, 3, 6], [1, 2, 4, 7], [3, 4, 5, 8], [6, 7, 8, 9]])


@numba.njit
def laid_out(work, x, margins, j, stationary):
    return workspace.series_of(work, x, margins, 0, j, stationary)


def evaluate(point, pair, stationary, exact=True, precise=True, rows=403, after=None):
    x, size = SERIES[:, :rows].copy(), len(point)
    work = workspace.new_workspace(rows)
    series = laid_out(work, x, MARGINS[: 2 * pair], int(pair), stationary)[precise]
    element = lk.Element(pair, size == 4, stationary, rows, np.mean(x[0] * x[int(pair)]))
    if after is not None:
        lk.evaluate(series, element, (*after, 0.0)[:4], exact, True)
    loss, gradient, hessian = lk.evaluate(series, element, (*point, 0.0)[:4], exact, after is None)
    return loss, np.array(gradient)[:size], np.array(hessian)[PLACES[:size, :size]]


def variances(stationary, rows=403):
    pairs = zip(MARGINS, SERIES[:, :rows], strict=True)
    return [plain.element_path(m[:3], x * x, stationary) for m, x in pairs]


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize("pair", [True, False])
@pytest.mark.parametrize("points", [POINTS, LEVERAGED], ids=["plain", "leverage"])
class TestEachForm:
    @pytest.mark.parametrize("rows", [3, 33, 256, 403])
    def test_loss_matches_the_plain_likelihood(self, points, pair, stationary, rows):
        x, y = SERIES[:, :rows]
        for point in points:
            if pair:
                h = variances(stationary, rows)
                expected = plain.pair_loglikelihood(point, x, y, *h, stationary)
            else:
                expected = plain.variance_loglikelihood(point, x, stationary)
            constant = rows * np.log(2 * np.pi) * (1 if pair else 0.5)
            loss = evaluate(point, pair, stationary, rows=rows)[0]
            assert_allclose(-loss - constant, expected, rtol=1e-12)

    def test_derivatives_match_finite_differences(self, points, pair, stationary):
        for point in points:
            _, gradient, hessian = evaluate(point, pair, stationary)
            for k, step in enumerate(1e-7 * np.eye(len(point))):
                up, down = (evaluate(point + s, pair, stationary) for s in (step, -step))
                assert_allclose(gradient[k], (up[0] - down[0]) / 2e-7, rtol=1e-5, atol=1e-5)
                assert_allclose(hessian[k], (up[1] - down[1]) / 2e-7, rtol=1e-5)

    def test_information_matrix_matches_its_formula(self, points, pair, stationary):
        x, other = SERIES[0], SERIES[int(pair)]

        def path(params):
            return plain.element_path(params, x * other, stationary, plain.falls(x, other))

        h, v = path(points[0]), np.prod(variances(stationary), axis=0)
        slopes = np.array(
            [path(points[0] + s) - path(points[0] - s) for s in 1e-6 * np.eye(points.shape[1])]
        )
        weights = (v + h * h) / (v - h * h) ** 2 if pair else 0.5 / h**2
        expected = slopes * weights @ slopes.T / 2e-6**2
        assert_allclose(evaluate(points[0], pair, stationary, False)[2], expected, rtol=1e-6)

    @pytest.mark.parametrize("precise", [False, True])
    def test_a_pass_can_keep_the_starts_of_one_at_its_b(self, points, pair, stationary, precise):
        point, other_b = points[:2]
        same_b = np.where(np.arange(len(point)) == lk.B, point, other_b)
        fresh, kept, stale = (
            evaluate(point, pair, stationary, precise=precise, after=after)
            for after in (None, same_b, other_b)
        )
        np.testing.assert_equal(kept, fresh)
        assert stale[0] != fresh[0]

    def test_single_precision_gives_the_same_to_four_digits(self, points, pair, stationary):
        for point in points:
            rough, fine = (evaluate(point, pair, stationary, precise=p) for p in (False, True))
            assert rough[0] != fine[0]
            for single, double in zip(rough, fine, strict=True):
                assert_allclose(single, double, atol=1e-4 * np.abs(double).max(), rtol=0)


@pytest.mark.parametrize("precise", [False, True])
def test_an_impossible_covariance_has_no_likelihood(precise):
    assert evaluate((5.0, 0.0, 0.5), True, True, precise=precise)[0] == np.inf


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(("precise", "kind"), [(False, "ps"), (True, "pd")])
def test_the_arithmetic_is_packed(precise, kind):
    evaluate(POINTS[0], True, True, precise=precise)
    (signature,) = (s for s in lk.evaluate.signatures if s[0][0].dtype.bitwidth == 32 << precise)
    assembly = lk.evaluate.inspect_asm(signature)
    assert re.search(rf"div{kind}\s", assembly)
    assert len(re.findall(rf"(?:mul|madd\d+){kind}\s", assembly)) > 200
