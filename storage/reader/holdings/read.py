"""Reading a file of holdings, which is a list of positions or a table with a column for each."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....common.arguments import checks_option_names
from ....common.errors import InputError, located, warn
from ....risk.funds.holdings import Holdings, Measure
from ....risk.funds.pricing import Pricing, checked_currency, checked_rates
from ..files import source_grid
from ..formats.grid import Grid
from ..formats.sources import sources
from ..options import ReadOptions
from ..report import ReadReport
from .columns import find_header
from .lists import read_list
from .tables import read_table

#: The options that say how to read a file, which a fund or a study's portfolio may also give.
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
    currency: str | None = None,
    rates: Mapping[str, float] | None = None,
) -> pd.Series | pd.DataFrame:
    r"""Read a portfolio's positions from a file, for one date or for several.

    The file may be a list, with a column of assets, a column of market values or weights, and
    perhaps a column of dates. Preambles, totals, footnotes and further tables are skipped, and the
    lots of a security are added up. It may also be a table, with dates in its first column and then
    a column for each asset. `flexm.Fund` reads the same files, and keeps their cash and labels
    apart from the positions.

    Parameters
    ----------
    file : path
        One text, Excel or Parquet file, which may be packed with gzip or zip.
    sheet : str or int, optional
        A workbook's sheet, by its name or by its number counted from 1. The default is the first
        visible sheet that has a table.
    field : str, optional
        The name of a list's column of positions. By default it is known by a usual name. Market
        values come first, then weights, and then numbers of shares times the file's prices.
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
    currency : str, optional
        The currency to convert the amounts to, such as "USD". A file in several currencies needs
        it.
    rates : mapping of str to float, optional
        What one unit of each other currency is worth in `currency`, such as `{"JPY": 0.0067}`.

    Returns
    -------
    Series or DataFrame
        The positions in the file's units, except that percentages become decimals, so 40% is 0.4.
        Cash is among them, and a future counts at its notional.
        A file with one date or none gives a Series by asset. A file with several dates gives a
        DataFrame with a row for each date and a column for each asset, which is 0 on a date that
        does not list the asset.

    Raises
    ------
    InputError
        If a needed column is not found, a position in a list is blank or is not a number, or an
        exchange rate or a price is needed and not known.

    Warns
    -----
    FlexmWarning
        If different securities share a ticker, a total is not the sum of the positions, or a
        further table with numbers was skipped.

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
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    report = ReadReport()
    holdings = read_statement(file, options, None, report)
    table = pd.DataFrame(holdings.exposures, holdings.dates, holdings.names)
    if field is None or holdings.measure != "shares":  # a caller who names shares wants them
        with located(f"In {file}:"):
            pricing = Pricing(checked_currency(currency, holdings), checked_rates(rates))
            table *= pricing.unit_values(holdings)
    for message in report.warnings:
        warn(message)
    return table if len(table) > 1 else table.iloc[0].rename("position")


def read_statement(
    file: Any, options: Mapping[str, Any], measure: Measure | None, report: ReadReport
) -> Holdings:
    """Return all that a file says of its holdings. `measure` overrides what its header says."""
    chosen = ReadOptions.parse({"files": file, "kind": "returns", **options})
    grid = only_grid(chosen, report)
    if np.count_nonzero(grid.filled_widths) < 2 or grid.filled_widths.max() < 2:
        raise InputError(
            f"{grid.name} has no holdings. Give a header, then an asset and an amount a row."
        )
    if header := find_header(grid, chosen):
        return read_list(grid, header, chosen, measure, report)
    return read_table(grid, chosen, measure, report)


def only_grid(options: ReadOptions, report: ReadReport) -> Grid:
    """Return the cells of the one file that the options name."""
    grids = [source_grid(source, options, report) for source in sources(options.files, report)]
    if len(grids) > 1:
        raise InputError(f"{options.files[0]} leads to several files. Give one.")
    return grids[0]
