"""What the reader returns: observations as tables, and the record of how they were made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...common.changes import Changes
from ...common.convention import Convention
from ...common.errors import InputError, count
from ...common.notes import noted_table
from ...common.observations import HoldsObservations, Observations
from ...common.quotes import Quotes
from ...common.series import FINE, period_bounds
from .options import ReadOptions
from .report import ReadReport, without_newest


@dataclass(frozen=True, eq=False)
class MarketData(HoldsObservations):
    """Returns, with what is known about them and the record of how they were read.

    `flexm.read_data` makes it. You can pass it wherever a table of returns goes, such as to `fit`,
    `filter` and `flexm.backtest`, and it loses nothing when it is pickled. Slice it by date or by
    position, as you would a DataFrame. A slice takes consecutive periods, and keeps the `report`
    and the `removed` prices of the whole reading.

    Attributes
    ----------
    returns : DataFrame
        A row for each period and a column for each asset, in `units`. A missing return is NaN.
    series : mapping of str to DataFrame
        Further series by name, each with a column for each asset. The only one that the reader
        makes is "fine", the returns within the periods, which the property `fine` also gives.
    frequency : str
        The spacing of the returns: "intraday", "daily", "weekly", "monthly", "quarterly", "yearly",
        "irregular" or "undated".
    units : str
        What the returns are, in words such as "percent log" or "as given: probably decimal".
    periods_per_year : float or None
        The number of returns in a year, such as 252. It is None if the data has no dates and the
        option of that name was not given.
    report : ReadReport
        How the files were understood, what was changed, and what looks wrong.
    convention : Convention
        The method and the units with which the returns are compounded. Either may be a guess.
    assumed : tuple of str
        The parts of `convention` that are guesses, named by the options that would settle them:
        "file_method", "file_units", both or neither.
    removed : DataFrame
        A row for each price that the option `clean` removed, with the columns `time`, `asset`,
        `price` and `rule`.
    unsettled_rows : int
        The number of periods at the end, at the file's own frequency, that may change when later
        prices arrive. Those prices can show that a filled holiday was a long gap, or that a price
        was bad.
    stand_ins : mapping of str to list of str
        The dates among the last ten, by asset, on which a price or an exchange rate was filled in,
        and so may yet arrive.
    quotes : Quotes or None
        The `prices` and the exchange `rates` behind the returns, as tables by date in the base
        currency. A fund's numbers of shares and foreign amounts are valued at them.
    changes : mapping of str to str
        The unit of each series that was read as changes, such as `{"DGS10": "percent"}`.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> data = flexm.read_data(prices, kind="prices", frequency="monthly")
    >>> data.report.notes
    ['Left out the last period, which is unfinished on 2022-12-28.']
    >>> year = data["2021":"2021"]
    >>> len(year.returns), len(year.fine)
    (12, 252)
    """

    returns: pd.DataFrame
    series: Mapping[str, pd.DataFrame]
    frequency: str
    units: str
    periods_per_year: float | None
    report: ReadReport
    convention: Convention
    assumed: tuple[str, ...]
    options: ReadOptions
    removed: pd.DataFrame
    unsettled_rows: int
    stand_ins: Mapping[str, list[str]] = field(default_factory=dict)
    quotes: Quotes | None = None
    changes: Changes = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "returns", noted_table(self.observations))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle through the constructor, which restores the notes in the `attrs` of `returns`."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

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
        report = self.report if rows.stop == len(self) else without_newest(self.report)
        return replace(self, returns=self.returns.iloc[rows], series=series, report=report)

    def _rows(self, key: Any) -> slice:
        """Return the positions of the rows that a DataFrame would select for this slice."""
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
        """The returns from which the periods were compounded, such as the days of each week.

        They are a DataFrame with a column for each asset, in the same units as `returns`. The value
        is None unless the option `frequency` sampled the data to a lower frequency.
        """
        return self.series.get(FINE)

    @property
    def observations(self) -> Observations:
        """The returns, their known convention and the further series, as the models take them."""
        observed = Observations.of(self.returns, self.convention.known(self.assumed), self.series)
        year = self.periods_per_year
        return replace(observed, quotes=self.quotes, periods_per_year=year, changes=self.changes)
