"""What a book would lose if some assets moved as given, and in the worst periods of the past."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..common.convention import Convention, Unstated, convention_of, size_of_volatility
from ..common.errors import InputError, quoted, require_count, warn
from ..common.frames import Returns, as_frame
from ..common.inputs import as_covariance, per_asset, require_known, require_rows
from ..common.notes import as_observations
from ..common.tables import to_vector
from ..common.universe import has_forecast
from ..kernels.arrays import Matrix, Vector
from .books import Portfolio, some_positions
from .hedging import slopes_on

WORST_PERIODS = 5

_PERCENT_LOG = Unstated("percent log")


@dataclass(frozen=True)
class Stress:
    """The book's `loss` in `unit`, and the `volatility` that the other assets add to it.

    `assets` has each one's `weight`, price `move` and `loss`, and whether that move was `given`.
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
    return np.where(assets.isin(named.index), values, np.nan)


def stressed(portfolio: Portfolio, cov: Matrix, moves: Vector) -> Stress:
    """Return the outcome of the `given_moves`. The other returns are their regressions on those."""
    assets, w, valuation = portfolio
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
    cov: Any, weights: Any, moves: Any, *, convention: str = _PERCENT_LOG, unit: str | None = None
) -> Stress:
    """Return the other assets' expected moves and the book's loss, if some prices move as given.

    `moves` are price changes in decimals, such as {"XOM": -0.2}, and so are those of the result.
    `convention` says what the covariance is of; the default is what `read_returns` makes of prices.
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
    return stressed(portfolio, matrix, given_moves("moves", moves, assets))


def replayed(
    portfolio: Portfolio, returns: pd.DataFrame, horizon: int, number: int
) -> pd.DataFrame:
    """Return the spans of `horizon` periods in which the portfolio loses most. None overlap."""
    held = np.flatnonzero(portfolio.positions)
    w = portfolio.positions[held]
    losses = -portfolio.valuation.gains_over(_filled(returns.to_numpy(), held), horizon) @ w
    firsts: list[int] = []
    for first in np.argsort(-losses, kind="stable").tolist():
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
    """Return these assets' returns. A missing one is the asset's beta times the others' mean."""
    known = ~np.isnan(returns)
    mean = np.nansum(returns, axis=1) / np.maximum(known.sum(axis=1), 1)
    own = returns[:, assets]
    betas = mean @ np.nan_to_num(own) / np.maximum(np.square(mean) @ known[:, assets], 1e-300)
    return np.where(known[:, assets], own, np.outer(mean, betas))


def worst_periods(
    returns: Returns,
    weights: Any,
    horizon: int = 1,
    number: int = WORST_PERIODS,
    *,
    convention: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """Return the `number` spans of `horizon` periods in which today's book would have lost most.

    Each has the labels of its first and last period as `start` and `end`, its `loss` and `unit`,
    and the share of the book whose returns are missing there, and were `estimated` from the others.
    """
    frame = as_frame(returns, missing=True)
    require_count("horizon", horizon)
    require_count("number", number)
    require_rows("A span", len(frame), horizon)
    read_as, notes = convention_of(as_observations(returns, frame), convention)
    portfolio = Portfolio.of(weights, frame.columns, read_as, unit)
    some_positions("weights", portfolio.positions)
    for note in notes:
        warn(note)
    return replayed(portfolio, frame, horizon, number)
