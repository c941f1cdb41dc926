"""The nearest positive semi-definite matrix with the same diagonal, by Newton's method on the dual.

For a symmetric G with diagonal d, the nearest matrix is (G + diag y)+, where + keeps the positive
eigenvalues and y minimises the convex function

    theta(y) = |(G + diag y)+|^2 / 2 - d'y,    whose gradient is diag((G + diag y)+) - d.

The method is that of Qi and Sun (2006), with the Newton system solved by conjugate gradients.
G has a positive diagonal and entries of order one.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, kernel
from ..linalg import diagonal, eigh, inner

_MAX_STEPS = 200
_MAX_HALVINGS = 40
# The limit on |sqrt(x_ii) - sqrt(d_i)|, which bounds the change when the diagonal is made exact.
_TOLERANCE = 1e-13
_STALLED = 1e-9  # the limit when rounding allows no further step
_ROUNDING = 1e-15


@helper
def _dual(matrix: Matrix, y: Vector) -> tuple[float, Vector, Vector, Matrix]:
    """Return theta, its gradient, and the eigenvalues and eigenvectors of G + diag y."""
    n = len(matrix)
    shifted, gradient, theta = matrix.copy(), np.empty(n), 0.0
    for i in range(n):
        shifted[i, i] += y[i]
        gradient[i] = -matrix[i, i]
        theta -= matrix[i, i] * y[i]
    values, vectors = eigh(shifted)
    for k in range(n):
        if values[k] > 0.0:
            theta += 0.5 * values[k] * values[k]
            for i in range(n):
                gradient[i] += values[k] * vectors[k, i] * vectors[k, i]
    return theta, gradient, values, vectors


@helper
def _error(gradient: Vector, d: Vector) -> float:
    worst = 0.0
    for i in range(len(d)):
        worst = max(worst, abs(math.sqrt(max(d[i] + gradient[i], 0.0)) - math.sqrt(d[i])))
    return worst


@helper
def _jacobian_weights(values: Vector) -> Matrix:
    """Return the divided differences of max(x, 0), one row for each positive eigenvalue.

    Those against the other eigenvalues are doubled, to stand for their mirror images.
    """
    n = len(values)
    first = 0
    while first < n and values[first] <= 0.0:
        first += 1
    weights = np.empty((n - first, n))
    for k in range(first, n):
        for m in range(n):
            weights[k - first, m] = 1.0 if m >= first else 2.0 * values[k] / (values[k] - values[m])
    return weights


@helper
def _column_products(left: Matrix, right: Matrix, out: Vector) -> None:
    """Add the diagonal of left'right to `out`."""
    for k in range(len(left)):
        for i in range(len(out)):
            out[i] += left[k, i] * right[k, i]


@helper
def _jacobian_times(vectors: Matrix, weights: Matrix, v: Vector, out: Vector) -> None:
    """Add the dual's generalised Hessian times v to `out`."""
    rank, n = weights.shape
    positive = vectors[n - rank :]
    scaled = np.empty((rank, n))
    for k in range(rank):
        for i in range(n):
            scaled[k, i] = positive[k, i] * v[i]
    rotated = np.dot(scaled, vectors.T)
    for k in range(rank):
        for m in range(n):
            rotated[k, m] *= weights[k, m]
    _column_products(positive, np.dot(rotated, vectors), out)


@helper
def _newton_direction(gradient: Vector, values: Vector, vectors: Matrix, error: float) -> Vector:
    """Solve the Newton system, more exactly as `error` falls, preconditioned by its diagonal."""
    n = len(gradient)
    weights = _jacobian_weights(values)
    squares = np.empty((n, n))
    for k in range(n):
        for i in range(n):
            squares[k, i] = vectors[k, i] * vectors[k, i]
    scale = np.zeros(n)
    _column_products(squares[n - len(weights) :], np.dot(weights, squares), scale)

    step, residual, search, image = np.zeros(n), np.empty(n), np.zeros(n), np.empty(n)
    for i in range(n):
        # A row with no weight on a positive eigenvalue has no curvature: step along its gradient.
        scale[i] = scale[i] if scale[i] > 1e-30 else 1.0
        residual[i] = -gradient[i]
    forcing, ridge = min(1e-2, max(error, 1e-6)), min(1e-8, error)
    goal, previous = 0.0, math.inf
    for iteration in range(200):
        size = 0.0
        for i in range(n):
            size += residual[i] * residual[i] / scale[i]
        if iteration == 0:
            goal = forcing * forcing * size
        if size <= goal:
            break
        for i in range(n):
            search[i] = residual[i] / scale[i] + size / previous * search[i]
            image[i] = ridge * scale[i] * search[i]
        _jacobian_times(vectors, weights, search, image)
        length = size / inner(search, image)
        for i in range(n):
            step[i] += length * search[i]
            residual[i] -= length * image[i]
        previous = size
    return step


@helper
def with_diagonal(values: Vector, vectors: Matrix, d: Vector) -> Matrix:
    """Return the positive part of an eigendecomposition, with rows rescaled to the diagonal d."""
    n = len(d)
    factor = np.empty((n, n))
    for i in range(n):
        for k in range(n):
            factor[i, k] = vectors[k, i] * math.sqrt(max(values[k], 0.0))
        norm = inner(factor[i], factor[i])
        stretch = math.sqrt(d[i] / norm) if norm > 0.0 else 0.0
        for k in range(n):
            factor[i, k] *= stretch
    result: Matrix = np.dot(factor, factor.T)
    for i in range(n):
        result[i, i] = d[i]
        for j in range(i):
            result[j, i] = result[i, j]
    return result


@kernel
def project_newton(matrix: Matrix) -> tuple[Matrix, int, bool]:
    """Return the nearest matrix, the number of Newton steps, and whether they converged."""
    n, d = len(matrix), diagonal(matrix)
    y, trial = np.zeros(n), np.zeros(n)
    theta, gradient, values, vectors = _dual(matrix, y)
    steps = 0
    while True:
        error = _error(gradient, d)
        spectrum = max(values[-1], -values[0])
        converged = error < _TOLERANCE * max(1.0, spectrum)
        if converged or steps == _MAX_STEPS:
            break
        steps += 1
        direction = _newton_direction(gradient, values, vectors, error)
        slope, length = inner(gradient, direction), 1.0
        # Near the solution theta's fall is lost in rounding, and the gradient has to decide.
        noise = _ROUNDING * n * spectrum * max(values[-1], 1.0)
        for _ in range(_MAX_HALVINGS):
            for i in range(n):
                trial[i] = y[i] + length * direction[i]
            found = _dual(matrix, trial)
            if found[0] < theta + 1e-4 * length * slope - noise:
                break
            if found[0] < theta + noise and _error(found[1], d) < error:
                break
            length *= 0.5
        else:
            converged = error < _STALLED
            break
        y, trial = trial, y
        theta, gradient, values, vectors = found
    return with_diagonal(values, vectors, d), steps, converged
