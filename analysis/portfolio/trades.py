"""The weights that a caller gives to `backtest_portfolio`, as a trade in each period, checked."""

import numpy as np
import pandas as pd

from ...common.arguments import PerAsset
from ...common.calendar import DAILY, spacing_of, with_next_label
from ...common.errors import InputError, count, warn
from ...common.inputs import as_array, per_asset, per_row_and_asset, require_known
from ...common.labels import comparable, dates_of, is_positional, label
from ...common.tables import to_pandas
from ...kernels.arrays import Flags, Matrix
from ...risk.valuation import MOST_LEVERAGE, leverage

#: Weights whose sizes add up to more than this are refused, unless they sum to one.
_LEAST_REFUSED_LEVERAGE = 50.0
#: Trades count as made at the ends of months or weeks if this share of them is.
_MOST_TRADES = 0.8


def trades_of(weights: pd.DataFrame | PerAsset, returns: pd.DataFrame) -> tuple[Matrix, Flags]:
    """Return the weights to buy in each period, and a flag for each period that has a trade."""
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
    """Return the weights to buy and the flags of trades, for a table with only some dates."""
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


def require_weights(targets: Matrix) -> None:
    """Refuse amounts or percentages in place of weights, and warn of what may be either."""
    # Weights that sum to one are shares of wealth, however large their long and short sides are.
    others = targets[np.abs(targets.sum(axis=1) - 1.0) > 0.01]
    if not len(others) or (size := leverage(others)) <= MOST_LEVERAGE:
        return
    message = (
        f"The sizes of the weights add up to {size:,.0f} times the wealth. If they are amounts, "
        "divide them by the capital, and if they are percentages, by 100."
    )
    if size > _LEAST_REFUSED_LEVERAGE:
        raise InputError(message)
    warn(message)


def look_ahead_warning(
    weights: pd.DataFrame | PerAsset, targets: Matrix, due: Flags, periods: pd.Index
) -> str | None:
    """Return a warning if weights seem to be dated by the close of the period that they earn.

    That is so if they change only in the last period of a month or a week, and bear its own date.
    """
    table = to_pandas(weights)
    if not isinstance(table, pd.DataFrame) or isinstance(table.index, pd.PeriodIndex):
        return None
    own, dates = dates_of(table.index), dates_of(periods)
    if own is None or dates is None or len(dates) < 3:
        return None
    rows = np.flatnonzero(due)
    changed = np.diff(targets[rows], axis=0, prepend=0.0).any(axis=1)
    if len(table) >= len(periods):  # the first row is only where the returns begin
        changed[:1] = False
    rows = rows[changed]
    on_own_date = rows[dates[rows].isin(own)]
    if not len(on_own_date):
        return None
    wall = pd.DatetimeIndex(with_next_label(dates)).tz_localize(None)
    spans = {"month": "M", "week": "W"} if spacing_of(dates).name == DAILY.name else {"month": "M"}
    for span, code in spans.items():
        is_last = np.asarray(wall[:-1].to_period(code) != wall[1:].to_period(code))
        if is_last[on_own_date].sum() >= _MOST_TRADES * len(on_own_date):
            first = label(periods[on_own_date[0]])
            return (
                f"The weights are dated by the ends of {span}s, and the row for {first} earns the "
                f"return of {first} itself. If they were chosen at that close, the backtest looks "
                "ahead, so set delay=1. If they were known before, set delay=0."
            )
    return None
