"""What the reader returns: observations as tables, and the record of how they were made."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...common.convention import Convention
from ...common.errors import InputError, count
from ...common.notes import noted_table
from ...common.observations import HoldsObservations, Observations
from ...common.series import FINE, period_bounds
from .options import ReadOptions
from .report import ReadReport


@dataclass(frozen=True, eq=False)
class MarketData(HoldsObservations):
    """Returns, the further series that came with them, and the record of how they were read.

    `flexm.read_data` makes it. It goes wherever a table of returns does, such as into `fit`,
    `filter` and `flexm.backtest`, and it pickles whole. Slice it by date or by row, as you would a
    DataFrame. A slice keeps the `report` of the whole reading.

    Examples
    --------
    >>> data = flexm.read_data("prices.csv", kind="prices", frequency="weekly")
    >>> fit = flexm.Auto().fit(data[:"2020"]).filter(data["2021":])
    """

    #: A row for each period, and a column for each asset.
    returns: pd.DataFrame
    #: The further series by name, each a table with a column for each asset.
    series: Mapping[str, pd.DataFrame]
    #: The rows' spacing in words, such as "daily".
    frequency: str
    #: What the returns are in words, such as "percent log".
    units: str
    #: The number of rows in a year, if it is known.
    periods_per_year: float | None
    #: How the files were understood, and what looks wrong in them.
    report: ReadReport
    #: What compounding takes the returns to be.
    convention: Convention
    #: The options that would confirm the convention, as far as it is a guess.
    assumed: tuple[str, ...]
    options: ReadOptions
    #: The prices that the option clean took out.
    removed: pd.DataFrame
    #: The number of last rows that may still change as rows are added.
    unsettled_rows: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "returns", noted_table(self.observations))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle loses the notes of `returns`, which the constructor makes again."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        rows, width = self.returns.shape
        further = "".join(f", with {name}" for name in self.series)
        size = f"{count(width, 'asset')} over {count(rows, 'row')}"
        return f"<MarketData of {size}: {self.frequency}, {self.units}{further}>"

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, key: slice) -> Self:
        rows = self._rows(key)
        series = {}
        for name, table in self.series.items():
            bounds = period_bounds(self.returns.index, table.index)
            series[name] = table.iloc[bounds[rows.start] : bounds[rows.stop]]
        return replace(self, returns=self.returns.iloc[rows], series=series)

    def _rows(self, key: Any) -> slice:
        """Return the positions that a DataFrame would select."""
        cure = (
            'Give dates, as in data["2019":"2020"], or row numbers, as in data[-500:]. For any '
            "other selection, use the DataFrame data.returns."
        )
        if not isinstance(key, slice) or key.step not in (None, 1):
            raise InputError(f"MarketData takes a run of consecutive rows, not {key!r}. {cure}")
        try:
            chosen = pd.DataFrame({"row": np.arange(len(self))}, self.returns.index)[key]["row"]
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"The data cannot be sliced from {key.start!r} to {key.stop!r}. {cure}"
            ) from None
        return slice(chosen.iloc[0], chosen.iloc[-1] + 1) if len(chosen) else slice(0, 0)

    @property
    def fine(self) -> pd.DataFrame | None:
        """The returns within the periods, in the same units, if those were sampled from them."""
        return self.series.get(FINE)

    @property
    def observations(self) -> Observations:
        return Observations.of(self.returns, self.convention.known(self.assumed), self.series)
