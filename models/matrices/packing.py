"""Symmetric matrices packed as their lower triangles, by rows."""

import math
from functools import cache

import numpy as np

from ...kernels.arrays import Indices, Matrix, Vector


@cache
def triangle(n: int) -> tuple[Indices, Indices]:
    """Return the row and the column of each packed element."""
    return np.tril_indices(n)


def diagonal_positions(n: int) -> Indices:
    """Return where the diagonal lies among the packed elements."""
    return np.arange(1, n + 1).cumsum() - 1


def order(size: int) -> int:
    """Return the number of rows of a matrix with `size` packed elements."""
    return math.isqrt(2 * size)


def pack(matrix: Matrix) -> Vector:
    """Return the lower triangle of a symmetric matrix, or of each in a stack, as a vector."""
    i, j = triangle(matrix.shape[-1])
    return matrix[..., i, j]


def unpack(packed: Vector) -> Matrix:
    """Return the symmetric matrix, or the stack of them, that `pack` made a vector of."""
    n = order(packed.shape[-1])
    i, j = triangle(n)
    matrix = np.empty((*packed.shape[:-1], n, n))
    matrix[..., i, j] = matrix[..., j, i] = packed
    return matrix


def unpack_gradient(packed: Vector) -> Matrix:
    """Turn a gradient with respect to packed elements into one with respect to the matrix."""
    matrix = unpack(packed)
    return 0.5 * (matrix + np.diag(np.diagonal(matrix)))


def products(x: Matrix) -> Matrix:
    """Return x x', packed, for each row."""
    i, j = triangle(x.shape[1])
    return np.asarray(x.take(i, axis=1) * x.take(j, axis=1))


def to_correlation(covariance: Matrix) -> Matrix:
    root = np.sqrt(covariance.diagonal())
    correlation = covariance / (root[:, None] * root)
    correlation.flat[:: len(root) + 1] = 1.0
    return np.asarray(correlation)


def matrix_power(matrix: Matrix, exponent: float) -> Matrix:
    """Return a power of a symmetric matrix, within the span of its positive eigenvalues."""
    values, vectors = np.linalg.eigh(0.5 * (matrix + matrix.T))
    kept = values > 1e-13 * values.max(initial=0.0)
    return np.asarray(vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T)
