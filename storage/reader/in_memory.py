"""A DataFrame or an array as a panel, so that it takes the same way to returns as a file does."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.errors import InputError, quoted
from ...common.frames import Returns, as_frame, place
from ...common.labels import label
from .files import in_span, require_assets
from .layout.evidence import Evidence, sample_rows
from .layout.fields import AS_ASSETS
from .options import ReadOptions
from .panel import Panel
from .report import ReadReport

_NAME = "The table"


def table_panel(table: Returns, options: ReadOptions, report: ReadReport) -> Panel:
    """Return the wanted part of the table, with labels that a store can hold."""
    values = as_frame(table, missing=True)
    values.index = _time_labels(values.index, report)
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
        _require_positive(values)
    report.layouts.append(f"A table of {options.kind} in memory, with a column for each asset")
    return Panel(_NAME, values, percent_signs=False)


def _time_labels(index: pd.Index, report: ReadReport) -> pd.Index:
    """Return plain dates, or rising whole numbers."""
    if index.dtype.kind in "iu" and not index.hasnans:
        return _row_numbers(index)
    if isinstance(index, pd.PeriodIndex):
        report.notes.append("Each period is dated by its last day.")
        dates = index.to_timestamp(how="end").normalize()
    else:
        dates = _dates(index)
    if dates.tz is not None:
        report.notes.append(f"Dropped the time zone {dates.tz}, which keeps the dates as written.")
        dates = dates.tz_localize(None)
    return dates.as_unit("us").rename("date")


def _row_numbers(index: pd.Index) -> pd.Index:
    numbers = index.to_numpy(np.int64)
    if len(backward := np.flatnonzero(np.diff(numbers) <= 0)):
        earlier, later = numbers[backward[0] : backward[0] + 2]
        raise InputError(
            f"{_NAME} has the row {later} after the row {earlier}. Put the rows in order from the "
            "oldest, and index them by date or with reset_index(drop=True)."
        )
    return pd.Index(numbers, name="row")


def _dates(index: pd.Index) -> pd.DatetimeIndex:
    """Return dates that can be read in only one way."""
    if index.dtype.kind in "MO":
        with suppress(TypeError, ValueError):
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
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
            'clean to "nonpositive". If these are returns, set kind to "returns".'
        )
