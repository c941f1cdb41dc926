"""The diagonal-vech recursion H[t+1] = C + A * x x' + G * n n' + B * H[t], with n = min(x, 0).

* is elementwise. A model without leverage has a G with no rows.
"""

import math

import numpy as np

from .arrays import Matrix, Vector
from .jit import helper, kernel
from .linalg import eigh, inner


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


@kernel
def advance(
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, h_first: Matrix, residuals: Matrix
) -> Matrix:
    """Return H for the period after `residuals`, given H for their first period."""
    h = h_first.copy()
    for t in range(len(residuals)):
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
    c: Matrix, a: Matrix, b: Matrix, g: Matrix, h_first: Matrix, shocks: Matrix
) -> tuple[Matrix, int]:
    """Return the residuals that unit-variance `shocks` cause, and the number of indefinite H."""
    h, residuals, indefinite = h_first.copy(), np.empty(shocks.shape), 0
    for t in range(len(shocks)):
        x, negative = colour(h, shocks[t])
        indefinite += negative
        for i in range(len(x)):
            residuals[t, i] = x[i]
        step(c, a, b, x, h)
        add_falls(g, x, h)
    return residuals, indefinite
