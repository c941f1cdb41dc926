"""What a fund is valued against."""

from typing import NamedTuple, Self

import pandas as pd

from ...common.changes import Changes
from ...common.convention import Convention
from ...common.quotes import Quotes
from ..history import History
from ..names import AssetNames

#: So many of the latest periods tell which period comes next.
_CALENDAR_ROWS = 60


class Market(NamedTuple):
    """What a fund is valued against: the returns' assets and periods, and all known about them."""

    assets: AssetNames
    periods: pd.Index
    convention: Convention
    periods_per_year: float | None
    quotes: Quotes | None
    changes: Changes

    @classmethod
    def after(cls, history: History, convention: Convention) -> Self:
        """Return the market in which a fund is valued at the end of some returns."""
        last = history.observed[-_CALENDAR_ROWS:]
        year = history.periods_per_year
        return cls(history.names, last.index, convention, year, last.quotes, last.changes)

    @property
    def currencies(self) -> list[str]:
        """The currencies that are themselves among the assets, and so have a forecast."""
        converted = self.quotes.currencies if self.quotes else {}
        return [code for code, rate in converted.items() if code == rate]
