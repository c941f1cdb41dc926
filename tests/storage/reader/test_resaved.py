"""The same table, saved in other ways, gives the same returns or an error that names the cause."""

import contextlib
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from flexm.storage.reader import limits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexm import InputError, read_data
from tests.storage.reader.samples import (
    BODY,
    CSV,
    DATES,
    HEADER,
    PRICES,
    RETURNS,
    assert_same,
    with_line,
)


def spelt(mark, decimal, sep=";"):
    swap = str.maketrans({",": mark, ".": decimal})
    return PRICES.map(lambda x: f"{x:,.2f}".translate(swap)).to_csv(sep=sep)


def dated(labels):
    return PRICES.set_axis(pd.Index(labels, name="Date")).to_csv()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, **options)
    return buffer.getvalue()


FORMS = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "tabs": PRICES.to_csv(sep="\t"),
    "bars": PRICES.to_csv(sep="|"),
    "spaces": PRICES.to_csv(sep=" "),
    "aligned": PRICES.reset_index().to_string(index=False, col_space=12),
    "padded": CSV.replace(",", " , "),
    "all quoted": PRICES.to_csv(quoting=1),
    "wrapped name": CSV.replace("Big Co", '"Big\nCo"'),
    "declared delimiter": "sep=;\n" + PRICES.to_csv(sep=";"),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "decimal commas": spelt("", ","),
    "quoted decimal commas": spelt("", ",", sep=","),
    "german": spelt(".", ","),
    "french": spelt("\u202f", ","),
    "swiss": spelt("'", "."),
    "american": spelt(",", ".", sep=","),
    "dollars": PRICES.map("${:.2f}".format).to_csv(),
    "exponents": PRICES.to_csv(float_format="%.8E"),
    "titles": 'Closing prices, in "local money\n2024-04-01\nSource,Us\n\n' + CSV,
    "title without a blank": "Closing prices\nExported,2024-04-01\n" + CSV,
    "groups and units": f",Europe,America,\n{HEADER}\n,CHF,USD,EUR\n{BODY}",
    "blank after header": f"{HEADER}\n\n{BODY}",
    "blank rows": CSV.replace("\n2024-02", "\n,,,\n\n2024-02"),
    "comment": CSV.replace("\n2024-02-05", "\n# checked, twice\n2024-02-05"),
    "repeated header": CSV.replace("\n2024-02-05", f"\n{HEADER}\n2024-02-05"),
    "repeated rows": CSV + BODY,
    "footer": CSV + "Total,1,2,3\n\nCopyright 2024, all rights reserved\n",
    "second table": CSV + "\nVolumes\n" + (PRICES * 0 + 5).to_csv(),
    "second table untitled": CSV + "\n" + (PRICES * 0 + 5).to_csv(),
    "second table at once": CSV + PRICES.add_suffix(" volume").mul(3).to_csv(),
    "newest first": PRICES[::-1].to_csv(),
    "shuffled": PRICES.sample(frac=1, random_state=0).to_csv(),
    "row numbers": PRICES.reset_index().to_csv(),
    "dates last": PRICES.assign(Date=DATES).to_csv(index=False),
    "R row names": CSV.removeprefix("Date,"),
    **{
        pattern: dated(DATES.strftime(pattern))
        for pattern in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d-%b-%y"),
            *("%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%m/%d/%Y 4:00 PM", "%Y-%m-%dT00:00:00Z"),
        )
    },
    "german months": dated(DATES.strftime("%d. %b %Y").str.replace("Mar", "März")),
    "japanese": dated([f"{day.year}年{day.month}月{day.day}日" for day in DATES]),
    "new york": dated(DATES.tz_localize("America/New_York")),
    "tokyo": dated(DATES.tz_localize("Asia/Tokyo")),
    "serials": dated((DATES - pd.Timestamp("1899-12-30")).days),
    "unnamed serials": dated((DATES - pd.Timestamp("1899-12-30")).days).removeprefix("Date"),
    "unix time": dated((DATES - pd.Timestamp("1970-01-01")).days * 86400),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped({"d/p.csv": CSV, "README.txt": "hello", "__MACOSX/._p.csv": b"\0"}),
    "xlsx": workbook({"Prices": PRICES}, startrow=3, startcol=1),
    "xlsx with notes": workbook({"Notes": pd.DataFrame(["hello"]), "Prices": PRICES}),
    "xlsx of text": workbook({"Prices": PRICES.map(lambda x: f"{x:.2f}".replace(".", ","))}),
    "parquet": PRICES.to_parquet(),
    "parquet with a column of dates": PRICES.tz_localize("Asia/Tokyo").reset_index().to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_returns(read, form):
    assert_same(read(FORMS[form]).returns)


@pytest.mark.parametrize(
    ("form", "warning"),
    [
        ("cp1252", "read as Windows-1252"),
        ("second table", 'line 63: the table ends before "Volumes"'),
        ("footer", 'line 62: the table ends before "Total'),
        ("shuffled", "out of order"),
        ("xlsx with notes", '"Prices" was read'),
    ],
)
def test_choices_are_reported(read, form, warning):
    [given] = read(FORMS[form]).report.warnings
    assert warning in given


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_no_dates(read, sep, decimal, header, columns):
    table = RETURNS.iloc[:, :columns].round(4)
    data = read(table.to_csv(sep=sep, decimal=decimal, index=False, header=header), "returns")
    assert np.array_equal(data.returns, table)
    assert list(data.returns.index) == list(range(1, 60))
    assert (list(data.returns) == list(table)) == header


@pytest.mark.parametrize("line", [0, 1, 3])
def test_a_bad_number_without_dates_is_never_taken_for_a_header_or_footer(read, line):
    lines = ["0.1,0.2", "0.3,-0.1", "0.2,0.4", "-0.2,0.1"]
    lines[line] = "0.1.2,0.2"
    with pytest.raises(InputError, match=f"line {line + 2}.*not a number"):
        read("\n".join(["x,y", *lines]), "returns")


def test_whole_prices_that_could_be_serials_are_not_dates(read):
    table = (PRICES.iloc[:, [2, 1]] * 3).round().astype(int)
    assert read(table.to_csv(index=False)).returns.shape == (59, 2)


@pytest.mark.parametrize("pattern", ["%Y%m", "%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m"])
def test_a_month_stands_for_its_last_day(read, pattern):
    months = pd.date_range("1998-01-31", periods=60, freq="ME")
    assert list(read(dated(months.strftime(pattern))).returns.index) == list(months[1:])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("first", "step"),
    [("1927-12-01", "B"), ("1999-12-01", "B"), ("2019-12-02", "B"), ("1921-01-31", "21ME")],
)
def test_two_digit_years_follow_on_and_lie_in_the_past(read, first, step, order):
    days = pd.date_range(first, periods=60, freq=step)
    text = PRICES.set_axis(days.strftime("%d-%b-%y"))[::order].to_csv()
    assert list(read(text).returns.index) == list(days[1:])


def test_two_digit_years_in_a_long_table_of_seventy_years(read):
    days = pd.date_range("1950-06-30", periods=60, freq="14ME")
    long = PRICES.set_axis(days.strftime("%d-%b-%y")).melt(ignore_index=False)
    assert_same(read(long.to_csv()).returns, RETURNS.set_axis(days[1:]))


@pytest.mark.parametrize(
    "mark", ["", ".", "null", "#N/A", "NA", "n/a", "NaN", "-", "-99.99", "C", "#N/A N/A", "#DIV/0!"]
)
def test_missing_values(read, mark):
    row = PRICES.iloc[9]
    data = read(with_line(11, f"{row.name:%F},{row.iloc[0]},{mark},{row.iloc[2]}"))
    assert data.returns["LOW"].iloc[8] == 0
    assert data.report.warnings == ['Filled 1 missing value with the last price: "LOW" 1.']


def test_percent_signs_brackets_and_minus_signs(read):
    data = read("Date,A,B\n2024-01-02,1.5%,(0.25%)\n2024-01-03,\u22122 %,0\n", "returns")
    assert data.returns.to_numpy().tolist() == [[1.5, -0.25], [-2, 0]]
    assert data.units == "as in the file: percent"


AMBIGUOUS_DAYS = "Date,A\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n"
AMBIGUOUS_MARKS = "Date;A\n2024-01-02;1.234\n2024-01-03;987\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AMBIGUOUS_DAYS, r'line 2: "01/02/2024" may have the day or the month first.*dayfirst'),
        (AMBIGUOUS_DAYS + "13/04/2024,1\n04/14/2024,1", "line 5.*day first.*line 6.*month first"),
        (AMBIGUOUS_MARKS, 'line 2: "A" has "1.234".*option decimal'),
        (dated(DATES[:60].strftime("%y/%m/%d")), "line.*(four digits|not a date)"),
        (with_line(5, "2024-01-05,95,0,12000"), 'line 5: "LOW" has the price 0 on 2024-01-05. Rem'),
        (with_line(5, "2024-01-05,95,about 990,12000"), 'line 5: "LOW" has "about 990".*not a num'),
        (with_line(5, "2024-01-05,95,inf,12000"), 'line 5: "LOW" has "inf".*infinite'),
        (with_line(5, '2024-01-05,95,"990,5",12000'), 'line 5.*the decimal mark is "."'),
        (with_line(5, "2024-01-05,95,9%,12000"), "percent sign"),
        (with_line(5, "2024-01-05,95,12000"), "line 5 has 3 cells, where 4"),
        (with_line(5, "2024-01-05,95,990,12,000"), "line 5 has 5 cells, where 4"),
        (with_line(5, "2024-02-30,95,990,12000"), 'line 5: "2024-02-30" is not a date'),
        (with_line(5, "Friday,95,990,12000"), 'line 5: "Friday" is not a date'),
        (with_line(2, "2024-01-O2,95,990,12000"), 'line 2: "2024-01-O2" is not a date'),
        (with_line(61, "2024-03-2x,95,990,12000"), 'line 61: "2024-03-2x" is not a date'),
        (with_line(5, "2024-01-04,95,990,12000"), "line 4.*on 2024-01-04, but line 5 has 95"),
        (with_line(1, "Date,A,B,A"), 'name "A" is duplicated'),
        (dated(np.round(2024 + np.arange(60) / 252, 3)), "not a date in a known form"),
        (PRICES.T.to_csv(), "dates run along a row"),
        (PRICES.assign(Other=DATES.shift(1)).to_csv(), "hold different dates"),
        (RETURNS.to_csv(), 'may be returns: set kind to "returns"'),
        (HEADER, "no rows of numbers"),
        ("", "is empty"),
        ("<!DOCTYPE html><html>Too many requests</html>", "If a download failed"),
        (bytes(range(256)), "not a table of text"),
        (FORMS["gzip"][:-20], "cannot be unpacked"),
        (FORMS["zip"][:-20], "cannot be unpacked"),
        (FORMS["parquet"][:-20], "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=rf"prices\.csv.*{message}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read(AMBIGUOUS_DAYS, dayfirst=True).frequency == "monthly"
    assert read(AMBIGUOUS_DAYS, dayfirst=False).frequency == "daily"
    assert read(AMBIGUOUS_MARKS, decimal=",").returns.iloc[0, 0] == pytest.approx(-22.33, abs=0.01)
    cyrillic = CSV.replace("Nestlé", "Газпром").encode("cp1251")
    assert read(cyrillic, encoding="cp1251").returns.columns[0] == "Газпром"
    assert_same(read(PRICES.to_csv(sep="~"), delimiter="~").returns)
    assert_same(read(PRICES.assign(Paid=DATES.shift(2)).to_csv(), date_column="date").returns)
    book = workbook({"Volumes": PRICES * 0 + 1, "Prices": PRICES})
    for sheet in ("Prices", 2):
        assert_same(read(book, sheet=sheet).returns)
    with pytest.raises(InputError, match=r'no sheet "Price". Did you mean "Prices"'):
        read(book, sheet="Price")


@pytest.mark.parametrize("form", ["tabs", "gzip", "zip", "xlsx", "parquet"])
@pytest.mark.parametrize(("limit", "value"), [("ASSETS", 2), ("BYTES", 1500), ("CELLS", 150)])
def test_limits(read, monkeypatch, form, limit, value):
    monkeypatch.setattr(limits, f"MOST_{limit}", value)
    with pytest.raises(InputError, match="limit"):
        read(FORMS[form])


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv cannot be read"):
        read_data(tmp_path / "absent.csv", "prices")


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    form=st.sampled_from([name for name, content in FORMS.items() if isinstance(content, str)]),
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 12), st.text('\n,;" .-019eA%/²', max_size=3)),
        max_size=3,
    ),
    length=st.integers(0, 3000),
)
def test_damaged_text_is_read_or_refused_but_never_crashes(read, form, edits, length):
    text = FORMS[form][:length]
    for at, removed, inserted in edits:
        text = text[:at] + inserted + text[at + removed :]
    with contextlib.suppress(InputError):
        assert np.isfinite(read(text).returns.to_numpy()).all()
