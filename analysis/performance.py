"""What a sequence of portfolio weights earned, before and after the cost of trading."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.calendar import periods_in_a_year
from ..common.convention import (
    Convention,
    Unstated,
    guess_note,
    guessed,
    size_warning,
)
from ..common.errors import InputError, count, require_count, warn
from ..common.frames import Returns, as_frame
from ..common.inputs import (
    as_array,
    per_asset,
    per_row_and_asset,
    require_known,
    require_number,
    require_rows,
    require_yearly_rate,
)
from ..common.labels import comparable, dates_of, is_positional, label
from ..common.notes import described
from ..common.tables import to_pandas
from ..kernels.arrays import Flags, Matrix, Vector
from ..risk.positions import closed, warn_of_closed
from .moments import shape


class _UnstatedNumber(float):
    """The same as Unstated, for a number."""


_LOG, _PERCENT, _ONE = Unstated("log"), Unstated("percent"), _UnstatedNumber(1.0)


class Trading(NamedTuple):
    """For each period: the simple return in decimals, the share of wealth traded at its start, the
    return after that trade's cost, and the number of positions closed for want of a return."""

    gross: Vector
    turnover: Vector
    net: Vector
    closed: np.ndarray


@dataclass(frozen=True)
class Performance:
    """What a portfolio earned.

    `periods` has each period's return, turnover and net return, and `statistics` sums them up.
    `notes` say what was assumed.
    """

    periods: pd.DataFrame
    statistics: pd.Series
    notes: tuple[str, ...] = ()


def trade(weights: Matrix, simple: Matrix, cost: float, risk_free: float) -> Trading:
    """Rebalance to `weights` at the start of each period. Wealth that they leave over is cash.

    Turnover is the sum of purchases and sales, from the weights to which the last period's returns
    have moved the portfolio. The first purchase is free. A position without a return is closed at
    its last price.
    """
    lost, simple = closed(weights, simple).sum(axis=1), np.where(np.isnan(simple), 0.0, simple)
    gross = (weights * simple).sum(axis=1) + (1.0 - weights.sum(axis=1)) * risk_free
    with np.errstate(invalid="ignore", divide="ignore"):
        drifted = (weights * (1.0 + simple) / (1.0 + gross[:, None]))[:-1]
    turnover = np.concatenate([[0.0], np.abs(weights[1:] - drifted).sum(axis=1)])[: len(gross)]
    invested = weights.any(axis=1)
    turnover[np.flatnonzero(invested)[:1]] = 0.0
    return Trading(gross, turnover, (1.0 + gross) * (1.0 - cost * turnover) - 1.0, lost)


def drifting(targets: Matrix, due: Flags, simple: Matrix, risk_free: float) -> Matrix:
    """Return the weights in each period: its `targets` if a trade is `due`, and otherwise those to
    which the period before has moved them. Wealth is cash before the first trade, and so is a
    position that was closed for want of a return."""
    weights = np.where(due[:, None], targets, 0.0)
    for t in np.flatnonzero(~due[1:]):
        before, traded = weights[t], ~np.isnan(simple[t])
        grown = before * (1.0 + np.where(traded, simple[t], 0.0))
        total = grown.sum() + (1.0 - before.sum()) * (1.0 + risk_free)
        weights[t + 1] = grown * traded / total if total > 0 else 0.0
    return weights


def delayed(targets: Matrix, due: Flags, delay: int) -> tuple[Matrix, Flags]:
    """Return the same trades so many periods later."""
    return np.pad(targets, ((delay, 0), (0, 0)))[: len(due)], np.pad(due, (delay, 0))[: len(due)]


def wealth(returns: Vector) -> Vector:
    """Return what one unit has grown to after each period. A total loss is final."""
    return np.asarray(np.cumprod(np.maximum(1.0 + returns, 0.0)))


def trading_statistics(
    trading: Trading, risk_free: float, periods_per_year: float, scale: float
) -> dict[str, float]:
    """Return annualised figures, with returns multiplied by `scale`. `turnover` is for a period."""
    gross, turnover, net, _ = trading
    root = math.sqrt(periods_per_year)
    skewness, kurtosis = shape(gross[:, None])
    path = np.concatenate([[1.0], wealth(net)])
    with np.errstate(invalid="ignore", divide="ignore"):
        figures = {
            "volatility": scale * root * gross.std(ddof=1),
            "mean": scale * periods_per_year * gross.mean(),
            "skewness": skewness[0],
            "kurtosis": kurtosis[0],
            "sharpe": root * (gross.mean() - risk_free) / gross.std(ddof=1),
            "turnover": turnover[1:].mean(),
            "net_mean": scale * periods_per_year * net.mean(),
            "net_sharpe": root * (net.mean() - risk_free) / net.std(ddof=1),
            "drawdown": scale * (1.0 - path / np.maximum.accumulate(path)).max(),
        }
    return {name: float(value) for name, value in figures.items()}


def backtest_portfolio(
    weights: Any,
    returns: Returns,
    *,
    method: str = _LOG,
    units: str = _PERCENT,
    periods_per_year: float = _ONE,
    trading_cost: float = 0.0,
    risk_free: float = 0.0,
    rebalance_every: int = 1,
    delay: int = 0,
) -> Performance:
    """Hold `weights`, one row for each period or one row for all, and return what they earned.

    A table may have fewer rows, such as one a month. Each is then bought at the start of the first
    period with its date or a later one, and drifts until the next. The periods before the first are
    left out. `rebalance_every` uses only every so-many-th row, and `delay` makes each trade that
    many periods later: use 1 if a row was computed from the return of its own date.

    `method` and `units` describe the returns, unless `read_returns` knew that. Without them,
    returns of the size of decimals count as decimal and simple, with a warning, and others as
    percent and log. The results are simple returns in the same units. They are for one period
    unless `periods_per_year` is given. `trading_cost` is a share of the value traded, and
    `risk_free` a yearly rate, both in decimals. A position in an asset without a return is closed
    at its last price, with a warning that counts them.
    """
    frame = as_frame(returns, missing=True)
    require_rows("A backtest", len(frame), 2)
    require_number("periods_per_year", periods_per_year, above=0.0)
    stated = periods_per_year is not _ONE
    per_year = periods_per_year if stated else periods_in_a_year(frame.index)
    convention, notes = _convention(returns, frame, method, units, per_year)
    rate, rate_notes = _rate(require_yearly_rate(risk_free), per_year, stated)
    if not isinstance(trading_cost, numbers.Real) or not 0.0 <= trading_cost < 1.0:
        raise InputError(f"trading_cost cannot be {trading_cost!r}. Give a share, such as 0.001.")
    require_count("rebalance_every", rebalance_every)
    require_count("delay", delay, least=0)
    targets, due = _trades(weights, frame)
    due[due] = np.arange(due.sum()) % rebalance_every == 0
    targets, due = delayed(targets, due, delay)
    first = int(np.append(due, True).argmax())
    require_rows("A backtest from the first trade on", len(frame := frame[first:]), 2)
    scale = convention.scale
    simple = convention.to_simple(frame.to_numpy())
    held = drifting(targets[first:], due[first:], simple, rate)
    warn_of_closed(closed(held, simple), frame)
    trading = trade(held, simple, trading_cost, rate)
    columns = {
        "return": scale * trading.gross,
        "turnover": trading.turnover,
        "net_return": scale * trading.net,
    }
    statistics = trading_statistics(trading, rate, periods_per_year, scale)
    return Performance(
        pd.DataFrame(columns, frame.index), pd.Series(statistics), notes + rate_notes
    )


def _convention(
    given: Any, returns: pd.DataFrame, method: str, units: str, per_year: float | None
) -> tuple[Convention, tuple[str, ...]]:
    """Return what the caller or the reader says that the returns are, or a guess and a note."""
    chosen = Convention.checked(method, units)._asdict()
    stated = {key: value for key, value in chosen.items() if not isinstance(value, Unstated)}
    known = {**described(given), **stated}
    if len(known) == len(chosen):
        return Convention(**known), ()
    convention, plain = guessed(returns, known, per_year)
    like_decimals = "units" not in known and convention.units == "decimal"
    if not like_decimals:  # the default of the argument `method` stands
        convention = convention._replace(method=known.get("method", str(_LOG)))
    options = " and ".join(key for key in chosen if key not in known)
    note = guess_note(convention, options)
    if not plain:
        warn(size_warning(convention.units, options))
    elif like_decimals:
        warn(note)
    return convention, (note,)


def _rate(yearly: float, per_year: float | None, stated: bool) -> tuple[float, tuple[str, ...]]:
    """Return the risk-free rate for one period, and a note if the dates gave its length."""
    if not yearly:
        return 0.0, ()
    if per_year is None:
        raise InputError(
            "risk_free is a yearly rate, and the returns have no dates. Set periods_per_year."
        )
    if stated:
        return yearly / per_year, ()
    warn(
        note := f"risk_free was spread over {per_year:.4g} periods a year, as the dates have, and "
        "the statistics are for one period. Set periods_per_year to annualise them."
    )
    return yearly / per_year, (note,)


def _trades(weights: Any, returns: pd.DataFrame) -> tuple[Matrix, Flags]:
    """Return the weights to buy in each period, and whether there are any."""
    table, due = to_pandas(weights), np.ones(len(returns), bool)
    if isinstance(table, pd.DataFrame) and len(table) < len(returns):
        if len(table) > 1 or not is_positional(table.index):
            return _dated_trades(table, returns)
    elif isinstance(table, pd.DataFrame):
        name = "weights, matched to the returns' labels,"
        if not is_positional(returns.columns):  # an asset that the returns lack cannot be held
            require_known("weights", table.columns, returns.columns)
        return as_array(name, per_row_and_asset(name, table, returns)), due
    elif np.ndim(table) == 2:
        if (targets := as_array("weights", table)).shape != returns.shape:
            raise InputError(
                f"weights has the shape {targets.shape}, and the returns {returns.shape}. Give a "
                "row for each period, or a table with dates."
            )
        return targets, due
    return np.tile(per_asset("weights", weights, returns.columns, 0.0), (len(returns), 1)), due


def _dated_trades(weights: pd.DataFrame, returns: pd.DataFrame) -> tuple[Matrix, Flags]:
    # A row that is labelled by a period is bought at its start.
    own, theirs = (
        each.to_timestamp() if isinstance(each, pd.PeriodIndex) else each
        for each in (weights.index, returns.index)
    )
    if dates_of(own) is None or not (labels := comparable(own, theirs)):
        raise InputError(
            f"weights has {count(len(own), 'row')}, and the returns {len(theirs):,}. Give a row "
            "for each period, or index both by plain dates."
        )
    dates, index = labels
    if not dates.is_monotonic_increasing or dates.has_duplicates:
        raise InputError("The dates of weights are out of order or repeated. Sort them, once each.")
    targets, due = np.zeros(returns.shape), np.zeros(len(returns), bool)
    for row, (date, held) in zip(index.searchsorted(dates), weights.iterrows(), strict=True):
        if row < len(returns):
            name = f"The row of weights for {label(date)}"
            targets[row], due[row] = per_asset(name, held.to_dict(), returns.columns, 0.0), True
    return targets, due
