"""Auto's variance equations: one for all assets, one for the market, one for specific returns.

In each, the log of a variance over its slow variance is linear in the table's FEATURES.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...kernels.arrays import Cube, Matrix, Vector
from .market import SIGNALS
from .memory import Reading
from .table import FEATURES, Feature

#: The positions of each series' own features, and of those that are the same for all series.
_OWN = np.flatnonzero([row.of == "own" for row in FEATURES])
_COMMON = np.flatnonzero([row.of != "own" for row in FEATURES])

#: The prior counts as this many rows of returns, times the root of the number of series.
_PRIOR_ROWS = 150.0
_MOST_STEPS = 50
#: The search ends when a Newton step would gain less than this much of the summed QLIKE.
_TOLERANCE = 0.2


class Equation(NamedTuple):
    coefficients: Vector
    converged: bool


def prior(days_ahead: float) -> Matrix:
    """Return the prior coefficients as (kind of series, feature), for a forecast `days_ahead`."""
    near = np.transpose([row.near for row in FEATURES])
    far = np.array([row.far for row in FEATURES])
    halfway = np.array([row.halfway for row in FEATURES])
    return np.asarray(far + (near - far) / (1.0 + (days_ahead - 1.0) / halfway))


class Design(NamedTuple):
    """The features of one variance equation, at some dates.

    `own` has each series' own features, as (feature, date, series). `common` has the features that
    are the same for all series, as (feature, date).
    """

    own: Cube
    common: Matrix

    def at(self, dates: slice) -> "Design":
        return Design(np.ascontiguousarray(self.own[:, dates]), self.common[:, dates])

    def times(self, coefficients: Vector) -> Matrix:
        """Return the log of each variance over its slow level, as (date, series)."""
        logs = (coefficients[_OWN] @ _flat(self.own)).reshape(self.own.shape[1:])
        logs += (coefficients[_COMMON] @ _flat(self.common)).reshape(logs[:, :1].shape)
        return np.asarray(logs)

    def sums(self, weights: Matrix) -> Vector:
        """Return each feature's weighted sum over the dates and series."""
        sums = np.empty(len(FEATURES))
        sums[_OWN] = _flat(self.own) @ weights.ravel()
        sums[_COMMON] = self.common @ weights.sum(axis=1)
        return sums

    def products(self, weights: Matrix) -> Matrix:
        """Return the weighted sum, over dates and series, of the product of each two features."""
        weighted = self.own * weights
        across = (weighted @ np.ones(weights.shape[1])) @ self.common.T
        products = np.empty((len(FEATURES), len(FEATURES)))
        products[np.ix_(_OWN, _OWN)] = _flat(weighted) @ _flat(self.own).T
        products[np.ix_(_COMMON, _COMMON)] = (self.common * weights.sum(axis=1)) @ self.common.T
        products[np.ix_(_OWN, _COMMON)] = across
        products[np.ix_(_COMMON, _OWN)] = across.T
        return products


def _flat(features: Cube) -> Matrix:
    """Return each feature's values as one row."""
    return features.reshape(len(features), -1)


def designs(reading: Reading) -> list[Design]:
    """Return the regressors of the asset, market and specific variance equations."""
    common = np.array([_common_feature(FEATURES[k], reading)[:, 0] for k in _COMMON])
    return [Design(signals[: len(_OWN)], common) for signals in reading.signals]


def _common_feature(row: Feature, reading: Reading) -> Matrix:
    """Return a feature that is the same for all series, as one column."""
    _, market, specific = reading.signals
    if row.source is None:
        return np.ones(market.shape[1:])
    signal = SIGNALS.index((row.source, row.half_life))
    return market[signal] if row.of == "market" else reading.across(specific[signal])


def volatilities(reading: Reading, features: list[Design], coefficients: Matrix) -> Matrix:
    """Return the volatility of a day for every series, as (date, series)."""
    logs = np.hstack(list(map(Design.times, features, coefficients)))
    return np.asarray(reading.slow * np.exp(0.5 * logs))


def fit_equation(design: Design, ratios: Matrix, start: Vector, weight: float) -> Equation:
    """Return the coefficients that minimise QLIKE, with a Gaussian prior around `start`.

    `ratios` holds the later squared returns over the slow variances, as (date, series). Each ratio
    that is not NaN counts as `weight` observations.

    The loss is convex. Newton's method finds its minimum, and reuses a Hessian for as long as the
    steps shrink quickly.
    """
    ridge = _PRIOR_ROWS * ratios.shape[1] ** 0.5 / weight
    known = ~np.isnan(ratios)
    y = np.where(known, ratios, 0.0)
    counts = known.astype(float)
    totals = design.sums(counts)

    def loss(theta: Vector) -> tuple[float, Matrix]:
        surprises = design.times(-theta)
        np.exp(surprises.clip(max=100.0, out=surprises), out=surprises)
        surprises *= y
        penalty = 0.5 * ridge * np.square(theta - start).sum()
        return totals @ theta + surprises.sum() + penalty, surprises

    theta = start
    value, surprises = loss(theta)
    last_gain = np.inf
    hessian = design.products(counts) + ridge * np.eye(len(start))
    for _ in range(_MOST_STEPS):
        gradient = totals - design.sums(surprises) + ridge * (theta - start)
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step > 0.3 * last_gain:
            hessian = design.products(surprises) + ridge * np.eye(len(start))
            step = np.linalg.solve(hessian, gradient)
        last_gain = gradient @ step
        if last_gain * weight < _TOLERANCE:
            return Equation(theta, True)
        before = value
        value, surprises = loss(theta - step)
        while value > before:
            step = 0.5 * step
            value, surprises = loss(theta - step)
        theta = theta - step
    return Equation(theta, False)


def degrees_of_freedom(u: Matrix) -> float:
    """Return the degrees of freedom of the Student's t that matches the mean absolute value of u.

    Both are taken at unit variance. The equations infer variances from absolute values, so
    simulated shocks with any other mean absolute value would make a path's variance drift.
    """
    known = u[~np.isnan(u)]
    ratio = np.abs(known).mean() / np.sqrt(known @ known / len(known))
    nu = np.geomspace(3.0, 100.0, 200)
    means = np.sqrt((nu - 2.0) / np.pi) * np.exp(gammaln(0.5 * (nu - 1.0)) - gammaln(0.5 * nu))
    return float(np.interp(ratio, means, nu))
