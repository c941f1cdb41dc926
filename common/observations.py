"""What was observed, as the one value that fits, filters and backtests pass around."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from .changes import Changes
from .digest import digest
from .quotes import Quotes
from .series import FurtherSeries, columns_or_nan

_NO_LABELS = pd.RangeIndex(0)


@dataclass(frozen=True, eq=False)
class Observations:
    """Returns with a row for each period and a column for each asset, and what came with them.

    NaN is a missing return. `Observations(returns)` alone stands for simulated periods, which have
    no labels and no further series. The value never changes, and its slices share its arrays.
    """

    returns: np.ndarray
    #: All the labels of the table that these rows were cut from. `index` has the rows' own labels.
    calendar: pd.Index = field(default_factory=lambda: _NO_LABELS)
    assets: pd.Index = field(default_factory=lambda: _NO_LABELS)
    #: The returns' "method" and "units", as far as they are known and not guessed.
    convention: Mapping[str, str] = field(default_factory=dict)
    series: Mapping[str, FurtherSeries] = field(default_factory=dict)
    #: The first row's position in `calendar`. Slicing the calendar would slow a filter's steps.
    offset: int = 0
    #: The prices and exchange rates of the whole reading, and the periods in its year, if known.
    quotes: Quotes | None = None
    periods_per_year: float | None = None
    #: The series that were read as changes. It may also name some that are not among the assets.
    changes: Changes = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        returns: pd.DataFrame,
        convention: Mapping[str, str] | None = None,
        series: Mapping[str, pd.DataFrame] | None = None,
    ) -> Self:
        """Return a checked table of returns, with tables of further series by name."""
        further = {
            name: FurtherSeries.of(table.reindex(columns=returns.columns), returns.index)
            for name, table in (series or {}).items()
        }
        return cls(returns.to_numpy(), returns.index, returns.columns, convention or {}, further)

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        """Return consecutive parts of the same assets as one Observations.

        It has the last part's quotes, and the first part's further series. Where another part lacks
        one, its periods are empty.
        """
        first, *later = parts
        returns = np.concatenate([part.returns for part in parts])
        index = first.index.append([part.index for part in later])
        series = {}
        for name, own in first.series.items():
            pieces = [
                part.series.get(name) or own.of_periods(np.full(len(part), -1)) for part in parts
            ]
            series[name] = FurtherSeries.joined(pieces)
        joined = cls(returns, index, first.assets, first.convention, series)
        changes = {name: unit for part in parts for name, unit in part.changes.items()}
        year = first.periods_per_year
        return replace(joined, quotes=parts[-1].quotes, periods_per_year=year, changes=changes)

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice) -> Self:
        """Return consecutive periods, by position."""
        returns = self.returns[rows]
        if len(returns) == len(self.returns):
            return self
        start, _, _ = rows.indices(len(self.returns))
        series = {}
        for name, each in self.series.items():
            series[name] = each.between(start, start + len(returns))
        same = self.calendar, self.assets, self.convention
        of_reading = self.quotes, self.periods_per_year, self.changes
        return type(self)(returns, *same, series, self.offset + start, *of_reading)

    @property
    def index(self) -> pd.Index:
        """The periods' labels. Simulated periods have none."""
        whole = len(self) == len(self.calendar)
        return self.calendar if whole else self.calendar[self.offset : self.offset + len(self)]

    @cached_property
    def labels(self) -> np.ndarray:
        """The `index` as an array."""
        return self.index.to_numpy()

    def table(self) -> pd.DataFrame:
        """Return a copy of the returns, with their labels."""
        return pd.DataFrame(self.returns, self.index, self.assets, copy=True)

    def with_returns(self, returns: np.ndarray) -> Self:
        """Return the observations with other returns, such as residuals or a simulated history."""
        return replace(self, returns=returns)

    def less(self, means: np.ndarray) -> Self:
        """Return the residuals around these means, laid out as the kernels want them."""
        return self.with_returns(np.subtract(self.returns, means, order="C"))

    def only(self, names: Collection[str]) -> Self:
        """Return the observations without the further series that are not named."""
        series = {name: self.series[name] for name in names if name in self.series}
        return self if len(series) == len(self.series) else replace(self, series=series)

    def of_assets(self, columns: np.ndarray) -> Self:
        """Return the assets at these positions."""
        assets = self.assets[columns] if len(self.assets) else self.assets
        return self._with_columns(columns, assets)

    def widened(self, assets: pd.Index) -> Self:
        """Return the observations with a column of NaN for each new asset, last in `assets`."""
        columns = np.arange(len(assets))
        columns[len(self.assets) :] = -1
        return self._with_columns(columns, assets)

    def _with_columns(self, columns: np.ndarray, assets: pd.Index) -> Self:
        series = {name: each.of_assets(columns) for name, each in self.series.items()}
        returns = columns_or_nan(self.returns, columns)
        return replace(self, returns=returns, assets=assets, series=series)

    def digest(self) -> str:
        """Return a hash that changes with any value, label or asset, and with the convention."""
        labels = self.labels.tolist()
        return digest(self.period_digests, labels, self.assets.tolist(), dict(self.convention))

    @cached_property
    def period_digests(self) -> np.ndarray:
        """A hash of each period's returns and further values, as a row of bytes."""
        hashes = [hashlib.sha256(row) for row in _canonical(self.returns)]
        for name, series in sorted(self.series.items()):
            values = _canonical(series.values)
            for total, (start, stop) in zip(hashes, pairwise(series.bounds), strict=True):
                total.update(f"{name} {stop - start}".encode() + values[start:stop].tobytes())
        return np.frombuffer(b"".join(each.digest() for each in hashes), np.uint8).reshape(-1, 32)


class HoldsObservations(ABC):
    """The base of MarketData, by which code below the reader accepts it as a table of returns."""

    returns: pd.DataFrame

    @property
    @abstractmethod
    def observations(self) -> Observations:
        """The returns with all that came with them."""


def _canonical(values: np.ndarray) -> np.ndarray:
    """Return the values row by row in memory, with one bit pattern for every NaN."""
    return np.ascontiguousarray(np.where(np.isnan(values), np.nan, values))
