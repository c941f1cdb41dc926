"""The returns that differ between two versions of a table, as a fit and a study both list them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .frames import place

#: By default a return counts as revised if it moved by more than this many standard deviations.
#: Rounding in a vendor's adjusted prices moves returns by less.
TOLERANCE = 0.01
NO_REVISIONS = pd.DataFrame(columns=["period", "asset", "was", "now"])

_MOST_LISTED = 20


def revision_table(old: pd.DataFrame, new: pd.DataFrame, revised: np.ndarray) -> pd.DataFrame:
    """Return a row for each `revised` return of two tables with the same labels, oldest first."""
    rows, columns = np.nonzero(revised)
    return pd.DataFrame(
        {
            "period": old.index[rows],
            "asset": old.columns[columns],
            "was": old.to_numpy()[rows, columns],
            "now": new.to_numpy()[rows, columns],
        }
    )


def described_revisions(revisions: pd.DataFrame) -> str:
    """Return the latest rows of a `revision_table` in words."""
    listed = "; ".join(_each_revision(revisions[-_MOST_LISTED:]))
    earlier = len(revisions) - _MOST_LISTED
    return f"{listed}; and {earlier:,} earlier" if earlier > 0 else listed


def _each_revision(revisions: pd.DataFrame) -> Iterator[str]:
    periods = pd.Index(revisions["period"])
    for row, (_, asset, *values) in enumerate(revisions.itertuples(index=False)):
        was, now = ("missing" if np.isnan(value) else f"{value:.6g}" for value in values)
        yield f'"{asset}" {place(periods, row)} was {was} and is now {now}'
