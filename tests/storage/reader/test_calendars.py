"""Files whose rows are not simply one for each period."""

import numpy as np
import pandas as pd
import pytest

from flexm import InputError, read_data


def walk(dates, name="A", seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, len(dates))
    return pd.Series(50 * np.exp(steps.cumsum()), pd.Index(dates, name="Date"), name=name)


def log_returns(prices):
    return 100 * np.diff(np.log(prices.to_numpy()))


@pytest.mark.parametrize(("frequency", "per_year"), [("MS", 12), ("W-MON", 52), ("QS", 4)])
@pytest.mark.parametrize("every", [1, 3])
def test_blank_rows_on_dividend_dates_are_no_periods(read, frequency, per_year, every):
    prices = walk(pd.date_range("2015-01-01", periods=48, freq=frequency))
    dividends = prices.index[::every] + pd.Timedelta(days=3)
    data = read(prices.reindex(prices.index.union(dividends)).to_csv(na_rep="null"))
    assert data.periods_per_year == per_year
    np.testing.assert_allclose(data.returns["A"], log_returns(prices))


def test_a_blank_month_among_dividend_dates_is_still_a_gap(read):
    prices = walk(pd.date_range("2015-01-01", periods=24, freq="MS"))
    prices["2015-07-01"] = np.nan
    dividends = pd.DatetimeIndex(["2015-06-20", "2015-07-09"], name="Date")
    returns = read(prices.reindex(prices.index.union(dividends)).to_csv()).returns["A"]
    assert list(returns.index) == list(prices.index[1:])
    np.testing.assert_allclose(returns, log_returns(prices))


def test_monthly_files_join_whatever_their_dividend_dates(tmp_path):
    months = pd.date_range("2015-01-01", periods=30, freq="MS")
    walk(months, "A").to_csv(tmp_path / "A.csv")
    paying = walk(months, "B", 1)
    paying.reindex(months.union(months + pd.Timedelta(days=14))).to_csv(tmp_path / "B.csv")
    np.testing.assert_allclose(read_data(tmp_path, "prices").returns["B"], log_returns(paying))


@pytest.mark.parametrize("share", [0.5, 0.2, 0.05])
def test_a_thinly_traded_stock_reads_as_it_would_in_one_file_with_the_rest(tmp_path, share):
    days = pd.bdate_range("2020-01-01", periods=400)
    liquid, thin = walk(days, "A"), walk(days, "B", 1).sample(frac=share, random_state=0)
    liquid.to_csv(tmp_path / "A.csv")
    thin.sort_index().to_csv(tmp_path / "B.csv")
    data = read_data(tmp_path, "prices")
    together = read_data(liquid.to_frame().join(thin), "prices")
    assert data.frequency == "daily"
    pd.testing.assert_frame_equal(data.returns, together.returns, check_freq=False)


def test_a_weekly_file_with_holidays_is_still_refused_beside_a_daily_one(tmp_path):
    days = pd.bdate_range("2020-01-06", periods=400)
    walk(days, "A").to_csv(tmp_path / "A.csv")
    weeks = days[::5] + pd.to_timedelta(1 * (np.arange(80) % 9 == 4), "D")
    walk(weeks, "B").to_csv(tmp_path / "B.csv")
    with pytest.raises(InputError, match=r"A.csv is daily, but .*B.csv is weekly"):
        read_data(tmp_path, "prices")


def test_bars_sampled_to_days_keep_a_last_day_that_has_closed(read):
    days = pd.bdate_range("2022-01-10", periods=10)
    prices = walk([day + pd.Timedelta(hours=hour) for day in days for hour in range(10, 16)])
    closed = read(prices.to_csv(), frequency="daily").returns["A"]
    np.testing.assert_allclose(closed, log_returns(prices.at_time("15:00")))
    assert read(prices[:-1].to_csv(), frequency="daily").returns.index[-1] == days[-2]
