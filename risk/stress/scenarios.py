"""What a portfolio would lose if some prices moved as given."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.arguments import Covariance, PerAsset
from ...common.changes import step_name, steps_of
from ...common.convention import Convention, Unstated, size_of_volatility
from ...common.errors import InputError, quoted, warn
from ...common.inputs import as_covariance, require_known
from ...common.universe import has_forecast
from ...kernels.arrays import Flags, Matrix, Vector
from ..books import Portfolio
from ..hedging import slopes_on
from ..valuation import Valuation
from .moves import Move, matching, parse_moves, rise_warnings

#: The most steps of Newton's method, by which a shocked portfolio gains exactly its move.
_MOST_STEPS = 30

_PERCENT_LOG = Unstated("percent log")


@dataclass(frozen=True)
class Stress:
    """The outcome of a stress test, which `stress_test` and a fund's `stress` return.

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
        whether that move was `given`, and its `loss`. If any series was read as changes, the column
        `move_unit` says "bp" or "points" for those, and their moves are in that unit.
    loss_percent, benchmark_loss_percent : float
        The losses of a fund and of its benchmark, in percent of the net asset value, or else NaN.
    """

    loss: float
    volatility: float
    unit: str
    assets: pd.DataFrame
    loss_percent: float = math.nan
    benchmark_loss_percent: float = math.nan


class Shocks(NamedTuple):
    """What a scenario gives, on the scale of simple returns in decimals.

    `moves` has each asset's, or NaN. `portfolios` has a row of weights for each portfolio that is
    given a move, such as a benchmark, and `gains` has those moves.
    """

    moves: Vector
    portfolios: Matrix
    gains: Vector


def moves_of_assets(
    name: str, moves: Mapping[Any, Move], assets: pd.Index, steps: Vector, forecast: Flags
) -> Vector:
    """Return each asset's move in decimals, or NaN. A name prevails over a pattern.

    A pattern stands only for assets with a `forecast`.
    """
    by_asset: dict[int, Move] = {}
    for series, move in moves.items():
        if series in assets:
            by_asset[int(assets.get_indexer(pd.Index([series]))[0])] = move
        elif found := [k for k in matching(series, assets.tolist()) if forecast[k]]:
            by_asset = dict.fromkeys(found, move) | by_asset
        else:
            require_known(name, pd.Index([series]), assets)
    values = np.full(len(assets), np.nan)
    for k, move in by_asset.items():
        values[k] = move.in_decimals(name, assets[k], steps[k])
    return values


def stressed(portfolio: Portfolio, cov: Matrix, shocks: Shocks) -> Stress:
    """Return the outcome of some shocks. The other assets follow by their regressions on those."""
    assets = portfolio.assets
    w = portfolio.positions
    valuation = portfolio.valuation
    given = ~np.isnan(shocks.moves)
    if len(unknown := assets[given & ~has_forecast(cov)]):
        raise InputError(f"There is no forecast for {quoted(unknown)}. Leave it out of the moves.")
    portfolio.require_forecasts(cov)
    h = np.nan_to_num(cov)
    with_assets = np.vstack([h[given], shocks.portfolios @ h])
    among_shocks = np.hstack([with_assets[:, given], with_assets @ shocks.portfolios.T])
    slopes = slopes_on(among_shocks, np.arange(len(among_shocks)), with_assets)

    moves = np.where(has_forecast(cov), _expected_moves(shocks, slopes, valuation), np.nan)
    losses = np.where(w == 0, 0.0, -valuation.gain_per_move * w * moves)
    variance_left = float(w @ h @ w - (with_assets @ w) @ (slopes @ w))
    volatility = valuation.scale * max(variance_left, 0.0) ** 0.5
    table = position_table(portfolio, moves, losses)
    table.insert(2, "given", given)
    return Stress(float(losses.sum()), volatility, valuation.unit, table)


def position_table(portfolio: Portfolio, moves: Vector, losses: Vector) -> pd.DataFrame:
    """Return the positions, their moves and their losses, as their holder would state them."""
    valuation = portfolio.valuation
    columns: dict[str, Any] = {
        "weight": valuation.as_given(portfolio.positions),
        "move": valuation.as_kept(moves),  # a move in steps converts as the inverse of a position
        "loss": losses,
    }
    if valuation.steps is not None:
        columns["move_unit"] = [*map(step_name, valuation.steps.tolist())]
    return pd.DataFrame(columns, portfolio.assets)


def _expected_moves(shocks: Shocks, slopes: Matrix, valuation: Valuation) -> Vector:
    """Return every asset's move, given its `slopes` on the shocked assets and then the portfolios.

    A portfolio's log return is not the mean of its assets'. So Newton's method finds the mean at
    which the portfolio gains just what was given.
    """
    given = ~np.isnan(shocks.moves)
    convention, is_price = valuation.convention, ~np.asarray(valuation.is_change)
    of_assets = valuation.among(np.flatnonzero(given)).returns_of(shocks.moves[given])
    from_assets, on_portfolios = of_assets @ slopes[: given.sum()], slopes[given.sum() :] * ~given
    of_portfolios = convention.scale * shocks.gains
    for _ in range(_MOST_STEPS):
        moves = valuation.moves(from_assets + of_portfolios @ on_portfolios)
        moves = np.where(given, shocks.moves, np.where(is_price, np.maximum(moves, -1.0), moves))
        misses = shocks.gains - shocks.portfolios @ moves
        if np.abs(misses).max(initial=0.0) < 1e-12:
            return moves
        growth = np.where(is_price & (convention.method == "log"), 1.0 + moves, 1.0)
        jacobian = (shocks.portfolios * growth) @ on_portfolios.T / convention.scale
        step = np.linalg.lstsq(jacobian, misses, rcond=1e-9)[0]
        of_portfolios = of_portfolios + step.clip(-convention.scale, convention.scale)
    raise InputError(
        "The moves contradict each other, since some of them settle another. Leave one out."
    )


def stress_test(
    cov: Covariance,
    weights: PerAsset,
    moves: Mapping[str, float | str] | pd.Series,
    *,
    convention: str = _PERCENT_LOG,
    unit: str | None = None,
    changes: Mapping[str, str] | None = None,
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
        A move may also be text with its unit, such as "-20%", and for one of the `changes` it must
        be, such as "+100bp" or "-10 points". A name may be a pattern, such as "DGS*".
    convention : str, default "percent log"
        What the returns behind `cov` are: "percent log", "percent simple", "decimal log" or
        "decimal simple". The default is what `read_returns` makes from prices. If it is left out
        and the matrix is as small as one of decimals, there is a warning.
    unit : str, optional
        The unit of the losses. A currency such as "USD" says that `weights` are amounts, and
        "percent", "bp" or "decimal" that they are shares. By default they count as amounts if their
        absolute values add up to more than 20.
    changes : mapping of str to str, optional
        The series of `cov` that were read as changes, as `MarketData.changes` has them. A position
        in one is a sensitivity, which is its gain from a rise of one basis point or one point.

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
    portfolio = Portfolio.of(weights, assets, Convention.parse(convention), unit, changes)
    # A matrix does not tell its period. A day is the one that most readily passes for percent.
    size = size_of_volatility(np.sqrt(np.nanmedian(np.diagonal(matrix).clip(0.0))), 252)
    if convention is _PERCENT_LOG and size.units != "percent":
        warn(
            'The covariance was taken as that of "percent log" returns, but is as small as that of '
            "decimals. Set convention to confirm or change that."
        )
    parsed = parse_moves("moves", moves)
    steps = steps_of(changes or {}, assets)
    given = moves_of_assets("moves", parsed, assets, steps, has_forecast(matrix))
    for message in rise_warnings("moves", parsed):
        warn(message)
    return stressed(portfolio, matrix, Shocks(given, np.zeros((0, len(assets))), np.zeros(0)))
