"""A statement of holdings, line by line, as a file or a caller gave it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ...kernels.arrays import Flags, Matrix, Vector

#: What amounts are: market values, shares of the net asset value, or numbers of shares.
Measure: TypeAlias = Literal["values", "weights", "shares"]
MEASURES: tuple[Measure, ...] = ("values", "weights", "shares")

#: The kinds of line. A future stands for any contract whose exposure is its notional.
POSITION, CASH, FUTURE = "position", "cash", "future"
#: The kind of a line in a series of changes. It has neither a value nor an exposure in money.
SENSITIVITY = "sensitivity"


@dataclass(frozen=True, eq=False)
class Holdings:
    """The lines of a statement, with their amounts on one date or on several.

    `exposures` and `values` have a row for each of the `dates` and a column for each line, in the
    `measure`. A line's value is what it adds to the net asset value, and differs from its exposure
    only for a derivative. Among numbers of shares, cash is still an amount of money.
    """

    measure: Measure
    dates: pd.Index
    names: list[Any]
    exposures: Matrix
    values: Matrix
    kinds: np.ndarray
    #: The currency of each line's amount and of its price, or an empty string if it is not known.
    currencies: np.ndarray
    #: The currency that a line of cash consists of, or an empty string.
    held_in: np.ndarray
    #: The price of one share, where the statement gives it, and otherwise NaN.
    prices: Vector
    #: The statement's own groupings, such as sectors, with a row for each line.
    labels: pd.DataFrame
    #: The date that a statement with one date says it is for, if any.
    as_of: pd.Timestamp | None = None

    @cached_property
    def known_currencies(self) -> list[str]:
        return sorted({*self.currencies.tolist()} - {""})

    @cached_property
    def is_cash(self) -> Flags:
        return np.asarray(self.kinds == CASH)

    @property
    def latest_date(self) -> pd.Timestamp | None:
        """The date of the latest holdings, if the statement tells it."""
        is_dated = isinstance(self.dates, pd.DatetimeIndex)
        return self.dates[-1].tz_localize(None).normalize() if is_dated else self.as_of

    def named(self, flags: Flags) -> list[Any]:
        """Return the names of the lines that are flagged."""
        return [self.names[k] for k in np.flatnonzero(flags)]
