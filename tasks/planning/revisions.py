"""How a table of returns differs from the stored one, in the rows that both have."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import count, quoted
from ...common.frames import place
from ...common.labels import label
from ...common.revisions import NO_REVISIONS, described_revisions, revision_table
from ...kernels.arrays import Flags
from ...storage.reader.market_data import MarketData
from ...storage.reader.returns.gaps import HOLIDAY_ROWS

_ROUNDING = 1e-10


class Consent(NamedTuple):
    """Which differences from the stored returns a rerun takes without `overwrite`.

    `tolerance` is in each asset's standard deviations. `stand_ins` has the dates, by asset, on
    which the stored run filled in a value. Revisions are accepted in the rows after the label
    `revisable_after`, or in all rows if that is True, or in none if it is False.
    """

    tolerance: float
    stand_ins: Mapping[str, Sequence[str]]
    revisable_after: Any

    def accepts(self, first_revised: Any) -> bool:
        """Tell whether revisions are accepted from the row with this label on."""
        after = self.revisable_after
        return after if isinstance(after, bool) else bool(first_revised > after)


class Merged(NamedTuple):
    """A new table of returns merged with the stored one, and how the two differ.

    `table` has the stored rows up to the first difference beyond the tolerance, and the new rows
    from there on. `changes` describes differences that need `overwrite`. `warnings` and `notes`
    describe revisions that a data feed makes in its normal course, such as a return that arrives
    late. `accepted` is the `revision_table` of the other revisions that were consented to.
    """

    table: pd.DataFrame
    changes: list[str]
    warnings: list[str]
    notes: list[str]
    accepted: pd.DataFrame


def merge(
    old: pd.DataFrame, new: pd.DataFrame, data: MarketData, consent: Consent, noun: str
) -> Merged:
    """Merge a `new` table of returns with the stored `old` one, which has the same columns.

    `data` says how the new table was read, and `noun` names the table in messages.
    """
    # Both tables get every date that either has up to the stored end, so their cells correspond.
    comparable = old.index.dtype.kind == new.index.dtype.kind
    dates = old.index.union(new.index[new.index <= old.index[-1]]) if comparable else old.index
    was, now = old.reindex(dates), new.reindex(dates)
    added = ~dates.isin(old.index)[:, None] & now.notna().to_numpy()
    arrived = (was.isna() & now.notna()).to_numpy() & ~added
    vanished = (was.notna() & now.isna()).to_numpy()
    moves = np.nan_to_num((now - was).abs().to_numpy() / (old.std(ddof=0).to_numpy() + 1e-300))
    differing = (moves > max(consent.tolerance, _ROUNDING)) | vanished | added

    # The last few stored rows are provisional. Only later prices show that a gap which was filled
    # as a holiday is longer than that, or that a price was wrong.
    recent = np.arange(len(dates))[:, None] >= len(dates) - data.unsettled_rows
    settled = recent & (differing if data.options.clean else vanished)
    late = differing & ~vanished & _stood_in(was, consent.stand_ins)
    # The return after a stand-in held the move of both days, so it changes too.
    late[1:] |= late[:-1] & differing[1:]
    settled &= ~late
    revised = differing & ~settled & ~late

    changes = _date_changes(old.index, new.index, noun) or _value_changes(was, now, revised, noun)
    accepted = NO_REVISIONS
    whole = covers(old.index, new.index)
    if whole and revised.any() and consent.accepts(dates[_first_row(revised)]):
        changes, accepted = [], revision_table(was, now, revised)
    settled &= whole  # a file that was cut short has revised nothing
    causes = {"Earlier returns have arrived": arrived, "Later prices have revised returns": settled}
    warnings = [_made_again(cause, flags, was) for cause, flags in causes.items() if flags.any()]
    notes = [_made_again("Prices that were late have arrived", late, was)] if late.any() else []

    same = min(_first_row(differing | arrived), _rows_dated_alike(old.index, new.index))
    if (largest := moves[:same].max(initial=0.0)) > _ROUNDING:
        notes.append(
            f"Earlier returns have moved by at most {largest:.2g} standard deviations, which is "
            "within the tolerance. The stored ones are kept."
        )
    values = np.concatenate([old.to_numpy()[:same], new.to_numpy()[same:]])
    return Merged(pd.DataFrame(values, new.index, new.columns), changes, warnings, notes, accepted)


def covers(old: pd.Index, new: pd.Index) -> bool:
    """Tell whether the new periods start where the old ones do, and end no sooner.

    A file that lacks either end is a faulty download or another sample, and never a revision.
    """
    return bool(old[0] == new[0] and new[-1] >= old[-1])


def accepted_warning(accepted: pd.DataFrame) -> str:
    """Return the warning that reports the revisions which the study has accepted."""
    return (
        f"Accepted {count(len(accepted), 'revised return')}: {described_revisions(accepted)}. The "
        "table revisions lists each, and the forecasts after the first are made again."
    )


def _stood_in(stored: pd.DataFrame, stand_ins: Mapping[str, Sequence[str]]) -> Flags:
    """Tell which stored returns stand in for a price that had not come.

    They are those of the periods with a date in `stand_ins`, and any zeros in the last few rows,
    since a vendor may itself have repeated a price.
    """
    flags = np.zeros(stored.shape, bool)
    flags[-HOLIDAY_ROWS:] = stored.to_numpy()[-HOLIDAY_ROWS:] == 0
    for column in np.flatnonzero(stored.columns.isin(list(stand_ins))).tolist():
        times = pd.Index(stand_ins[stored.columns[column]]).astype(stored.index.dtype)
        rows = stored.index.searchsorted(times)
        flags[rows[rows < len(stored)], column] = True
    return flags


def _first_row(flags: Flags) -> int:
    """Return the first row that has a flag, or else the number of rows."""
    return int(np.append(flags.any(axis=1), True).argmax())


def _rows_dated_alike(old: pd.Index, new: pd.Index) -> int:
    return int(np.append(old[: len(new)] == new[: len(old)], False).argmin())


def _value_changes(was: pd.DataFrame, now: pd.DataFrame, revised: Flags, noun: str) -> list[str]:
    if not revised.any():
        return []
    row, column = np.argwhere(revised)[0].tolist()
    before, after = was.to_numpy()[row, column], now.to_numpy()[row, column]
    return [
        f"the {noun} differ in {count(int(revised.any(axis=1).sum()), 'row')}, first "
        f'{place(was.index, row)}, where "{was.columns[column]}" was {before:.6g} and is now '
        f"{'missing' if np.isnan(after) else f'{after:.6g}'}"
    ]


def _date_changes(old: pd.Index, new: pd.Index, noun: str) -> list[str]:
    alike = _rows_dated_alike(old, new)
    if alike < min(len(old), len(new)):
        was, became = label(old[alike]), label(new[alike])
        return [f"the dates of the {noun} have changed, first where {was} is now {became}"]
    if alike < len(old):
        return [f"the {noun} ran to {label(old[-1])}, and now end at {label(new[-1])}"]
    return []


def _made_again(cause: str, flags: Flags, table: pd.DataFrame) -> str:
    assets = table.columns[np.flatnonzero(flags.any(axis=0))]
    first = place(table.index, _first_row(flags))
    return (
        f"{cause} for {quoted(assets)}, first {first}. The forecasts up "
        "to then are kept, and the later ones are made again."
    )
