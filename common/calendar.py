"""Frequencies: their names, the one that a list of dates has, and the date that comes next."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .errors import InputError
from .labels import dates_of
from .year import bars_per_year, days_per_year

_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_NAMES = {
    **dict.fromkeys(("D", "DAILY"), "D"),
    **dict.fromkeys(("B", "BUSINESS"), "B"),
    **dict.fromkeys(("W", "WEEKLY"), "W-FRI"),
    **{f"W-{day}": f"W-{day}" for day in _WEEKDAYS},
    **dict.fromkeys(("M", "ME", "MONTHLY"), "ME"),
    **dict.fromkeys(("Q", "QE", "QUARTERLY"), "QE"),
}


class Spacing(NamedTuple):
    """How far apart rows are. `days` is the usual step, and 0 for rows without dates."""

    name: str
    days: float
    periods_per_year: float | None


UNDATED = Spacing("undated", 0.0, None)
DAILY = Spacing("daily", 1.0, 252.0)
WEEKLY = Spacing("weekly", 7.0, 52.0)
MONTHLY = Spacing("monthly", 30.4, 12.0)
QUARTERLY = Spacing("quarterly", 91.3, 4.0)
YEARLY = Spacing("yearly", 365.25, 1.0)
INTRADAY = "intraday"

#: The hours of a market are judged by this many of its latest days.
_RECENT_DAYS = 5


def canonical_frequency(name: str) -> str:
    """Return pandas' name for a frequency that the reader can sample to."""
    if name.upper() not in _NAMES:
        raise InputError(
            f'"{name}" is not a known frequency. Give "daily", "business", "monthly", '
            '"quarterly", or a week by its last day, from "W-MON" to "W-SUN".'
        )
    return _NAMES[name.upper()]


def spacing_of(index: pd.Index) -> Spacing:
    """Return the spacing of sorted dates, judged by their median step."""
    if not isinstance(index, pd.DatetimeIndex):
        return UNDATED
    instants, local = (
        (index.tz_convert(None), index.tz_localize(None)) if index.tz else (index,) * 2
    )
    return _spacing(instants.to_numpy(), local.to_numpy())


def _spacing(instants: np.ndarray, local: np.ndarray) -> Spacing:
    """Return the spacing of dates that are given both as instants and by the local clock.

    It takes NumPy's dates rather than an index for speed, since every refit asks for the spacing.
    """
    if len(instants) < 2:
        return UNDATED
    steps = (instants[1:] - instants[:-1]) / np.timedelta64(1, "D")
    days = float(np.sort(steps)[(len(steps) - 1) // 2])
    if 0.9 < days < 1.1:
        return DAILY._replace(periods_per_year=days_per_year(local.astype("datetime64[D]")))
    for spacing in (WEEKLY, MONTHLY, QUARTERLY, YEARLY):
        if abs(days / spacing.days - 1.0) < 0.15:
            return spacing
    if 0 < days < 1:
        return Spacing(INTRADAY, days, bars_per_year(local, days))
    return Spacing("irregular", days, 365.25 / float(steps.mean()))


def is_evenly_spaced(dates: pd.DatetimeIndex) -> bool:
    """Tell a calendar, such as weeks, from the scattered days on which a thin stock trades."""
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    return bool(np.mean(np.abs(steps / spacing_of(dates).days - 1.0) < 0.15) >= 0.75)


def period_name(frequency: str) -> str:
    """Return the word for one period of a spacing, such as "day" for "daily"."""
    names = {
        DAILY.name: "day",
        WEEKLY.name: "week",
        MONTHLY.name: "month",
        QUARTERLY.name: "quarter",
    }
    return names.get(frequency, "period")


def periods_in_a_year(labels: pd.Index | np.ndarray) -> float | None:
    """Return the number of rows in a year, if the labels are dates of any type."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind == "M":
        return _spacing(labels, labels).periods_per_year
    dates = dates_of(labels if isinstance(labels, pd.Index) else pd.Index(labels))
    return None if dates is None else spacing_of(dates).periods_per_year


def next_label(index: pd.Index) -> pd.Timestamp | int:
    """Return the label of the period after the last. It knows weekends, but no holidays."""
    if not isinstance(index, pd.DatetimeIndex):
        return int(index[-1]) + 1
    spacing, last = spacing_of(index), index[-1]
    if spacing.name == DAILY.name:
        return _on_a_trading_day(last + pd.Timedelta(days=1), index)
    if spacing.name == INTRADAY:
        return _next_bar(index, spacing)
    if spacing == WEEKLY:
        # A holiday may have moved the last row off the usual weekday.
        usual = int(np.bincount(index[-12:].day_of_week).argmax())
        return last + pd.Timedelta(days=7 + (usual - last.day_of_week + 3) % 7 - 3)
    if spacing in (MONTHLY, QUARTERLY, YEARLY):
        later = last + pd.DateOffset(months=round(spacing.days / MONTHLY.days))
        if (index[-12:].day > 24).all():
            ends = "ME" if (index.day == index.days_in_month)[-12:].all() else "BME"
            return later.replace(day=1) + to_offset(ends)
        return later
    return last + pd.Timedelta(days=spacing.days).round("s")


def _on_a_trading_day(moment: pd.Timestamp, index: pd.DatetimeIndex) -> pd.Timestamp:
    """Move the moment on by whole days, to a day of the week on which the market lately traded."""
    recent = set(index.normalize().unique()[-30:].day_of_week)
    moments = (moment + pd.Timedelta(days=ahead) for ahead in range(7))
    return next(each for each in moments if each.day_of_week in recent)


def _next_bar(index: pd.DatetimeIndex, spacing: Spacing) -> pd.Timestamp:
    """Return the time of the next bar, by the step that usually follows the last one's time of day.

    After the close, that is the next trading day's first bar.
    """
    times = index - index.normalize()
    earlier = np.flatnonzero(times[:-1] == times[-1])[-_RECENT_DAYS:]
    if not len(earlier):
        return index[-1] + pd.Timedelta(days=spacing.days).round("s")
    steps = (index[earlier + 1] - index[earlier]).sort_values()
    following = index[-1] + steps[(len(steps) - 1) // 2]
    if index[-1] - index[0] < pd.Timedelta(days=7):  # too short to show the market's week
        shut = following.day_of_week >= 5 and index.day_of_week.max() < 5
        return following + pd.offsets.BDay() if shut else following
    return _on_a_trading_day(following, index)


def with_next_label(index: pd.Index) -> pd.Index:
    """Return the index with the label of the period after the last appended."""
    return index.append(pd.Index([next_label(index)]))


def period_ends(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the local day on which each period ends. A month may be dated by any of its days."""
    local = dates.tz_localize(None)
    if code := {MONTHLY: "M", QUARTERLY: "Q"}.get(spacing_of(dates)):
        local = local.to_period(code).to_timestamp(how="end")
    return local.normalize().as_unit("us")
