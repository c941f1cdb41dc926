"""From a file's time stamps to the rows' labels: the market's date, or a time on one clock.

A stamp with an offset from UTC is an instant. Bars within the day keep their local time for as long
as one clock serves them all, and are otherwise given in UTC. A daily bar gets its market's date.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...kernels.arrays import Flags, Indices
from .report import ReadReport

IN_UTC = "The stamps have different offsets from UTC within a day, so all times are given in UTC."

_ZERO, _HOUR, _DAY = pd.Timedelta(0), pd.Timedelta(hours=1), pd.Timedelta(days=1)
#: Midnight in the zone that is furthest east comes at this time in UTC, on the day before.
_EARLIEST_MIDNIGHT = pd.Timedelta(hours=10)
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

    def in_zone(self, zone: str) -> Self:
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
    if stamps.offsets.isna().all():
        if zone is None:
            return stamps
        stamps = _localised(name, stamps.times, zone)
    # A stamp that lacks its offset, as a bar at midnight may, has that of its neighbour.
    stamps = stamps._replace(offsets=pd.TimedeltaIndex(pd.Series(stamps.offsets).ffill().bfill()))
    if zone:
        stamps = stamps.in_zone(zone)
    if stamps.share_a_clock():
        return stamps
    if IN_UTC not in report.notes:
        report.notes.append(IN_UTC)
    return stamps.in_zone("UTC")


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

    A stamp at midnight, or in its market's own time, has the date as written. A stamp in UTC may be
    the midnight that starts the next day in a market further east, and the weekdays tell that.
    """
    dates = stamps.times.normalize()
    timed = (stamps.times != dates) & stamps.offsets.notna()
    if not timed.any():
        return dates
    if zone:
        return dates.where(~timed, stamps.in_zone(zone).times.normalize())
    time_of_day = stamps.times - dates
    may_be_midnight = (time_of_day >= _EARLIEST_MIDNIGHT) & (stamps.times.minute % 15 == 0)
    late = np.asarray((stamps.offsets == _ZERO) & may_be_midnight)
    early, unclear = np.zeros((2, len(dates)), bool)
    early[late], unclear[late] = _a_day_early(stamps.times[late])
    if early.any():
        report.warnings.append(
            f"{name}: by their days of the week or month, stamps such as {stamps.times[early][0]} "
            f"UTC are midnight in a market further east, so they were dated a day later. "
            f"{_NAME_THE_ZONE}"
        )
    if unclear.any():
        report.warnings.append(
            f"{name}: stamps such as {stamps.times[unclear][0]} UTC were dated as written, which "
            f"is a day early if they are midnight in a market further east. {_NAME_THE_ZONE}"
        )
    return dates.where(~early, dates + _DAY)


def _a_day_early(times: pd.DatetimeIndex) -> tuple[Flags, Flags]:
    """Tell which late stamps in UTC belong to the next day, and for which that is unclear.

    The stamps at each time of day are judged together. They are a day early if their weeks run from
    Sunday to Thursday, and right if they run from Monday to Friday.
    """
    if times.nunique() > 2 and times.is_month_end.all() and (times.day_of_week > _FRIDAY).any():
        return np.ones(len(times), bool), np.zeros(len(times), bool)  # the months' first midnights
    positions, hours = pd.factorize(times - times.normalize())
    counts = np.zeros((len(hours), 7))
    np.add.at(counts, (positions, times.day_of_week), 1)
    fridays, saturdays, sundays = counts[:, [_FRIDAY, _SATURDAY, _SUNDAY]].T
    early = sundays > 4 * (fridays + saturdays)
    right = fridays > 4 * (saturdays + sundays)
    # The few stamps beyond a change of the clocks follow those that are an hour from them.
    near = np.abs(hours.to_numpy()[:, None] - hours.to_numpy()) <= _HOUR.to_timedelta64()
    early |= ~right & (near @ early)
    unclear = ~early & ~(near @ right)
    return early[positions], unclear[positions]
