"""Filters through missing returns, in which x x' gives way to its expectation.

Standardised returns u count as Gaussian, and `precision` is the inverse of their correlation. Given
the observed ones, the missing have a mean m and a covariance V, so the expectation of u u' is the
product of the filled row, plus V among the missing. That is positive semi-definite, as u u' is.
"""

import math

import numpy as np

from .arrays import Indices, Matrix, Vector
from .jit import helper, inlined, kernel
from .linalg import diagonal, mirror
from .vech import advance_row, step_row

#: A standardised return counts as at most this large in what it says about other assets.
LARGEST_SHOCK = 6.0
#: The variance of min(u, 0) for a standard Gaussian u. Its covariance is taken as that share of V.
FALLS_VARIANCE = 0.5 - 0.5 / math.pi
# The weights of a GARCH(1,1) that suits most assets tolerably.
_USUAL_A, _USUAL_B = 0.05, 0.93
_PERIODS_IN_CACHE = 64


@helper
def _run(x: Matrix, first: int, precision: Matrix) -> tuple[int, Indices, Matrix]:
    """Return the end of a run of rows with the same gaps, the missing columns, and their V.

    V is the covariance of the missing standardised returns, given the observed ones.
    """
    positions, number = np.empty(x.shape[1], np.int64), 0
    for i in range(x.shape[1]):
        if math.isnan(x[first, i]):
            positions[number] = i
            number += 1
    stop = first + 1
    while stop < len(x):
        changes = 0
        for i in range(x.shape[1]):
            changes += math.isnan(x[stop, i]) != math.isnan(x[first, i])
        if changes:
            break
        stop += 1
    return stop, positions[:number], _inverse(precision, positions[:number])


@inlined
def _known(u: float) -> float:
    return 0.0 if math.isnan(u) else min(max(u, -LARGEST_SHOCK), LARGEST_SHOCK)


@helper
def _fill(precision: Matrix, u: Vector, absent: Indices, v: Matrix, room: Matrix) -> None:
    """Replace each missing standardised return in `u` by its mean given the observed ones."""
    known, mean = room[0], room[1, : len(absent)]
    for i in range(len(u)):
        known[i] = _known(u[i])
    mean[:] = 0.0
    for k in range(len(absent)):
        pull = np.dot(precision[absent[k]], known)
        for other in range(len(absent)):
            mean[other] -= v[k, other] * pull
    for k in range(len(absent)):
        u[absent[k]] = mean[k]


@helper
def _inverse(precision: Matrix, absent: Indices) -> Matrix:
    """Return the inverse of a block, by the sweep operator on its lower triangle.

    `np.linalg.inv` takes over twice as long, and a fit needs several for each pattern of gaps.
    """
    n = len(absent)
    v, column = np.empty((n, n)), np.empty(n)
    for i in range(n):
        for j in range(n):
            v[i, j] = -precision[absent[i], absent[j]]
    for k in range(n):
        inverse = 1.0 / v[k, k]
        for i in range(n):
            column[i] = v[max(i, k), min(i, k)]
        for i in range(n):
            own = column[i]
            for j in range(min(i // 16 * 16 + 16, n)):
                v[i, j] -= (own * column[j]) * inverse
        for i in range(n):
            v[max(i, k), min(i, k)] = column[i] * inverse
        v[k, k] = -inverse
    mirror(v)
    return v


@helper
def _volatility(h: float, usual: float) -> float:
    """Return the volatility to assume for a missing return.

    It is the filter's volatility, moved a quarter of the way to the usual one in logs. Without that
    anchor, a variance that is fed its own expectation for years drifts off.
    """
    return math.sqrt(h * math.sqrt(math.sqrt(usual / h)))


@helper
def _expected_fall(mean: float, sd: float) -> float:
    """Return the mean of min(u, 0) for a Gaussian u."""
    z = mean / (sd * math.sqrt(2.0))
    return 0.5 * mean * math.erfc(z) - sd * math.exp(-z * z) / math.sqrt(2.0 * math.pi)


@kernel
def expect(
    u: Matrix, precision: Matrix, weights: Vector, i: Indices, j: Indices
) -> tuple[Matrix, Matrix, Matrix]:
    """Return the filled rows, the weighted sum of their V, and each row's V at entries (i, j)."""
    periods, n = u.shape
    filled, total, entries = u.copy(), np.zeros((n, n)), np.zeros((periods, len(i)))
    place, stop = np.empty(n, np.int64), 0
    while stop < periods:
        first = stop
        stop, absent, v = _run(u, first, precision)
        if not len(absent):
            continue
        known, rows, weight = np.empty((stop - first, n)), np.empty((len(absent), n)), 0.0
        for t in range(first, stop):
            weight += weights[t]
            for k in range(n):
                known[t - first, k] = _known(u[t, k])
        place[:] = -1
        for k, m in enumerate(absent):
            place[m] = k
            for other in range(n):
                rows[k, other] = precision[m, other]
            for other in range(len(absent)):
                total[m, absent[other]] += weight * v[k, other]
        means = np.dot(np.dot(known, rows.T), v)
        for t in range(first, stop):
            for k in range(len(absent)):
                filled[t, absent[k]] = -means[t - first, k]
            for k in range(len(i)):
                if place[i[k]] >= 0 and place[j[k]] >= 0:
                    entries[t, k] = v[place[i[k]], place[j[k]]]
    return filled, total, entries


@inlined
def _add_unexplained(
    weights: Vector, scale: float, absent: Indices, size: Vector, v: Vector, h: Vector
) -> None:
    """Add the start of a row of V to that row of H. `size` has the volatilities of the absent."""
    for k in range(len(v)):
        m = np.uint64(absent[k])  # unsigned, so that nothing checks for a negative index
        h[m] += weights[m] * (scale * size[k]) * v[k]


@kernel
def advance_vech(
    c: Matrix,
    a: Matrix,
    b: Matrix,
    g: Matrix,
    h_first: Matrix,
    residuals: Matrix,
    precision: Matrix,
    usual: Vector,
) -> Matrix:
    """Return H for the period after `residuals`. `usual` has the sample's variances.

    What is filled in depends only on the diagonal. So that goes ahead, and each row follows while
    it is in the cache. Taking all of H a period at a time adds a tenth to a fit of 645 assets.
    """
    n = len(usual)
    h = h_first.copy()
    variances = diagonal(h)
    omega, alpha, beta = diagonal(c), diagonal(a), diagonal(b)
    x, falls, size = np.empty((3, _PERIODS_IN_CACHE, n))
    u = np.empty(n)
    room = np.empty((2, n))
    first = stop = 0
    while first < len(residuals):
        if first == stop:
            stop, absent, v = _run(residuals, first, precision)
        rows = min(stop - first, _PERIODS_IN_CACHE)
        for t in range(rows):
            for i in range(n):
                x[t, i] = residuals[first + t, i]
                falls[t, i] = min(x[t, i], 0.0)
                u[i] = x[t, i] / math.sqrt(variances[i])
            _fill(precision, u, absent, v, room)
            for k, m in enumerate(absent):
                size[t, k] = _volatility(variances[m], usual[m])
                x[t, m] = size[t, k] * u[m]
            for i in range(n):
                variances[i] = omega[i] + alpha[i] * (x[t, i] * x[t, i]) + beta[i] * variances[i]
            for k, m in enumerate(absent):
                square = size[t, k] * size[t, k]
                variances[m] += a[m, m] * square * v[k, k]
                if len(g):
                    falls[t, m] = min(size[t, k] * _expected_fall(u[m], math.sqrt(v[k, k])), 0.0)
                    variances[m] += FALLS_VARIANCE * g[m, m] * square * v[k, k]
            for i in range(len(g)):
                variances[i] += g[i, i] * (falls[t, i] * falls[t, i])
        k = 0
        for i in range(n):
            if k < len(absent) and absent[k] == i:
                for t in range(rows):
                    step_row(c, a, b, g, x[t], falls[t], h, i)
                    _add_unexplained(a[i], size[t, k], absent, size[t], v[k, :k], h[i])
                    if len(g):
                        scale = FALLS_VARIANCE * size[t, k]
                        _add_unexplained(g[i], scale, absent, size[t], v[k, :k], h[i])
                k += 1
            else:
                advance_row(c, a, b, g, x[:rows], falls[:rows], h, i)
            h[i, i] = variances[i]
        first += rows
    mirror(h)
    return h


@kernel
def variance_path(
    weights: Matrix, owed: Matrix, residuals: Matrix, precision: Matrix, usual: Vector
) -> Matrix:
    """Return a GARCH variance h for each row, and the terms that those rows add to later h.

    `weights` are omega and gamma, then alpha and beta for each lag. `owed` holds the terms that
    earlier rows add to the coming variances, so its first entry is the whole first h.
    """
    periods, n = residuals.shape
    path, u = np.zeros((periods + len(owed), n)), np.empty(n)
    stop, absent, v, room = 0, np.empty(0, np.int64), np.empty((0, 0)), np.empty((2, n))
    for lag in range(len(owed)):
        for i in range(n):
            path[lag, i] = owed[lag, i]
    for t in range(periods):
        for i in range(n):
            u[i] = residuals[t, i] / math.sqrt(path[t, i])
        if t == stop:
            stop, absent, v = _run(residuals, t, precision)
        _fill(precision, u, absent, v, room)
        k = 0
        for i in range(n):
            square, fall = residuals[t, i] ** 2, min(u[i], 0.0) ** 2 * path[t, i]
            if math.isnan(square):
                size = _volatility(path[t, i], usual[i]) ** 2
                square = size * (u[i] ** 2 + v[k, k])
                fall = size * (min(u[i], 0.0) ** 2 + 0.5 * v[k, k])
                k += 1
            path[t + 1, i] += weights[0, i] + weights[1, i] * fall
            for lag in range(1, len(owed) + 1):
                news, old = weights[2 * lag, i] * square, weights[2 * lag + 1, i] * path[t, i]
                path[t + lag, i] += news + old
    return path


@kernel
def standardise_roughly(x: Matrix) -> tuple[Matrix, Matrix]:
    """Return standardised returns u and variances h, from a GARCH with typical weights.

    The columns of x have about unit mean square. h has a row for each row of x, and one for the
    period after. Shocks are clipped, so a bad tick leaves little trace, and h stays unchanged
    through a gap.
    """
    periods, n = x.shape
    u, h = np.empty((periods, n)), np.ones((periods + 1, n))
    for t in range(periods):
        for i in range(n):
            shock = x[t, i] / math.sqrt(h[t, i])
            if math.isnan(shock):
                u[t, i], h[t + 1, i] = shock, h[t, i]
            else:
                u[t, i] = min(max(shock, -LARGEST_SHOCK), LARGEST_SHOCK)
                growth = _USUAL_A * u[t, i] ** 2 + _USUAL_B
                h[t + 1, i] = (1.0 - _USUAL_A - _USUAL_B) + growth * h[t, i]
    return u, h
