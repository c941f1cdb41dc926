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
    x = returns - means
    logs, solved = gaussian.solve(covariances, np.stack([x, np.ones_like(x)], axis=2))
    weights = solved[:, :, 1] / solved[:, :, 1].sum(axis=1, keepdims=True)
    return PeriodScores(logs + (x * solved[:, :, 0]).sum(axis=1), (weights * returns).sum(axis=1))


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
