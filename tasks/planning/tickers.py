"""Matching a new run's assets with the stored ones, when some were added, lost or renamed."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.errors import quoted

# Two columns count as one renamed asset if their returns differ on average by no more than this
# many standard deviations.
_SAME_HISTORY = 0.01


class Tickers(NamedTuple):
    """How the assets of the new data correspond to the stored assets.

    `columns` has the stored assets in their stored order, under any new names, followed by the
    `gained` assets. `renamed` maps old names to new ones. A `lost` asset has stored returns, and
    none in the new data.
    """

    columns: pd.Index
    renamed: dict[str, str]
    lost: pd.Index
    gained: pd.Index

    @classmethod
    def of(cls, old: pd.DataFrame, new: pd.DataFrame) -> Self:
        gone = old.columns.difference(new.columns, sort=False)
        gained, renamed = new.columns.difference(old.columns, sort=False), {}
        for name in gone:
            if len(twins := gained[_same_history(old[name], new[gained])]):
                renamed[name], gained = twins[0], gained.drop(twins[0])
        old = old.rename(columns=renamed)
        lost = _with_returns(old).difference(_with_returns(new), sort=False)
        return cls(old.columns.append(gained), renamed, lost, gained)

    def aligned(self, old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the two tables with the same `columns`. A lost asset keeps its stored returns."""
        old = old.rename(columns=self.renamed).reindex(columns=self.columns)
        new = new.reindex(columns=self.columns)
        new.loc[:, self.lost] = old[self.lost].reindex(new.index)
        return old, new

    def news(self, old: pd.DataFrame) -> tuple[list[str], list[str]]:
        """Return the warnings and the notes that tell the user how the assets have changed.

        A lost asset gets a warning if it had a return in the last stored period, and otherwise a
        note.
        """
        warnings: list[str] = []
        notes = [
            f'"{was}" is now "{now}", with the same past.' for was, now in self.renamed.items()
        ]
        if len(self.gained):
            notes.append(f"The data has gained {quoted(self.gained)}.")
        if len(self.lost):
            (warnings if old[self.lost].iloc[-1].count() else notes).append(
                f"The data no longer has {quoted(self.lost)}. The stored returns are kept, as for "
                "a delisting. To drop them from the past too, use --overwrite."
            )
        return warnings, notes


def _with_returns(table: pd.DataFrame) -> pd.Index:
    return table.columns[table.count() > 0]


def _same_history(old: pd.Series, candidates: pd.DataFrame) -> np.ndarray:
    differences = candidates.reindex(old.index).sub(old, axis=0).abs()
    alike = differences.mean() <= _SAME_HISTORY * old.std()
    return np.asarray(alike & (2 * differences.count() > old.count()))
