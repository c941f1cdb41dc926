"""Portfolios under a stack of forecasts. Weights are (time, portfolio, asset), or shared by all."""

import numpy as np

from ..common.universe import has_forecast, with_forecast_and_return
from ..kernels.arrays import Cube, Matrix


def volatilities(covariances: Cube) -> Matrix:
    """Return the roots of the diagonals; NaN where one is negative."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))


def portfolio_volatility(covariances: np.ndarray, weights: np.ndarray) -> Matrix:
    """Return sqrt(w'H w) for each matrix and each row of its weights.

    It is NaN unless it is positive, and every position has a forecast.
    """
    return with_betas(covariances, weights)[0]


def with_betas(covariances: np.ndarray, weights: np.ndarray) -> tuple[Matrix, Cube]:
    """Return the same, and each asset's beta to each portfolio, H w / w'H w."""
    absent = ~has_forecast(covariances)[..., None, :]
    pulls = weights @ (np.nan_to_num(covariances) if absent.any() else covariances)
    variances, uncovered = (pulls * weights).sum(axis=-1), ((weights != 0) & absent).any(axis=-1)
    variances = np.where((variances > 0) & ~uncovered, variances, np.nan)
    return np.sqrt(variances), np.where(absent, np.nan, pulls) / variances[..., None]


def own_shocks(covariances: Cube, residuals: Matrix, weights: Cube) -> Matrix:
    """Return each portfolio's residual over its volatility, from which its tail is learnt.

    Both leave out any position without a forecast or a return, so that one recent listing does not
    cost a portfolio its history.
    """
    known = with_forecast_and_return(covariances, residuals)[:, None]
    weights = weights * known
    gains = (weights * np.where(known, residuals[:, None], 0.0)).sum(axis=-1)
    return np.asarray(gains / portfolio_volatility(covariances, weights))
