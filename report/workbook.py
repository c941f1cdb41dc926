"""Tables as the sheets of an Excel workbook, in which numbers are numbers and text stays text."""

import io
import math
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

_AUTHOR = "flexm"
_WIDEST_COLUMN = 100
_PERCENTAGES = ("utilisation", "warn_at", "coverage", "level", "estimated")
_STATUS_COLOURS = dict.fromkeys(["breach", "failed", "unknown"], "#F8CBAD") | {"warning": "#FFE699"}


def is_own_workbook(content: bytes) -> bool:
    """Tell whether flexm wrote a workbook."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return f">{_AUTHOR}<".encode() in archive.read("docProps/core.xml")
    return False


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Return a workbook with a sheet for each table, whose header and first column stay in view."""
    with Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"author": _AUTHOR})
        for name, table in sheets.items():
            _write_sheet(book, book.add_worksheet(name), table)
    return buffer.getvalue()


def _write_sheet(book: Any, sheet: Any, table: pd.DataFrame) -> None:
    heading = book.add_format({"bold": True, "bottom": 1})
    # Amounts and weights may share a column, so each cell's size decides its decimals. One format
    # with conditions would do that too, but LibreOffice then drops a small number's minus sign.
    whole = book.add_format({"num_format": "#,##0"})
    for k, (name, column) in enumerate(table.items()):
        sheet.write_string(0, k, str(name), heading)
        cells = column.tolist()
        if column.dtype.kind == "b":
            sheet.write_column(1, k, cells)
        if column.dtype.kind in "fiu":
            number_format = book.add_format({"num_format": _number_format(str(name), column)})
            large = number_format if name in _PERCENTAGES else whole
            sheet.set_column(k, k, max(len(str(name)) + 3, _width(column)))
            for row, cell in enumerate(cells, 1):
                if math.isfinite(cell):
                    sheet.write_number(row, k, cell, large if abs(cell) >= 1000 else number_format)
            continue
        texts = [(row, cell) for row, cell in enumerate(cells, 1) if isinstance(cell, str) and cell]
        longest = max([len(str(name)) + 2, *(len(cell) for _, cell in texts)])
        sheet.set_column(k, k, min(longest + 2, _WIDEST_COLUMN))
        marks = _status_formats(book) if name == "status" else {}
        for row, cell in texts:
            sheet.write_string(row, k, cell, marks.get(cell))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


def _status_formats(book: Any) -> dict[str, Any]:
    return {word: book.add_format({"bg_color": each}) for word, each in _STATUS_COLOURS.items()}


def _number_format(name: str, column: pd.Series) -> str:
    if name in _PERCENTAGES:
        return "0.0%"
    return "0" if column.dtype.kind in "iu" else "0.000"


def _width(column: pd.Series) -> int:
    sizes = np.abs(column.to_numpy(float))
    return len(f"{sizes[np.isfinite(sizes)].max(initial=0.0):,.0f}") + 6
