"""The names over a table's columns, and which of the columns hold numbers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....common.errors import InputError
from ..formats.grid import matches
from ..report import ReadReport
from . import numbers
from .table import Table, counts_up, spread
from .vocabulary import DATES, IDENTIFIERS, key


@dataclass(frozen=True)
class Header:
    """The `rows` above a table, and the `names` among them that best tell its columns apart.

    `valued` lists the columns of numbers, and `worded` those of other text. The date column is in
    neither list.
    """

    table: Table
    rows: Sequence[list[str]]
    names: Sequence[str]
    valued: Sequence[int]
    worded: Sequence[int]

    def over_numbers(self, row: Sequence[str]) -> list[str]:
        return [row[k] for k in self.valued]

    def without(self, columns: Collection[int]) -> Self:
        return replace(self, valued=[k for k in self.valued if k not in columns])


def read_header(table: Table, report: ReadReport) -> Header:
    rows = _header_rows(table)
    names = _names(table, rows)
    _check_widths(table, names, report)
    valued, worded = _sort_columns(table, names)
    if not valued:
        raise InputError(
            f"{table.grid.where(table.rows[0])}: no column holds numbers. Check the download, or "
            "set the option delimiter."
        )
    return Header(table, rows, names, valued, worded)


def _header_rows(table: Table) -> list[list[str]]:
    """Return the rows above the data, each as wide as the widest."""
    rows = [table.grid.row(row) for row in table.above]
    usual = int(np.median(table.grid.widths()[table.rows]))
    # R leaves out the cell above its row names.
    one_short = rows and len(rows[-1]) == usual - 1 == table.width - 1 > 0
    row_names = (table.date and table.date.column == 0) or _is_counter(table, 0)
    if one_short and row_names and key(rows[-1][0]) not in DATES:
        rows[-1].insert(0, "")
    width = max([table.width, *map(len, rows)])
    return [row + [""] * (width - len(row)) for row in rows]


def _names(table: Table, headers: Sequence[list[str]]) -> list[str]:
    """Return the header row that best tells the columns apart, rather than titles or units."""
    date = table.date.column if table.date else None

    def merit(position: int) -> tuple[int, int, int]:
        row = headers[position]
        corner = "" if date is None else key(row[date])
        distinct = len({name for k, name in enumerate(row) if name and k != date})
        standing = 3 * (corner in DATES) + 2 * (corner in IDENTIFIERS) + (corner == "")
        return distinct, standing, position if date is None else -position

    best = max(range(len(headers)), key=merit, default=None)
    # A line of text over several columns is a title.
    if best is None or (
        merit(best)[0] <= 1 and table.width > 2 + (date is not None) and not any(headers[best][1:])
    ):
        return [""] * max([table.width, *map(len, headers)])
    return headers[best]


def _check_widths(table: Table, names: Sequence[str], report: ReadReport) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    grid, rows = table.grid, table.rows
    widths, filled = grid.widths()[rows], grid.filled_widths[rows]
    named = max((k + 1 for k, name in enumerate(names) if name), default=0)
    named = max(named, table.date.column + 1 if table.date and named else 0)
    expected = named or int(np.median(filled if grid.typed is None else widths))
    short = (widths < expected) & (widths > 1)
    trimmed = short.sum() > 5 and grid.delimiter.strip(" ") != "" and (widths >= expected).any()
    room = max(grid.widths()[table.above], default=0) if named else np.median(widths)
    if len(wrong := np.flatnonzero((filled > max(expected, room)) | (short & ~trimmed))):
        raise InputError(
            f"{grid.where(rows[wrong[0]])} has {widths[wrong[0]]} cells, where {expected} are "
            "expected. Complete the row, and put quotes around any name or number that holds the "
            "delimiter."
        )
    if trimmed:
        report.warnings.append(
            f"{grid.where(rows[short.argmax()])} is the first of {short.sum():,} rows that end "
            "early. Their last columns were taken as missing."
        )


def _is_counter(table: Table, column: int) -> bool:
    cells = table.grid.take(table.rows[:50], [column]).to_pylist()
    return len(cells) > 2 and counts_up(cells)


def _sort_columns(table: Table, names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return the columns of numbers, named empty ones included, and the columns of other text."""
    columns = [k for k in range(len(names)) if not table.date or k != table.date.column]
    if not columns:
        return [], []
    sample = spread(table.rows, 20)
    cells = table.grid.take(sample, columns)
    numeric = matches(cells, numbers.NUMBER).reshape(len(sample), -1).sum(axis=0)
    other = (
        len(sample) - numeric - matches(cells, numbers.MISSING).reshape(len(sample), -1).sum(axis=0)
    )
    valued, worded = [], []
    for k, hits, words in zip(columns, numeric, other, strict=True):
        if not hits and not words:
            whole = table.grid.take(table.rows, [k])
            hits = matches(whole, numbers.NUMBER).sum()
            # One letter is a missing value among numbers, but on its own it is a ticker.
            words = (~matches(whole, numbers.MISSING) | matches(whole, "[a-z]")).sum() - hits
            words *= not hits
        unnamed = key(names[k]) in ("", "index", "unnamed0", "row", "obs", "n", "no", "t", *DATES)
        if words > hits:
            worded.append(k)
        elif (hits or names[k]) and not (unnamed and _is_counter(table, k)):
            valued.append(k)
    return valued, worded


def distinct(table: Table, column: int) -> int:
    return len(table.grid.take(table.rows, [column]).unique())
