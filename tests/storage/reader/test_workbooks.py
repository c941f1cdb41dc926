"""Workbooks with hidden sheets, stray formats and a declared code page."""

import io

import openpyxl
import pytest
import xlwt

from flexm import InputError
from tests.storage.reader.samples import NAMES, PRICES, assert_same

ROWS = [["Date", *NAMES], *([day.to_pydatetime(), *row] for day, *row in PRICES.itertuples())]
VOLUMES = [ROWS[0], *([row[0], 5, 6, 7] for row in ROWS[1:])]


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def xlsx(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    return book


def xls(sheets, hidden=()):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value, *([day] if i and not j else []))
    return book


@pytest.mark.parametrize("form", [xlsx, xls])
def test_a_hidden_sheet_is_read_only_if_it_is_chosen(read, form):
    book = saved(form({"Cache": VOLUMES, "Notes": [["See over"]], "Prices": ROWS}, ["Cache"]))
    data = read(book)
    assert_same(data.returns)
    assert '"Prices" was read' in data.report.warnings[0]
    assert not read(book, sheet="Cache").returns.any(axis=None)


def test_a_small_visible_table_beats_a_hidden_one_and_a_later_note(read):
    book = xlsx({"Cache": VOLUMES, "Prices": ROWS[:3], "Notes": [["End"]]}, ["Cache"])
    assert read(saved(book)).returns.shape == (1, 3)


def test_only_cells_with_values_count_towards_the_limit(read):
    book = xlsx({"Prices": ROWS})
    far = book["Prices"].cell(1_048_576, 100)
    far.number_format = "0.00"
    assert_same(read(saved(book)).returns)
    far.value = 1
    with pytest.raises(InputError, match="spans 104,857,600 cells"):
        read(saved(book))


def test_an_old_workbook_that_declares_a_code_page_keeps_its_names(read):
    record = b"\x42\x00\x02\x00"
    unicode, western = (record + page.to_bytes(2, "little") for page in (1200, 1252))
    book = saved(xls({"Prices": ROWS}))
    assert book.count(unicode) == 1
    assert_same(read(book.replace(unicode, western)).returns)
