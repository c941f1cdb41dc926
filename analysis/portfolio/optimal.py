"""Optimal weights on plain arrays. `excess` is the mean less any risk-free rate."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from ...common.errors import FlexmError, InputError
from ...kernels import gaussian
from ...kernels.arrays import Matrix, Vector
from ...models.matrices.packing import matrix_power
from ...models.recursions.distributions import Elliptical
from .limits import UNSOLVED, Limits, Row

RATE_FOR_A_PERIOD = (
    "The risk-free rate must be for one period, in the units of the mean. So divide a yearly rate "
    "by the periods in a year, such as 252."
)

_MOST_STEPS = 100


def require_usable(cov: Matrix, limits: Limits) -> None:
    """Raise an InputError if the covariance leaves the optimum undefined."""
    if np.isfinite(gaussian.log_determinants(cov[None])[0]):
        return
    if not np.isfinite(cov).all() or gaussian.indefinite(cov[None])[0]:
        raise InputError("The covariance is indefinite. Repair it with flexm.nearest_psd.")
    if not limits.bounded:
        raise InputError(
            "The covariance is singular, so short sales can remove all risk. Shrink it, drop an "
            "asset, or use long_only."
        )


def least_variance(cov: Matrix, limits: Limits) -> Vector:
    return limits.minimise(cov, np.zeros(len(cov)))


def at_target(
    cov: Matrix, excess: Vector, target: float, limits: Limits, shown: Callable[[float], str]
) -> Vector:
    """Return the weights w of least variance, among those with excess'w = target.

    `shown` turns an excess return into the text that an error message shows for it.
    """
    size = np.abs(excess).max() or 1.0
    row = Row(f"the target return {shown(target)}", excess / size, target / size, target / size)
    try:
        return least_variance(cov, limits.with_row(row))
    except InputError:
        limits.require_feasible()
        reach = f"{shown(-limits.extreme(-excess))} to {shown(limits.extreme(excess))}"
        limits.with_row(row).require_feasible(f"The attainable returns run from {reach}.")
        raise


def at_volatility(cov: Matrix, excess: Vector, volatility: float, limits: Limits) -> Vector:
    """Return the weights with the highest mean for a standard deviation of at most `volatility`.

    They are the mean-variance optimum for some risk tolerance, so the search is over its logarithm.
    """
    calmest = least_variance(cov, limits)
    if (least := math.sqrt(abs(calmest @ cov @ calmest))) > volatility * (1 + 1e-9):
        raise InputError(
            f"No portfolio is that calm: the least attainable volatility is "
            f"{least / volatility:.3g} times the one asked for. Raise it."
        )
    # An asset with next to no risk has no Sharpe ratio that could set the scale.
    sd = np.sqrt(np.maximum(np.diagonal(cov), volatility**2))
    unit = volatility / (np.abs(excess / sd).max() or 1.0)

    def weights(log_tolerance: float) -> Vector:
        return limits.minimise(cov, -unit * math.exp(log_tolerance) * excess)

    def room(log_tolerance: float) -> float:
        w = weights(log_tolerance)
        return float(volatility**2 - w @ cov @ w)

    if room(-25.0) <= 0:
        return calmest
    for high in (0.0, 4.0, 8.0, 12.0):
        if room(high) < 0:
            return weights(brentq(room, -25.0, high, xtol=1e-12))
        # Once the limits stop the mean from rising, a higher tolerance would only lose accuracy.
        if high and excess @ (weights(high) - weights(high - 4.0)) < 1e-9 * np.abs(excess).max():
            return weights(high - 4.0)
    return weights(12.0)


def best_sharpe(cov: Matrix, excess: Vector, limits: Limits) -> Vector:
    """Return the fully invested portfolio with the highest ratio of excess return to risk."""
    size = np.abs(excess).max() or 1.0
    scaled = limits.homogeneous(Row("", excess / size, 1.0, 1.0))
    y = scaled.attempt(cov / np.diagonal(cov).mean(), np.zeros(len(cov)))
    if y is None:
        limits.require_feasible()
        if limits.extreme(excess) > 1e-9 * size:
            raise FlexmError(UNSOLVED)
        raise InputError(
            "There is no tangency portfolio: no allowed portfolio's mean exceeds the risk-free "
            f"rate. {RATE_FOR_A_PERIOD}"
        )
    if y.sum() < 1e-9 * np.abs(y).sum():
        if excess.max() <= 0:
            raise InputError(
                "There is no tangency portfolio: no asset's mean exceeds the risk-free rate. "
                f"{RATE_FOR_A_PERIOD}"
            )
        raise InputError(
            "There is no tangency portfolio: the minimum-variance portfolio's mean is not above "
            "the risk-free rate, so the Sharpe ratio rises without reaching a maximum. "
            f"{RATE_FOR_A_PERIOD} If the rate is right, use long_only or caps."
        )
    return np.asarray((y / y.sum()).clip(limits.lower, limits.upper) + 0.0)


def best_utility(cov: Matrix, excess: Vector, risk_aversion: float, limits: Limits) -> Vector:
    """Maximise the mean less `risk_aversion` times half the variance."""
    return limits.minimise(cov, -excess / risk_aversion)


def best_cara(excess: Matrix, risk_aversion: float, limits: Limits) -> Vector:
    """Maximise the mean of -exp(-risk_aversion R) over scenarios, by Newton steps within limits."""
    x = risk_aversion * excess
    weights = best_utility(np.atleast_2d(np.cov(x, rowvar=False)), x.mean(axis=0), 1.0, limits)
    loss = float(logsumexp(-x @ weights))
    for _ in range(_MOST_STEPS):
        chances = np.exp(-x @ weights - loss)
        mean = chances @ x
        curvature = (x - mean).T @ (chances[:, None] * (x - mean))
        size = np.trace(curvature) / len(mean) + 1e-300
        curvature += 1e-10 * size * np.eye(len(mean))
        goal = limits.attempt(curvature / size, -(mean + curvature @ weights) / size)
        if goal is None or np.abs(goal).max() > 1e9:
            break
        step = goal - weights
        if (gain := float(mean @ step)) < 1e-13 * max(1.0, abs(loss)):
            return np.asarray(goal.clip(limits.lower, limits.upper) + 0.0)
        for length in 0.5 ** np.arange(40):
            trial = float(logsumexp(-x @ (weights + length * step)))
            if trial < loss - 1e-4 * length * gain:
                break
        weights, loss = weights + length * step, trial
    raise FlexmError(
        "Expected utility has no maximum that can be found: some position may gain in every "
        "scenario. Use more scenarios, long_only or caps."
    )


def frontier_targets(cov: Matrix, excess: Vector, limits: Limits, points: int) -> Vector:
    """Return excess returns from the minimum-variance portfolio's to the highest attainable.

    If the return has no upper bound, they cover a range as wide as that of the assets' means, and
    reach at least the highest of those means.
    """
    low, high = float(excess @ least_variance(cov, limits)), limits.extreme(excess)
    if math.isinf(high):
        high = max(low + np.ptp(excess), np.abs(excess).max() if low == 0 else excess.max())
    return np.linspace(low, high - 1e-9 * (high - low), points)


def unit_shocks(draws: int, width: int, nu: float, seed: int) -> Matrix:
    """Return Gaussian or t shocks in mirrored pairs, with a mean of 0 and a covariance of I."""
    shocks = Elliptical(nu).draw((draws + 1) // 2, width, np.random.default_rng(seed))
    shocks = shocks @ np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / len(shocks))).T
    return np.concatenate([shocks, -shocks])[:draws]


def scenarios(cov: Matrix, mean: Vector, shocks: Matrix) -> Matrix:
    """Return a scenario for each row of shocks: the mean plus the shocks times the root of `cov`.

    The root is the symmetric one, which favours no order of the assets.
    """
    return np.asarray(mean + shocks @ matrix_power(cov, 0.5))
