"""A statement of holdings, line by line, as a file or a caller gave it."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from ...kernels.arrays import Flags

#: What a statement's amounts are: market values, shares of the net asset value, or numbers of
#: shares.
Measure: TypeAlias = Literal["values", "weights", "shares"]
MEASURES: tuple[Measure, ...] = ("values", "weights", "shares")

#: The kinds of line. A future stands for any contract whose exposure is its notional.
POSITION, CASH, FUTURE = "position", "cash", "future"

#: The columns of `Holdings.lines`, each with its value for a line that says nothing of it.
_LINE_DEFAULTS = {"kind": POSITION, "currency": "", "held_in": "", "price": np.nan}


@dataclass(frozen=True, eq=False)
class Holdings:
    """The lines of a statement, with their amounts on one date or on several.

    `exposures` and `values` have a row for each date and a column for each line, in the `measure`.
    A line's value is what it adds to the net asset value, and differs from its exposure only for a
    derivative. Among numbers of shares, cash is still an amount of money.

    `lines` has a row for each line. Its `currency` is that of its amount and of its `price`, and
    `held_in` is the currency that a line of cash consists of. Either is empty if it is not known.
    `labels` has the statement's own groupings, such as sectors.
    """

    measure: Measure
    exposures: pd.DataFrame
    values: pd.DataFrame
    lines: pd.DataFrame
    labels: pd.DataFrame

    @classmethod
    def of(cls, measure: Measure, amounts: pd.DataFrame, **columns: object) -> Self:
        """Return holdings without derivatives or labels, with any `columns` of their lines."""
        lines = pd.DataFrame(_LINE_DEFAULTS | columns, amounts.columns)
        return cls(measure, amounts, amounts, lines, pd.DataFrame(index=amounts.columns))

    @property
    def names(self) -> pd.Index:
        return self.lines.index

    @property
    def currencies(self) -> list[str]:
        """The currencies in which the amounts are known to be."""
        return sorted({*self.lines["currency"]} - {""})

    def are(self, kind: str) -> Flags:
        """Tell which lines are of this kind."""
        return np.asarray(self.lines["kind"].to_numpy() == kind)
