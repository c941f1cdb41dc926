"""Periods that are absent between the rows that a fit has seen and the next ones."""

import numpy as np
import pandas as pd

from ..calendar import DAILY, INTRADAY, next_label, spacing_of
from ..errors import count
from ..labels import comparable, label
from ..year import open_weekdays


def skip_warnings(seen: pd.Index, later: pd.Index) -> list[str]:
    """Return a warning, in a list, if `later` starts too long after `seen` for a holiday."""
    labels = comparable(seen, later[:1])
    if not labels or not isinstance(labels[0], pd.DatetimeIndex) or len(seen) < 3:
        return []
    past, first = pd.DatetimeIndex(labels[0]), labels[1][0]
    if past.tz:
        past, first = past.tz_localize(None), first.tz_convert(past.tz).tz_localize(None)
    if not (skipped := _skipped(past, first)):
        return []
    return [
        f"The later returns start on {label(later[0])}, but the fit had seen only up to "
        f"{label(seen[-1])}, so it lacks {skipped}. Unless the market was shut, the forecasts miss "
        "those moves. Pass filter the whole table of returns."
    ]


def _skipped(past: pd.DatetimeIndex, first: pd.Timestamp) -> str:
    """Return what is absent between the `past` dates and the `first` later one, or ""."""
    spacing = spacing_of(past)
    if spacing.name == "irregular":
        return ""
    if spacing.name not in (DAILY.name, INTRADAY):
        periods = round((first - past[-1]) / pd.Timedelta(days=spacing.days)) - 1
        return count(periods, "period") if periods > 0 else ""
    days = np.unique(past.to_numpy().astype("datetime64[D]"))
    week = open_weekdays(days)
    closures = np.busday_count(days + 1, np.append(days[1:], np.datetime64(first.date())), week)
    if closures[-1] > _usual_holiday(closures[:-1]):
        return count(int(closures[-1]), "trading day")
    if spacing.name == INTRADAY:
        due = pd.Timestamp(next_label(past))
        # A day may close early, but one that has begun should not lack bars.
        if due.date() == first.date() and first - due > pd.Timedelta(days=1.5 * spacing.days):
            return f"the bars from {label(due)} on"
    return ""


def _usual_holiday(closures: np.ndarray) -> int:
    """Return the longest run of closed weekdays that comes about every other year, and at least 1.

    `closures` has the number of closed weekdays after each trading day.
    """
    longest_first = np.sort(closures)[::-1]
    return max(int(longest_first[len(closures) // 500]), 1) if len(closures) else 1
