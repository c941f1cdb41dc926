"""Values by date and asset, and the joining of several files' values."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...common.calendar import DAILY, INTRADAY, MONTHLY, is_evenly_spaced, spacing_of
from ...common.errors import InputError
from ...common.labels import label
from . import limits
from .clocks import Stamps
from .report import ReadReport


@dataclass(frozen=True)
class Panel:
    """Prices or returns, oldest first, with NaN where one is missing.

    If they are bars within the day whose time zone is known, `offsets` has each row's from UTC.
    """

    name: str
    values: pd.DataFrame
    percent_signs: bool
    offsets: pd.Series | None = None

    def instants(self, times: pd.Index) -> pd.Index:
        """Return some of the rows' times in UTC, or as they are if their zone is not known."""
        return times if self.offsets is None else times - self.offsets[times].to_numpy()

    def at_offset(self, offset: pd.Timedelta) -> pd.DataFrame:
        """Return the values with their times at one offset from UTC, if their zone is known."""
        if self.offsets is None:
            return self.values
        return self.values.set_axis(self.instants(self.values.index) + offset)


def offsets_by_time(stamps: Stamps) -> pd.Series | None:
    """Return the offset from UTC at each distinct time, or None if the stamps have none."""
    if stamps.offsets.hasnans:
        return None
    return pd.Series(stamps.offsets, stamps.times).groupby(level=0).first()


def join_panels(panels: Sequence[Panel], report: ReadReport) -> Panel:
    """Join files by date. An asset may be spread over several, where they agree."""
    frames, offsets = _on_one_clock(panels, report)
    undated = [panel for panel in panels if not isinstance(panel.values.index, pd.DatetimeIndex)]
    if undated and (len(undated) < len(panels) or len({*map(len, frames)}) > 1):
        raise InputError(
            f"{undated[0].name} has no dates, so its rows cannot be matched with the other files'. "
            "Add dates, or give every file the same rows and no dates."
        )
    frequency = _common_frequency(panels)
    if len({panel.percent_signs for panel in panels}) > 1:
        marked = next(panel.name for panel in panels if panel.percent_signs)
        raise InputError(f"{marked} has percent signs, and other files do not. Write them alike.")
    if frequency == MONTHLY.name and any(not f.index.equals(frames[0].index) for f in frames):
        frames = [frame.set_axis(frame.index + pd.offsets.MonthEnd(0)) for frame in frames]
        frames = [frame.groupby(level=0).last() for frame in frames]
        report.notes.append("The monthly files were matched by month, and dated at its end.")

    series: dict[str, tuple[str, pd.Series]] = {}
    for panel, frame in zip(panels, frames, strict=True):
        for asset in frame.columns:
            column = frame[asset]
            if asset in series:
                earlier, known = series[asset]
                differences = (column - known).dropna()
                if len(clashes := differences.index[differences != 0]):
                    raise InputError(
                        f'{earlier} and {panel.name} have different values for "{asset}" at '
                        f"{label(clashes[0])}. Remove one, or rename one of the assets."
                    )
                column = known.combine_first(column)
            series[asset] = panel.name, column
    index = frames[0].index.append([frame.index for frame in frames[1:]]).unique().sort_values()
    limits.check_cells("The data", len(index) * len(series))
    values = pd.DataFrame({asset: column.reindex(index) for asset, (_, column) in series.items()})
    return Panel("The data", values, panels[0].percent_signs, offsets)


def _on_one_clock(
    panels: Sequence[Panel], report: ReadReport
) -> tuple[list[pd.DataFrame], pd.Series | None]:
    """Return the files' values, with equal times for equal instants, and the times' offsets."""
    frames = [panel.values for panel in panels]
    zoned = {panel.name: panel.offsets for panel in panels if panel.offsets is not None}
    if not zoned:
        return frames, None
    offsets = pd.concat(zoned.values())
    stamps = Stamps(pd.DatetimeIndex(offsets.index), pd.TimedeltaIndex(offsets))
    if not stamps.share_a_clock():
        stamps = stamps.on_one_clock(report)
        frames = [panel.at_offset(stamps.offsets[0]) for panel in panels]
    if plain := [panel.name for panel in panels if panel.offsets is None]:
        report.warnings.append(unknown_clock(plain[0], next(iter(zoned))))
        return frames, None
    return frames, offsets_by_time(stamps)


def unknown_clock(plain: str, zoned: str) -> str:
    """Return the warning for bars without offsets that are matched with bars that have them."""
    return (
        f"{zoned} gives its times' offsets from UTC, and {plain} does not, so their bars may be "
        "matched wrongly. Set the option timezone to the zone of the times without an offset, such "
        'as "America/New_York".'
    )


def _common_frequency(panels: Sequence[Panel]) -> str | None:
    """Return the name of the files' frequency, or raise an InputError if they have several.

    A file with scattered dates, such as that of a thinly traded stock, fits in with daily files.
    """
    traded = {panel.name: panel.values.dropna(how="all").index for panel in panels}
    frequencies = {name: spacing_of(dates).name for name, dates in traded.items() if len(dates) > 5}
    if len({*frequencies.values()}) > 1:
        for name, frequency in frequencies.items():
            if frequency != INTRADAY and not is_evenly_spaced(pd.DatetimeIndex(traded[name])):
                frequencies[name] = DAILY.name
    files = {frequency: name for name, frequency in frequencies.items()}
    if len(files) > 1:
        (one, first), (other, second) = list(files.items())[:2]
        raise InputError(f"{first} is {one}, but {second} is {other}. Give files of one frequency.")
    return next(iter(files), None)
