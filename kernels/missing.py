"""Filters through missing returns, in which x x' gives way to its expectation.

Standardised returns u count as Gaussian, and `precision` is the inverse of their correlation. Given
the observed ones, the missing have a mean m and a covariance V, so the expectation of u u' is the
product of the filled row, plus V among the missing. That is positive semi-definite, as u u' is.
"""

import math

import numpy as np

from .arrays import Indices, Matrix, Vector
from .jit import helper, kernel
from .vech import add_falls, step

#: A standardised return counts as at most this large in what it says about other assets.
LARGEST_SHOCK = 6.0
#: The variance of min(u, 0) for a standard Gaussian u. Its covariance is taken as that share of V.
FALLS_VARIANCE = 0.5 - 0.5 / math.pi
# The weights of a GARCH(1,1) that suits most assets tolerably.
_USUAL_A, _USUAL_B = 0.05, 0.93


@helper
def _fill(precision: Matrix, u: Vector, absent: Indices, v: Matrix) -> tuple[Indices, Matrix]:
    """Put m in place of NaN. Return the missing positions and V, given those of the row before."""
    now = np.empty(len(u), np.int64)
    known, number, same = np.zeros(len(u)), 0, True
    for i in range(len(u)):
        if math.isnan(u[i]):
            same = same and number < len(absent) and absent[number] == i
            now[number] = i
            number += 1
        else:
            known[i] = min(max(u[i], -LARGEST_SHOCK), LARGEST_SHOCK)
    if not same or number != len(absent):
        absent, v = now[:number].copy(), _inverse(precision, now[:number])
    for k in range(number):
        u[absent[k]] = 0.0
    for k in range(number):
        pull = np.dot(precision[absent[k]], known)
        for other in range(number):
            u[absent[other]] -= v[k, other] * pull
    return absent, v


@helper
def _inverse(precision: Matrix, absent: Indices) -> Matrix:
    """Return the inverse of a block, by the sweep operator, which keeps it exactly symmetric."""
    n = len(absent)
    v, column = np.empty((n, n)), np.empty(n)
    for i in range(n):
        for j in range(n):
            v[i, j] = -precision[absent[i], absent[j]]
    for k in range(n):
        inverse = 1.0 / v[k, k]
        for i in range(n):
            column[i] = v[k, i]
        for i in range(n):
            for j in range(n):
                v[i, j] -= (column[i] * column[j]) * inverse
        for i in range(n):
            v[i, k] = v[k, i] = column[i] * inverse
        v[k, k] = -inverse
    return v


@helper
def _volatility(h: float, usual: float) -> float:
    """Return that of a missing return: the filter's, a quarter of the way to the usual in logs.

    Without that anchor, a variance that is fed its own expectation for years drifts off.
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
    absent, v, place = np.empty(0, np.int64), np.empty((0, 0)), np.empty(n, np.int64)
    for t in range(periods):
        absent, v = _fill(precision, filled[t], absent, v)
        for k in range(n):
            place[k] = -1
        for k in range(len(absent)):
            place[absent[k]] = k
            for other in range(len(absent)):
                total[absent[k], absent[other]] += weights[t] * v[k, other]
        for k in range(len(i)):
            if place[i[k]] >= 0 and place[j[k]] >= 0:
                entries[t, k] = v[place[i[k]], place[j[k]]]
    return filled, total, entries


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
    """Return H for the period after `residuals`. `usual` has the sample's variances."""
    n = len(usual)
    h, x, u, size = h_first.copy(), np.empty(n), np.empty(n), np.empty(n)
    absent, v = np.empty(0, np.int64), np.empty((0, 0))
    for t in range(len(residuals)):
        for i in range(n):
            x[i] = residuals[t, i]
            u[i] = x[i] / math.sqrt(h[i, i])
        absent, v = _fill(precision, u, absent, v)
        for k, m in enumerate(absent):
            size[k] = _volatility(h[m, m], usual[m])
            x[m] = size[k] * u[m]
        step(c, a, b, x, h)
        for k, m in enumerate(absent):
            for other, j in enumerate(absent):
                h[m, j] += a[m, j] * (size[k] * size[other]) * v[k, other]
        if len(g):
            for k, m in enumerate(absent):
                x[m] = size[k] * _expected_fall(u[m], math.sqrt(v[k, k]))
                for other, j in enumerate(absent):
                    h[m, j] += FALLS_VARIANCE * g[m, j] * (size[k] * size[other]) * v[k, other]
            add_falls(g, x, h)
    return h


@kernel
def variance_path(
    weights: Matrix, owed: Matrix, residuals: Matrix, precision: Matrix, usual: Vector
) -> Matrix:
    """Return h for each row, and then what the next rows' h is `owed` so far.

    `weights` are omega and gamma, then alpha and beta for each lag. `owed` starts with all of h.
    """
    periods, n = residuals.shape
    path, u = np.zeros((periods + len(owed), n)), np.empty(n)
    absent, v = np.empty(0, np.int64), np.empty((0, 0))
    for lag in range(len(owed)):
        for i in range(n):
            path[lag, i] = owed[lag, i]
    for t in range(periods):
        for i in range(n):
            u[i] = residuals[t, i] / math.sqrt(path[t, i])
        absent, v = _fill(precision, u, absent, v)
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
    """Return u, and h for each row and the one after, for columns of about unit mean square.

    This needs no fit. Shocks are clipped, so a bad tick leaves little trace, and h waits in a gap.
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
