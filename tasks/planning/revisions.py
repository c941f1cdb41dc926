"""How a table of returns differs from the stored one, in the rows that both have."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import count, quoted
from ...common.frames import place
from ...common.labels import label
from ...kernels.arrays import Flags
from ...storage.reader.market_data import MarketData

_ROUNDING = 1e-10


class Merged(NamedTuple):
    """A new table of returns merged with the stored one, and how the two differ.

    `table` has the stored rows up to the first difference beyond the tolerance, and the new rows
    from there on. `changes` describes differences that need `overwrite`. `warnings` describes
    revisions that a data feed makes in its normal course, such as a return that arrives late.
    """

    table: pd.DataFrame
    changes: list[str]
    warnings: list[str]
    notes: list[str]


def merge(
    old: pd.DataFrame, new: pd.DataFrame, data: MarketData, tolerance: float, noun: str
) -> Merged:
    """Merge a `new` table of returns with the stored `old` one, which has the same columns.

    `data` says how the new table was read, `tolerance` is in each asset's standard deviations, and
    `noun` names the table in messages.
    """
    dated_alike = np.asarray(old.index[: len(new)] == new.index[: len(old)])
    rows = len(dated_alike) if dated_alike.all() else int(dated_alike.argmin())
    before, now = old.to_numpy()[:rows], new.to_numpy()[:rows]
    moves = np.nan_to_num(np.abs(now - before) / (old.std(ddof=0).to_numpy() + 1e-300))
    arrived, vanished = np.isnan(before) & ~np.isnan(now), np.isnan(now) & ~np.isnan(before)
    revised = (moves > max(tolerance, _ROUNDING)) | vanished
    # The last few stored rows are provisional. Only later prices show that a gap which was filled
    # as a holiday is longer than that, or that a price was wrong.
    recent = np.arange(rows)[:, None] >= len(old) - data.unsettled_rows
    settled = recent & (revised if data.options.clean else vanished)
    revised &= ~settled

    changes = _date_changes(old.index, new.index, rows, noun)
    if revised.any():
        row, column = np.argwhere(revised)[0].tolist()
        value = "missing" if vanished[row, column] else f"{now[row, column]:.6g}"
        changes = [
            f"the {noun} differ in {count(int(revised.any(axis=1).sum()), 'row')}, first "
            f'{place(old.index, row)}, where "{old.columns[column]}" was '
            f"{before[row, column]:.6g} and is now {value}"
        ]
    causes = {"Earlier returns have arrived": arrived, "Later prices have revised returns": settled}
    warnings = [_made_again(cause, flags, old) for cause, flags in causes.items() if flags.any()]

    same = int(np.append((revised | arrived | settled).any(axis=1), True).argmax())
    notes = []
    if (largest := moves[:same].max(initial=0.0)) > _ROUNDING:
        notes.append(
            f"Earlier returns have moved by at most {largest:.2g} standard deviations, which is "
            "within the tolerance. The stored ones are kept."
        )
    values = np.concatenate([before[:same], new.to_numpy()[same:]])
    return Merged(pd.DataFrame(values, new.index, new.columns), changes, warnings, notes)


def _date_changes(old: pd.Index, new: pd.Index, alike: int, noun: str) -> list[str]:
    if alike < min(len(old), len(new)):
        was, became = label(old[alike]), label(new[alike])
        return [f"the dates of the {noun} have changed, first where {was} is now {became}"]
    if alike < len(old):
        return [f"the {noun} ran to {label(old[-1])}, and now end at {label(new[-1])}"]
    return []


def _made_again(cause: str, flags: Flags, table: pd.DataFrame) -> str:
    assets = table.columns[np.flatnonzero(flags.any(axis=0))]
    first = place(table.index, int(flags.any(axis=1).argmax()))
    return (
        f"{cause} for {quoted(assets)}, first {first}. The forecasts up "
        "to then are kept, and the later ones are made again."
    )
