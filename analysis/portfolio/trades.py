"""The weights that a caller gives to `backtest_portfolio`, as a trade in each period, checked."""

import numpy as np
import pandas as pd

from ...common.arguments import PerAsset
from ...common.calendar import DAILY, spacing_of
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
    """Return a warning if weights seem to be dated by a close within the period that they earn.

    That is so if they change only on the last days of months or weeks.
    """
    table = to_pandas(weights)
    if not isinstance(table, pd.DataFrame) or isinstance(table.index, pd.PeriodIndex):
        return None
    own, ends = dates_of(table.index), dates_of(periods)
    if own is None or ends is None or len(ends) < 3:
        return None
    own, ends = own.tz_localize(None).sort_values(), ends.tz_localize(None)
    rows = np.flatnonzero(due)
    changed = np.diff(targets[rows], axis=0, prepend=0.0).any(axis=1)
    # The first and the last period may be only where the returns begin and end.
    rows = rows[changed & (rows > 0) & (rows < len(ends) - 1)]
    dated = own[own.searchsorted(ends[rows], side="right") - 1]
    on_own_date = np.asarray(dated == ends[rows])
    daily = spacing_of(ends).name == DAILY.name
    # A date on which the market was shut comes before the next day's return, but lies in a week's.
    peeking = on_own_date if daily else np.ones(len(rows), bool)
    following = ends[rows + 1]
    next_day = following.where(on_own_date, dated + pd.offsets.BDay())
    for span, code in {"month": "M", "week": "W"}.items():
        days_left = (dated.to_period(code).end_time - dated).days
        is_last = (dated.to_period(code) != next_day.to_period(code)) & (days_left < 7)
        at_the_end = np.asarray(is_last)[peeking]
        if (daily or span == "month") and len(at_the_end) and at_the_end.mean() >= _MOST_TRADES:
            first = int(peeking.argmax())
            return (
                f"The weights are dated by the ends of {span}s, and the row for "
                f"{label(dated[first])} earns the return that ends on {label(ends[rows[first]])}. "
                "If they were chosen at their own close, the backtest looks ahead, so set delay=1. "
                "If they were known before that return began, set delay=0."
            )
    return None
