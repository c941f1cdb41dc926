"""A fit that takes in new returns as they arrive, and is estimated again at fixed intervals."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from ..common.errors import InputError
from ..common.labels import label
from ..models.fits.fit import Fit
from ..models.fits.later import overlaps


@dataclass(frozen=True)
class Running:
    """The state of an estimator between calls of `partial_fit`.

    `fit` has run through `rows` rows of returns, and its parameters were estimated from the first
    `estimated` of them. `seen` keeps all the rows for later refits, and is empty if `refit_every`
    is None.
    """

    fit: Fit
    refit_every: int | None
    rows: int
    estimated: int
    seen: tuple[pd.DataFrame, ...]

    @classmethod
    def of(cls, fit: Fit, returns: pd.DataFrame, refit_every: int | None) -> Self:
        """Return the state after a fit to these returns."""
        return cls(fit, refit_every, len(returns), len(returns), (returns,) if refit_every else ())

    def after(self, later: pd.DataFrame, threads: int | None) -> Self:
        """Return the state after the `later` rows.

        Refits fall on the same rows however the returns are divided among calls.
        """
        last = self.fit.state.calls[-1].observed
        if overlaps(later, [last]):  # a fit would take them, but refits go by the count of rows
            raise InputError(
                f"The later returns start on {label(later.index[0])}, but the estimator has "
                f"already seen {label(last.index[-1])}. Pass only the rows after that date."
            )
        rows, every = self.rows + len(later), self.refit_every
        seen = (*self.seen, later) if every else ()
        due = rows - (rows - self.estimated) % every if every else self.estimated
        if due == self.estimated:
            return replace(self, fit=self.fit.filter(later), rows=rows, seen=seen)
        # No refit starts from another's result, so only the last one that is due matters.
        returns = _joined(seen)
        fit = self.fit.model.fit(returns.iloc[:due], threads=threads)
        if due < rows:
            fit = fit.filter(returns.iloc[due:])
        return replace(self, fit=fit, rows=rows, estimated=due, seen=(returns,))


def _joined(tables: tuple[pd.DataFrame, ...]) -> pd.DataFrame:
    """Join the tables into one, which keeps the `attrs` of the last.

    If only some of the tables have dates, the result has row numbers instead.
    """
    mixed = len({table.index.dtype.kind for table in tables}) > 1
    joined = pd.concat(tables, ignore_index=mixed)
    joined.attrs = tables[-1].attrs
    return joined
