"""When a backtest refits, which rows each refit sees, and which it forecasts."""

import datetime
import numbers
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..common.errors import InputError, count, require_count
from ..common.labels import label

#: A period of the returns: its date, or its row number.
RowOrDate: TypeAlias = int | str | datetime.date | np.datetime64


@dataclass(frozen=True)
class Schedule:
    """The timetable of a backtest, in row numbers of the returns, which count from 0.

    The returns have `rows` rows, and forecasts start at row `first`. Row number `rows` is the
    period after the data, and is forecast too. The model is fitted again every `refit_every` rows,
    to the last `window` rows, or to all earlier rows if `window` is None.
    """

    rows: int
    first: int
    refit_every: int
    window: int | None

    @property
    def forecast_rows(self) -> range:
        return range(self.first, self.rows + 1)

    @property
    def origins(self) -> range:
        """The first row that each refit forecasts."""
        return self.forecast_rows[:: self.refit_every]

    def seen(self, refit: int) -> slice:
        """Return the rows on which a refit is estimated."""
        origin = self.origins[refit]
        return slice(0 if self.window is None else origin - self.window, origin)

    def served(self, refits: range) -> range:
        """Return the rows that are forecast with the estimates of these consecutive refits."""
        last = self.origins[refits[-1]]
        return range(self.origins[refits[0]], min(last + self.refit_every, self.rows + 1))

    def serving(self, rows: range) -> range:
        """Return the refits whose estimates are used to forecast these consecutive rows."""
        first, last = ((row - self.first) // self.refit_every for row in (rows[0], rows[-1]))
        return range(first, last + 1)


def lay_schedule(
    index: pd.Index, wanted: RowOrDate | None, refit_every: int, window: int | None
) -> Schedule:
    """Return the schedule whose first forecast is for the `wanted` row or date.

    A `wanted` row counts from 1, as users count. By default the forecasts start after the first
    `window` rows, or halfway through the data if there is no window.
    """
    rows = len(index)
    require_count("window", 1 if window is None else window)
    span = f"{count(rows, 'row')}, from {label(index[0])} to {label(index[-1])}"
    if wanted is None:
        first = window or rows // 2
        if first > rows:
            raise InputError(f"window is {window}, but the returns have {span}. Shorten it.")
    elif isinstance(wanted, numbers.Integral):
        first = int(wanted) - 1
    elif isinstance(index, pd.DatetimeIndex):
        try:
            first = int((index.date < pd.Timestamp(wanted).date()).sum())
        except (TypeError, ValueError):
            raise InputError(
                f"first_forecast cannot be {wanted!r}. Give a row or a date."
            ) from None
        first += first == rows
    else:
        raise InputError("first_forecast is a date, but the data has none. Give a row number.")
    if not 0 < first <= rows:
        raise InputError(
            f"first_forecast is {wanted}, but the returns have {span}. Choose a row or a date in "
            "that span that leaves enough earlier rows for the first fit."
        )
    if window is not None and window > first:
        raise InputError(
            f"window is {window}, but first_forecast has only {count(first, 'row')} before it. "
            "Shorten the window, or forecast from later on."
        )
    return Schedule(rows, first, refit_every, window)
