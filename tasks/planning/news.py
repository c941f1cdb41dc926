"""What is new since the last run, so that it stands apart from what every morning repeats."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.alarms.moves import Moves
from ...common.labels import label
from ...models.diagnostics.summary import subjects_of
from ...storage.reader.market_data import MarketData
from ...storage.store import Store

#: At most this many of the latest new or revised periods are searched for bad prices.
_MOST_PERIODS = 60


class News(NamedTuple):
    """What a run has to say about the rows that are new or revised, and what the last run said.

    `alarms` are the warnings about those rows, and always cover the newest one. `notes` are remarks
    that call for no action. `changes` are the warnings of what differs from the stored run, and
    `last_warnings` are that run's own, or None if there was none.
    """

    alarms: tuple[str, ...]
    notes: tuple[str, ...] = ()
    changes: Sequence[str] = ()
    last_warnings: Sequence[str] | None = None

    @classmethod
    def of(cls, data: MarketData, earlier: Store | None, changes: Sequence[str]) -> Self:
        """Return the news in a run's data, given the `earlier` run's store."""
        moves, newest = Moves(data.observations), len(data) - 1
        if earlier is None:
            return cls(tuple(dict.fromkeys([*data.report.newest, *moves.alarms([newest])])))
        stored = earlier.read_returns()
        changed = _changed_periods(stored, data.returns)[-_MOST_PERIODS:]
        alarms = [*data.report.newest, *moves.alarms(sorted({*changed, newest}))]
        notes = []
        if stored.index[-1] == data.returns.index[-1]:
            notes.append(f"There is no new row. The data still ends at {label(stored.index[-1])}.")
        if lesser := moves.lesser_surprises(changed):
            notes.append(f"Large moves, such as real prices make among so many assets: {lesser}.")
        last_warnings = earlier.attributes().get("warnings", [])
        return cls(tuple(dict.fromkeys(alarms)), tuple(notes), changes, last_warnings)

    def among(self, warnings: Sequence[str]) -> list[str]:
        """Return the new ones among a run's warnings.

        They are the alarms, the changes, and any that is of a kind, or about an asset, that the
        last run did not warn of.
        """
        if self.last_warnings is None:
            return list(self.alarms)
        known = set().union(*map(subjects_of, self.last_warnings))
        return [
            message
            for message in warnings
            if message in (*self.alarms, *self.changes) or not subjects_of(message) <= known
        ]


def _changed_periods(stored: pd.DataFrame, returns: pd.DataFrame) -> list[int]:
    """Return the positions of the periods that are new, or have a return that was revised."""
    before = stored.reindex(index=returns.index, columns=returns.columns)
    revised = ((returns - before).abs() > 0).any(axis=1).to_numpy()
    return np.flatnonzero(revised | ~returns.index.isin(stored.index)).tolist()
