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
    """One value for each period; NaN where H is not positive definite."""

    qlike: Vector
    gmv_return: Vector


def losses_and_weights(
    covariances: Cube, x: Matrix, scored: Flags, tradable: Flags
) -> tuple[Vector, Matrix]:
    """Return log det H + x'H^-1 x over the `scored` assets, and H^-1 1 / (1'H^-1 1) over the
    `tradable` ones. x is the return less its forecast mean. If they are the same, so is the solve.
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
    """Return those weights alone, for matrices without gaps."""
    return _solve(covariances, np.zeros(covariances.shape[:2]))[1]


def _solve(covariances: Cube, x: Matrix) -> tuple[Vector, Matrix]:
    logs, solved = gaussian.solve(covariances, np.stack([x, np.ones_like(x)], axis=2))
    weights = solved[:, :, 1] / solved[:, :, 1].sum(axis=1, keepdims=True)
    return logs + (x * solved[:, :, 0]).sum(axis=1), weights


def correlations(covariances: Cube) -> Cube:
    """Return the correlation matrices; NaN for an asset without variance."""
    scale = volatilities(covariances)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(covariances / (scale[:, :, None] * scale[:, None, :]))


def pair_correlations(covariances: Cube, i: Indices, j: Indices) -> Matrix:
    """Return only those entries of them: (time, pair)."""
    sd = volatilities(covariances)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(covariances[:, i, j] / (sd[:, i] * sd[:, j]))


def mean_correlation(covariances: Cube) -> Vector:
    """Return the mean over all pairs of assets that have a forecast; NaN if there is no pair."""
    means = np.full(len(covariances), np.nan)
    for part in stretches(has_forecast(covariances)):
        width = len(part.assets)
        totals = correlations(part.of(covariances)).sum(axis=(1, 2)) - width
        means[part.rows] = totals / (width * (width - 1) or math.nan)
    return means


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


def best_first(scores: pd.DataFrame) -> pd.DataFrame:
    """Rank the models by `qlike`. Ties keep the study's order, and one without a score is last."""
    return scores.sort_values("qlike", kind="stable")
