"""Scores of one-step covariance forecasts against the returns that followed."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import gaussian
from ..kernels.arrays import Cube, Matrix, Vector


class PeriodScores(NamedTuple):
    """One value for each period; NaN where H is not positive definite."""

    qlike: Vector
    gmv_return: Vector


def period_scores(covariances: Cube, means: Matrix, returns: Matrix) -> PeriodScores:
    """Return log det H + x'H^-1 x, and the return of the portfolio H^-1 1 / (1'H^-1 1).

    x is the return less its forecast mean.
    """
    qlike, weights = losses_and_weights(covariances, returns - means)
    return PeriodScores(qlike, (weights * returns).sum(axis=1))


def losses_and_weights(covariances: Cube, x: Matrix) -> tuple[Vector, Matrix]:
    """Return that loss and that portfolio's weights, from one solve."""
    logs, solved = gaussian.solve(covariances, np.stack([x, np.ones_like(x)], axis=2))
    weights = solved[:, :, 1] / solved[:, :, 1].sum(axis=1, keepdims=True)
    return logs + (x * solved[:, :, 0]).sum(axis=1), weights


def volatilities(covariances: Cube) -> Matrix:
    """Return the roots of the diagonals; NaN where one is negative."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))


def correlations(covariances: Cube) -> Cube:
    """Return the correlation matrices; NaN for an asset without variance."""
    scale = volatilities(covariances)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(covariances / (scale[:, :, None] * scale[:, None, :]))


def mean_correlation(covariances: Cube) -> Vector:
    """Return the mean over all pairs of assets; NaN if there is only one asset."""
    width = covariances.shape[1]
    totals = correlations(covariances).sum(axis=(1, 2)) - width
    return np.asarray(totals / (width * (width - 1) or math.nan))


def overall_scores(scores: PeriodScores, periods_per_year: float) -> dict[str, float]:
    """Return the mean `qlike`, and `gmv_sd`, the portfolio's annualised standard deviation.

    One unusable period makes both NaN: a mean over the others would not compare across models.
    """
    periods = len(scores.qlike)
    spread = scores.gmv_return.std(ddof=1) if periods > 1 else math.nan
    return {
        "qlike": float(scores.qlike.mean()) if periods else math.nan,
        "gmv_sd": float(spread * math.sqrt(periods_per_year)),
        "periods": periods,
        "unusable": int(np.isnan(scores.qlike).sum()),
    }
