"""A file of holdings: a list of assets and amounts, with or without dates, or a column an asset."""

import os
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, quoted, suggest, warn
from ...kernels.arrays import Indices, Matrix
from .files import source_grid
from .formats.grid import Grid, blank, matches
from .formats.sources import sources
from .layout import vocabulary
from .layout.dates import NUMERIC, parse_dates
from .layout.numbers import parse_numbers
from .layout.vocabulary import key
from .options import ReadOptions
from .report import ReadReport

#: The options of the reader that also apply here.
OPTIONS = (
    "sheet",
    "field",
    "asset_column",
    "date_column",
    "dayfirst",
    "decimal",
    "delimiter",
    "encoding",
)

_AMOUNTS = (
    "marketvalue",
    "amount",
    "exposure",
    "notional",
    "value",
    "mv",
    "weight",
    "weights",
    "weight%",
)
_DATES = ("asof", "asofdate", "positiondate", *vocabulary.DATES)
_IDENTIFIERS = ("ticker", "symbol", "asset", *vocabulary.IDENTIFIERS)


def read_holdings(file: str | os.PathLike[str], **options: Any) -> pd.Series | pd.DataFrame:
    """Return positions by asset or, if the file has several dates, a row of them for each date.

    A list has a column of assets, one of market values or weights, and perhaps one of dates. The
    lots of an asset are added up. A table has dates in its first column, and then a column for each
    asset. An asset that a date lacks is not held then. Percentages become decimals.
    """
    if unknown := [name for name in options if name not in OPTIONS]:
        raise InputError(f'Holdings have no option "{unknown[0]}". {suggest(unknown[0], OPTIONS)}')
    chosen, report = ReadOptions.parse({"files": file, "kind": "returns", **options}), ReadReport()
    grids = [source_grid(source, chosen, report) for source in sources(chosen.files, report)]
    if len(grids) > 1:
        raise InputError(f"{file} leads to several files. Put the holdings in one, with dates.")
    table = _holdings(grids[0], chosen)
    for message in report.warnings:
        warn(message)
    return table if len(table) > 1 else table.iloc[0].rename("position")


def _holdings(grid: Grid, options: ReadOptions) -> pd.DataFrame:
    # A title or a footnote has one cell.
    filled = np.flatnonzero(grid.filled_widths > 1)
    if len(filled) < 2:
        raise InputError(
            f"{grid.name} has no holdings. Give a header, then an asset and an amount a row."
        )
    named = (row for row in filled[:20] if {*map(key, grid.row(row))} & {*_IDENTIFIERS, *_DATES})
    header = next(named, filled[0])
    names = grid.row(header)[: grid.filled_widths[header]]
    rows = header + 1 + np.flatnonzero(grid.filled_widths[header + 1 :])
    if not len(rows):
        raise InputError(f"{grid.name} has no row below its header. Add the holdings.")
    if len(wide := rows[grid.filled_widths[rows] > len(names)]):
        raise InputError(f"{grid.where(wide[0])} has more cells than the header. Quote any commas.")
    date = _column(grid, names, options.date_column, _DATES)
    asset = _column(grid, names, options.asset_column, _IDENTIFIERS)
    if asset is None and date is None and names[0]:
        raise InputError(
            f"{grid.name}: none of {quoted(names)} is known as a column of assets or of dates. "
            "Name one with the option asset_column or date_column."
        )
    date = 0 if asset is None and date is None else date
    dates: pd.Index = pd.Index([0] * len(rows))
    if date is not None:
        cells = grid.take(rows, [date])
        style = next(
            (name for name, form in NUMERIC.items() if matches(cells, form).all()), "written"
        )
        dates = parse_dates(cells, style, options.dayfirst, lambda k: grid.where(rows[k])).rename(
            "date"
        )
    if asset is None:
        columns = [k for k in range(len(names)) if k != date]
        values = _numbers(grid, rows, columns, options, blank_is_zero=True)
        table = pd.DataFrame(values, dates, [names[k] for k in columns])
        if table.columns.has_duplicates or dates.has_duplicates:
            raise InputError(f"{grid.name} has a date or an asset twice. Keep one of each.")
        return table.sort_index()
    if (amount := _column(grid, names, options.field, _AMOUNTS)) is None:
        raise InputError(
            f"{grid.name}: none of {quoted(names)} is known to hold market values or weights. Name "
            "it with the option field. Numbers of shares must be multiplied by their prices first."
        )
    assets = grid.take(rows, [asset])
    if len(unnamed := rows[blank(assets)]):
        raise InputError(f"{grid.where(unnamed[0])} names no asset. Fill it in, or remove the row.")
    values = _numbers(grid, rows, [amount], options, blank_is_zero=False)[:, 0]
    lots = pd.Series(values).groupby([dates, np.array(assets.to_pylist())], sort=False).sum()
    return lots.unstack(fill_value=0).sort_index()


def _column(grid: Grid, names: list[str], wanted: str | None, usual: Sequence[str]) -> int | None:
    """Return the column that is asked for, or else the one with the best of the usual names.

    Such a name may go on in brackets, as "Market value (USD)" does.
    """
    keys = [key(name if wanted else re.sub(r"\(.*\)", "", name)) for name in names]
    if wanted is not None and key(wanted) not in keys:
        raise InputError(f'{grid.name} has no column "{wanted}". {suggest(wanted, names)}')
    return next(
        (keys.index(word) for word in ([key(wanted)] if wanted else usual) if word in keys), None
    )


def _numbers(
    grid: Grid, rows: Indices, columns: list[int], options: ReadOptions, blank_is_zero: bool
) -> Matrix:
    def describe(position: int, text: str) -> str:
        return f"{grid.where(rows[position // len(columns)])} has {text}"

    neighbours = partial(grid.take, rows, range(grid.filled_widths.max()))
    values, percent, _ = parse_numbers(
        grid, rows, columns, options.decimal, describe, neighbours, codes=False
    )
    cells = grid.take(rows, columns)
    if missing := np.flatnonzero(np.isnan(values) & ~(blank(cells) & blank_is_zero)).tolist():
        cell = describe(missing[0], f'"{cells[missing[0]].as_py()[:40]}"')
        raise InputError(f"{cell} for a position. Give its amount, or 0.")
    return np.nan_to_num(values).reshape(len(rows), -1) / (100.0 if percent else 1.0)
