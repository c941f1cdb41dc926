"""The prices and exchange rates behind a table of returns, at which holdings are valued."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .labels import comparable


@dataclass(frozen=True, eq=False)
class Quotes:
    """Prices and exchange rates by date, both in the base currency of the returns.

    Attributes
    ----------
    prices : DataFrame
        A row for each date and a column for each asset, or no column if the data was returns.
    rates : DataFrame
        The worth of one unit of each foreign currency, under its name in the file of rates.
    currencies : mapping of str to str
        That name, for each asset whose prices were converted.
    """

    prices: pd.DataFrame
    rates: pd.DataFrame
    currencies: Mapping[str, str]

    def at(self, times: pd.Index) -> Self | None:
        """Return the quotes as they stood at some times.

        Parameters
        ----------
        times : Index
            The times, in rising order.

        Returns
        -------
        Quotes or None
            The latest prices and rates at each time, or None if all of them are later.
        """
        if not (labels := comparable(self.prices.index, times)):
            return None
        own, wanted = labels
        if isinstance(wanted, pd.DatetimeIndex) and wanted.is_normalized:
            own = pd.DatetimeIndex(own).normalize()  # a day ends with its last bar
        rows = own.searchsorted(wanted, side="right") - 1
        if rows[-1] < 0:
            return None
        prices, rates = (_latest(table, rows.clip(0), times) for table in (self.prices, self.rates))
        return type(self)(prices, rates, self.currencies)


def _latest(table: pd.DataFrame, rows: np.ndarray, times: pd.Index) -> pd.DataFrame:
    """Return some rows of a table, with each gap filled by the last value before it."""
    values = table.to_numpy(float)[rows]
    if (gaps := np.isnan(values).any(axis=0)).any():
        values[:, gaps] = table.loc[:, gaps].ffill().to_numpy(float)[rows]
    return pd.DataFrame(values, times, table.columns)
