"""The diagonal-vech recursion H[t+1] = C + A * x[t] x[t]' + B * H[t], with * elementwise."""

import math

import numpy as np

from .arrays import Cube, Matrix, Vector
from .jit import helper, kernel
from .linalg import eigh, inner


@helper
def step(c: Matrix, a: Matrix, b: Matrix, x: Vector, h: Matrix) -> None:
    """Move H on by one period, in place."""
    for i in range(len(x)):
        x_i = x[i]
        for j in range(len(x)):
            h[i, j] = c[i, j] + a[i, j] * (x_i * x[j]) + b[i, j] * h[i, j]


@kernel
def advance(c: Matrix, a: Matrix, b: Matrix, h_first: Matrix, residuals: Matrix) -> Matrix:
    """Return H for the period after `residuals`, given H for their first period."""
    h = h_first.copy()
    for t in range(len(residuals)):
        step(c, a, b, residuals[t], h)
    return h


def forecast_path(c: Matrix, a: Matrix, b: Matrix, h_next: Matrix, horizon: int) -> Cube:
    """Return E[H] for each of the next `horizon` periods: H[k+1] = C + (A + B) * H[k]."""
    path = np.empty((horizon, *h_next.shape))
    path[0] = h_next
    for k in range(1, horizon):
        path[k] = c + (a + b) * path[k - 1]
    return path


@kernel
def colour(h: Matrix, shock: Vector) -> tuple[Vector, bool]:
    """Return H^(1/2) shock, with the symmetric root, and whether H was indefinite.

    Negative eigenvalues count as zero.
    """
    values, vectors = eigh(h)
    x = np.zeros(len(shock))
    for k in range(len(shock)):
        size = math.sqrt(max(values[k], 0.0)) * inner(vectors[k], shock)
        for i in range(len(shock)):
            x[i] += size * vectors[k, i]
    return x, values[0] < -1e-10 * values[-1]


@kernel
def simulate(
    c: Matrix, a: Matrix, b: Matrix, h_first: Matrix, shocks: Matrix
) -> tuple[Matrix, int]:
    """Return the residuals that unit-variance `shocks` cause, and the number of indefinite H."""
    h, residuals, indefinite = h_first.copy(), np.empty(shocks.shape), 0
    for t in range(len(shocks)):
        x, negative = colour(h, shocks[t])
        indefinite += negative
        for i in range(len(x)):
            residuals[t, i] = x[i]
        step(c, a, b, x, h)
    return residuals, indefinite
