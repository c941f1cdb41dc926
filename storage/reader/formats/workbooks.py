"""The sheets of Excel and OpenDocument workbooks, as rows of Python values."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ....common.errors import InputError
from .. import limits
from .sources import UNPACKING_ERRORS, Source

Rows = Sequence[Sequence[Any]]

# A cell that is only formatted closes its tag at once, and is not loaded.
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^>/]*><(?!/)')


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Rows]


def sheets_of(source: Source) -> list[Sheet]:
    """Return a workbook's sheets, whose rows are read on demand."""
    return _zipped_sheets(source) if source.content.startswith(b"PK") else _xls_sheets(source)


@contextmanager
def _reading(source: Source, *errors: type[Exception]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(
            f"{source.name} cannot be read as a workbook: {error}. Open it and save it again, "
            "without a password."
        ) from None


def _zipped_sheets(source: Source) -> list[Sheet]:
    with _reading(source, OSError, *UNPACKING_ERRORS):
        _check_extent(source)
    with _reading(source, CalamineError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))

    def rows(name: str) -> Rows:
        with _reading(source, CalamineError):
            return book.get_sheet_by_name(name).to_python(False)

    return [
        Sheet(each.name, each.visible == SheetVisibleEnum.Visible, partial(rows, each.name))
        for each in book.sheets_metadata
    ]


def _check_extent(source: Source) -> None:
    """Refuse a sheet with far-flung values: it is small on disk, but is loaded as a rectangle."""
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                cells = _FILLED_CELL.findall(archive.read(member))
                rows = max((int(row) for _, row in cells), default=0)
                letters = {column for column, _ in cells}
                columns = (sum((c - 64) * 26**k for k, c in enumerate(x[::-1])) for x in letters)
                limits.check_cells(source.name, rows * max(columns, default=0))


def _xls_sheets(source: Source) -> list[Sheet]:
    """Return the sheets of an old .xls workbook, read with xlrd.

    calamine garbles the text of files that declare a code page, as MSCI's do.
    """
    import xlrd

    with _reading(source, Exception):  # a damaged file can make xlrd raise anything
        book = xlrd.open_workbook(
            file_contents=source.content, logfile=io.StringIO(), ignore_workbook_corruption=True
        )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.value < 1:
                return moment.time()
            return moment if cell.value % 1 else moment.date()
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Rows:
        with _reading(source, OverflowError):
            return [[*map(value, row)] for row in sheet.get_rows()]

    return [Sheet(each.name, not each.visibility, partial(rows, each)) for each in book.sheets()]
