"""A further series: an input other than the returns, with a column for each asset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

#: The name of the returns within the periods, such as the days of a week.
FINE = "fine"


def series_words(name: str) -> str:
    """Return what a message calls a further series."""
    return "returns within the periods" if name == FINE else f'values of "{name}"'


def period_bounds(periods: pd.Index, days: pd.Index) -> np.ndarray:
    """Return the position in `days` at which each period starts, and then where the last one ends.

    A period is labelled by its last day, and the first one starts with the first day.
    """
    if isinstance(days, pd.DatetimeIndex) and isinstance(periods, pd.DatetimeIndex):
        days = days.normalize() if periods.is_normalized else days
    return np.concatenate([[0], days.searchsorted(periods, side="right")]).astype(np.int64)


def columns_or_nan(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the table's columns at the given positions, and NaN where a position is -1."""
    chosen = values.take(columns, axis=1)
    chosen[:, columns < 0] = np.nan
    return chosen


@dataclass(frozen=True, eq=False)
class FurtherSeries:
    """Rows of values that are grouped by the periods of the returns. NaN is an unknown value.

    Period k has the rows from `bounds[k]` up to `bounds[k + 1]`, which may be several or none.
    """

    values: np.ndarray
    labels: np.ndarray
    bounds: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame, periods: pd.Index) -> Self:
        """Return a table's rows by period. Any that follow the last period are left out."""
        bounds = period_bounds(periods, table.index)
        rows = table.iloc[: bounds[-1]]
        return cls(rows.to_numpy(), rows.index.to_numpy(), bounds)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return consecutive periods of the same assets as one series."""
        values = np.concatenate([part.values for part in parts])
        labels = np.concatenate([part.labels for part in parts])
        counts = np.concatenate([part.counts for part in parts])
        return cls(values, labels, np.append(0, counts.cumsum()))

    @property
    def counts(self) -> np.ndarray:
        """The number of rows in each period."""
        return np.diff(self.bounds)

    def means(self) -> np.ndarray:
        """Return each period's mean. It is NaN if the period has no row, or one with NaN."""
        counts = self.counts
        sums = np.zeros((len(counts), self.values.shape[1]))
        np.add.at(sums, np.repeat(np.arange(len(counts)), counts), self.values)
        return np.asarray(sums / np.where(counts > 0, counts, np.nan)[:, None])

    def between(self, start: int, stop: int) -> Self:
        """Return the periods from `start` up to `stop`."""
        bounds = self.bounds[start : stop + 1]
        rows = slice(bounds[0], bounds[-1])
        return type(self)(self.values[rows], self.labels[rows], bounds - bounds[0])

    def of_periods(self, periods: np.ndarray) -> Self:
        """Return the periods at these positions. Where the position is -1, there are no rows."""
        counts = np.append(self.counts, 0)[periods]
        bounds = np.append(0, counts.cumsum())
        shifts = self.bounds[periods] - bounds[:-1]
        rows = np.arange(bounds[-1]) + np.repeat(shifts, counts)
        return type(self)(self.values[rows], self.labels[rows], bounds)

    def of_assets(self, columns: np.ndarray) -> Self:
        """Return the assets at these positions. Where the position is -1, nothing is known."""
        return replace(self, values=columns_or_nan(self.values, columns))

    def table(self, assets: pd.Index) -> pd.DataFrame:
        """Return the rows with their labels."""
        return pd.DataFrame(self.values, self.labels, assets)
