"""What a portfolio would lose if some prices moved as given, and in the past's worst periods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..common.arguments import Covariance, PerAsset
from ..common.convention import Convention, Unstated, convention_of, size_of_volatility
from ..common.errors import InputError, quoted, require_count, warn
from ..common.frames import Returns, as_frame
from ..common.inputs import as_covariance, per_asset, require_known, require_rows
from ..common.notes import as_observations
from ..common.tables import to_vector
from ..common.universe import MIN_HISTORY, has_forecast
from ..kernels.arrays import Matrix, Vector
from .books import Portfolio, some_positions
from .hedging import slopes_on

WORST_PERIODS = 5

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


def replayed(
    portfolio: Portfolio, returns: pd.DataFrame, horizon: int, number: int
) -> pd.DataFrame:
    """Return the spans of `horizon` periods in which the portfolio loses most. None overlap."""
    held = np.flatnonzero(portfolio.positions)
    w = portfolio.positions[held]
    losses = -portfolio.valuation.gains_over(_filled(returns.to_numpy(), held), horizon) @ w
    # A span in which no asset at all has a return tells nothing, and is no loss of zero.
    observed = returns.notna().any(axis=1).to_numpy()
    known = np.asarray(sliding_window_view(observed, horizon).any(axis=1))
    order = np.argsort(-losses, kind="stable")
    firsts: list[int] = []
    for first in order[known[order]].tolist():
        if len(firsts) == number:
            break
        if all(abs(first - other) >= horizon for other in firsts):
            firsts.append(first)
    absent = returns.iloc[:, held].isna().to_numpy() @ np.abs(w) / np.abs(w).sum()
    columns = {
        "start": returns.index[firsts],
        "end": returns.index[np.add(firsts, horizon - 1)],
        "loss": losses[firsts],
        "unit": portfolio.valuation.unit,
        "estimated": [absent[first : first + horizon].mean() for first in firsts],
    }
    return pd.DataFrame(columns)


def _filled(returns: Matrix, assets: np.ndarray) -> Matrix:
    """Return the `assets`' returns, filling a gap with the asset's beta times the others' mean."""
    known = ~np.isnan(returns)
    mean = np.nansum(returns, axis=1) / np.maximum(known.sum(axis=1), 1)
    own = returns[:, assets]
    betas = mean @ np.nan_to_num(own) / np.maximum(np.square(mean) @ known[:, assets], 1e-300)
    return np.where(known[:, assets], own, np.outer(mean, betas))


def _require_history(portfolio: Portfolio, returns: pd.DataFrame) -> None:
    """Refuse a position whose gaps cannot be filled, and warn if their filling is mostly noise."""
    held = returns.loc[:, portfolio.positions != 0]
    counts = held.count()
    if len(unknown := held.columns[counts == 0]):
        raise InputError(
            f"The weights hold {quoted(unknown)}, for which the table has no return, so the past "
            "losses are unknown. Move that weight to an asset that is like it, or give its history."
        )
    if len(short := held.columns[(counts < MIN_HISTORY) & (counts < len(held))]):
        warn(
            f"The table has fewer than {MIN_HISTORY} returns of {quoted(short)}, too few to tell a "
            "beta, so the estimated losses may be far off. Move that weight to an asset that is "
            "like it, or give more of its history."
        )


def worst_periods(
    returns: Returns,
    weights: PerAsset,
    horizon: int = 1,
    number: int = WORST_PERIODS,
    *,
    convention: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """Return the past spans of time in which today's positions would have lost most.

    The positions are held through each span without trading, and no two spans overlap.

    Parameters
    ----------
    returns : DataFrame, MarketData or array
        A row for each period and a column for each asset. A missing return is replaced by the
        asset's beta times that period's mean return over the assets that have one.
    weights : Series, mapping or array
        The positions, as shares of the capital or as amounts of money. A Series or a mapping may
        leave out the assets that are not held.
    horizon : int, default 1
        The number of periods in a span.
    number : int, default 5
        The number of spans to return.
    convention : str, optional
        What the returns are, such as "percent log" or "decimal simple". Returns that `read_returns`
        made from prices know their own. Others count as simple, their size decides their units, and
        a warning says so.
    unit : str, optional
        The unit of the losses. A currency such as "USD" says that `weights` are amounts, and
        "percent", "bp" or "decimal" that they are shares. By default they count as amounts if their
        absolute values add up to more than 20.

    Returns
    -------
    DataFrame
        A row for each span, the worst first. `start` and `end` label its first and last period,
        `loss` is in `unit`, and `estimated` is the share of the portfolio whose returns were
        missing in the span.

    Raises
    ------
    InputError
        If a position is in an asset that has no return at all, and so has no beta either.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM", "CVX"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> flexm.worst_periods(returns, {"KO": 0.6, "XOM": 0.4}, horizon=5, number=2)
           start        end       loss     unit  estimated
    0 2020-03-06 2020-03-12  20.452034  percent        0.0
    1 2020-03-16 2020-03-20  18.235566  percent        0.0
    """
    frame = as_frame(returns, missing=True)
    require_count("horizon", horizon)
    require_count("number", number)
    require_rows("A span", len(frame), horizon)
    read_as, notes = convention_of(as_observations(returns, frame), convention)
    portfolio = Portfolio.of(weights, frame.columns, read_as, unit)
    some_positions("weights", portfolio.positions)
    _require_history(portfolio, frame)
    for note in notes:
        warn(note)
    return replayed(portfolio, frame, horizon, number)
