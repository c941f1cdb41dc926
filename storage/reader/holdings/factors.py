"""Factors from files or tables: their returns by date, or the assets' exposures to them."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....common.convention import size_of, size_warning
from ....common.errors import InputError, located, quoted
from ....common.frames import price_warning
from ....common.tables import to_pandas
from ....risk.explain.factor_returns import FactorReturns
from ....risk.explain.sources import FactorSources
from ..layout.numbers import parse_numbers
from ..layout.vocabulary import key
from ..market_data import MarketData
from ..options import ReadOptions, TableOptions
from ..read import read_market_data, table_market_data
from ..report import ReadReport
from .labels import asset_listing, table_by_asset
from .rows import has_number
from .vocabulary import BLANK

#: The names of the risk-free rate, which files of factors often have, and which is no factor.
_RISK_FREE = ("rf", "riskfree", "riskfreerate")


def read_factors(returns: Any, exposures: Any, tell: Callable[[str], None]) -> FactorSources:
    """Return the factors that a caller gave. `tell` gets any warning about their reading."""
    with located("In the factor returns:"):
        of_returns = None if returns is None else _factor_returns(returns, tell)
    with located("In the factor exposures:"):
        return FactorSources(of_returns, None if exposures is None else _exposures(exposures))


def _factor_returns(given: Any, tell: Callable[[str], None]) -> FactorReturns:
    """Read a file of returns, the files that ReadOptions name, or a table."""
    if isinstance(given, str | os.PathLike):
        given = ReadOptions.parse({"files": given, "kind": "returns"})
    if isinstance(given, ReadOptions):
        data = read_market_data(given)
    elif isinstance(given, MarketData):
        data = given
    elif isinstance(to_pandas(given), pd.DataFrame | pd.Series):
        data = table_market_data(given, TableOptions.parse({"kind": "returns"}))
    else:
        raise InputError(f"{given!r} is no table. Give a file, or a DataFrame with dates.")
    factors = data.returns.loc[:, [key(name) not in _RISK_FREE for name in data.returns]]
    if factors.empty:
        raise InputError("There is only a risk-free rate. Give a column for each factor.")
    if message := price_warning(factors):
        raise InputError(message)
    doubts = [*data.report.serious]
    if "file_units" in data.assumed and not size_of(factors, data.periods_per_year).plain:
        doubts.append(size_warning(data.convention.units, "the reader's option file_units"))
    for message in doubts:
        tell(f"In the factor returns: {message}")
    return FactorReturns(data.convention.to_logs(factors, data.changes), data.changes)


def _exposures(given: Any) -> pd.DataFrame:
    """Return a table by asset, whose columns have floats or else the names of groups."""
    if isinstance(given, str | os.PathLike):
        return _file_exposures(given)
    if isinstance(given, Mapping) and all(isinstance(each, Mapping) for each in given.values()):
        given = pd.DataFrame(given)
    if not isinstance(table := to_pandas(given), pd.DataFrame) or table.empty:
        raise InputError("Give a file or a DataFrame, with a row for each asset.")
    table = table_by_asset(table).infer_objects()
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()]
        raise InputError(f"There are two columns named {quoted(twice)}. Rename one.")
    columns = {}
    for name, column in table.items():
        if column.dtype.kind in "fiub":
            columns[str(name)] = column.astype(float)
            if np.isinf(columns[str(name)]).any():
                raise InputError(f'"{name}" has an infinite value. Correct it.')
        elif has_number(column.dropna().map(str).tolist()):
            raise InputError(
                f'"{name}" has numbers, and is not a column of numbers. Convert it with '
                "pandas.to_numeric, or give each group a name that is no number."
            )
        else:
            columns[str(name)] = column.astype(object)
    return pd.DataFrame(columns)


def _file_exposures(file: Any) -> pd.DataFrame:
    listing, asset, candidates = asset_listing(file, ReadReport())
    grid, rows, cells = listing.grid, listing.rows, listing.cells
    numeric = [k for k in candidates if has_number(cells[:, k].tolist())]
    if not candidates or not len(rows):
        raise InputError(f"{grid.name} has no exposures. Add a column for each factor.")

    def describe(position: int, text: str) -> str:
        return f"{grid.where(rows[position // len(numeric)])} has {text}"

    table = pd.DataFrame(cells[:, candidates], cells[:, asset], candidates, dtype=object)
    table = table.mask(table.map(lambda cell: bool(BLANK.fullmatch(cell))))
    if numeric:
        values, _, _ = parse_numbers(
            grid, rows, numeric, None, describe, lambda: grid.take(rows, numeric), codes=False
        )
        table[numeric] = values.reshape(len(rows), -1)
    return _exposures(table.rename(columns=lambda k: listing.header.names[k]))
