"""Small pieces of linear algebra that several kernels share."""

import numpy as np

from .arrays import Matrix, Vector
from .jit import helper, leaf


@helper
def eigh(matrix: Matrix) -> tuple[Vector, Matrix]:
    """Return the eigenvalues of a symmetric matrix, ascending, and its eigenvectors as rows."""
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors.T


@helper
def inner(u: Vector, v: Vector) -> float:
    """Return u'v."""
    total = 0.0
    for k in range(len(u)):
        total += u[k] * v[k]
    return total


@helper
def diagonal(matrix: Matrix) -> Vector:
    """Return a copy of the diagonal."""
    values = np.empty(len(matrix))
    for i in range(len(matrix)):
        values[i] = matrix[i, i]
    return values


@leaf
def mirror(matrix: Matrix) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
