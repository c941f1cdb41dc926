"""Value-at-risk and expected shortfall over one period, from a forecast and a tail."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..common.convention import known_convention
from ..common.errors import InputError
from ..common.inputs import as_covariance, per_asset, require_share
from ..common.universe import has_forecast
from ..kernels.arrays import Cube, Matrix, Vector
from .books import Portfolio
from .exposure import volatilities, volatility_and_betas
from .figures import Risk, summed_risk
from .tails import SLICES, Tails, student_tails
from .valuation import Valuation


class Exposure(NamedTuple):
    """A portfolio in each period: its positions, and each asset's beta to it, volatility and mean,
    all as (time, asset), and its own volatility. These are in the units of the returns."""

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

    def contributions(self, multiples: Matrix, valuation: Valuation) -> Cube:
        """Return each position's part of the volatility, the value-at-risk and the expected
        shortfall as (figure, time, asset), given one level's multiples of the Tails.

        When the portfolio's return is so many volatilities below its mean, an asset is expected to
        move by its beta times that. The position is revalued there. That is exact for one asset
        and for simple returns, and the parts are then the positions times the derivatives.
        """
        held = np.nan_to_num(self.positions).any(axis=0)
        positions = self.positions[:, held]
        means = self.means[:, held]
        move = self.betas[:, held] * self.volatility[:, None]
        specific_variance = self.asset_volatility[:, held] ** 2 - move**2

        def loss(multiple: Vector) -> Matrix:
            return -valuation.expected_gains(means - multiple[:, None] * move, specific_variance)

        quantile, *slices = multiples.T
        shortfall = sum(share * loss(mean) for share, mean in zip(SLICES, slices, strict=True))
        per_unit = np.array([valuation.scale * move, loss(quantile), shortfall])
        parts = np.zeros((3, *self.positions.shape))
        parts[:, :, held] = np.where(positions == 0, 0.0, positions * per_unit)
        return parts


def risk_path(exposure: Exposure, tails: Tails, valuation: Valuation) -> Cube:
    """Return the value-at-risk and the expected shortfall, as (figure, time, level)."""
    by_level = tails.multiples.swapaxes(0, 1)
    totals = [exposure.contributions(each, valuation)[1:].sum(axis=2) for each in by_level]
    return np.where(np.isnan(exposure.volatility)[:, None], np.nan, np.stack(totals, axis=2))


def one_period_risks(
    portfolio: Portfolio, cov: Matrix, means: Vector, tails: Tails
) -> Iterator[Risk]:
    """Yield the risk under a forecast, at each level of the last period of the `tails`."""
    portfolio.require_risk(cov)
    exposure = Exposure.of(cov[None], portfolio.positions[None], means[None])
    # A caller's matrix may have a negative variance, which counts as zero.
    exposure = exposure._replace(asset_volatility=np.nan_to_num(exposure.asset_volatility))
    for k, level in enumerate(tails.levels):
        parts = exposure.contributions(tails.multiples[-1:, k], portfolio.valuation)[:, 0]
        yield summed_risk(portfolio, parts, level=float(level), method=tails.method[-1, k])


def value_at_risk(
    cov: Any,
    weights: Any,
    level: float = 0.01,
    *,
    mean: Any = None,
    nu: float = math.inf,
    convention: str | None = None,
    unit: str | None = None,
) -> Risk:
    """Return the loss that is exceeded with probability `level` under Student's t.

    `weights` are positions: a vector, or a mapping that may leave assets out. `nu` is the degrees
    of freedom. A matrix does not tell what its returns are, so give their `convention`, such as
    "percent log", to get the holder's loss in `unit`. Without it, the returns are weighted and
    summed as they are. A position in an asset without a forecast is an error.
    """
    matrix, assets = as_covariance(cov)
    assets = pd.RangeIndex(len(matrix)) if assets is None else assets
    require_share("level", level, 0.5)
    if not isinstance(nu, numbers.Real) or not float(nu) > 2:
        raise InputError(f"nu cannot be {nu!r}. Give a number above 2, or infinity for a Gaussian.")
    portfolio = Portfolio.of(weights, assets, known_convention(None, convention), unit)
    mean = np.zeros(len(assets)) if mean is None else mean
    means = per_asset("mean", mean, assets, needed=has_forecast(matrix))
    (risk,) = one_period_risks(portfolio, matrix, means, student_tails(nu, [level]))
    return risk
