"""Fields, long tables and several files."""

import pandas as pd
import pytest

from flexm import InputError, read_data
from tests.storage.reader.samples import CSV, NAMES, PRICES, RETURNS, assert_same, bars

BY_ASSET = pd.concat({name: bars(name) for name in NAMES}, axis=1, names=["Ticker", "Price"])
LONG = pd.concat({name: bars(name) for name in NAMES}, names=["Symbol"]).reset_index()
TIDY = PRICES.melt(ignore_index=False, var_name="who", value_name="how much").reset_index()


def merged_cells():
    first, rest = BY_ASSET.to_csv().split("\n", 1)
    return (
        ",".join(name if k % 6 == 1 else "" for k, name in enumerate(first.split(",")))
        + "\n"
        + rest
    )


FORMS = {
    "assets over fields": BY_ASSET.to_csv(),
    "fields over assets": BY_ASSET.swaplevel(axis=1)
    .sort_index(axis=1, level=0, sort_remaining=False)
    .to_csv(),
    "merged cells": merged_cells(),
    "one field over assets": pd.concat({"Close": PRICES}, axis=1).to_csv(),
    "two levels in parquet": BY_ASSET.to_parquet(),
    "joined names": BY_ASSET.set_axis([f"{a}.{f}" for a, f in BY_ASSET], axis=1).to_csv(),
    "joined names, field first": BY_ASSET.set_axis(
        [f"{f}_{a}" for a, f in BY_ASSET], axis=1
    ).to_csv(),
    "long": LONG.to_csv(index=False),
    "long by date": LONG.sort_values("Date", kind="stable").to_csv(index=False, sep=";"),
    "long with row numbers": LONG.to_csv(),
    "long in parquet": LONG.set_index(["Date", "Symbol"]).to_parquet(),
    "long with unknown names": TIDY.to_csv(index=False),
    "long without a header": TIDY.to_csv(index=False, header=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_adjusted_close_of_each_asset_is_found(read, form):
    assert_same(read(FORMS[form]).returns)


@pytest.mark.parametrize("form", ["assets over fields", "long"])
def test_options_choose_the_field_assets_and_dates(read, form):
    options = {"assets": ["Big Co", "LOW"], "start": "2024-02-01", "end": "2024-02-29"}
    closes = (PRICES + 7).loc["2024-02", options["assets"]]
    data = read(FORMS[form], field="close", method="simple", units="decimal", **options)
    assert_same(data.returns, closes.pct_change()[1:])
    with pytest.raises(InputError, match=r'no field "Clos". Did you mean "Close"'):
        read(FORMS[form], field="Clos")
    with pytest.raises(InputError, match=r'no asset "Big". '):
        read(FORMS[form], assets=["Big"])
    with pytest.raises(InputError, match="known to hold returns"):
        read(FORMS[form], "returns")


def test_one_file_an_asset(tmp_path):
    bars("Nestlé").to_csv(tmp_path / "Nestlé.csv")
    bars("LOW").assign(Symbol="LOW").to_csv(tmp_path / "download (1).csv")
    PRICES["Big Co"].rename("Close")[:40].to_csv(tmp_path / "Big Co.csv.gz")
    PRICES["Big Co"][30:].to_csv(tmp_path / "later.csv")
    for files in (tmp_path, tmp_path / "*.csv*", list(tmp_path.iterdir())):
        assert_same(read_data(files, "prices", assets=NAMES).returns)
    (PRICES["Big Co"][30:] + 1).to_csv(tmp_path / "later.csv")
    with pytest.raises(InputError, match='different values for "Big Co" at 2024-02-13'):
        read_data(tmp_path, "prices")


def test_monthly_files_are_matched_by_month_and_other_frequencies_refused(tmp_path):
    for name, frequency in {"LOW": "BME", "Big Co": "ME"}.items():
        months = pd.date_range("2015-01-01", periods=60, freq=frequency)
        PRICES[name].set_axis(months).to_csv(tmp_path / f"{name}.csv")
    assert_same(
        read_data(tmp_path, "prices").returns, RETURNS[["Big Co", "LOW"]].set_axis(months[1:])
    )
    PRICES["Nestlé"].to_csv(tmp_path / "daily.csv")
    with pytest.raises(InputError, match=r"is monthly, but .*daily\.csv is daily"):
        read_data(tmp_path, "prices")


def test_a_long_file_of_returns_with_codes_and_changing_names(read):
    text = (
        "PERMNO,date,COMNAM,PRC,RET\n"
        "101,20240102,OLD INC,-5.5,0.01\n101,20240103,NEW INC,5.6,0.02\n"
        "101,20240104,NEW INC,5.7,-0.03\n"
        "101,20240105,NEW INC,5.7,0.04\n202,20240102,B CO,9,C\n202,20240103,B CO,9,-0.01\n"
        "202,20240104,B CO,9,0.00\n202,20240105,B CO,9,-66.0\n"
    )
    returns = read(text, "returns", gaps="common").returns
    assert returns.to_dict("list") == {"101": [0.02, -0.03], "202": [-0.01, 0.0]}


def test_a_series_under_rows_of_metadata_with_a_column_of_flags(read):
    text = (
        '"";FX.USD;FX.USD_FLAGS\n"";Kurs / 1 EUR;\nStellen;4;\nStand;14.04.2024 16:01:15 Uhr;\n'
        "2024-01-04;1,1000;\n2024-01-05;1,2100;\n2024-01-06;.;Kein Wert\n2024-01-07;.;Kein Wert\n"
        "2024-01-08;1,0890;\n"
    )
    returns = read(text, method="simple").returns
    assert returns["FX.USD"].to_list() == pytest.approx([10, -10])


def test_months_above_a_table_of_years(read):
    months = "".join(f"2023{m:02} ,{m}.5 ,-0.{m}\n" for m in range(1, 13))
    text = f"Made from the 202312 database.\n\n,Mkt,SMB\n{months}\n Annual\n,Mkt,SMB\n2023 ,9 ,9\n"
    returns = read(text, "returns").returns
    assert returns.shape == (12, 2)
    assert returns["Mkt"]["2023-12-31"] == 12.5


def test_an_asset_column_can_be_named(read):
    numbered = TIDY.assign(who=TIDY["who"].map(NAMES.index) + 1)
    with pytest.raises(InputError, match=r"duplicate rows.*asset_column"):
        read(numbered.to_csv(index=False))
    returns = read(numbered.to_csv(index=False), asset_column="who").returns
    assert_same(returns, RETURNS.set_axis([*"123"], axis=1))


def test_empty_files_among_others_are_listed_together(tmp_path):
    bars("LOW").to_csv(tmp_path / "LOW.csv")
    for name in (gone := [f"gone{k}" for k in range(12)]):
        (tmp_path / f"{name}.csv").write_text("" if name == "gone3" else "Date,Close\n")
    for options, told in (({}, "warnings"), ({"assets": "LOW"}, "notes")):
        data = read_data(tmp_path, "prices", **options)
        assert_same(data.returns, RETURNS[["LOW"]])
        (message,) = getattr(data.report, told)
        assert all(f"{name}.csv" in message for name in gone)
    with pytest.raises(InputError, match=r"gone3\.csv is empty"):
        read_data(tmp_path, "prices", assets=["LOW", "gone3"])
    (tmp_path / "odd.csv").write_text(CSV.replace(",", "~"))
    with pytest.raises(InputError, match=r"odd\.csv.*delimiter"):
        read_data(tmp_path, "prices")
