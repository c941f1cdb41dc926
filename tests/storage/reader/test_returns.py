"""Gaps, sampling, units, currencies and doubts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexm import FlexmWarning, InputError, read_returns
from tests.storage.reader.samples import CSV, DATES, PRICES, RETURNS, assert_same


def without(rows, asset="LOW", table=PRICES):
    table = table.copy()
    table.loc[table.index[rows], asset] = np.nan
    return table


def log_returns(prices):
    return 100 * np.log(prices).diff()[1:]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(start=st.integers(1, 45), length=st.integers(1, 12))
def test_a_holiday_is_filled_and_no_part_of_a_longer_gap_is(read, start, length):
    prices = without(slice(start, start + length))
    if length <= 5:
        assert_same(read(prices.to_csv()).returns, log_returns(prices.ffill()))
    else:
        with pytest.raises(InputError, match=f'"LOW" lacks {DATES[start]:%F} to .*max_fill'):
            read(prices.to_csv(), gaps="error")
        assert_same(read(prices.to_csv()).returns, log_returns(prices))
        common = read(prices.to_csv(), gaps="common").returns
        assert len(common) == max(start, 60 - start - length) - 1
        assert_same(common, RETURNS.loc[common.index])


def test_late_listings_and_delistings_are_the_users_choice(read):
    text = without(slice(50, None), "Big Co", without(slice(0, 10))).to_csv()
    named = '"LOW" starts at 2024-01-16, "Big Co" ends at 2024-03-11'
    with pytest.raises(InputError, match=f'{named}.*"common".*40 rows of 60.*"drop".*1 of 3'):
        read(text, gaps="error")
    (summary,) = read(text).report.warnings
    assert "Kept 20 missing values as NaN (11.1% of all), in 2 of 3 assets" in summary
    assert f"1 starting late, 1 ending early. {named}" in summary
    common, dropped = read(text, gaps="common"), read(text, gaps="drop")
    assert_same(common.returns, RETURNS[10:49])
    assert_same(dropped.returns, RETURNS[["Nestlé"]])
    assert named in common.report.warnings[0]
    assert named in dropped.report.warnings[0]


def test_a_holiday_on_the_first_day_is_no_late_listing(read):
    assert_same(read(without([0]).to_csv()).returns, RETURNS[1:])


def test_days_on_which_nothing_traded_are_left_out(read):
    assert_same(read(PRICES.asfreq("D").to_csv()).returns)


def test_absent_rows_make_no_zero_returns(read):
    data = read(PRICES.drop(DATES[20:40]).to_csv(), frequency="W-WED")
    assert (data.returns != 0).all(axis=None)
    assert "one return spans each: 2024-01-29 to 2024-02-27" in data.report.warnings[0]


def test_returns_and_monthly_prices_are_filled_only_on_request(read):
    returns = without([5], table=RETURNS)
    monthly = without([5]).set_axis(pd.date_range("2010-01-01", periods=60, freq="ME"))
    for text, kind in ((returns.to_csv(), "returns"), (monthly.to_csv(), "prices")):
        assert read(text, kind).returns["LOW"].hasnans
    assert_same(read(returns.to_csv(), "returns", max_fill=1).returns, returns.fillna(0))


def test_read_returns_warns_of_what_changed_the_numbers(tmp_path):
    without([5]).to_csv(tmp_path / "p.csv")
    with pytest.warns(FlexmWarning, match="Filled 1 missing value"):
        read_returns(tmp_path / "p.csv", kind="prices")


@pytest.mark.parametrize("frequency", ["W-MON", "W-WED", "W-FRI", "W-SUN", "ME"])
def test_sampling_matches_pandas_and_keeps_the_daily_returns(read, frequency):
    data = read(CSV, frequency=frequency)
    expected = log_returns(PRICES.resample(frequency).last()[: DATES[-1]])
    assert_same(data.returns, expected)
    assert_same(data.fine.resample(frequency).sum(), expected)


def test_a_period_with_a_missing_day_has_no_return(read):
    prices = without(slice(0, 13), table=without(slice(30, 38)))
    weekly, whole = (read(p.to_csv(), frequency="W-FRI").returns for p in (prices, PRICES))
    missing = log_returns(prices).isna().resample("W-FRI").max().loc[whole.index]
    assert 0 < missing["LOW"].sum() < len(whole)
    assert_same(weekly, whole.mask(missing))


@pytest.fixture
def with_a_coin():
    """The stocks on their own days, and a coin that trades on every day."""
    prices = PRICES.drop(DATES[20]).asfreq("D")
    return prices.assign(coin=100.0 + np.cos(np.arange(len(prices)) ** 2))


def test_a_coin_fills_the_weekends_and_says_so(read, with_a_coin):
    assert "Most are weekends" in read(with_a_coin.to_csv()).report.warnings[0]


@pytest.mark.parametrize("options", [{"calendar": "most"}, {"calendar": ["LOW"]}])
def test_a_calendar_keeps_the_markets_dates_and_loses_no_move(read, with_a_coin, options):
    expected = log_returns(with_a_coin.dropna())
    assert_same(read(with_a_coin.to_csv(), **options).returns, expected)
    returns = expected.asfreq("D").assign(coin=log_returns(with_a_coin)["coin"])
    stated = {"file_method": "log", "file_units": "percent"}
    assert_same(read(returns.to_csv(), "returns", **stated, **options).returns, expected)


def test_business_days_drop_weekends_and_keep_holidays(read, with_a_coin):
    expected = log_returns(with_a_coin.ffill().loc[DATES])
    assert_same(read(with_a_coin.to_csv(), frequency="business").returns, expected)


@pytest.mark.parametrize(("end", "months"), [("2024-03-28", 1), ("2024-03-29", 2)])
def test_a_month_is_finished_on_its_last_weekday(read, end, months):
    prices = PRICES.set_axis(pd.bdate_range(end=end, periods=60))
    assert len(read(prices.to_csv(), frequency="monthly").returns) == months


@pytest.mark.parametrize("method", ["log", "simple"])
@pytest.mark.parametrize("units", ["percent", "decimal"])
def test_returns_compound_to_what_the_prices_give(read, method, units):
    daily = read(CSV, method=method, units=units).returns
    ratios = PRICES / PRICES.shift()
    plain = (np.log(ratios) if method == "log" else ratios - 1) * (100 if units == "percent" else 1)
    assert_same(daily, plain[1:])
    weekly = read(CSV, frequency="W-THU", method=method, units=units).returns
    data = read(daily.to_csv(), "returns", frequency="W-THU", file_method=method)
    assert_same(data.returns, weekly)
    assert f"taken to be {units}" in data.report.warnings[0]
    stated = {"file_method": method, "file_units": units, "method": "log", "units": "percent"}
    assert_same(read(daily.to_csv(), "returns", **stated).returns)


def test_a_month_of_returns_is_whole_from_the_second_of_january(read):
    returns = RETURNS.set_axis(DATES[:-1])
    monthly = read(returns.to_csv(), "returns", frequency="ME", file_method="log").returns
    assert_same(monthly, returns.resample("ME").sum()[:2])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PRICES.resample("W-FRI").last(), {"frequency": "daily"}, "cannot give daily"),
        (PRICES.resample("W-FRI").last(), {"frequency": "W-WED"}, "already weekly, on Fridays"),
        (PRICES.reset_index(drop=True), {"frequency": "W-WED"}, "no dates"),
        (PRICES, {"frequency": "fortnightly"}, "not a known frequency"),
        (PRICES, {"start": "2030-01-01"}, "too few rows.*start"),
        (PRICES, {"frequncy": "ME"}, 'Did you mean "frequency"'),
        (PRICES, {"file_units": "percent"}, "describe a file of returns"),
        (PRICES, {"calendar": "Low"}, 'Did you mean "LOW"'),
        (PRICES, {"clean": "tick"}, "nonpositive"),
        (RETURNS, {"kind": "returns", "clean": True}, "rules for prices"),
        (PRICES, {"fx": "rates.csv"}, "fx and currencies go together"),
        (RETURNS * 0.12, {"kind": "returns", "frequency": "ME"}, "option file_units"),
    ],
)
def test_impossible_requests_are_named(read, table, options, message):
    with pytest.raises(InputError, match=message):
        read(table.to_csv(), **options)


def test_conversion_to_one_currency(read, tmp_path):
    francs = without([7], "CHF", (PRICES[["Big Co"]] / 13000).set_axis(["CHF"], axis=1))
    francs.to_csv(tmp_path / "per_dollar.csv")
    (1 / francs[:50]).to_csv(tmp_path / "per_franc.csv")
    expected = log_returns(PRICES.assign(**{"Nestlé": PRICES["Nestlé"] / francs["CHF"].ffill()}))
    options = {"fx": tmp_path / "per_dollar.csv", "currencies": {"Nestlé": "CHF"}}
    assert_same(read(CSV, **options).returns, expected)
    assert_same(
        read(RETURNS.to_csv(), "returns", file_method="log", **options).returns, expected[1:]
    )

    options.update(fx=tmp_path / "per_franc.csv", fx_quote="base_per_local")
    with pytest.raises(InputError, match='"Nestlé" ends at 2024-03-11'):
        read(CSV, gaps="error", **options)
    assert_same(read(CSV, gaps="common", **options).returns, expected[:49])
    with pytest.raises(InputError, match='"Nestle", which is no asset'):
        read(CSV, **{**options, "currencies": {"Nestle": "CHF"}})


def test_stale_runs_splits_and_extremes_are_pointed_out(read):
    assert read(CSV).report.doubts == []
    prices = PRICES.copy()
    prices.iloc[10:18, 0] = 95.0
    prices.iloc[30:, 1] /= 2
    prices.iloc[40:, 2] *= 0.78
    stale, split, extreme = read(prices.to_csv()).report.doubts
    assert '"Nestlé" for 7 rows, 2024-01-17 to 2024-01-25' in stale
    assert '"LOW" on 2024-02-13 (2 for 1)' in split
    assert '"Big Co" on 2024-02-27' in extreme
