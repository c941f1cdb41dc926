"""Workbooks and Parquet files as grids."""

import datetime
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....common.errors import InputError, quoted, suggest
from .. import limits
from ..layout import numbers
from ..report import ReadReport
from .grid import Grid, matches, texts
from .sources import Source
from .workbooks import Sheet, sheets_of

_LEAST_NUMBERS = 10


def workbook_grid(source: Source, wanted: int | str | None, report: ReadReport) -> Grid:
    """Return the cells of the chosen sheet, or else of the first that holds a table of numbers.

    A hidden sheet is read only if it is chosen.
    """
    sheets = sheets_of(source)
    names = [sheet.name for sheet in sheets]
    if wanted is not None or len(sheets) <= 1:
        return _sheet_grid(source, sheets[_sheet_number(source, wanted or 1, names)])
    tried = []
    for sheet in [sheet for sheet in sheets if sheet.visible] or sheets:
        grid = _sheet_grid(source, sheet)
        tried.append((int(matches(grid.cells, numbers.NUMBER).sum()), sheet, grid))
        if tried[-1][0] >= _LEAST_NUMBERS:
            break
    _, sheet, grid = max(tried, key=lambda each: each[0])
    report.warnings.append(
        f'{source.name} has the sheets {quoted(names)}, and "{sheet.name}" was read. The '
        "option sheet chooses another."
    )
    return grid


def _sheet_number(source: Source, sheet: int | str, names: Sequence[str]) -> int:
    if str(sheet) in names:
        return names.index(str(sheet))
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return int(sheet) - 1
    raise InputError(f'{source.name} has no sheet "{sheet}". {suggest(sheet, names)}')


def _sheet_grid(source: Source, sheet: Sheet) -> Grid:
    rows = sheet.rows()
    values = [value for row in rows for value in row]
    typed = np.array([type(value) in (int, float) for value in values], dtype=bool)
    offsets = np.cumsum([0, *map(len, rows)])
    cells, lines = texts([_as_text(value) for value in values]), np.arange(1, len(rows) + 1)
    return Grid(source.name, f'workbook sheet "{sheet.name}"', cells, offsets, lines, typed)


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def parquet_grid(source: Source) -> Grid:
    """Return a Parquet file's column names as header rows, above its values. Rows count from 1."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(source.content))
        about = file.metadata
        limits.check_cells(source.name, about.num_rows * about.num_columns)
        groups = (about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.check_bytes(source.name, sum(groups))
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{source.name} cannot be read as Parquet: {error}. Write or download it again."
        ) from None
    levels = frame.columns.nlevels
    named = [(label if levels > 1 else (label,), column) for label, column in frame.items()]
    if not isinstance(frame.index, pd.RangeIndex):
        for level in reversed(range(frame.index.nlevels)):
            index = frame.index.get_level_values(level)
            if index.name is not None or index.dtype.kind not in "iu":
                named.insert(0, (("",) * (levels - 1) + (index.name or "",), index.to_series()))

    height, width = levels + len(frame), len(named)
    pieces = [
        piece
        for label, column in named
        for piece in (texts([*map(str, label)]), _column_text(column))
    ]
    cells = pa.concat_arrays([texts([]), *pieces])
    cells = cells.take(np.arange(height * width).reshape(width, height).T.ravel())
    typed = np.tile(np.array([column.dtype.kind in "fiu" for _, column in named], bool), height)
    lines = np.arange(height) - levels + 1
    return Grid(source.name, "Parquet", cells, np.arange(height + 1) * width, lines, typed)


def _column_text(column: pd.Series) -> Any:
    if column.dtype.kind == "f":
        return pc.cast(pa.array(column.to_numpy(float, na_value=np.nan)), pa.large_string())
    codes, distinct = pd.factorize(column)
    return texts([*(_as_text(value) for value in distinct), ""]).take(codes % (len(distinct) + 1))
