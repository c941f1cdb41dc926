"""Scores of one-step covariance forecasts against the returns that followed."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.universe import has_forecast, stretches
from ..kernels import gaussian
from ..kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from ..risk.exposure import volatilities


class PeriodScores(NamedTuple):
    """Each period's QLIKE and the return of its minimum-variance portfolio.

    Both are NaN in a period whose forecast is not positive definite.
    """

    qlike: Vector
    gmv_return: Vector


def losses_and_weights(
    covariances: Cube, x: Matrix, scored: Flags, tradable: Flags
) -> tuple[Vector, Matrix]:
    """Return each period's QLIKE and its minimum-variance weights.

    For the forecast H and the residuals x, QLIKE is log det H + x'H^-1 x over the `scored` assets.
    The weights are H^-1 1 / (1'H^-1 1) over the `tradable` assets. In a period in which both sets
    of assets are the same, one factorisation of H serves for both results.
    """
    qlike, weights = np.full(len(x), np.nan), np.zeros(x.shape)
    differ = (scored != tradable).any(axis=1, keepdims=True)
    for part in stretches(scored):
        qlike[part.rows], weights[part.rows, part.assets] = _solve(part.of(covariances), part.of(x))
    weights[differ[:, 0]] = 0.0
    for part in stretches(tradable & differ):
        weights[part.rows, part.assets] = least_variance(part.of(covariances))
    return qlike, weights


def least_variance(covariances: Cube) -> Matrix:
    """Return the minimum-variance weights, with short sales, for matrices without gaps."""
    return _solve(covariances, np.zeros(covariances.shape[:2]))[1]


def _solve(covariances: Cube, x: Matrix) -> tuple[Vector, Matrix]:
    """Return QLIKE and the minimum-variance weights, for matrices and residuals without gaps."""
    logs, solved = gaussian.solve(covariances, np.stack([x, np.ones_like(x)], axis=2))
    weights = solved[:, :, 1] / solved[:, :, 1].sum(axis=1, keepdims=True)
    return logs + (x * solved[:, :, 0]).sum(axis=1), weights


def correlations(covariances: Cube) -> Cube:
    """Return the correlation matrices; NaN for an asset without variance."""
    scale = volatilities(covariances)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(covariances / (scale[:, :, None] * scale[:, None, :]))


def pair_correlations(covariances: Cube, i: Indices, j: Indices) -> Matrix:
    """Return the correlation of each asset in `i` with its partner in `j`, as (time, pair)."""
    sd = volatilities(covariances)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(covariances[:, i, j] / (sd[:, i] * sd[:, j]))


def mean_correlation(covariances: Cube) -> Vector:
    """Return each period's mean correlation over the pairs with a forecast, or NaN without any."""
    means = np.full(len(covariances), np.nan)
    for part in stretches(has_forecast(covariances)):
        width = len(part.assets)
        totals = correlations(part.of(covariances)).sum(axis=(1, 2)) - width
        means[part.rows] = totals / (width * (width - 1) or math.nan)
    return means


def overall_scores(scores: PeriodScores, periods_per_year: float) -> dict[str, float]:
    """Return the mean `qlike`, and the minimum-variance portfolio's yearly volatility `gmv_sd`.

    The result also counts the `periods`, and those that are `unusable`. One unusable period makes
    both scores NaN, because a mean over the other periods could not be compared across models.
    """
    periods = len(scores.qlike)
    spread = scores.gmv_return.std(ddof=1) if periods > 1 else math.nan
    return {
        "qlike": float(scores.qlike.mean()) if periods else math.nan,
        "gmv_sd": float(spread * math.sqrt(periods_per_year)),
        "periods": periods,
        "unusable": int(np.isnan(scores.qlike).sum()),
    }


def best_first(scores: pd.DataFrame) -> pd.DataFrame:
    """Rank the models by `qlike`. Ties keep the study's order, and one without a score is last."""
    return scores.sort_values("qlike", kind="stable")
