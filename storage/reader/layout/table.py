"""Where the table is in a grid: its date column, its rows of data, and the rows above them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....common.errors import InputError, count, some
from ....kernels.arrays import Flags, Indices
from ..formats.grid import Grid, matches, texts
from ..options import ReadOptions
from ..report import ReadReport
from . import dates, numbers
from .vocabulary import DATES, key

_SAMPLE_ROWS = 60
_SAMPLE_COLUMNS = 40
_MOST_HEADER_ROWS = 40


class NoRows(InputError):
    """A file that has nothing, or only a header, as a failed download leaves it."""


class DateColumn(NamedTuple):
    """The column of dates, and their style: "written", or a key of dates.NUMERIC."""

    column: int
    style: str

    @property
    def pattern(self) -> str:
        return dates.NUMERIC.get(self.style, dates.WRITTEN)


@dataclass(frozen=True)
class Table:
    """The first table in a grid. `above` is the block of rows over the data, top first."""

    grid: Grid
    date: DateColumn | None
    rows: Indices
    above: Sequence[int]
    width: int


def spread(rows: Indices, most: int = _SAMPLE_ROWS) -> Indices:
    """Return about `most` of the rows, evenly spaced."""
    return rows[:: max(1, len(rows) // most)]


def counts_up(cells: Sequence[str]) -> bool:
    """Tell whether the cells are whole numbers that rise by one, as those of rows do."""
    return all(map(str.isdecimal, cells)) and {*np.diff([*map(int, cells)])} == {1}


def find_table(grid: Grid, options: ReadOptions, report: ReadReport) -> Table:
    """Find the rows of the first table, and record the lines that are left out."""
    widths = grid.filled_widths
    filled = np.flatnonzero(widths)
    if not len(filled):
        raise NoRows(f"{grid.name} is empty. Download or export it again.")
    date = _date_column(grid, filled, int(widths.max()), options.date_column)
    if date:
        is_data = matches(grid.take(filled, [date.column]), date.pattern)
    else:
        is_data = _numeric_rows(grid, filled, widths, options.kind)
    # A date on its own above the header is a title.
    while is_data.any() and _is_title(grid, filled, is_data, date):
        is_data[is_data.argmax()] = False
    if not is_data.any():
        _refuse_transposed(grid, filled)
        only_header = len(filled) <= 3 and not any(
            dates.starts_row(grid.cell(row, 0)) for row in filled.tolist()
        )
        raise (NoRows if only_header else InputError)(
            f"{grid.where(filled[0])}: no rows of numbers follow {excerpt(grid, filled[0])}. "
            "Check the download, or set the option delimiter."
        )
    first = int(is_data.argmax())
    above = list(filled[max(0, first - _MOST_HEADER_ROWS) : first])
    breaks = [k for k in range(1, len(above)) if above[k] - above[k - 1] > 1]
    if date and above:
        _refuse_bad_date(grid, above[-1], date, in_the_middle=False)
    end = _end_of_table(grid, filled, is_data, date, above, report)
    rows = filled[first:end][is_data[first:end]]
    # Blank rows set the header off from titles, unless it stands above them.
    if breaks and widths[above[breaks[-1] :]].max() >= widths[above].max():
        report.notes.append(f"{grid.name}: skipped {count(breaks[-1], 'line')} above the table.")
        above = above[breaks[-1] :]
    return Table(grid, date, rows, above, int(widths[rows].max()))


def excerpt(grid: Grid, row: int) -> str:
    """Return the start of a row in quotes, for a message."""
    text = ", ".join(cell for cell in grid.row(row) if cell)
    return f'"{text[:50]}..."' if len(text) > 50 else f'"{text}"'


def _date_column(grid: Grid, filled: Indices, width: int, wanted: str | None) -> DateColumn | None:
    columns = sorted({*range(min(width, _SAMPLE_COLUMNS)), width - 1})
    top, sample = filled[:_MOST_HEADER_ROWS], spread(filled)
    if wanted:
        columns = sorted(
            {k for row in top for k, x in enumerate(grid.row(row)) if key(x) == key(wanted)}
        )
        if not columns:
            raise InputError(f'{grid.name} has no column "{wanted}". Correct date_column.')
    cells = grid.take(sample, columns)

    def counts(pattern: str) -> Indices:
        return np.asarray(matches(cells, pattern).reshape(len(sample), -1).sum(axis=0))

    ranks, heads = [], grid.take(top, columns).to_pylist()
    for k in range(len(columns)):
        names = [key(name) for name in heads[k :: len(columns)] if not name[-1:].isdigit()]
        ranks.append(
            0 if wanted else min((DATES.index(n) for n in names if n in DATES), default=99)
        )
    with_numbers = matches(cells, numbers.NUMBER).reshape(len(sample), -1).any(axis=1).sum()
    found = []
    for order, (style, pattern) in enumerate({"written": dates.WRITTEN, **dates.NUMERIC}.items()):
        for column, rank, hits in zip(columns, ranks, counts(pattern), strict=True):
            candidate = DateColumn(column, style)
            if (
                hits
                and hits >= 0.25 * with_numbers
                and (style == "written" or holds_dates(grid, filled, candidate, named=rank < 99))
            ):
                # Of two styles in one column, the one that starts first is the first table's.
                start = matches(grid.take(filled[:2000], [column]), pattern).argmax()
                found.append(((rank, order > 0, column, start), candidate))
    if found:
        return min(found)[1]
    _refuse_transposed(grid, filled)
    _refuse_hidden_dates(grid, filled, dict(zip(columns, ranks, strict=True)))
    return None


def holds_dates(
    grid: Grid, filled: Indices, date: DateColumn, named: bool, least_moves: int = 4
) -> bool:
    """Tell numeric dates from prices: they have a date's name, or keep to one direction."""
    cells = grid.take(filled[:2000], [date.column])
    kept = cells.filter(pa.array(matches(cells, date.pattern))).to_pylist()
    steps = np.diff([float(text.replace(",", ".")) for text in kept])
    moves = steps[steps != 0]
    if date.style == "year":  # beside a column of months, years repeat and are not the dates
        return len(moves) == len(steps) > 0 and bool((np.abs(moves) == 1).all()) and named
    ordered = len(moves) >= least_moves and max(np.mean(moves > 0), np.mean(moves < 0)) > 0.95
    whole = date.style != "Excel serial" or bool(
        np.mean(moves % 1 == 0) > 0.9 if ordered else False
    )
    return named or (ordered and whole)


def _refuse_transposed(grid: Grid, filled: Indices) -> None:
    for row in filled[:_MOST_HEADER_ROWS]:
        if matches(texts(grid.row(row)), dates.WRITTEN).sum() >= 3:
            raise InputError(
                f"{grid.where(row)}: the dates run along a row. Transpose the table, so that each "
                "date has a row."
            )


def _refuse_hidden_dates(grid: Grid, filled: Indices, ranks: dict[int, int]) -> None:
    """Stop if a table that seems to have no dates has them in a form that was not understood."""
    middle = filled[len(filled) // 2]
    for column, rank in ranks.items():
        cells = grid.take(filled[len(filled) // 2 :][:5], [column]).to_pylist()
        counter = counts_up(cells) and rank > DATES.index("data")
        if rank < 99 and re.search(r"\d", cells[0]) and not counter:
            raise InputError(
                f'{grid.where(middle)}: "{cells[0]}" is not a date in a known form. Put whole '
                "dates in one column, best as YYYY-MM-DD."
            )


def _numeric_rows(grid: Grid, filled: Indices, widths: Indices, kind: str) -> Flags:
    """Return which rows of a table without dates are data."""
    columns = range(min(int(np.median(widths[filled])), _SAMPLE_COLUMNS))
    cells = grid.take(filled, columns)
    # A badly written number must make its row an error, not a header or a footer.
    numeric = matches(cells, rf"{numbers.NUMBER}|\PL*\p{{Nd}}\PL*").reshape(len(filled), -1)
    missing = matches(cells, numbers.MISSING).reshape(len(filled), -1)
    usual = numeric.mean(axis=0) > 0.3
    is_data: Flags = 2 * (numeric | missing)[:, usual].sum(axis=1) >= max(usual.sum(), 1)
    has_number = numeric[:, usual].any(axis=1)
    is_data &= np.maximum.accumulate(is_data & has_number) & (has_number | missing.all(axis=1))
    if is_data.any():
        # Names can be numbers: 0, 1, 2 from pandas, or identifiers that no return could be.
        names = [name for name in grid.row(filled[is_data.argmax()]) if name]
        if is_data.argmax() == 0 and all(map(str.isdecimal, names)) and len(names) > 1:
            values = np.array([*map(float, names)])
            counted = values[0] <= 1 and (np.diff(values) == 1).all()
            is_data[0] = not (counted or (kind == "returns" and values.min() > 999))
    return is_data


def _numbers_in(grid: Grid, row: int, date: DateColumn | None) -> int:
    cells = [cell for k, cell in enumerate(grid.row(row)) if not date or k != date.column]
    return int(matches(texts(cells), numbers.NUMBER).sum())


def _is_title(grid: Grid, filled: Indices, is_data: Flags, date: DateColumn | None) -> bool:
    first = int(is_data.argmax())
    alone = first + 1 < len(filled) and not is_data[first + 1]
    if date:
        return alone and not _numbers_in(grid, filled[first], date)
    return alone and first + 2 < len(filled) and not _numbers_in(grid, filled[first + 1], None)


def _refuse_bad_date(grid: Grid, row: int, date: DateColumn, in_the_middle: bool) -> None:
    text = grid.cell(row, date.column)
    attempt = sum(map(str.isdigit, text)) >= max(5, len(text) / 2)
    if (in_the_middle or attempt) and _numbers_in(grid, row, date):
        raise InputError(
            f'{grid.where(row)}: "{text}" is not a date like those in the other rows. Correct it, '
            "or remove the row."
        )


def _end_of_table(
    grid: Grid,
    filled: Indices,
    is_data: Flags,
    date: DateColumn | None,
    above: Sequence[int],
    report: ReadReport,
) -> int:
    """Return the position in `filled` after the table. Text inside it is skipped, and recorded."""
    edges = np.flatnonzero(np.diff(np.r_[False, is_data, False]))
    headers, skipped = [grid.row(row) for row in above], []
    end = int(edges[-1])
    for stop, resume in zip(edges[1:-1:2], edges[2::2], strict=True):
        between = filled[stop:resume]
        set_off = between[0] - filled[stop - 1] > 1
        repeated = all(grid.row(row) in headers for row in between)
        has_names = any(_names_in(grid, row, date) for row in between)
        if (has_names and not repeated) or (set_off and (has_names or not date)):
            end = int(stop)
            break
        for row in () if repeated else between:
            if date:
                _refuse_bad_date(grid, row, date, in_the_middle=True)
            elif _numbers_in(grid, row, None) or not grid.row(row)[0].startswith("#"):
                raise InputError(
                    f"{grid.where(row)}: {excerpt(grid, row)} is not a row of numbers. Correct "
                    "it, or remove it."
                )
        skipped += list(grid.lines[between])
    if skipped:
        report.notes.append(f"{grid.name}: skipped text inside the table, at line {some(skipped)}.")
    if len(rest := filled[end:]):
        if date and rest[0] - filled[end - 1] == 1:
            _refuse_bad_date(grid, rest[0], date, in_the_middle=False)
        has_numbers = any(_numbers_in(grid, row, date) for row in spread(rest))
        record_end(grid, rest, has_numbers, report)
    return end


def record_end(grid: Grid, rest: Indices, has_numbers: bool, report: ReadReport) -> None:
    """Record that the `rest` of the rows are skipped, with a warning if they have numbers."""
    (report.warnings if has_numbers else report.notes).append(
        f"{grid.where(rest[0])}: the table ends before {excerpt(grid, rest[0])}, and the "
        f"rest, {count(len(rest), 'line')}, was skipped."
    )


def _names_in(grid: Grid, row: int, date: DateColumn | None) -> bool:
    """Tell whether a row could head a table: beside its first cell are words, and no numbers."""
    cells = grid.row(row)
    if date and key(grid.cell(row, date.column)) in DATES:
        return True
    words = ~matches(texts(cells), f"{numbers.NUMBER}|")
    return (
        bool(words[1:].any()) and not _numbers_in(grid, row, date) and not cells[0].startswith("#")
    )
