"""Prices that would spoil a forecast get a warning that names them, and real ones get none."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexm import FlexmWarning, InputError, read_data, read_returns, sample_prices

PRICES = sample_prices().loc["2018":, ["KO", "PEP", "XOM"]].round(4)
TRUE = 100 * np.log(PRICES).diff()[1:]


def scaled(factor, rows, asset="XOM"):
    prices = PRICES.copy()
    prices.loc[rows, asset] *= factor
    return prices


def test_thirty_years_of_real_prices_raise_no_serious_doubt():
    assert read_data(sample_prices(), "prices").report.serious == []


def test_no_day_of_a_real_crash_is_an_alarm():
    for day in PRICES.loc["2020-02-20":"2020-04-10"].index:
        assert read_data(PRICES[:day], "prices").report.newest == []


@pytest.mark.parametrize("factor", [0.01, 0.1, 0.5, 0.8, 1.25, 10])
def test_a_bad_newest_price_is_named(factor):
    with pytest.warns(FlexmWarning, match='"XOM" on 2022-12-28') as caught:
        read_returns(scaled(factor, "2022-12-28"), "prices")
    change = factor * PRICES["XOM"].iloc[-1] / PRICES["XOM"].iloc[-2] - 1
    assert [f"{change:+,.1%}" in str(each.message) for each in caught] == [True]


def test_a_bad_price_within_the_newest_week_is_named_by_its_day():
    data = read_data(scaled(0.7, "2022-12-23"), "prices", frequency="W-WED")
    assert '"XOM" on 2022-12-23' in data.report.newest[0]


def test_a_whole_row_in_other_units_is_no_market_crash():
    (alarm,) = read_data(scaled(0.01, "2022-12-28", PRICES.columns), "prices").report.newest
    assert all(f'"{asset}" on 2022-12-28' in alarm for asset in PRICES)


@pytest.mark.parametrize("kept", ["1", "10", "106", "106."])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_file_cut_inside_its_last_number_is_named(read, kept, layout):
    table = PRICES if layout == "wide" else PRICES.rename_axis(columns="Ticker").stack()
    whole = pd.DataFrame(table).rename(columns={0: "Close"}).to_csv(float_format="%.4f").rstrip()
    assert read(whole).report.serious == []
    report = read(whole[: whole.rindex(",") + 1] + kept).report
    assert 'cut short inside the value of "XOM" on 2022-12-28' in report.newest[0]
    assert report.newest[0] in report.warnings


def test_a_blank_newest_price_is_named_unless_the_asset_has_holidays_of_its_own():
    (alarm,) = read_data(scaled(np.nan, "2022-12-28"), "prices").report.newest
    assert '"XOM" on 2022-12-28' in alarm
    foreign = scaled(np.nan, PRICES.index[::-40])
    assert read_data(foreign, "prices").report.newest == []


def test_a_newest_row_that_repeats_the_one_before_is_named():
    stale = PRICES.copy()
    stale.iloc[-1] = stale.iloc[-2]
    assert "Every price on 2022-12-28" in read_data(stale, "prices").report.newest[0]


@given(st.sampled_from([0.001, 0.01, 100]), st.integers(3, 1200), st.sampled_from([4, 40, 2000]))
def test_a_change_of_units_is_named_and_can_be_undone(factor, first, length):
    prices = scaled(factor, PRICES.index[first : first + length])
    warning = read_data(prices, "prices").report.serious[-1]
    assert f'"XOM" on {PRICES.index[first]:%Y-%m-%d}' in warning
    assert 'clean="pence"' in warning
    for clean in ("pence", True):
        cured = read_data(prices, "prices", clean=clean)
        np.testing.assert_allclose(cured.returns, TRUE, atol=1e-9)
        assert cured.report.serious == []


@pytest.mark.parametrize("factor", [1 / 2, 1 / 3, 1 / 7, 1 / 20, 8])
def test_a_split_that_was_not_adjusted_is_serious(factor):
    (warning,) = read_data(scaled(factor, slice("2021-06-15", None)), "prices").report.serious
    assert '"XOM" on 2021-06-15' in warning
    assert "adjusted prices" in warning


def test_a_price_that_jumps_and_comes_back_is_one_bad_tick_and_no_split():
    report = read_data(scaled(10, "2021-06-15"), "prices").report
    (warning,) = report.serious
    assert 'clean="ticks"' in warning
    assert "2021-06-16" not in warning
    assert not any("split" in doubt for doubt in report.doubts)


def test_one_asset_whose_dates_are_a_day_early_is_serious():
    early = PRICES["KO"].shift(-1, freq="D")
    (warning,) = read_data(PRICES[["PEP"]].join(early, how="outer"), "prices").report.serious
    assert 'weeks of "KO" run from Sunday to Thursday' in warning


def test_adjusted_prices_below_zero_are_not_taken_for_returns(read):
    table = pd.DataFrame({"Close": PRICES["KO"], "Adj Close": PRICES["KO"] - 45})
    with pytest.raises(InputError, match=r"dividends.*option field.*nonpositive"):
        read(table.to_csv())
    with pytest.raises(InputError, match='set kind to "returns"'):
        read(TRUE.to_csv())


@pytest.mark.parametrize("kept", ["202", "2022-12-2"])
def test_a_file_cut_inside_its_last_date_is_named(read, kept):
    (alarm,) = read(PRICES[:-1].to_csv() + kept).report.newest
    assert f'ends with "{kept}"' in alarm


def test_a_newest_row_that_comes_a_week_late_is_named():
    (alarm,) = read_data(PRICES.drop(PRICES.index[-5:-1]), "prices").report.newest
    assert "2022-12-28 follows that for 2022-12-20, so the data lacks 5 trading days" in alarm


@pytest.mark.parametrize("factor", [0.01, 100])
def test_returns_that_change_between_percent_and_decimals_are_named(factor):
    assert read_data(TRUE, "returns").report.warnings == []
    mixed = TRUE.copy()
    mixed.loc["2021-06-15":, "XOM"] *= factor
    assert '"XOM" on 2021-06-1' in read_data(mixed, "returns").report.serious[0]


def test_a_bad_exchange_rate_is_named_as_one(tmp_path):
    rates = PRICES["KO"].rename("JPY") ** 0.3
    options = {"fx": tmp_path / "rates.csv", "currencies": {"XOM": "JPY"}}
    rates.to_csv(options["fx"])
    true = read_returns(PRICES, "prices", **options)
    rates.mask(rates.index >= "2021-06-15", 100 * rates).to_csv(options["fx"])
    warning = read_data(PRICES, "prices", **options).report.serious[0]
    assert warning.startswith("In the exchange rates")
    assert '"JPY" on 2021-06-15' in warning
    cured = read_data(PRICES, "prices", clean="pence", **options)
    np.testing.assert_allclose(cured.returns, true, atol=1e-9)


def test_a_dropped_last_zero_is_no_cut(read):
    earlier = PRICES[["KO"]][:-1].to_csv(float_format="%.2f")
    assert read(earlier + "2022-12-28,62.6").report.serious == []
