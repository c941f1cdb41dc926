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
