"""One equation for the variance of each kind of series, shared by all assets.

The log of a variance over its slow level is linear in the features of a `Reading`.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...kernels.arrays import Cube, Matrix, Vector
from .market import columns
from .memory import Reading

#: Each feature's name; its prior coefficient one day ahead in the equations of an asset, of the
#: market and of a specific return; that far ahead; and the days that take it halfway there.
_FEATURES = (
    ("constant", 0.08, 0.04, 0.12, 0.25, 20),
    ("size, 2", 0.0, -0.05, 0.15, 0.0, 4),
    ("size, 8", 0.2, 0.35, 0.0, 0.0, 20),
    ("size, 32", 0.4, 0.2, 0.5, 0.0, 60),
    ("size, 512", 0.2, 0.3, 0.2, 0.75, 60),
    ("square, 8", 0.15, 0.15, 0.1, 0.0, 20),
    ("square, 128", 0.15, 0.0, 0.0, 0.0, 60),
    ("sign, 3", -0.15, -0.25, -0.05, 0.0, 4),
    ("sign, 20", -0.05, 0.0, -0.08, 0.0, 20),
    ("variance ratio", 0.5, 0.5, 0.5, 0.5, 20),
    ("mean specific size, 2", 0.45, 0.4, 0.5, 0.0, 8),
    ("mean specific size, 8", 0.1, 0.15, 0.05, 0.1, 20),
    ("mean specific size, 32", -0.15, 0.0, -0.1, 0.0, 20),
    ("market's size, 8", 0.0, 0.0, 0.05, 0.0, 20),
    ("market's sign, 3", -0.15, -0.25, -0.12, 0.0, 4),
)
FEATURES = tuple(row[0] for row in _FEATURES)
*_NEAR, _FAR, _HALFWAY = np.array([row[1:] for row in _FEATURES]).T

#: The prior counts as this many rows of returns, times the root of the number of series.
_PRIOR_ROWS = 150.0
_MOST_STEPS = 50
#: The search ends when a Newton step would gain less than this much of the summed QLIKE.
_TOLERANCE = 0.2


class Equation(NamedTuple):
    coefficients: Vector
    converged: bool


def prior(days_ahead: float) -> Matrix:
    """Return the prior of the three equations. What is recent counts for less further ahead."""
    return np.asarray(_FAR + (np.array(_NEAR) - _FAR) / (1.0 + (days_ahead - 1.0) / _HALFWAY))


def designs(reading: Reading) -> list[Cube]:
    """Return the features of each equation, as (feature, date, series)."""
    _, market, specific = reading.features
    common, found = np.concatenate([reading.across(specific[:3]), market[[1, 6]]]), []
    for own, kind in zip(reading.features, columns(reading.active.shape[1]), strict=True):
        design, count = np.empty((len(FEATURES), *own.shape[1:])), len(own)
        design[0], design[1 : count + 1] = 1.0, own
        design[count + 1], design[count + 2 :] = reading.variance_ratio[:, kind], common
        found.append(design)
    return found


def multiplier(design: Cube, coefficients: Vector) -> Matrix:
    """Return one kind of series' volatilities over their slow ones, as (date, series)."""
    logs = coefficients @ design.reshape(len(design), -1)
    return np.asarray(np.exp(0.5 * logs).reshape(design.shape[1:]))


def volatilities(reading: Reading, features: list[Cube], coefficients: Matrix) -> Matrix:
    """Return the volatility of a day for every series, as (date, series)."""
    return np.asarray(reading.slow * np.hstack(list(map(multiplier, features, coefficients))))


def fit_equation(design: Cube, ratios: Matrix, start: Vector, weight: float) -> Equation:
    """Return the coefficients with the least QLIKE for these ratios of squares to slow variances,
    with a Gaussian prior around `start`. Each ratio stands for `weight` rows.

    The loss is convex. Newton's method finds its minimum, and keeps a Hessian while it serves.
    """
    ridge = _PRIOR_ROWS * ratios.shape[1] ** 0.5 / weight
    x, y = design.reshape(len(design), -1), ratios.ravel()
    if not (known := ~np.isnan(y)).all():
        x, y = x[:, known], y[known]
    totals = x.sum(axis=1)

    def loss(theta: Vector) -> tuple[float, Vector]:
        surprises = y * np.exp(np.minimum(-(theta @ x), 100.0))
        penalty = 0.5 * ridge * np.square(theta - start).sum()
        return totals @ theta + surprises.sum() + penalty, surprises

    theta, (value, surprises), last_gain = start, loss(start), np.inf
    hessian = x @ x.T + ridge * np.eye(len(start))
    for _ in range(_MOST_STEPS):
        gradient = totals - x @ surprises + ridge * (theta - start)
        step = np.linalg.solve(hessian, gradient)
        if (gain := gradient @ step) > 0.3 * last_gain:
            hessian = (x * surprises) @ x.T + ridge * np.eye(len(start))
            gain = gradient @ (step := np.linalg.solve(hessian, gradient))
        if gain * weight < _TOLERANCE:
            return Equation(theta, True)
        while (tried := loss(theta - step))[0] > value:
            step = 0.5 * step
        theta, (value, surprises), last_gain = theta - step, tried, gain
    return Equation(theta, False)


def degrees_of_freedom(u: Matrix) -> float:
    """Return those of the Student's t whose mean absolute value at unit variance is that of u.

    The equations scale up absolute values, so shocks with other tails would make a path drift.
    """
    known = u[~np.isnan(u)]
    ratio = np.abs(known).mean() / np.sqrt(known @ known / len(known))
    nu = np.geomspace(3.0, 100.0, 200)
    means = np.sqrt((nu - 2.0) / np.pi) * np.exp(gammaln(0.5 * (nu - 1.0)) - gammaln(0.5 * nu))
    return float(np.interp(ratio, means, nu))
