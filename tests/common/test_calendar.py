import pandas as pd
import pytest
from flexm.common.calendar import next_label, spacing_of


@pytest.mark.parametrize(
    ("frequency", "per_year"),
    [
        ("B", 252),
        ("D", 365),
        ("W-WED", 52),
        ("ME", 12),
        ("BME", 12),
        ("MS", 12),
        ("QE", 4),
        ("YE", 1),
    ],
)
def test_spacing_and_the_next_date_match_pandas(frequency, per_year):
    dates = pd.date_range("1990-01-01", periods=60, freq=frequency)
    for end in range(40, 60):
        assert spacing_of(dates[:end]).periods_per_year == per_year
        assert next_label(dates[:end]) == dates[end]


def test_a_week_cut_short_by_a_holiday_does_not_move_the_next():
    dates = pd.date_range(end="2024-03-22", periods=20, freq="W-FRI")
    assert next_label(dates.append(pd.DatetimeIndex(["2024-03-28"]))) == pd.Timestamp("2024-04-05")


def test_rows_without_dates_count_on():
    assert next_label(pd.RangeIndex(1, 11)) == 11
    assert spacing_of(pd.RangeIndex(1, 11)).periods_per_year is None


def sessions(days, hours):
    return pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])


@pytest.mark.parametrize("days", [14, 45, 400, 2000])
@pytest.mark.parametrize(
    ("week", "per_year"),
    [("1111101", 313), ("1111110", 313), ("1111001", 252), ("1111111", 365)],
)
def test_a_year_has_the_days_of_the_markets_own_week(week, per_year, days):
    dates = pd.bdate_range("2015-03-04", periods=days, freq="C", weekmask=week)
    assert spacing_of(dates).periods_per_year == pytest.approx(per_year, abs=1)


def test_a_long_sample_has_its_days_counted():
    dates = pd.bdate_range("2010-01-01", "2019-12-31", freq="C", weekmask="1111110")
    with_holidays = dates.delete(slice(0, None, 25))
    four_days = dates[dates.day_of_week < 4]
    for each in (with_holidays, four_days):
        assert spacing_of(each).periods_per_year == pytest.approx(len(each) / 10, abs=1)


def test_holidays_and_holes_leave_a_five_day_year_at_252():
    dates = pd.bdate_range("2015-01-01", "2019-12-31")
    assert spacing_of(dates.delete(slice(300, 700))).periods_per_year == 252
    christmas = pd.bdate_range("2023-12-21", "2024-01-04").drop(["2023-12-25", "2024-01-01"])
    assert spacing_of(christmas).periods_per_year == 252


@pytest.mark.parametrize("days", [2, 3, 5, 8, 300])
@pytest.mark.parametrize("first_day", ["2022-01-10", "2022-01-13"])
def test_a_year_of_bars_does_not_depend_on_the_length_of_the_sample(days, first_day):
    bars = sessions(pd.bdate_range(first_day, periods=days), range(10, 17))
    assert spacing_of(bars[1:]).periods_per_year == 7 * 252


def test_markets_that_trade_through_the_night_have_their_hours_counted():
    hours = pd.date_range("2022-01-01 20:00", periods=24 * 40, freq="h")
    assert spacing_of(hours).periods_per_year == spacing_of(hours[:9]).periods_per_year == 24 * 365
    currencies = hours[(hours + pd.Timedelta(hours=2)).day_of_week < 5]
    assert spacing_of(currencies).periods_per_year == 24 * 5 * 313 / 6


def test_the_bar_after_the_close_is_the_next_days_first():
    bars = sessions(pd.bdate_range("2022-01-10", periods=15), [9, 10, 11, 13, 14])
    for end in range(6, len(bars)):
        assert next_label(bars[:end]) == bars[end]
