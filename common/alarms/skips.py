"""Periods that are absent before the newest rows, so that a model never sees their moves."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..calendar import DAILY, INTRADAY, next_label, spacing_of
from ..errors import count
from ..labels import dates_of, label
from ..year import open_weekdays

_LEAST_ROWS = 6


def skip_warnings(index: pd.Index, rows: Iterable[int]) -> list[str]:
    """Return a warning for each of the rows that comes later than a usual holiday explains."""
    if (dates := dates_of(index)) is None:
        return []
    dates, warnings = dates.tz_localize(None), []
    steps = np.diff(dates.to_numpy())
    for row in rows:
        if row < _LEAST_ROWS or steps[row - 1] <= steps[row - _LEAST_ROWS : row - 1].min():
            continue
        if skipped := _skipped(dates[:row], dates[row]):
            warnings.append(
                f"The row for {label(index[row])} follows that for {label(index[row - 1])}, so the "
                f"data lacks {skipped}. Unless the market was shut, the forecasts are wrong. Give "
                "the whole table, with those rows."
            )
    return warnings


def _skipped(past: pd.DatetimeIndex, later: pd.Timestamp) -> str:
    """Return what is absent between the `past` dates and a `later` one, or ""."""
    spacing = spacing_of(past)
    if spacing.name == "irregular":
        return ""
    if spacing.name not in (DAILY.name, INTRADAY):
        periods = round((later - past[-1]) / pd.Timedelta(days=spacing.days)) - 1
        return count(periods, "period") if periods > 0 else ""
    days = np.unique(past.to_numpy().astype("datetime64[D]"))
    following = np.append(days[1:], np.datetime64(later.date()))
    closures = np.busday_count(days + 1, following, open_weekdays(days).tolist())
    if closures[-1] > _usual_holiday(closures[:-1]):
        return count(int(closures[-1]), "trading day")
    if spacing.name == INTRADAY:
        due = pd.Timestamp(next_label(past))
        # A day may close early, but one that has begun should not lack bars.
        if due.date() == later.date() and later - due > pd.Timedelta(days=1.5 * spacing.days):
            return f"the bars from {label(due)} on"
    return ""


def _usual_holiday(closures: np.ndarray) -> int:
    """Return the longest run of closed weekdays that comes about every other year, and at least 1.

    `closures` has the number of closed weekdays after each trading day.
    """
    longest_first = np.sort(closures)[::-1]
    return max(int(longest_first[len(closures) // 500]), 1) if len(closures) else 1
