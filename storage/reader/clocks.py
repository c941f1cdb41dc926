"""From a file's time stamps to the rows' labels: the market's date, or a time on one clock.

A stamp with an offset from UTC is an instant. Bars within the day keep their local time for as long
as one clock serves them all, and are otherwise moved to one. A daily bar gets its market's date.
"""

import datetime
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...kernels.arrays import Flags, Indices
from .report import ReadReport

_ZERO, _HOUR, _DAY = pd.Timedelta(0), pd.Timedelta(hours=1), pd.Timedelta(days=1)
#: The times in UTC at which the next day starts in a market: whole hours, and India's half hour.
_MIDNIGHTS = pd.to_timedelta([*range(10, 24), 18.5], "h")
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6
_NAME_THE_ZONE = (
    'Set the option timezone to the zone of the market, such as "Europe/Berlin", or to "UTC" to '
    "keep the dates as written."
)


class Stamps(NamedTuple):
    """Times as a clock showed them, and that clock's offset from UTC, or NaT if it is not known."""

    times: pd.DatetimeIndex
    offsets: pd.TimedeltaIndex

    @classmethod
    def without_offsets(cls, times: pd.DatetimeIndex) -> Self:
        return cls(times, pd.TimedeltaIndex(np.full(len(times), "NaT", "timedelta64[us]")))

    @classmethod
    def of(cls, times: pd.DatetimeIndex) -> Self:
        """Return the stamps of an index, which may have a time zone."""
        if times.tz is None:
            return cls.without_offsets(times)
        local = times.tz_localize(None)
        return cls(local, local - times.tz_convert(None))

    @property
    def instants(self) -> pd.DatetimeIndex:
        """The times in UTC."""
        return self.times - self.offsets

    def in_zone(self, zone: str | datetime.tzinfo) -> Self:
        """Return the stamps' instants by the clock of a time zone."""
        return self.of(self.instants.tz_localize("UTC").tz_convert(zone))

    def dates_or_times(self) -> pd.DatetimeIndex:
        """Return the times as written if most days have several, and otherwise their dates."""
        days = self.times.normalize()
        return self.times if self.times.nunique() > 1.5 * days.nunique() else days

    def share_a_clock(self) -> bool:
        """Tell whether all the stamps of each day have one offset."""
        by_day = pd.Series(self.offsets).groupby(self.times.normalize())
        return bool((by_day.nunique() <= 1).all())

    def on_one_clock(self, report: ReadReport) -> Self:
        """Return the stamps with one offset on each day, with a note if any had to be moved.

        A zone that only changes for the summer keeps its first offset, so that its earlier rows
        keep their times when a file grows through the change. Several zones get UTC.
        """
        if self.share_a_clock():
            return self
        one_zone = self.offsets.max() - self.offsets.min() <= _HOUR
        offset = self.offsets[int(self.instants.argmin())] if one_zone else _ZERO
        zone = datetime.timezone(offset)
        note = f"The stamps' offsets differ within a day, so all times are given in {zone}."
        if note not in report.notes:
            report.notes.append(note)
        return self.in_zone(zone)


def several_a_day(stamps: Stamps, rows: Indices, assets: Indices) -> bool:
    """Tell whether the assets have bars within the day, given the row and the asset of each value.

    The stamps alone do not tell, because daily bars from two markets also make two stamps a day.
    """

    def values_at(times: pd.DatetimeIndex) -> int:
        positions, distinct = pd.factorize(times)
        return len(pd.unique(assets.astype(np.int64) * len(distinct) + positions[rows]))

    return values_at(stamps.times) > 1.5 * values_at(stamps.times.normalize())


def bar_times(name: str, stamps: Stamps, zone: str | None, report: ReadReport) -> Stamps:
    """Return the times of bars within the day, on one clock. `zone` is the option timezone."""
    # A bar at midnight may be written as a bare date, and then has its neighbour's offset.
    unknown = stamps.offsets.isna()
    if unknown.all() or not stamps.times[unknown].is_normalized:
        if zone is None:
            return Stamps.without_offsets(stamps.times)
        stamps = _localised(name, stamps.times, zone)
    stamps = stamps._replace(offsets=pd.TimedeltaIndex(pd.Series(stamps.offsets).ffill().bfill()))
    return (stamps.in_zone(zone) if zone else stamps).on_one_clock(report)


def _localised(name: str, times: pd.DatetimeIndex, zone: str) -> Stamps:
    local = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:
        raise InputError(
            f"{name} has the time {times[local.isna()][0]}, which {zone} had twice or never, since "
            "its clocks changed. Write the stamps with their offsets, or in UTC."
        )
    return Stamps.of(local)


def market_dates(
    name: str, stamps: Stamps, zone: str | None, report: ReadReport
) -> pd.DatetimeIndex:
    """Return the date of each daily or slower bar. `zone` is the option timezone.

    A stamp at midnight, or in its market's own time, has the date as written. A stamp in UTC, or in
    American time, may be the midnight that starts the next day further east. Its weekday tells.
    """
    dates = stamps.times.normalize()
    timed = (stamps.times != dates) & stamps.offsets.notna()
    if not timed.any():
        return dates
    early, right = np.zeros((2, len(dates)), bool)
    early[timed], right[timed] = _judged_by_weekdays(stamps.times[timed])
    if zone:  # a stamp whose date is plainly right may be another market's
        return dates.where(~timed | right, stamps.in_zone(zone).times.normalize())
    instants = stamps.instants
    may_be_midnight = (instants - instants.normalize()).isin(_MIDNIGHTS)
    early &= may_be_midnight & (stamps.offsets <= _ZERO)  # only eastern markets open on Sundays
    unclear = may_be_midnight & (stamps.offsets == _ZERO) & ~early & ~right
    if early.any():
        report.warnings.append(
            f"{name}: by their days of the week or month, stamps such as {instants[early][0]} "
            f"UTC seem to be midnight in a market further east, so they were dated a day later. "
            f"{_NAME_THE_ZONE}"
        )
    if unclear.any():
        report.warnings.append(
            f"{name}: stamps such as {stamps.times[unclear][0]} UTC were dated as written, which "
            f"is a day early if they are midnight in a market further east. {_NAME_THE_ZONE}"
        )
    return dates.where(~early, dates + _DAY)


def _judged_by_weekdays(times: pd.DatetimeIndex) -> tuple[Flags, Flags]:
    """Tell which stamps seem to be a day early, and which are plainly on their own dates.

    The stamps at each time of day are judged together. They are a day early if their weeks run from
    Sunday to Thursday, and right if they run from Monday to Friday.
    """
    positions, hours = pd.factorize(times - times.normalize())
    counts = np.zeros((len(hours), 7))
    np.add.at(counts, (positions, times.day_of_week), 1)
    fridays, saturdays, sundays = counts[:, [_FRIDAY, _SATURDAY, _SUNDAY]].T
    early = sundays > 4 * (fridays + saturdays)
    right = fridays > 4 * (saturdays + sundays)
    late = times[times.hour >= 10]
    if late.nunique() > 2 and late.is_month_end.all() and (late.day_of_week > _FRIDAY).any():
        # Month ends show no week. But 23:00 is midnight in Europe, and no market's close.
        early, right = np.asarray(hours == 23 * _HOUR), np.asarray(hours < 10 * _HOUR)
    # The few stamps beyond a change of the clocks follow those that are an hour from them.
    near = np.abs(hours.to_numpy()[:, None] - hours.to_numpy()) <= _HOUR.to_timedelta64()
    early |= ~right & (near @ early)
    right |= ~early & (near @ right)
    return early[positions], right[positions]
