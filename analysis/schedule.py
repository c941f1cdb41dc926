"""When a backtest refits, which rows each refit sees, and which it forecasts."""

import numbers
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..common.errors import InputError, count, require_count
from ..common.labels import label


@dataclass(frozen=True)
class Schedule:
    """Rows count from 0 here. Row `rows` is the period after the data, and is forecast too."""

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
        """Return the rows that consecutive refits forecast."""
        last = self.origins[refits[-1]]
        return range(self.origins[refits[0]], min(last + self.refit_every, self.rows + 1))

    def serving(self, rows: range) -> range:
        """Return the refits that forecast consecutive rows."""
        first, last = ((row - self.first) // self.refit_every for row in (rows[0], rows[-1]))
        return range(first, last + 1)


def lay_schedule(index: pd.Index, wanted: Any, refit_every: int, window: int | None) -> Schedule:
    """Return the schedule whose first forecast is the `wanted` row or date, or say why not."""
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
