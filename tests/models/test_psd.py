import json

import numpy as np
import pandas as pd
import pytest
from flexm.kernels.psd.projection import LARGE
from flexm.models.matrices.psd import is_indefinite
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from flexm import InputError, nearest_psd
from tests import plain

METHODS = ["newton", "sharapov"]


def random_matrix(size, seed, decades=0):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-0.7, 0.7, (size, size))
    matrix = matrix + matrix.T
    np.fill_diagonal(matrix, rng.uniform(0.5, 1.5, size))
    scale = 10 ** rng.uniform(-decades, decades, size)
    return matrix * np.outer(scale, scale)


@pytest.mark.parametrize("method", METHODS)
def test_highams_example(method):
    nearest = nearest_psd([[1, 1, 0], [1, 1, 1], [0, 1, 1]], method)
    assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=5e-5)


@pytest.mark.parametrize("method", METHODS)
def test_reference_distances(shared, method):
    cases = json.loads((shared / "reference/nearest_correlation.json").read_text())
    for case in cases.values():
        distance = np.linalg.norm(nearest_psd(case["matrix"], method) - case["matrix"])
        assert distance == pytest.approx(case["distance"], abs=1e-8)


@given(st.integers(2, 9), st.integers(0, 1000))
def test_both_methods_match_alternating_projections(size, seed):
    matrix = random_matrix(size, seed)
    for method in METHODS:
        assert_allclose(
            nearest_psd(matrix, method), plain.alternating_projections(matrix), atol=1e-7
        )


@given(st.integers(2, 12), st.integers(0, 1000), st.integers(0, 3), st.booleans())
def test_the_result_is_semidefinite_with_the_exact_diagonal(size, seed, decades, zero):
    matrix = random_matrix(size, seed, decades)
    matrix[0, 0] *= not zero
    nearest = nearest_psd(matrix)
    assert_array_equal(np.diag(nearest), np.diag(matrix))
    assert_array_equal(nearest, nearest.T)
    assert plain.smallest_correlation_eigenvalue(nearest[None, zero:, zero:]) > -1e-13
    assert nearest[0].any() != zero
    assert_allclose(nearest_psd(matrix, "sharapov"), nearest, atol=1e-6 * np.abs(matrix).max())


@pytest.mark.parametrize("decades", [0, 1, 3])
def test_a_large_matrix_that_starts_in_single_precision_meets_the_optimality_conditions(decades):
    matrix = random_matrix(LARGE + 10, 0, decades)
    nearest = nearest_psd(matrix)
    assert_array_equal(np.diag(nearest), np.diag(matrix))
    # The move is a diagonal matrix plus a semi-definite one that is orthogonal to the result.
    move, size = nearest - matrix, np.abs(matrix).max()
    slack = move - np.diag(np.diag(move @ nearest) / np.diag(nearest))
    assert np.abs(slack @ nearest).max() < 1e-9 * size**2
    assert np.linalg.eigvalsh(nearest)[0] > -1e-13 * size
    assert np.linalg.eigvalsh(slack)[0] > -1e-7 * size


@pytest.mark.parametrize("size", [3, 160])
def test_a_singular_matrix_stays_and_a_flaw_in_its_last_rows_is_found(size):
    factor = np.random.default_rng(size).standard_normal((size, 2))
    matrix = factor @ factor.T
    assert_array_equal(nearest_psd(matrix), matrix)
    matrix[-1, -2] = matrix[-2, -1] = matrix[-1, -2] + 1e-6
    assert is_indefinite(matrix)


def test_a_valid_matrix_is_returned_as_it_is_with_its_labels(weekly):
    pd.testing.assert_frame_equal(nearest_psd(weekly.cov()), weekly.cov(), check_exact=True)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2, 3]], "square"),
        ([[1, np.nan], [np.nan, 1]], r"\[0, 1\] is nan"),
        ([[1, 0.2], [0.3, 1]], "not symmetric"),
        ([[1, 0], [0, -1]], r"\[1, 1\] is -1"),
        ([["a"]], "numbers"),
    ],
)
def test_bad_matrices_are_named(matrix, message):
    with pytest.raises(InputError, match=message):
        nearest_psd(matrix)
