"""Tables with several columns of dates: one for each security, or a second stamp on each row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....common.errors import InputError
from ....kernels.arrays import Indices
from ..formats.grid import Grid, blank, matches
from ..options import ReadOptions
from . import dates, numbers
from .headers import Header
from .table import DateColumn, holds_dates, spread
from .vocabulary import DATES, key, may_be_assets

_TOP_ROWS = 16


class Part(NamedTuple):
    """A file, or one security's columns in it.

    `title` names an asset that has no other name. `datings` are the columns of dates, if there are
    several. With `one_asset`, all the columns are fields of one asset.
    """

    grid: Grid
    title: str
    datings: Sequence[DateColumn] = ()
    one_asset: bool = False


def _heading(name: str) -> str:
    """Return "date" for "Date.1"."""
    return re.sub(r"\d+$", "", key(name))


def _rows_of(grid: Grid, date: DateColumn, among: Indices) -> Indices:
    return among[matches(grid.take(among, [date.column]), date.pattern)]


def _parsed(grid: Grid, date: DateColumn, among: Indices, options: ReadOptions) -> pd.Series:
    """Return a column's dates by row, or nothing if they only look like dates."""
    rows = _rows_of(grid, date, among)
    with suppress(InputError):
        if len(rows):
            cells = grid.take(rows, [date.column])
            return pd.Series(dates.parse_dates(cells, date.style, options.dayfirst, str), rows)
    return pd.Series([], dtype="datetime64[us]")


def date_columns(grid: Grid, options: ReadOptions) -> list[DateColumn]:
    """Return the columns of dates in a grid that may have several, and otherwise an empty list.

    A column of numbers without a date's name counts only if it runs in order, and the dates that
    it would stand for overlap those of another column.
    """
    filled = np.flatnonzero(grid.filled_widths)
    if (width := int(grid.filled_widths.max(initial=0))) < 3:
        return []
    top = filled[:_TOP_ROWS]
    cells = grid.take(np.union1d(top, spread(filled, 8)), range(width))
    # Few prices are as long as the shortest date, unless they have a fraction.
    places = np.flatnonzero(~matches(cells, r"-?\d{0,4}(?:[.,]\d*)?|\D*"))
    cells, columns = cells.take(places), places % width
    if len(np.unique(columns)) < 2:
        return []
    numeric = matches(grid.take(top, range(width)), numbers.NUMBER).reshape(-1, width)
    enough = np.maximum(np.count_nonzero(numeric, axis=0) / 2, 2)
    sure: dict[int, DateColumn] = {}
    unsure: dict[int, DateColumn] = {}
    for style, pattern in {"written": dates.WRITTEN, **dates.NUMERIC}.items():
        hits = np.bincount(columns[matches(cells, pattern)], minlength=width)
        for date in (DateColumn(k, style) for k in np.flatnonzero(hits >= enough).tolist()):
            named = any(_heading(x) in DATES for x in grid.take(top, [date.column]).to_pylist())
            if style == "written" or holds_dates(grid, filled, date, False, 1 if named else 4):
                (sure if named or style == "written" else unsure)[date.column] = date
    if unsure and len(sure) + len(unsure) > 1:
        first = _parsed(grid, min((sure or unsure).values()), filled, options)
        for date in unsure.values():
            own = _parsed(grid, date, filled, options)
            if own.min() <= first.max() and own.max() >= first.min():
                sure[date.column] = date
    return sorted(sure.values())


def _stamps(own: pd.Series, other: pd.Series) -> bool:
    """Tell whether each `other` date lies in its row's period in `own`, as closing times do."""
    if other.empty or not other.index.isin(own.index).all():
        return False
    starts = np.unique(own.to_numpy())
    ends = np.append(starts[1:], starts[-1] + max([np.timedelta64(1, "D"), *np.diff(starts)]))
    periods = starts.searchsorted(own[other.index].to_numpy())
    return bool(((other >= starts[periods]) & (other < ends[periods])).all())


def differing_dates(
    header: Header, index: pd.Index, others: Sequence[DateColumn], options: ReadOptions
) -> list[DateColumn]:
    """Return the date columns among `others` that date the rows differently from `index`.

    A column that dates only a few events, such as dividends, does not count.
    """
    table, found = header.table, []
    for date in others if table.date and not options.date_column else ():
        rows = _rows_of(table.grid, date, table.rows)
        throughout = 2 * len(rows) > len(index) or _heading(header.names[date.column]) in DATES
        other = _parsed(table.grid, date, rows, options)
        if throughout and not _stamps(pd.Series(index, table.rows), other):
            found.append(date)
    return found


def side_by_side(grid: Grid, found: Sequence[DateColumn], options: ReadOptions) -> list[Part]:
    """Return the parts of a grid in which each security has its own dates, or else nothing."""
    if len(found) < 2:
        return []
    width, filled = int(grid.filled_widths.max()), np.flatnonzero(grid.filled_widths)
    rows = _rows_of(grid, found[0], filled)
    if len(grid.take(rows, [found[0].column]).unique()) < 0.8 * len(rows):
        return []  # a long table
    # The data starts where a date has a number beside it.
    top = filled[:_TOP_ROWS]
    dated = np.array([matches(grid.take(top, [d.column]), d.pattern) for d in found])
    beside = matches(grid.take(top, [d.column + 1 for d in found]), numbers.NUMBER)
    start = int((dated.T & beside.reshape(len(top), -1)).any(axis=1).argmax())
    above = [(grid.row(row) + [""] * width)[:width] for row in top[:start]]
    heads = above[-1] if above else [""] * width

    # A security without data has no dates, but it has the same heading.
    word = heads[found[0].column]
    unfilled = (k for k in range(width) if heads[k] == word and _heading(word) in DATES)
    starts = sorted({*(date.column for date in found), *unfilled})
    spans = [range(*ends) for ends in pairwise([*starts, width])]
    sample = grid.take(np.union1d(top[start:], spread(rows)), range(width))
    used = np.count_nonzero(~blank(sample).reshape(-1, width), axis=0)
    names = [[heads[k] for k in span[1:] if heads[k] or used[k]] for span in spans]
    headed = {any(row[k] for row in above for k in span) for span in spans}
    if len(headed) > 1 or not _are_parallel([heads[k] for k in starts], names, options):
        return []
    if not above:
        own, other = (_parsed(grid, date, filled, options) for date in found[:2])
        if len(names[0]) > 1 and _stamps(own, other):
            return []
    alike = all(each == names[0] for each in names)
    return [
        Part(grid.of_columns(span, f"{grid.name} ({title})"), title, one_asset=alike)
        for span, title in zip(spans, _titles(above, spans), strict=True)
    ]


def _are_parallel(headings: list[str], names: list[list[str]], options: ReadOptions) -> bool:
    """Tell whether the groups of columns look like securities side by side.

    `headings` has the name of each group's date column, and `names` those of its other columns.
    """
    if options.date_column and {*map(key, headings)} != {key(options.date_column)}:
        return False
    every = list(chain(*names))
    same_shape = len({*map(_heading, headings)}) == 1 or len({*map(len, names)}) == 1
    same_fields = all(each == names[0] for each in names) or may_be_assets(every)
    return all(names) and same_shape and same_fields


def _titles(above: Sequence[list[str]], spans: Sequence[range]) -> list[str]:
    """Return the header cells that best tell the parts apart."""
    choices = [[f"asset{number}" for number in range(1, len(spans) + 1)]]
    for row in above:
        for offset in range(min(map(len, spans))):
            cells = [row[span[offset]] for span in spans]
            words = any(_heading(cell) in DATES and offset == 0 for cell in cells)
            if all(cells) and not words and len({*cells}) > 1:
                choices.append(cells)
    return max(choices[1:] or choices, key=lambda cells: len({*cells}))
