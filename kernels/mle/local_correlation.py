"""The correlation matrix psi of the last few standardised residuals, and its gradient."""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, kernel
from ..linalg import inner

_FLOOR = 1e-20  # keeps a series that stands still from dividing by zero


@helper
def _unit_window(u: Matrix, first: int, centred: bool, unit: Matrix, norms: Vector) -> None:
    """Fill each row of `unit` with one asset's window, scaled to unit length."""
    n, length = unit.shape
    for i in range(n):
        mean = total = 0.0
        for k in range(length if centred else 0):
            mean += u[first + k, i] / length
        for k in range(length):
            unit[i, k] = u[first + k, i] - mean
            total += unit[i, k] * unit[i, k]
        norms[i] = math.sqrt(total + _FLOOR)
        for k in range(length):
            unit[i, k] /= norms[i]


@kernel
def local_correlations(u: Matrix, length: int, centred: bool) -> Matrix:
    """Return psi for every run of `length` rows, packed as in `density`."""
    n = u.shape[1]
    psi = np.empty((max(len(u) - length + 1, 0), n * (n + 1) // 2))
    unit, norms = np.empty((n, length)), np.empty(n)
    for first in range(len(psi)):
        _unit_window(u, first, centred, unit, norms)
        for i in range(n):
            row = i * (i + 1) // 2
            for j in range(i):
                psi[first, row + j] = inner(unit[i], unit[j])
            psi[first, row + i] = 1.0
    return psi


@kernel
def local_correlations_back(u: Matrix, length: int, centred: bool, by_psi: Matrix) -> Matrix:
    """Return the gradient in u, given the gradient in the first rows of psi."""
    n = u.shape[1]
    by_u = np.zeros(u.shape)
    unit, norms, pull = np.empty((n, length)), np.empty(n), np.empty(length)
    for first in range(len(by_psi)):
        _unit_window(u, first, centred, unit, norms)
        for i in range(n):
            for k in range(length):
                pull[k] = 0.0
            for j in range(n):
                if j != i:
                    weight = by_psi[first, max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]
                    for k in range(length):
                        pull[k] += weight * unit[j, k]
            along = inner(pull, unit[i])
            for k in range(length):
                by_u[first + k, i] += (pull[k] - along * unit[i, k]) / norms[i]
    return by_u
