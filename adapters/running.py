"""A fit that is carried on as rows arrive, and estimated again every so many of them."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from ..models.fits.fit import Fit


@dataclass(frozen=True)
class Running:
    """`fit` has run through `rows` rows, and its parameters come from the first `estimated`.

    `seen` holds those rows as they came, if a refit will need them.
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
        """Return the state after more rows. Refits fall on the same rows however those are cut."""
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
    """Return the rows as one table, with the last one's notes. If some lack dates, all do."""
    mixed = len({table.index.dtype.kind for table in tables}) > 1
    joined = pd.concat(tables, ignore_index=mixed)
    joined.attrs = tables[-1].attrs
    return joined
