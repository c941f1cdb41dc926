"""Faults of the newest row that its returns do not show: a cut, a blank or a repeat."""

import re

import numpy as np
import pandas as pd

from ....common.errors import quoted
from ....common.frames import place
from ....common.labels import label
from ..layout.block import Block
from .gaps import HOLIDAY_ROWS

#: A column's usual number of decimals is that of all but this share of its latest cells.
_COMPARED_CELLS, _SHORT_SHARE = 60, 0.05
#: A cut is worth a warning if the lost digits can be this share of a price.
_LEAST_LOSS = 0.001
#: An asset with this many filled prices in the latest year has holidays of its own.
_YEAR_ROWS, _OWN_HOLIDAYS = 250, 3
_LEAST_ASSETS = 3


def cut_warnings(block: Block, kind: str) -> list[str]:
    """Return a warning, in a list, if a text file seems to stop inside a number that was read.

    Such a file lacks its last line break, and its last number has fewer decimals than usual. Or
    its last line has no more than the start of a date.
    """
    grid, row = block.grid, len(block.grid) - 1
    column = int(grid.widths()[-1]) - 1
    if grid.typed is not None:
        return []
    lone_date = column == 0 < block.columns[0] and grid.cell(row, 0)[:1].isdigit()
    if lone_date and block.rows[-1] >= row - 1:
        return [
            f'{grid.where(row)}: the file ends with "{grid.cell(row, 0)}" and no line break, so it '
            "seems to be cut short before that row's values. Download or copy it again."
        ]
    if block.rows[-1] != row or column not in block.columns:
        return []
    position = block.columns.index(column)
    owners = block.owners[:, position]
    own_rows = block.rows[owners == owners[-1]][-_COMPARED_CELLS:]
    *earlier, last = grid.take(own_rows, [column]).to_pylist()
    decimals = np.array([_decimals(cell) for cell in earlier if re.search(r"\d", cell)])
    digits = re.sub(r"\D", "", last)
    if not digits or len(decimals) < 5 or np.mean(decimals <= _decimals(last)) > _SHORT_SHARE:
        return []
    # Many programs drop a last zero, so one decimal fewer proves nothing.
    if np.median(decimals) - _decimals(last) < 2 and last[-1] not in ".,":
        return []
    if kind == "prices" and int(digits) * _LEAST_LOSS > 1:
        return []
    return [
        f"{grid.where(row)}: the file may be cut short inside the value of "
        f'"{block.assets[owners[-1]]}" {place(block.index, -1)}. It ends with "{last}" and no line '
        f'break, where the value before is "{earlier[-1]}". Download or copy it again.'
    ]


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)\D*$", cell)
    return len(found[1]) if found else 0


def blank_warnings(filled: pd.DataFrame) -> list[str]:
    """Return a warning, in a list, if the newest row was filled for an asset without holidays.

    `filled` marks the values that the reader filled.
    """
    recent = filled.to_numpy(bool)[-_YEAR_ROWS:]
    unusual = recent[-1] & ~recent[-2:-1].any(axis=0) & (recent[:-1].sum(axis=0) < _OWN_HOLIDAYS)
    if not unusual.any():
        return []
    return [
        f"The newest row has no value for {quoted(filled.columns[unusual])} "
        f"{place(filled.index, -1)}, which was filled as a holiday. If it is only late, the next "
        "forecast lacks that day's move."
    ]


def repeat_warnings(prices: pd.DataFrame) -> list[str]:
    """Return a warning, in a list, if the newest prices are a copy of those in the row before."""
    moves = np.diff(prices.to_numpy()[-3:], axis=0)
    if len(moves) < 2 or (np.abs(moves[1]) > 0).any():
        return []
    if ((moves[1] == 0) & (np.abs(moves[0]) > 0)).sum() < _LEAST_ASSETS:
        return []
    return [
        f"Every price {place(prices.index, -1)}, the newest row, repeats the one before. Unless "
        "that was a holiday, the feed is stale, and the next forecast is too calm."
    ]


def stand_ins(filled: pd.DataFrame, factors: pd.DataFrame | None) -> dict[str, list[str]]:
    """Return the latest dates, by asset, whose value may only be late, and so may yet arrive.

    `filled` marks the values that the reader filled, and `factors` has any exchange rates.
    """
    recent = filled[-2 * HOLIDAY_ROWS :]
    if factors is not None:
        repeated = (factors.diff() == 0) & (factors != 1)
        recent = recent | repeated.loc[recent.index, recent.columns]
    return {
        str(asset): [label(time) for time in recent.index[recent[asset]]]
        for asset in recent.columns[recent.any()]
    }
