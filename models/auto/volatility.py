"""One equation for the variance of each kind of series, shared by all assets.

The log of a variance over its slow level is linear in the features of a `Reading`.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...kernels.arrays import Cube, Indices, Matrix, Vector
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
#: The positions of those that are the same for all series.
_COMMON = np.r_[0, FEATURES.index("variance ratio") + 1 : len(FEATURES)]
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


class Design(NamedTuple):
    """An equation's features: each series' own, as (feature, date, series), and those that are the
    same for all, as (feature, date). Without finer returns there is no variance ratio."""

    own: Cube
    common: Matrix

    def at(self, dates: slice) -> "Design":
        return Design(np.ascontiguousarray(self.own[:, dates]), self.common[:, dates])

    @property
    def _flat(self) -> Matrix:
        return self.own.reshape(len(self.own), -1)

    @property
    def _own(self) -> Indices:
        return np.arange(1, 1 + len(self.own))

    def times(self, coefficients: Vector) -> Matrix:
        """Return the log of each variance over its slow level, as (date, series)."""
        logs = (coefficients[self._own] @ self._flat).reshape(self.own.shape[1:])
        logs += (coefficients[_COMMON] @ self.common)[:, None]
        return np.asarray(logs)

    def sums(self, weights: Matrix) -> Vector:
        """Return each feature's weighted sum over the dates and series."""
        sums = np.zeros(len(FEATURES))
        sums[self._own], sums[_COMMON] = self._flat @ weights.ravel(), self.common @ weights.sum(1)
        return sums

    def products(self, weights: Matrix) -> Matrix:
        """Return the same for the product of each two features."""
        products, weighted = np.zeros((len(FEATURES),) * 2), self.own * weights
        across = (weighted @ np.ones(weights.shape[1])) @ self.common.T
        products[np.ix_(self._own, self._own)] = weighted.reshape(self._flat.shape) @ self._flat.T
        products[np.ix_(_COMMON, _COMMON)] = (self.common * weights.sum(axis=1)) @ self.common.T
        products[np.ix_(self._own, _COMMON)], products[np.ix_(_COMMON, self._own)] = (
            across,
            across.T,
        )
        return products


def designs(reading: Reading) -> list[Design]:
    """Return that of each kind of series."""
    _, market, specific = reading.features
    shared = [np.ones(market[:1].shape), reading.across(specific[:3]), market[[1, 6]]]
    common = np.concatenate(shared)[:, :, 0]
    return [Design(own, common) for own in reading.features]


def volatilities(reading: Reading, features: list[Design], coefficients: Matrix) -> Matrix:
    """Return the volatility of a day for every series, as (date, series)."""
    logs = np.hstack(list(map(Design.times, features, coefficients)))
    return np.asarray(reading.slow * np.exp(0.5 * logs))


def fit_equation(design: Design, ratios: Matrix, start: Vector, weight: float) -> Equation:
    """Return the coefficients with the least QLIKE for these ratios of squares to slow variances,
    with a Gaussian prior around `start`. Each ratio that is not NaN stands for `weight` rows.

    The loss is convex. Newton's method finds its minimum, and keeps a Hessian while it serves.
    """
    ridge = _PRIOR_ROWS * ratios.shape[1] ** 0.5 / weight
    known = ~np.isnan(ratios)
    y, counts = np.where(known, ratios, 0.0), known.astype(float)
    totals = design.sums(counts)

    def loss(theta: Vector) -> tuple[float, Matrix]:
        surprises = design.times(-theta)
        np.exp(surprises.clip(max=100.0, out=surprises), out=surprises)
        surprises *= y
        penalty = 0.5 * ridge * np.square(theta - start).sum()
        return totals @ theta + surprises.sum() + penalty, surprises

    theta, (value, surprises), last_gain = start, loss(start), np.inf
    hessian = design.products(counts) + ridge * np.eye(len(start))
    for _ in range(_MOST_STEPS):
        gradient = totals - design.sums(surprises) + ridge * (theta - start)
        step = np.linalg.solve(hessian, gradient)
        if (gain := gradient @ step) > 0.3 * last_gain:
            hessian = design.products(surprises) + ridge * np.eye(len(start))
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
