"""Workbooks and Parquet files as grids."""

import datetime
import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook

from ....common.errors import InputError, quoted, suggest
from .. import limits
from ..layout import numbers
from ..report import ReadReport
from .grid import Grid, matches, texts
from .sources import Source


def workbook_grid(source: Source, sheet: int | str | None, report: ReadReport) -> Grid:
    """Return the cells of the chosen sheet, or else of the first that holds a table of numbers."""
    _check_extent(source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        names = book.sheet_names
        for name in names if sheet is None else [_sheet_name(source, sheet, names)]:
            grid = _sheet_grid(source, name, book.get_sheet_by_name(name).to_python(False))
            if sheet is not None or len(names) == 1 or _holds_table(grid):
                break
    except CalamineError as error:
        raise InputError(
            f"{source.name} cannot be read as a workbook: {error}. Open it and save it again, "
            "without a password."
        ) from None
    if sheet is None and len(names) > 1:
        report.warnings.append(
            f'{source.name} has the sheets {quoted(names)}, and "{name}" was read. The option '
            "sheet chooses another."
        )
    return grid


def _check_extent(source: Source) -> None:
    """Refuse a sheet with far-flung cells: it is small on disk, but is loaded as a rectangle."""
    if not source.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                xml = archive.read(member)
                rows = max(map(int, re.findall(rb'row r="(\d+)"', xml)), default=0)
                letters = set(re.findall(rb'c r="([A-Z]{1,3})\d', xml))
                columns = (sum((c - 64) * 26**k for k, c in enumerate(x[::-1])) for x in letters)
                limits.check_cells(source.name, rows * max(columns, default=0))


def _sheet_name(source: Source, sheet: int | str, names: Sequence[str]) -> str:
    if str(sheet) in names:
        return str(sheet)
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f'{source.name} has no sheet "{sheet}". {suggest(sheet, names)}')


def _holds_table(grid: Grid) -> bool:
    return int(matches(grid.cells, numbers.NUMBER).sum()) >= 10


def _sheet_grid(source: Source, name: str, rows: Sequence[Sequence[Any]]) -> Grid:
    values = [value for row in rows for value in row]
    typed = np.array([type(value) in (int, float) for value in values], dtype=bool)
    offsets = np.cumsum([0, *map(len, rows)])
    cells, lines = texts([_as_text(value) for value in values]), np.arange(1, len(rows) + 1)
    return Grid(source.name, f'workbook sheet "{name}"', cells, offsets, lines, typed)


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
