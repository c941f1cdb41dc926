"""Checks that turn what a caller passes into a table of returns that a model can use."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .calendar import periods_in_a_year
from .errors import InputError, count, quoted
from .labels import dates_of, label
from .observations import HoldsObservations
from .tables import to_pandas

#: A table with a row for each period and a column for each asset: pandas, MarketData, a dict of
#: columns, or anything that converts to an array, as xarray, polars and Arrow tables do.
Returns: TypeAlias = (
    pd.DataFrame | pd.Series | ArrayLike | Mapping[Any, ArrayLike] | HoldsObservations
)

# Squares and products of variances must stay inside the range of a double.
_LARGEST = 1e50
# No risky asset's returns stay positive for this many rows.
_POSITIVE_RUN = 20
# Interest stays below the first, in percent a year. Most prices exceed the second.
_HIGHEST_YEARLY_RATE, _LEAST_USUAL_PRICE = 25.0, 0.6


def place(index: pd.Index, row: int) -> str:
    """Return "on 2011-03-14" or "in row 12"."""
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return f"{'on' if dated else 'in row'} {label(index[row])}"


def as_frame(returns: Returns, *, missing: bool = False) -> pd.DataFrame:
    """Return a copy of `returns` with finite floats, distinct columns and rows in time order.

    With `missing`, it may also hold NaN.
    """
    table = to_pandas(returns)
    if isinstance(returns, Mapping) and isinstance(table, pd.Series):
        table = table.to_frame().T
    try:
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The returns, of type {type(returns).__name__}, are not a table ({error}). Pass a "
            "DataFrame or a two-dimensional array, or read a file with flexm.read_returns."
        ) from None
    if frame.empty:
        raise InputError(
            f"The returns have {count(len(frame), 'row')} and {count(frame.shape[1], 'column')}. "
            "Pass one row for each period and one column for each asset."
        )
    _check_labels(frame)
    values = _as_floats(frame)
    checked = values
    least = values.min()
    if missing and np.isnan(least):
        absent = np.isnan(values)
        values[absent] = np.nan  # NaN has many bit patterns, which would give different digests
        checked = np.where(absent, 0.0, values)
        least = checked.min()
    if not -_LARGEST < least <= checked.max() < _LARGEST:
        wrong = np.argwhere(~(np.abs(checked) < _LARGEST))
        row, column = wrong[0]
        value = values[row, column]
        what = "a missing value (NaN)" if np.isnan(value) else f"the value {value:g}"
        what = f"an infinite value ({value})" if np.isinf(value) else what
        more = f", one of {len(wrong):,} unusable values" if len(wrong) > 1 else ""
        raise InputError(
            f'"{frame.columns[column]}" has {what} {place(frame.index, row)}{more}. '
            "Correct the data, or drop the row or the asset."
        )
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def _check_labels(frame: pd.DataFrame) -> None:
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise InputError(
            "The returns have several levels of labels. Select or pivot them to one row for each "
            "period and one column for each asset."
        )
    if frame.columns.has_duplicates:
        names = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"The column name {quoted(names)} is duplicated. Drop or rename one.")
    if (dates := dates_of(frame.index)) is not None:
        if dates.hasnans:
            raise InputError("The returns have a row without a date. Drop it, or give it its date.")
        instants = (dates.tz_convert(None) if dates.tz else dates).to_numpy()
        if (backward := instants[1:] <= instants[:-1]).any():
            row = int(backward.argmax())
            earlier, later = map(label, frame.index[row : row + 2])
            raise InputError(
                f"The row for {later} follows the row for {earlier}. Sort the returns from the "
                "oldest to the newest, with each date once."
            )


def _counts_the_rows(column: pd.Series) -> bool:
    """Tell whether whole numbers run one way, and are dates or have the name of an index."""
    ordered = column.is_monotonic_increasing or column.is_monotonic_decreasing
    if len(column) < 3 or not ordered or not column.is_unique:
        return False
    named = str(column.name).lower() in ("date", "time", "timestamp", "index", "unnamed: 0")
    return named or dates_of(pd.Index(column)) is not None


def _as_floats(frame: pd.DataFrame) -> np.ndarray:
    for position, dtype in enumerate(frame.dtypes.tolist()):
        if dtype.kind in "iu" and _counts_the_rows(frame.iloc[:, position]):
            raise InputError(
                f'The column "{frame.columns[position]}" holds dates or row numbers, not returns. '
                "Drop it, or make it the index."
            )
        if dtype.kind not in "fiu":
            name = frame.columns[position]
            column = frame[name]
            if dtype.kind != "O" or pd.to_numeric(column, errors="coerce").count() < column.count():
                raise InputError(
                    f'The column "{name}" holds {dtype} values, not numbers. Drop it or, if it '
                    "holds the dates, make it the index."
                )
            frame = frame.copy()
            frame[name] = pd.to_numeric(column)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)


def price_warning(returns: pd.DataFrame) -> str | None:
    """Return a warning if any column is positive throughout, as prices are and returns are not.

    The returns of cash, such as Treasury bills, are positive too, and are known by their size.
    """
    values = returns.to_numpy()
    if (values[:_POSITIVE_RUN] <= 0).any(axis=0).all():  # as with nearly all returns
        return None
    signed = np.asarray((values <= 0).any(axis=0))
    positive = np.asarray(~signed & ((values > 0).sum(axis=0) >= _POSITIVE_RUN))
    if not positive.any() or _like_cash(returns.loc[:, positive], returns.loc[:, signed]):
        return None
    return (
        f"Every value of {quoted(returns.columns[positive])} is positive, so these look like "
        'prices, not returns. If they are prices, read them with kind="prices".'
    )


def _like_cash(positive: pd.DataFrame, others: pd.DataFrame) -> bool:
    """Tell whether positive columns are as small as interest for one period, even in percent.

    The `others` are columns of plain returns, whose volatility is far above any interest.
    """
    yearly = positive.max().max() * (periods_in_a_year(positive.index) or 12)
    usual = positive.median().max()
    small = usual < _LEAST_USUAL_PRICE or usual < others.std().median() / 2
    return bool(yearly < _HIGHEST_YEARLY_RATE and small)
