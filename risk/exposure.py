"""A portfolio's volatility, betas and shocks under a forecast, or under a stack of them.

With a stack, the weights are (time, portfolio, asset), or (portfolio, asset) for all times.
"""

import numpy as np

from ..common.universe import has_forecast, with_forecast_and_return
from ..kernels.arrays import Cube, Matrix
from .positions import weighted_sum


def volatilities(covariances: np.ndarray) -> np.ndarray:
    """Return each asset's volatility, which is NaN where its variance is negative."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1)))


def volatility_and_betas(covariances: np.ndarray, weights: np.ndarray) -> tuple[Matrix, Cube]:
    """Return each portfolio's volatility, sqrt(w'H w), and the assets' betas to it, H w / w'H w.

    Both are NaN unless that variance is positive, and every position has a forecast.
    """
    absent = ~has_forecast(covariances)[..., None, :]
    with_assets = weights @ (np.nan_to_num(covariances) if absent.any() else covariances)
    variances = (with_assets * weights).sum(axis=-1)
    uncovered = ((weights != 0) & absent).any(axis=-1)
    variances = np.where((variances > 0) & ~uncovered, variances, np.nan)
    return np.sqrt(variances), np.where(absent, np.nan, with_assets) / variances[..., None]


def portfolio_volatility(covariances: np.ndarray, weights: np.ndarray) -> Matrix:
    """Return each portfolio's volatility, which is NaN if a position has no forecast."""
    return volatility_and_betas(covariances, weights)[0]


def portfolio_shocks(covariances: Cube, residuals: Matrix, weights: Cube) -> Matrix:
    """Return each portfolio's residual over its forecast volatility; NaN if it has none."""
    return weighted_sum(weights, residuals[:, None]) / portfolio_volatility(covariances, weights)


def shocks_for_tails(covariances: Cube, residuals: Matrix, weights: Cube) -> Matrix:
    """Return the portfolios' shocks from which their tails are learnt.

    They leave out any position without a forecast or a return, so that one recent listing does not
    cost a portfolio its history.
    """
    known = with_forecast_and_return(covariances, residuals)
    return portfolio_shocks(covariances, residuals, weights * known[:, None])
