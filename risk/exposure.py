"""A portfolio's volatility, betas and shocks under a forecast, or under a stack of them.

With a stack, the weights are (time, portfolio, asset), or (portfolio, asset) for all times.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from ..common.universe import has_forecast, with_forecast_and_return
from ..kernels.arrays import Cube, Matrix, Vector
from .positions import weighted_sum
from .tails import SLICES
from .valuation import Valuation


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


class Exposure(NamedTuple):
    """What a portfolio's one-period risk depends on, in each period.

    `positions`, the assets' `betas` to the portfolio, `asset_volatility` and `means` are shaped
    (time, asset). `volatility` is the portfolio's own. Volatilities and means are in the units of
    the returns.
    """

    positions: Matrix
    betas: Matrix
    asset_volatility: Matrix
    means: Matrix
    volatility: Vector

    @classmethod
    def of(cls, covariances: Cube, positions: Matrix, means: Matrix) -> Self:
        """Return the exposure of each period's positions under that period's forecast."""
        volatility, betas = volatility_and_betas(covariances, positions[:, None])
        return cls(positions, betas[:, 0], volatilities(covariances), means, volatility[:, 0])

    def per_unit(self, multiples: Matrix, valuation: Valuation) -> Cube:
        """Return the volatility, the value-at-risk and the shortfall that a position of one adds.

        The result is shaped (figure, time, asset). `multiples` is one level of `Tails.multiples`.

        When the portfolio's return is some number of volatilities below its mean, each asset is
        expected to move by its beta times that amount, and its position is revalued at that move.
        This is exact for one asset and for simple returns.
        """
        move = self.betas * self.volatility[:, None]
        specific_variance = self.asset_volatility**2 - move**2

        def loss(multiple: Vector) -> Matrix:
            mean = self.means - multiple[:, None] * move
            return -valuation.expected_gains(mean, specific_variance)

        quantile, *slices = multiples.T
        shortfall = sum(share * loss(mean) for share, mean in zip(SLICES, slices, strict=True))
        return np.array([valuation.scale * move, loss(quantile), shortfall])

    def figures(self, multiples: Matrix, valuation: Valuation) -> Matrix:
        """Return the sums of the positions times their figures `per_unit`, as (figure, time)."""
        held = np.flatnonzero(np.nan_to_num(self.positions).any(axis=0))
        own = Exposure(
            self.positions[:, held],
            self.betas[:, held],
            self.asset_volatility[:, held],
            self.means[:, held],
            self.volatility,
        )
        parts = own.positions * own.per_unit(multiples, valuation.among(held))
        return np.asarray(np.where(own.positions == 0, 0.0, parts).sum(axis=2))


class Forecast(Protocol):
    """The forecasts in some periods, for whatever a portfolio holds."""

    def exposure(self, positions: Vector, means: Matrix) -> Exposure:
        """Return the exposure of fixed positions, given the means of the model's assets."""


class AssetForecast(NamedTuple):
    """The forecasts for a portfolio that holds the model's assets themselves."""

    covariances: Cube

    def exposure(self, positions: Vector, means: Matrix) -> Exposure:
        return Exposure.of(self.covariances, np.tile(positions, (len(means), 1)), means)
