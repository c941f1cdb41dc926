"""Files of holdings: a list of assets and amounts, or a table with a column for each asset."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ....common.arguments import checks_option_names
from ....common.errors import InputError, quoted, suggest, warn
from ....kernels.arrays import Indices, Matrix
from ..files import source_grid
from ..formats.grid import Grid, blank, matches
from ..formats.sources import sources
from ..layout import vocabulary
from ..layout.dates import NUMERIC, parse_dates
from ..layout.numbers import parse_numbers
from ..layout.vocabulary import key
from ..options import ReadOptions
from ..report import ReadReport

#: The options of `read_holdings`, which a study's portfolio may also give beside its file.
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


@checks_option_names
def read_holdings(
    file: str | os.PathLike[str],
    *,
    sheet: int | str | None = None,
    field: str | int | None = None,
    asset_column: str | None = None,
    date_column: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> pd.Series | pd.DataFrame:
    r"""Read a portfolio's positions from a file, for one date or for several.

    The file may be a list, with a column of assets, a column of market values or weights, and
    perhaps a column of dates. Rows for the same asset and date are added up. It may also be a
    table, with dates in its first column and then a column for each asset. Numbers of shares must
    be multiplied by their prices first.

    Parameters
    ----------
    file : path
        One text, Excel or Parquet file, which may be packed with gzip or zip.
    sheet : str or int, optional
        A workbook's sheet, by its name or by its number counted from 1. The default is the first
        visible sheet that has a table.
    field : str, optional
        The name of a list's column of positions. The default is the first that the file has of
        "market value", "amount", "exposure", "notional", "value", "mv" and "weight".
    asset_column : str, optional
        The name of a list's column of assets. By default it is known by a usual name, such as
        "ticker", "symbol" or "asset".
    date_column : str, optional
        The name of the column of dates. By default it is known by a usual name, such as "as of" or
        "date".
    dayfirst : bool, optional
        True if 01/02/2024 is 1 February, and False if it is 2 January. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.
    delimiter : str, optional
        The one character between the cells of a text file. By default it is detected.
    encoding : str, optional
        The encoding of a text file without a byte order mark, such as "cp1251". By default UTF-8,
        UTF-16, Windows-1252 and Latin-1 are tried.

    Returns
    -------
    Series or DataFrame
        The positions in the file's units, except that percentages become decimals, so 40% is 0.4.
        A file with one date or none gives a Series by asset. A file with several dates gives a
        DataFrame with a row for each date and a column for each asset, which is 0 on a date that
        does not list the asset.

    Raises
    ------
    InputError
        If a needed column is not found, or a position in a list is blank or is not a number.

    Examples
    --------
    The two lots of Coca-Cola are added up, and brackets mark a short position.

    >>> from pathlib import Path
    >>> import flexm
    >>> rows = ["Ticker,Market value (USD)", "KO,250000", "XOM,(100000)", "KO,50000"]
    >>> _ = Path("holdings.csv").write_text("\n".join(rows))
    >>> flexm.read_holdings("holdings.csv").to_dict()
    {'KO': 300000.0, 'XOM': -100000.0}
    """
    chosen = ReadOptions.parse(
        {
            "files": file,
            "kind": "returns",
            "sheet": sheet,
            "field": field,
            "asset_column": asset_column,
            "date_column": date_column,
            "dayfirst": dayfirst,
            "decimal": decimal,
            "delimiter": delimiter,
            "encoding": encoding,
        }
    )
    report = ReadReport()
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
