"""The diagonal-vech recursion H[t+1] = C + A * x x' + G * n n' + B * H[t], with n = min(x, 0).

* is elementwise. A model without leverage has a G with no rows.
"""

import math

import numpy as np

from .arrays import Matrix, Vector
from .jit import helper, inlined, kernel, leaf
from .linalg import eigh, inner, mirror
from .symmetric.reduction import Reduction, new_reduction
from .symmetric.shifts import new_pivots, root_times


@inlined
def step_row(
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, x: Vector, n: Vector, h: Matrix, i: int
) -> None:
    """Move row i of H on by one period, up to its diagonal.

    Positive entries of n count as zero, so n may be x itself.
    """
    x_i = x[i]
    for j in range(i + 1):
        h[i, j] = c[i, j] + a[i, j] * (x_i * x[j]) + b[i, j] * h[i, j]
    if len(g) and n[i] < 0.0:
        n_i = n[i]
        for j in range(i + 1):
            h[i, j] += g[i, j] * (n_i * min(n[j], 0.0))


@leaf
def advance_row(
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, x: Matrix, n: Matrix, h: Matrix, i: int
) -> None:
    """Move row i of H on through several periods, up to its diagonal.

    Four periods at a time share their loads and stores.
    """
    in_fours = 0 if len(g) else len(x) // 4 * 4
    for t in range(0, in_fours, 4):
        four = x[t : t + 4]
        own = four[0, i], four[1, i], four[2, i], four[3, i]
        for j in range(i + 1):
            entry = h[i, j]
            for k in range(4):
                entry = c[i, j] + a[i, j] * (own[k] * four[k, j]) + b[i, j] * entry
            h[i, j] = entry
    for t in range(in_fours, len(x)):
        step_row(c, a, b, g, x[t], n[t], h, i)


@kernel
def advance(
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, h_first: Matrix, residuals: Matrix
) -> Matrix:
    """Return H for the period after `residuals`, given H for their first period."""
    h = h_first.copy()
    for i in range(len(h)):
        advance_row(c, a, b, g, residuals, residuals, h, i)
    mirror(h)
    return h


def expected_falls(h: Matrix) -> Matrix:
    """Return E[n n'] for a Gaussian with covariance h."""
    scales = np.sqrt(np.outer(np.diagonal(h), np.diagonal(h)))
    rho = np.clip(h / scales, -1.0, 1.0)
    return np.asarray(
        scales * (rho * (np.pi - np.arccos(rho)) + np.sqrt(1.0 - rho**2)) / (2.0 * np.pi)
    )


@helper
def _colour(h: Matrix, shock: Vector, work: Reduction, pivots: Matrix, x: Vector) -> bool:
    """Write H^(1/2) shock to x, and return whether H was indefinite."""
    if root_times(h, shock, work, pivots, x):
        return False
    values, vectors = eigh(h)
    x[:] = 0.0
    for k in range(len(shock)):
        size = math.sqrt(max(values[k], 0.0)) * inner(vectors[k], shock)
        for i in range(len(shock)):
            x[i] += size * vectors[k, i]
    return bool(values[0] < -1e-10 * values[-1])


@kernel
def colour(h: Matrix, shock: Vector) -> tuple[Vector, bool]:
    """Return H^(1/2) shock, with the symmetric root, and whether H was indefinite.

    Negative eigenvalues count as zero.
    """
    x = np.empty(len(shock))
    return x, _colour(h, shock, new_reduction(len(h)), new_pivots(len(h)), x)


@kernel
def simulate(
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, h_first: Matrix, shocks: Matrix
) -> tuple[Matrix, int]:
    """Return the residuals that unit-variance `shocks` cause, and the number of indefinite H."""
    h = h_first.copy()
    residuals = np.empty(shocks.shape)
    work = new_reduction(len(h))
    pivots = new_pivots(len(h))
    indefinite = 0
    for t in range(len(shocks)):
        x = residuals[t]
        indefinite += _colour(h, shocks[t], work, pivots, x)
        for i in range(len(h)):
            step_row(c, a, b, g, x, x, h, i)
        mirror(h)
    return residuals, indefinite
