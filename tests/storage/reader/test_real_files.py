"""Vendors' downloads, against pandas told by hand how each is laid out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flexm import read_data

BY_HAND = {
    "bundesbank_semicolon.csv": (1, {"sep": ";", "skiprows": 9, "header": None, "decimal": ","}),
    "fred_VIXCLS.csv": ("VIXCLS", {}),
    "investing_com.csv": ("Price", {"thousands": ","}),
    "stooq_en.csv": ("Close", {}),
    "yahoo_old_descending.csv": ("Adj Close", {}),
    "yahoo_single.csv": ("Adj Close", {}),
    "yfinance_multi.csv": ("Adj Close", {"header": [0, 1]}),
}


def assert_returns_of(returns, prices):
    expected = 100 * np.log(pd.DataFrame(prices).dropna().sort_index()).diff()[1:]
    assert list(returns.index) == list(expected.index)
    assert_allclose(returns, expected, atol=1e-10)


@pytest.mark.parametrize("name", BY_HAND)
def test_text_files_of_prices(shared, name):
    path, (column, options) = shared / "data/raw" / name, BY_HAND[name]
    prices = pd.read_csv(path, index_col=0, parse_dates=True, na_values=".", **options)[column]
    assert_returns_of(read_data(path, "prices").returns, prices)


def test_an_old_workbook(shared):
    path = shared / "data/raw/msci_export.xls"
    sheet = pd.read_excel(
        path, engine="calamine", skiprows=6, nrows=617, index_col=0, thousands=","
    )
    prices = sheet.set_axis(pd.to_datetime(sheet.index, format="%b %d, %Y"))
    assert_returns_of(read_data(path, "prices").returns, prices)


def test_files_of_returns(shared):
    raw = shared / "data/raw"
    tsay = raw / "tsay_d-fxsk9904.txt"
    assert_allclose(read_data(tsay, "returns").returns, np.loadtxt(tsay))
    french = pd.read_csv(raw / "french_emerging5.csv", skiprows=6, nrows=390, index_col=0)
    returns = read_data(raw / "french_emerging5.csv", "returns", gaps="common").returns
    assert_allclose(returns, french[(french != -99.99).all(axis=1)])
    crsp = pd.read_csv(raw / "crsp_long.csv", na_values="C")
    wide = crsp.pivot(index="date", columns="PERMNO", values="RET")
    for gaps, axis in (("common", 0), ("drop", 1)):
        returns = read_data(raw / "crsp_long.csv", "returns", gaps=gaps).returns
        assert_allclose(returns, wide.dropna(axis=axis))


def test_daily_index_levels_give_the_weekly_returns(shared):
    options = {"frequency": "W-WED", "gaps": "common"}
    returns = read_data(shared / "data/g7_daily_prices_local.csv", "prices", **options).returns
    expected = pd.read_csv(shared / "data/g7_weekly_returns.csv", index_col=0, parse_dates=True)
    assert list(returns.index) == list(expected.index)
    assert_allclose(returns, expected, atol=2e-5)  # the levels were rounded later


def test_exchange_rates_give_the_dollar_returns_between_trading_days(shared):
    currencies = {name: name for name in ("Japan", "Canada", "Switzerland")}
    currencies |= {"UK": "United Kingdom", "France": "Euro", "Germany": "Euro"}
    options = {"fx": shared / "data/fx_daily_per_usd.csv", "currencies": currencies}
    local = shared / "data/g7_daily_prices_local.csv"
    returns = read_data(local, "prices", gaps="common", **options).returns
    dollars = pd.read_csv(shared / "data/g7_daily_prices_usd.csv", index_col=0, parse_dates=True)
    expected = 100 * np.log(dollars).diff().loc[returns.index]
    assert len(returns) > 4000
    assert (returns - expected).abs().max(axis=None) < 2e-3  # the file has six digits


@pytest.mark.parametrize(
    ("name", "first_returns"),
    [
        ("bloomberg_same_dates", {"AAA Index": [1.98, -0.99], "BBB Index": [3.92, -5.94]}),
        ("chinese_ohlcv", {"chinese_ohlcv": [1.96, -2.96]}),
        ("crsp_negative", {"90001": [2.47, 2.41], "90002": [4.88, -2.41]}),
        ("crsp_split", {"90001": [1.98, 1.0], "90002": [4.88, -2.41]}),
        ("datastream_fields", {"ALPHA CO": [1.96, -2.96], "BETA CO": [-1.98, -4.08]}),
        ("klines", {"klines": [1.96, -2.96]}),
        ("serial_date_per_asset", {"AAA": [1.98, -0.99], "BBB": [0.0, 3.92]}),
        ("tickers_as_fields", {"LOW": [1.98, -0.99], "OPEN": [-3.28, 9.53], "NAV": [2.47, -5.0]}),
    ],
)
def test_layouts_that_were_misread(shared, name, first_returns):
    returns = read_data(shared / f"cases/{name}.csv", "prices").returns
    assert returns["2024-03-12":"2024-03-13"].round(2).to_dict("list") == first_returns
