"""The nearest positive semi-definite matrix with the same diagonal, by Sharapov's iteration.

This is the method in the appendix of Ledoit, Santa-Clara and Wolf. It replaces one row and column
at a time with the best that keeps the matrix M positive definite, and lets that row's Schur
complement shrink by at most rho^2, so that the iterates near the boundary only geometrically.

In the eigenvectors of the other rows, with eigenvalues e and the target column alpha, the paper's
equation 21 gives the new column e alpha / (e + lambda), and equation 19 becomes

    sum(e alpha^2 / (e + lambda)^2) = m_ii - rho^2 * (the old Schur complement).

The paper imposes this equality. Here lambda >= 0, so a column that already fits is taken as it is.
A sweep costs n eigendecompositions, so the method suits small matrices.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, kernel
from ..linalg import diagonal, eigh, inner
from .projection import with_diagonal

_RHO = 0.5
_MAX_SWEEPS = 20_000
_TOLERANCE = 1e-10  # on the largest change in a sweep
# With a badly scaled diagonal the changes end as noise, which is small and has stopped falling.
_NOISE, _PATIENCE = 1e-7, 50
# Eigenvalues are raised to this level, which stands for the rounding that would make them negative.
_FLOOR = 1e-14


@helper
def _multiplier(values: Vector, target: Vector, room: float) -> float:
    """Return the least lambda >= 0 at which the new column takes no more than `room`."""
    multiplier = 0.0
    for _ in range(200):
        used = fall = 0.0
        for k in range(len(values)):
            term = values[k] * (target[k] / (values[k] + multiplier)) ** 2
            used += term
            fall += term / (values[k] + multiplier)
        if used <= room * (1.0 + 1e-15):
            break
        # Newton's step for 1 / sqrt(used), which is concave and nearly linear in lambda.
        multiplier += used / fall * (math.sqrt(used / room) - 1.0)
    return multiplier


@helper
def _update_row(matrix: Matrix, current: Matrix, row: int) -> float:
    """Improve one row and column of `current`, and return the largest change."""
    n = len(matrix) - 1
    others, wanted, column = np.empty((n, n)), np.empty(n), np.empty(n)
    for i in range(n):
        wanted[i], column[i] = matrix[row, i + (i >= row)], current[row, i + (i >= row)]
        for j in range(n):
            others[i, j] = current[i + (i >= row), j + (j >= row)]
    values, vectors = eigh(others)
    target, schur = np.empty(n), matrix[row, row]
    for k in range(n):
        values[k] = max(values[k], _FLOOR)
        target[k] = inner(vectors[k], wanted)
        schur -= inner(vectors[k], column) ** 2 / values[k]
    multiplier = _multiplier(values, target, matrix[row, row] - _RHO**2 * max(schur, 0.0))
    change = 0.0
    for i in range(n):
        entry = 0.0
        for k in range(n):
            entry += vectors[k, i] * target[k] * values[k] / (values[k] + multiplier)
        change = max(change, abs(entry - column[i]))
        current[row, i + (i >= row)] = current[i + (i >= row), row] = entry
    return change


@kernel
def project_sharapov(matrix: Matrix) -> tuple[Matrix, int, bool]:
    """Return the nearest matrix, the number of sweeps, and whether they converged."""
    n, d = len(matrix), diagonal(matrix)
    current = np.zeros((n, n))
    for i in range(n):
        current[i, i] = d[i]
    sweeps, converged, least, least_at = 0, False, math.inf, 0
    while sweeps < _MAX_SWEEPS and not converged:
        sweeps += 1
        change = 0.0
        for row in range(n):
            change = max(change, _update_row(matrix, current, row))
        if change < least:
            least, least_at = change, sweeps
        stalled = change < _NOISE and sweeps - least_at > _PATIENCE
        converged = change < _TOLERANCE or stalled
    values, vectors = eigh(current)
    return with_diagonal(values, vectors, d), sweeps, converged
