"""The Gaussian figures of the textbooks, which are also called parametric or delta-normal."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..student import tail_multiples
from .margins import Margins


class GaussianLosses:
    """Losses that are Gaussian, and linear in the returns, even if those are log returns.

    `cov` is the covariance matrix of the return over the horizon, and `means` are for one period.
    """

    def __init__(self, portfolio: Portfolio, cov: Matrix, means: Vector, horizon: int) -> None:
        self._forecast = portfolio.under(cov[None] / horizon)
        self._means = means
        self._horizon = horizon

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        exposure = self._forecast.exposure(portfolio.positions, self._means[None])
        scale = portfolio.valuation.scale
        volatility = scale * math.sqrt(self._horizon) * exposure.betas[0] * exposure.volatility[0]
        mean = scale * self._horizon * exposure.means[0]
        found = []
        for level in levels:
            quantile, beyond = tail_multiples(math.inf, level)
            per_unit = [volatility, quantile * volatility - mean, beyond * volatility - mean]
            found.append(Margins(np.array(per_unit), level, self._horizon, "gaussian"))
        return found
