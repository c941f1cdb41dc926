"""A table gives the same text in every encoding, wherever its few special characters are."""

import codecs
import random

import pandas as pd
import pytest
from flexm.storage.reader.formats.encodings import decoded

from flexm import InputError
from tests.storage.reader.samples import CSV, assert_same

WESTERN = ["Nestlé", "Société Générale", "Ørsted", "Müller", "Price in €", "£", "L\u2019Oréal"]
EASTERN = ["Газпром", "トヨタ自動車", "贵州茅台", "삼성전자"]
SAVED_AS = [
    ("cp1252", b""),
    ("utf-8", b""),
    ("utf-8", codecs.BOM_UTF8),
    ("utf-16-le", b""),
    ("utf-16-le", codecs.BOM_UTF16_LE),
    ("utf-16-be", b""),
    ("utf-16-be", codecs.BOM_UTF16_BE),
    ("utf-32-le", codecs.BOM_UTF32_LE),
    ("utf-32-be", codecs.BOM_UTF32_BE),
]


def tables(names):
    """Yield tables with a name in the header, in a footnote or in each row, and one with no-break
    spaces in its numbers."""
    draw = random.Random(0)
    for name in names:
        for rows in (3, 40, 2000):
            dates = pd.bdate_range("2001-01-01", periods=rows).strftime("%Y-%m-%d")
            body = "".join(f"{date};{draw.uniform(1, 5000):,.2f}\n" for date in dates)
            plain = body.replace(",", "")
            for text in (
                f"Date;{name}\n{plain}",
                f"Date;Close\n{plain}Source: {name}\n",
                "Date;Close;Name\n" + plain.replace("\n", f";{name}\n"),
                "Date;Close\n" + body.replace(",", "\xa0"),
            ):
                yield text.replace(";", draw.choice(",;\t")).replace(
                    "\n", draw.choice(["\n", "\r\n"])
                )


@pytest.mark.parametrize(("encoding", "mark"), SAVED_AS)
def test_the_text_is_the_one_that_was_saved(encoding, mark):
    for text in tables(WESTERN if encoding == "cp1252" else WESTERN + EASTERN):
        assert str(decoded(mark + text.encode(encoding))) == text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_one_character_at_the_end_of_a_large_file_decides(encoding):
    text = "2001-01-01,1234.56\n" * 600_000 + "Nestlé\n"
    assert str(decoded(text.encode(encoding))).endswith("56\nNestlé\n")


@pytest.mark.parametrize("saved_as", ["cp1251", "utf-8-sig", "utf-16"])
def test_the_option_names_the_encoding_of_files_without_a_mark(read, saved_as):
    content = CSV.replace("Nestlé", "Газпром").encode(saved_as)
    data = read(content, encoding="Windows 1251")
    assert data.returns.columns[0] == "Газпром"
    assert not any("UTF-8" in warning for warning in data.report.warnings)


@pytest.mark.parametrize(
    ("encoding", "name"), [("gbk", "联通"), ("iso-2022-jp", "トヨタ"), ("mac_croatian", "Kraš")]
)
def test_the_option_holds_where_the_bytes_suggest_another_encoding(read, encoding, name):
    content = CSV.replace("Nestlé", name).encode(encoding)
    assert read(content, encoding=encoding).returns.columns[0] == name


def test_an_option_that_does_not_fit_is_refused(read):
    with pytest.raises(InputError, match=r"prices\.csv is not valid utf-8"):
        read(CSV.encode("cp1252"), encoding="utf-8")


def test_another_code_page_keeps_its_numbers_and_gets_a_warning(read):
    data = read(CSV.replace("Nestlé", "Müller").encode("cp850"))
    assert any("read as Latin-1" in warning for warning in data.report.warnings)
    assert_same(data.returns.rename(columns={"M\x81ller": "Nestlé"}))


@pytest.mark.parametrize("size", [200, 5000])
def test_bytes_that_are_no_text_are_refused(read, size):
    with pytest.raises(InputError, match=r"prices\.csv is not a table of text"):
        read(random.Random(0).randbytes(size))
