"""When a backtest refits, what each refit may see, and which periods it forecasts."""

from dataclasses import dataclass

import pandas as pd

from ..models.checks import label
from ..models.errors import InputError, count
from .study import Backtest


@dataclass(frozen=True)
class Schedule:
    """Rows count from 0 here. Row `rows` is the period after the data, and is forecast too."""

    rows: int
    first: int
    refit_every: int
    window: int | None

    @property
    def origins(self) -> range:
        """The first row that each refit forecasts."""
        return range(self.first, self.rows + 1, self.refit_every)

    def seen(self, refit: int) -> slice:
        """Return the rows on which a refit is estimated."""
        origin = self.origins[refit]
        return slice(0 if self.window is None else origin - self.window, origin)

    def served(self, refits: range) -> range:
        """Return the rows that consecutive refits forecast."""
        last = self.origins[refits[-1]]
        return range(self.origins[refits[0]], min(last + self.refit_every, self.rows + 1))


def make_schedule(settings: Backtest, index: pd.Index) -> Schedule:
    """Lay the settings over the rows of the returns, or say why they do not fit."""
    rows, wanted = len(index), settings.first_forecast
    window = None if settings.window == "expanding" else settings.window
    span = f"{count(rows, 'row')}, from {label(index[0])} to {label(index[-1])}"
    if wanted is None:
        first = window or rows // 2
        if first > rows:
            raise InputError(f"window is {window}, but the returns have {span}. Shorten it.")
    elif isinstance(wanted, int):
        first = wanted - 1
    elif isinstance(index, pd.DatetimeIndex):
        first = int((index.date < wanted).sum())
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
    return Schedule(rows, first, settings.refit_every, window)
