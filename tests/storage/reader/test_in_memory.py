import numpy as np
import pandas as pd
import pytest
from flexm.storage.reader.options import TableOptions
from flexm.storage.reader.read import table_market_data
from numpy.testing import assert_allclose, assert_array_equal

from flexm import InputError, read_data
from tests import data

PRICES = data.stock_prices().iloc[-300:, :3]
RETURNS = data.weekly_stocks().iloc[-60:, :3]


def read(table, **options):
    return table_market_data(table, TableOptions.parse(options))


@pytest.mark.parametrize(
    "options",
    [
        {"gaps": "common", "frequency": "W-WED"},
        {"gaps": "drop", "method": "simple", "units": "decimal"},
        {"assets": ["BAC", "AMD"], "start": "2022-03-01", "end": "2022-11-30"},
    ],
)
def test_a_table_gives_what_its_file_gives(tmp_path, options):
    prices = PRICES.copy()
    prices.iloc[:20, 0] = prices.iloc[100, 1] = np.nan
    prices.to_csv(tmp_path / "p.csv")
    before = prices.copy()
    ours, theirs = (
        read(prices, kind="prices", **options),
        read_data(tmp_path / "p.csv", "prices", **options),
    )
    pd.testing.assert_frame_equal(ours.returns, theirs.returns, check_freq=False)
    assert (ours.report.warnings, ours.convention) == (theirs.report.warnings, theirs.convention)
    pd.testing.assert_frame_equal(prices, before)


def test_method_and_units_describe_returns_and_leave_them_as_they_are():
    described = read(RETURNS, method="log", units="decimal")
    assert_array_equal(described.returns, RETURNS)
    assert (described.convention, described.assumed) == (("log", "decimal"), ())
    assert read(RETURNS).assumed == ("file_method", "file_units")


def test_none_says_that_the_method_and_units_of_a_table_are_unknown():
    simple = pd.DataFrame(np.expm1(RETURNS.to_numpy() / 100), RETURNS.index, RETURNS.columns)
    wanted = {"method": "log", "units": "percent"}
    assert_array_equal(read_data(simple, "returns", **wanted).returns, simple)
    converted = read_data(simple, "returns", **wanted, file_method=None, file_units=None)
    assert_allclose(converted.returns, RETURNS, atol=1e-12)


@pytest.mark.parametrize(
    "index",
    [
        RETURNS.index.as_unit("ns"),
        RETURNS.index.tz_localize("Asia/Tokyo"),
        RETURNS.index.to_period("W-WED"),
        RETURNS.index.astype(str),
        RETURNS.index.date,
    ],
)
def test_dates_of_any_plain_kind_are_the_same_dates(index):
    found = read(RETURNS.set_axis(index))
    assert list(found.returns.index) == list(RETURNS.index)
    assert found.periods_per_year == 52


def test_an_array_keeps_its_numbers_as_labels():
    returns = read(RETURNS.to_numpy()).returns
    assert (list(returns), list(returns.index)) == (["0", "1", "2"], list(range(60)))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (RETURNS.set_axis(RETURNS.index.astype(str))[::-1], {}, "Sort the returns"),
        (RETURNS.reset_index(drop=True)[::-1], {}, "row 58 after the row 59"),
        (RETURNS.set_axis(RETURNS.index.strftime("%d/%m/%Y")), {}, "pandas.to_datetime"),
        (RETURNS.set_axis([pd.NaT, *RETURNS.index[1:]]), {}, "a row without a date"),
        (RETURNS.set_axis([1, "1", 2], axis=1), {}, '"1" is duplicated'),
        (RETURNS.mask(RETURNS > 15, np.inf), {}, '"AMD" has an infinite value'),
        (RETURNS.mask(RETURNS > 15), {"gaps": "error"}, "Set the option gaps"),
        (RETURNS, {"kind": "prices"}, "has the price -"),
        (RETURNS, {"assets": "APPL"}, 'Did you mean "AAPL"'),
        (RETURNS, {"start": "2030-01-01"}, "no rows between start and end"),
        (RETURNS, {"sheet": 1}, "sheet is an option for files"),
    ],
)
def test_a_mistake_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)
