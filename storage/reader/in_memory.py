"""A DataFrame or an array as a panel, so that it takes the same way to returns as a file does."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.errors import InputError, quoted
from ...common.frames import Returns, as_frame, place
from ...common.labels import label
from .clocks import Stamps, bar_times, market_dates, several_a_day
from .files import in_span, require_assets
from .layout.evidence import Evidence, sample_rows
from .layout.fields import AS_ASSETS
from .options import ReadOptions
from .panel import Panel, offsets_by_time
from .report import ReadReport
from .returns.changes import IF_A_LEVEL, level_units

_NAME = "The table"


def table_panel(table: Returns, options: ReadOptions, report: ReadReport) -> Panel:
    """Return the wanted part of the table, with labels that a store can hold."""
    values = as_frame(table, missing=True)
    values, offsets = _with_time_labels(values, options, report)
    values.columns = pd.Index(map(str, values.columns))
    # Checked again, since clashing names show only now.
    values = as_frame(values, missing=True)
    require_assets(_NAME, list(values.columns), options)
    if options.assets:
        values = values[list(dict.fromkeys(options.assets))]
    values = values[in_span(_NAME, values.index, options)]
    if values.empty:
        raise InputError(f"{_NAME} has no rows between start and end. Widen them.")
    if not options.assets and not options.layout:
        _refuse_fields(values)
    if options.kind == "prices" and "nonpositive" not in options.clean:
        _require_positive(values.drop(columns=[*level_units(options, values.columns)]))
    report.layouts.append(f"A table of {options.kind} in memory, with a column for each asset")
    return Panel(_NAME, values, percent_signs=False, offsets=offsets)


def _with_time_labels(
    values: pd.DataFrame, options: ReadOptions, report: ReadReport
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Return the table with plain times or rising whole numbers, and any offsets of the times."""
    index = values.index
    if index.dtype.kind in "iu" and not index.hasnans:
        return values.set_axis(_row_numbers(index)), None
    if isinstance(index, pd.PeriodIndex):
        report.notes.append("Each period is dated by its last day.")
        index = index.to_timestamp(how="end").normalize()
    written = stamps = _stamps(index)
    times, offsets = stamps.times, None
    if not times.is_normalized and several_a_day(stamps, *np.nonzero(values.notna().to_numpy())):
        stamps = bar_times(_NAME, stamps, options.timezone, report)
        times, offsets = stamps.times, offsets_by_time(stamps)
    elif not times.is_normalized:
        dates = market_dates(_NAME, stamps, options.timezone, report)
        # A time of day is kept, unless it would misdate a row or split a day between two rows.
        if dates.has_duplicates or not dates.equals(times.normalize()):
            return _by_date(values, dates.as_unit("us").rename("date")), None
    if times.equals(written.times) and not written.offsets.hasnans:
        report.notes.append("Dropped the time zone, which keeps the dates as written.")
    return values.set_axis(times.as_unit("us").rename("date")), offsets


def _by_date(values: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Return a row for each date, from rows that hold the bars of different markets."""
    by_date = values.groupby(dates)
    twice = by_date.max() > by_date.min()
    if twice.any(axis=None):
        row, column = np.argwhere(twice.to_numpy())[0].tolist()
        raise InputError(
            f'{_NAME} has two values for "{twice.columns[column]}" {place(twice.index, row)}, and '
            "one on most other days. Remove one of them."
        )
    return by_date.last()


def _row_numbers(index: pd.Index) -> pd.Index:
    numbers = index.to_numpy(np.int64)
    if len(backward := np.flatnonzero(np.diff(numbers) <= 0)):
        earlier, later = numbers[backward[0] : backward[0] + 2]
        raise InputError(
            f"{_NAME} has the row {later} after the row {earlier}. Put the rows in order from the "
            "oldest, and index them by date or with reset_index(drop=True)."
        )
    return pd.Index(numbers, name="row")


def _stamps(index: pd.Index) -> Stamps:
    """Return the stamps of labels that can be read as dates in only one way."""
    if isinstance(index, pd.DatetimeIndex):
        return Stamps.of(index)
    if index.dtype.kind in "MO":
        with suppress(TypeError, ValueError):
            # An index cannot hold offsets that change, so each stamp is taken on its own.
            instants = pd.to_datetime(index, format="ISO8601", utc=True).tz_localize(None)
            stamps = [pd.Timestamp(each) for each in index]
            local = pd.DatetimeIndex([each.tz_localize(None) for each in stamps])
            zoned = any(each.tz for each in stamps)
            return Stamps(local, local - instants) if zoned else Stamps.without_offsets(local)
    raise InputError(
        f"{_NAME} has rows labelled {quoted(map(label, index), 2)}, which are not all dates in one "
        "plain form. Convert them with pandas.to_datetime, or number them with "
        "reset_index(drop=True)."
    )


def _refuse_fields(values: pd.DataFrame) -> None:
    evidence = Evidence(values.to_numpy()[sample_rows(np.arange(len(values)))])
    if signs := "; ".join(evidence.findings(list(values.columns))):
        raise InputError(
            f"{_NAME} seems to hold an asset's fields: {signs}. Pass one column for each asset. "
            f"{AS_ASSETS}"
        )


def _require_positive(prices: pd.DataFrame) -> None:
    if len(wrong := np.argwhere(prices.to_numpy() <= 0)):
        row, column = wrong[0].tolist()
        raise InputError(
            f'"{prices.columns[column]}" has the price {prices.iloc[row, column]:g} '
            f"{place(prices.index, row)}. Set it to NaN to treat it as missing, or set the option "
            'clean to "nonpositive". If these are returns, set kind to "returns". '
            + IF_A_LEVEL.format(prices.columns[column])
        )
