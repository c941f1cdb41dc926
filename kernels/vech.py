"""The diagonal-vech recursion H[t+1] = C + A * x x' + G * n n' + B * H[t], with n = min(x, 0).

* is elementwise. A model without leverage has a G with no rows.
"""

import math

import numpy as np

from .arrays import Matrix, Vector
from .jit import helper, inlined, kernel, leaf
from .linalg import eigh, inner, mirror
from .simd.lanes import WIDTH, load, plus, store
from .symmetric.reduction import Reduction, new_reduction
from .symmetric.shifts import new_pivots, root_times

PERIODS_IN_CACHE = 64


@helper
def step(c: Matrix, a: Matrix, b: Matrix, x: Vector, h: Matrix) -> None:
    """Move H on by one period, in place."""
    for i in range(len(x)):
        x_i = x[i]
        for j in range(len(x)):
            h[i, j] = c[i, j] + a[i, j] * (x_i * x[j]) + b[i, j] * h[i, j]


@helper
def add_falls(g: Matrix, x: Vector, h: Matrix) -> None:
    """Add G * n n' to H."""
    for i in range(len(g)):
        x_i = x[i]
        if x_i < 0.0:
            for j in range(len(g)):
                h[i, j] += g[i, j] * (x_i * min(x[j], 0.0))


@inlined
def four_steps(c: Vector, a: Vector, b: Vector, x: Matrix, i: int, h: Vector) -> None:
    """Do what four calls of `step` do to the first entries of row i, with the same rounding."""
    whole, own = len(h) // WIDTH, (x[0, i], x[1, i], x[2, i], x[3, i])
    for j in range(whole):
        lanes, c_j, a_j, b_j = load(h, j), load(c, j), load(a, j), load(b, j)
        for t in range(4):
            lanes = plus(plus(c_j, a_j * (own[t] * load(x[t], j))), b_j * lanes)
        store(h, j, lanes)
    for j in range(whole * WIDTH, len(h)):
        entry = h[j]
        for t in range(4):
            entry = c[j] + a[j] * (own[t] * x[t, j]) + b[j] * entry
        h[j] = entry


@leaf
def _run_lower(c: Matrix, a: Matrix, b: Matrix, residuals: Matrix, h: Matrix) -> None:
    """Move a symmetric H on by a multiple of four periods, a few rows of its lower part at a time.

    Those rows stay in the cache, and none waits for another's result.
    """
    n = len(h)
    for first in range(0, len(residuals), PERIODS_IN_CACHE):
        for top in range(0, n, WIDTH):
            stop = min(top + WIDTH, n)
            for t in range(first, min(first + PERIODS_IN_CACHE, len(residuals)), 4):
                for i in range(top, stop):
                    four_steps(c[i], a[i], b[i], residuals[t : t + 4], i, h[i, :stop])
    mirror(h)


@kernel
def advance(
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, h_first: Matrix, residuals: Matrix
) -> Matrix:
    """Return H for the period after `residuals`, given H for their first period."""
    h, done = h_first.copy(), 0 if len(g) else len(residuals) // 4 * 4
    if done:
        _run_lower(c, a, b, residuals[:done], h)
    for t in range(done, len(residuals)):
        step(c, a, b, residuals[t], h)
        add_falls(g, residuals[t], h)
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
    h, residuals, indefinite = h_first.copy(), np.empty(shocks.shape), 0
    work, pivots = new_reduction(len(h)), new_pivots(len(h))
    for t in range(len(shocks)):
        x = residuals[t]
        indefinite += _colour(h, shocks[t], work, pivots, x)
        step(c, a, b, x, h)
        add_falls(g, x, h)
    return residuals, indefinite
