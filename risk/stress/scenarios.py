"""What a portfolio would lose if some prices moved as given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...common.arguments import Covariance, PerAsset
from ...common.convention import Convention, Unstated, size_of_volatility
from ...common.errors import InputError, quoted, warn
from ...common.inputs import as_covariance, per_asset, require_known
from ...common.tables import to_vector
from ...common.universe import has_forecast
from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..hedging import slopes_on

#: A given move of this size, a rise of 1,000%, can only be one that was meant in percent.
_LEAST_REFUSED_RISE = 10.0

_PERCENT_LOG = Unstated("percent log")


@dataclass(frozen=True)
class Stress:
    """The outcome of a stress test, which `stress_test` returns.

    Attributes
    ----------
    loss : float
        The portfolio's expected loss in the scenario, in `unit`. A gain is negative.
    volatility : float
        The standard deviation around that loss, in `unit`. It comes from the assets whose moves
        were not given.
    unit : str
        A currency or "money" for amounts, and "percent", "bp" or "decimal" for shares of capital.
    assets : DataFrame
        A row for each asset, with its position as `weight`, its price change in decimals as `move`,
        whether that move was `given`, and its `loss`.
    """

    loss: float
    volatility: float
    unit: str
    assets: pd.DataFrame


def given_moves(name: str, moves: Any, assets: pd.Index) -> Vector:
    """Return the price changes in decimals, with NaN for the assets that a mapping leaves out."""
    named = to_vector(moves)
    if not isinstance(named, pd.Series) or named.empty:
        raise InputError(
            f'{name} cannot be {moves!r}. Give moves by asset, such as {{"XOM": -0.2}}.'
        )
    require_known(name, named.index, assets)
    values = per_asset(name, moves, assets, fill=0.0)
    if len(gone := assets[values <= -1]):
        raise InputError(
            f"{name} takes the price of {quoted(gone)} to zero or below. Give price changes in "
            "decimals, such as -0.2 for a fall of 20%."
        )
    if values.max() >= _LEAST_REFUSED_RISE:
        raise InputError(_large_rise(name, values, assets))
    return np.where(assets.isin(named.index), values, np.nan)


def rise_warnings(name: str, moves: Vector, assets: pd.Index) -> list[str]:
    """Return a warning, in a list, if a price doubles, as it does when 1 is given for 1%."""
    return [_large_rise(name, moves, assets)] if np.nanmax(moves) >= 1 else []


def _large_rise(name: str, moves: Vector, assets: pd.Index) -> str:
    largest = int(np.nanargmax(moves))
    rise = moves[largest]
    return (
        f'{name} raises the price of "{assets[largest]}" by {rise:,.0%}. Moves are in decimals, so '
        f"for a rise of {rise:g}% give {rise / 100:g}."
    )


def stressed(portfolio: Portfolio, cov: Matrix, moves: Vector) -> Stress:
    """Return the outcome of price `moves`. An asset whose move is NaN follows the given ones."""
    assets = portfolio.assets
    w = portfolio.positions
    valuation = portfolio.valuation
    convention = valuation.convention
    given = ~np.isnan(moves)
    if len(unknown := assets[given & ~has_forecast(cov)]):
        raise InputError(f"There is no forecast for {quoted(unknown)}. Leave it out of the moves.")
    portfolio.require_forecasts(cov)
    h = np.nan_to_num(cov)
    slopes = slopes_on(h, np.flatnonzero(given), h)
    shocks = convention.from_simple(moves[given])
    returns = np.where(has_forecast(cov), shocks @ slopes, np.nan)
    returns[given] = shocks
    if convention.method == "simple":
        returns = np.maximum(returns, -convention.scale)
    losses = np.where(w == 0, 0.0, -w * valuation.gains(returns))
    variance_left = float(w @ h @ w - (w @ h[:, given]) @ (slopes @ w))
    volatility = valuation.scale * max(variance_left, 0.0) ** 0.5
    columns = {"weight": w, "move": convention.to_simple(returns), "given": given, "loss": losses}
    return Stress(float(losses.sum()), volatility, valuation.unit, pd.DataFrame(columns, assets))


def stress_test(
    cov: Covariance,
    weights: PerAsset,
    moves: Mapping[str, float] | pd.Series,
    *,
    convention: str = _PERCENT_LOG,
    unit: str | None = None,
) -> Stress:
    """Return what a portfolio is expected to lose if some prices move as given.

    The other assets move as their covariances with the given ones imply.

    Parameters
    ----------
    cov : DataFrame or array
        The covariance matrix of one period's returns, such as `fit.next_covariance()`.
    weights : Series, mapping or array
        The positions, as shares of the capital or as amounts of money. A Series or a mapping may
        leave out the assets that are not held.
    moves : mapping or Series
        The price changes of some assets, in decimals, so that `{"XOM": -0.2}` is a fall of 20%. A
        move of 1 or more gets a warning, and one of 10 or more is refused, as if meant in percent.
    convention : str, default "percent log"
        What the returns behind `cov` are: "percent log", "percent simple", "decimal log" or
        "decimal simple". The default is what `read_returns` makes from prices. If it is left out
        and the matrix is as small as one of decimals, there is a warning.
    unit : str, optional
        The unit of the losses. A currency such as "USD" says that `weights` are amounts, and
        "percent", "bp" or "decimal" that they are shares. By default they count as amounts if their
        absolute values add up to more than 20.

    Returns
    -------
    Stress
        The portfolio's loss, the volatility around it, and each asset's move and loss.

    Notes
    -----
    Let G mark the given assets and O the others. The given moves are turned into returns r[G], and
    the others' returns are their regressions on those, under the covariance matrix H::

        r[O] = H[O, G] inverse(H[G, G]) r[G]

    Examples
    --------
    A fall of 20% in Chevron is expected to take Exxon Mobil with it.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM", "CVX"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> cov = flexm.EWMA().fit(returns).next_covariance()
    >>> stress = flexm.stress_test(cov, {"XOM": 1_000_000}, {"CVX": -0.2}, unit="USD")
    >>> round(stress.loss, -3)
    180000.0
    """
    matrix, assets = as_covariance(cov)
    assets = pd.RangeIndex(len(matrix)) if assets is None else assets
    portfolio = Portfolio.of(weights, assets, Convention.parse(convention), unit)
    # A matrix does not tell its period. A day is the one that most readily passes for percent.
    size = size_of_volatility(np.sqrt(np.nanmedian(np.diagonal(matrix).clip(0.0))), 252)
    if convention is _PERCENT_LOG and size.units != "percent":
        warn(
            'The covariance was taken as that of "percent log" returns, but is as small as that of '
            "decimals. Set convention to confirm or change that."
        )
    given = given_moves("moves", moves, assets)
    for message in rise_warnings("moves", given, assets):
        warn(message)
    return stressed(portfolio, matrix, given)
