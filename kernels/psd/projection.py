"""The nearest positive semi-definite matrix with the same diagonal, by Newton's method on the dual.

For a symmetric G with diagonal d, the nearest matrix is (G + diag y)+, where + keeps the positive
eigenvalues and y minimises the convex function

    theta(y) = |(G + diag y)+|^2 / 2 - d'y,    whose gradient is diag((G + diag y)+) - d.

The method is that of Qi and Sun (2006), with the Newton system solved by conjugate gradients.
G has a positive diagonal and entries of order one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, kernel
from ..linalg import diagonal, eigh, inner

_MAX_STEPS = 200
_MAX_HALVINGS = 40
# The limit on |sqrt(x_ii) - sqrt(d_i)|, which bounds the change when the diagonal is made exact.
# It is at least this share of the largest eigenvalue.
_FINEST = 1e-13
_STALLED = 1e-9  # the limit when rounding allows no further step
_FAR, _GRADED = 3e-3, 1e-7
# A matrix of LARGE rows or more takes its steps in single precision until they are within _ROUGH.
LARGE = 80
_ROUGH, _MAX_ROUGH_STEPS = 3e-4, 12


class _Point(NamedTuple):
    """y, with theta, its gradient, and the eigenvalues and eigenvectors of G + diag y."""

    y: Vector
    theta: float
    gradient: Vector
    values: Vector
    vectors: Any


@helper
def _is_graded(matrix: Any) -> bool:
    """Tell whether a variance is so small that the short cuts would lose it in rounding."""
    least = math.inf
    for i in range(len(matrix)):
        least = min(least, matrix[i, i])
    return least < _GRADED


@helper
def _trace_shift(values: Vector, trace: float) -> float:
    """Return the t with which the positive parts of values + t sum to `trace`."""
    shift = above = 0.0
    for count in range(1, len(values) + 1):
        above += values[-count]
        if values[-count] + (trace - above) / count > 0.0:
            shift = (trace - above) / count
    return shift


@helper
def _dual(matrix: Any, trial: Vector, far: bool) -> _Point:
    """Return the dual function's value, gradient and eigendecomposition at y = `trial`.

    If the search is still `far` from its end, y first moves by a multiple of the identity, which
    needs no new eigenvectors. It goes halfway to the best multiple, since all the way would often
    leave too few positive eigenvalues for the next step.
    """
    n, trace = len(matrix), 0.0
    shifted, y, gradient, values = matrix.copy(), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        shifted[i, i] += trial[i]
        trace += matrix[i, i]
    spectrum, vectors = eigh(shifted)
    shift = 0.5 * _trace_shift(spectrum, trace) if far and not _is_graded(matrix) else 0.0
    theta = 0.0
    for i in range(n):
        y[i], values[i], gradient[i] = trial[i] + shift, spectrum[i] + shift, -matrix[i, i]
        theta -= matrix[i, i] * y[i]
    for k in range(n):
        if values[k] > 0.0:
            theta += 0.5 * values[k] * values[k]
            for i in range(n):
                gradient[i] += values[k] * vectors[k, i] * vectors[k, i]
    return _Point(y, theta, gradient, values, vectors)


@helper
def _error(gradient: Vector, d: Vector) -> float:
    worst = 0.0
    for i in range(len(d)):
        worst = max(worst, abs(math.sqrt(max(d[i] + gradient[i], 0.0)) - math.sqrt(d[i])))
    return worst


@helper
def _hessian_parts(values: Vector, vectors: Any) -> tuple[Any, Any, Vector]:
    """Return the dual's generalised Hessian: a matrix, weights, and its diagonal.

    The matrix is the part from the positive eigenvalues alone. The weights are the doubled divided
    differences of max(x, 0) between those, in rows, and the others.
    """
    n, first = len(values), 0
    while first < n and values[first] <= 0.0:
        first += 1
    weights, squares = np.empty((n - first, first), vectors.dtype), np.empty((n, n), vectors.dtype)
    for k in range(first, n):
        for m in range(first):
            weights[k - first, m] = 2.0 * values[k] / (values[k] - values[m])
    within, own = np.dot(vectors[first:].T, vectors[first:]), np.empty(n)
    for k in range(n):
        for i in range(n):
            squares[k, i] = vectors[k, i] * vectors[k, i]
            within[k, i] *= within[k, i]
        own[k] = within[k, k]
    _column_products(squares[first:], np.dot(weights, squares[:first]), own)
    return within, weights, own


@helper
def _column_products(left: Any, right: Any, out: Vector) -> None:
    """Add the diagonal of left'right to `out`."""
    for k in range(len(left)):
        for i in range(len(out)):
            out[i] += left[k, i] * right[k, i]


@helper
def _hessian_times(vectors: Any, within: Any, weights: Any, v: Vector, out: Vector) -> None:
    """Add the Hessian times v to `out`."""
    (rank, first), n = weights.shape, len(v)
    positive, others, scaled = vectors[first:], vectors[:first], np.empty((rank, n), vectors.dtype)
    for k in range(rank):
        for i in range(n):
            scaled[k, i] = positive[k, i] * v[i]
    rotated = np.dot(scaled, others.T)
    for k in range(rank):
        for m in range(first):
            rotated[k, m] *= weights[k, m]
    _column_products(positive, np.dot(rotated, others), out)
    for k in range(n):
        for i in range(n):
            out[i] += within[k, i] * v[k]


@helper
def _newton_direction(point: _Point, error: float, least_forcing: float) -> Vector:
    """Solve the Newton system, more exactly as `error` falls, preconditioned by its diagonal."""
    gradient, n = point.gradient, len(point.y)
    within, weights, scale = _hessian_parts(point.values, point.vectors)
    step, residual, search, image = np.zeros(n), np.empty(n), np.zeros(n), np.empty(n)
    for i in range(n):
        # A row with no weight on a positive eigenvalue has no curvature: step along its gradient.
        scale[i] = scale[i] if scale[i] > 1e-30 else 1.0
        residual[i] = -gradient[i]
    forcing, ridge = min(1e-2, max(error, least_forcing)), min(1e-8, error)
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
        _hessian_times(point.vectors, within, weights, search, image)
        length = size / inner(search, image)
        for i in range(n):
            step[i] += length * search[i]
            residual[i] -= length * image[i]
        previous = size
    return step


@kernel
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
def _minimise(
    matrix: Any, start: Vector, tolerance: float, most_steps: int, rounding: float
) -> tuple[_Point, int, bool]:
    """Return the last point, the number of Newton steps, and whether they converged."""
    n, d = len(matrix), diagonal(matrix)
    point, trial, steps = _dual(matrix, start, not start.any()), np.empty(n), 0
    while True:
        error, largest = _error(point.gradient, d), point.values[-1]
        spectrum = max(largest, -point.values[0], 1.0)
        limit = max(tolerance, _FINEST * spectrum)
        if error < limit or steps == most_steps:
            return point, steps, error < limit
        steps += 1
        direction = _newton_direction(point, error, max(0.1 * limit / error, 1e-6))
        slope, length = inner(point.gradient, direction), 1.0
        # Near the solution theta's fall is lost in rounding, and the gradient has to decide.
        noise = rounding * n * spectrum * max(largest, 1.0)
        for _ in range(_MAX_HALVINGS):
            for i in range(n):
                trial[i] = point.y[i] + length * direction[i]
            found = _dual(matrix, trial, length == 1.0 and error > _FAR)
            if found.theta < point.theta + 1e-4 * length * slope - noise:
                break
            if found.theta < point.theta + noise and _error(found.gradient, d) < error:
                break
            length *= 0.5
        else:
            return point, steps, error < _STALLED
        point = found


@kernel
def _after_one_step(point: _Point) -> Vector:
    return point.y + _newton_direction(point, _ROUGH, 1e-3)


def rough_start(matrix: Matrix) -> Vector:
    """Return a starting y for `project_newton`, found in single precision.

    For a large matrix this is over half of the work, and single precision saves a seventh of a fit
    of FlexM to 471 assets.
    """
    y = np.zeros(len(matrix))
    if len(matrix) < LARGE or _is_graded(matrix):
        return y
    point, _, near = _minimise(matrix.astype(np.float32), y, _ROUGH, _MAX_ROUGH_STEPS, 5e-7)
    return _after_one_step(point) if near else point.y


def project_newton(matrix: Matrix, start: Vector, tolerance: float) -> tuple[Matrix, int, bool]:
    """Return the nearest matrix, the number of Newton steps, and whether they converged."""
    point, steps, converged = _minimise(matrix, start, tolerance, _MAX_STEPS, 1e-15)
    return with_diagonal(point.values, point.vectors, matrix.diagonal().copy()), steps, converged
