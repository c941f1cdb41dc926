"""Value-at-risk and expected shortfall over one period, from a forecast and a tail."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...common.arguments import Covariance, PerAsset
from ...common.convention import known_convention
from ...common.errors import InputError
from ...common.inputs import as_covariance, per_asset, require_level
from ...common.universe import has_forecast
from ...kernels.arrays import Cube, Matrix, Vector
from ..books import Portfolio
from ..exposure import Exposure
from ..figures import Risk
from ..shocks import PastReturns, TailOptions
from ..tails import Tails, student_tails
from ..valuation import Valuation
from .margins import Margins


def risk_path(exposure: Exposure, tails: Tails, valuation: Valuation) -> Cube:
    """Return the value-at-risk and the expected shortfall, as (figure, time, level)."""
    by_level = tails.multiples.swapaxes(0, 1)
    totals = [exposure.figures(each, valuation)[1:] for each in by_level]
    return np.where(np.isnan(exposure.volatility)[:, None], np.nan, np.stack(totals, axis=2))


def tail_margins(exposure: Exposure, tails: Tails, valuation: Valuation) -> list[Margins]:
    """Return the margins of one period's exposure, at each level of the last of the `tails`."""
    # A caller's matrix may have a negative variance, which counts as zero.
    exposure = exposure._replace(asset_volatility=np.nan_to_num(exposure.asset_volatility))
    found = []
    for k, level in enumerate(tails.levels):
        per_unit = exposure.per_unit(tails.multiples[-1:, k], valuation)[:, 0]
        found.append(Margins(per_unit, level, 1, tails.method[-1, k]))
    return found


class TailLosses:
    """The next period's losses: the forecast volatility, times the tail of `past` returns."""

    def __init__(
        self,
        portfolio: Portfolio,
        cov: Matrix,
        means: Vector,
        past: PastReturns,
        options: TailOptions,
    ) -> None:
        self._forecast = portfolio.under(cov[None])
        self._means = means
        self._past = past
        self._options = options

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        exposure = self._forecast.exposure(portfolio.positions, self._means[None])
        tails = self._past.tails(portfolio.in_assets, levels, self._options)
        return tail_margins(exposure, tails, portfolio.valuation)


def value_at_risk(
    cov: Covariance,
    weights: PerAsset,
    level: float = 0.01,
    *,
    mean: PerAsset | None = None,
    nu: float = math.inf,
    convention: str | None = None,
    unit: str | None = None,
    changes: Mapping[str, str] | None = None,
) -> Risk:
    """Return a portfolio's value-at-risk and expected shortfall from one covariance matrix.

    The portfolio's return is taken to be Gaussian, or Student's t. To learn the tail from past
    returns, or to look more than one period ahead, use a fit's `risk` method.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, in the square of the returns' units.
    weights : Series, mapping or array
        The positions, as shares of the capital or as amounts of money. A Series or a mapping may
        leave out the assets that are not held.
    level : float, default 0.01
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
    mean : Series, mapping or array, optional
        Each asset's expected return for the period, in the returns' units. The default is zero.
    nu : float, default infinity
        The degrees of freedom of Student's t, above 2. Infinity gives the Gaussian distribution.
    convention : str, optional
        What the returns behind `cov` are: "percent log", "percent simple", "decimal log" or
        "decimal simple". With it, the figures are what the holder loses. Without it, they are
        those of the weighted sum of the returns, which for log returns is only an approximation.
    unit : str, optional
        The unit of the figures, which needs `convention`. A currency such as "USD" says that
        `weights` are amounts, and "percent", "bp" or "decimal" that they are shares. By default
        they count as amounts if their absolute values add up to more than 20.
    changes : mapping of str to str, optional
        The series of `cov` that were read as changes, as `MarketData.changes` has them. A position
        in one is a sensitivity, which is its gain from a rise of one basis point or one point.

    Returns
    -------
    Risk
        The value-at-risk, the expected shortfall and the volatility, with each position's
        contribution to them. Losses are positive.

    Raises
    ------
    InputError
        If a position is in an asset whose row of `cov` is NaN, and so has no forecast.

    Notes
    -----
    For simple returns, weights w, means m and the covariance matrix H::

        value_at_risk      = q sqrt(w'H w) - w'm
        expected_shortfall = e sqrt(w'H w) - w'm

    Here q is the value that the distribution, scaled to unit variance, exceeds with probability
    `level`, and e is its mean beyond q.

    Examples
    --------
    Two stocks have daily volatilities of 1% and 2%, and a correlation of 0.25.

    >>> import flexm
    >>> cov = [[1.0, 0.5], [0.5, 4.0]]
    >>> risk = flexm.value_at_risk(cov, [600_000, 400_000], convention="percent simple", unit="USD")
    >>> round(risk.value_at_risk), round(risk.expected_shortfall)
    (25905, 29679)
    """
    matrix, assets = as_covariance(cov)
    assets = pd.RangeIndex(len(matrix)) if assets is None else assets
    require_level(level)
    if not isinstance(nu, numbers.Real) or not float(nu) > 2:
        raise InputError(f"nu cannot be {nu!r}. Give a number above 2, or infinity for a Gaussian.")
    portfolio = Portfolio.of(weights, assets, known_convention(None, convention), unit, changes)
    mean = np.zeros(len(assets)) if mean is None else mean
    means = per_asset("mean", mean, assets, needed=has_forecast(matrix))
    portfolio.require_risk(matrix)
    exposure = portfolio.exposure(matrix[None], means[None])
    (margins,) = tail_margins(exposure, student_tails(nu, [level]), portfolio.valuation)
    return margins.risk(portfolio)
