"""A stamp with an offset is an instant, and a daily bar has its market's date."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexm import InputError, read_data

DAYS = pd.bdate_range("2022-03-01", "2022-04-29", name="Date")  # the clocks change in between
ZONES = [
    "Europe/London", "Europe/Berlin", "Asia/Kolkata", "Asia/Tokyo", "Pacific/Auckland",
    "America/New_York",
]  # fmt: skip


def walk(index, name="A"):
    """Every asset follows the same walk, so rows that are matched rightly have equal returns."""
    steps = np.random.default_rng(0).normal(0, 0.01, len(index))
    return pd.Series(50 * np.exp(steps.cumsum()), index.rename("Date"), name=name)


def assert_matched(data, index):
    expected = 100 * np.diff(np.log(walk(index).to_numpy()))
    assert list(data.returns.index) == list(index[1:])
    for asset in data.returns:
        np.testing.assert_allclose(data.returns[asset], expected)


def bars(days=DAYS, hours=range(14, 20)):
    return pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])


def in_layout(layout, folder, *series):
    """Return what to read: a file for each series, or one file or table with all of them."""
    if layout == "files":
        for each in series:
            each.to_csv(folder / f"{each.name}.csv")
        return folder
    long = pd.concat(each.to_frame("Close").assign(Ticker=each.name) for each in series)
    wide = pd.concat([each.tz_convert("UTC") for each in series], axis=1, sort=True)
    if layout == "table":
        return wide
    if layout == "parquet":
        wide.to_parquet(folder / "all.parquet")
    elif layout == "unix":
        wide.set_axis(wide.index.as_unit("s").astype("int64")).to_csv(folder / "all.csv")
    else:
        (long if layout == "long" else wide).to_csv(folder / "all.csv")
    return folder


LAYOUTS = ["files", "long", "wide", "parquet", "unix", "table"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_bars_from_two_zones_are_joined_by_their_instants(tmp_path, layout):
    instants = bars().tz_localize("UTC")
    london = walk(instants.tz_convert("Europe/London"), "A")
    new_york = walk(instants.tz_convert("America/New_York"), "B")
    assert_matched(read_data(in_layout(layout, tmp_path, london, new_york), "prices"), bars())


def test_bars_of_one_zone_keep_their_local_times(tmp_path):
    local = bars().tz_localize("America/New_York")
    files = in_layout("files", tmp_path, walk(local, "A"), walk(local, "B"))
    assert_matched(read_data(files, "prices"), bars())


@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", 0), ("%Y-%m-%d %H:%M +0530", 5.5), ("%Y-%m-%d %H:%M-03", -3),
        ("%m/%d/%Y %I:%M %p EST", -5), ("%d.%m.%Y %H:%M:%S.000 GMT+0900", 9),
        ("%Y%m%d %H:%M:%S Asia/Tokyo", 9),
    ],
)  # fmt: skip
def test_an_offset_is_read_in_any_usual_spelling(tmp_path, form, hours):
    walk((bars() + pd.Timedelta(hours=hours)).strftime(form), "A").to_csv(tmp_path / "A.csv")
    walk(bars().tz_localize("UTC").tz_convert("Europe/Berlin"), "B").to_csv(tmp_path / "B.csv")
    assert_matched(read_data(tmp_path, "prices"), bars())


@pytest.mark.parametrize("start", ["2022-10-29 20:00", "2022-03-26 20:00"])
def test_the_hour_in_which_the_clocks_change_is_one_hour(read, tmp_path, start):
    hours = pd.date_range(start, periods=12, freq="h")
    prices = walk(hours.tz_localize("UTC").tz_convert("Europe/Berlin"))
    data = read(prices.to_csv())
    assert f"given in UTC{prices.index[0]:%z}"[:-2] in data.report.notes[0]
    hours = pd.date_range(prices.index[0].tz_localize(None), periods=12, freq="h")
    as_text = pd.read_csv(tmp_path / "prices.csv", index_col=0)
    for each in (data, read_data(prices, "prices"), read_data(as_text, "prices")):
        assert_matched(each, hours)


def test_bars_without_offsets_need_their_zone_beside_bars_with_them(tmp_path):
    local = bars().tz_localize("America/New_York")
    files = in_layout("files", tmp_path, walk(local.tz_convert("UTC"), "A"), walk(bars(), "B"))
    assert "option timezone" in read_data(files, "prices").report.warnings[0]
    data = read_data(files, "prices", timezone="America/New_York")
    assert_matched(data, bars())
    assert not data.report.warnings


def test_a_time_that_the_named_zone_had_twice_is_refused(read):
    prices = walk(pd.date_range("2022-10-29 20:00", periods=12, freq="h"))
    with pytest.raises(InputError, match="2022-10-30 02:00:00, which Europe/Berlin had twice"):
        read(prices.to_csv(), timezone="Europe/Berlin")
    with pytest.raises(InputError, match="timezone cannot be 'Berlin'"):
        read(prices.to_csv(), timezone="Berlin")


def test_exchange_rates_are_matched_by_their_instants_too(read, tmp_path):
    instants = bars().tz_localize("UTC")
    walk(instants, "JPY").to_csv(tmp_path / "rates.csv")
    in_yen = walk(instants.tz_convert("America/Chicago")) ** 2
    data = read(in_yen.to_csv(), fx=tmp_path / "rates.csv", currencies={"A": "JPY"})
    assert_matched(data, in_yen.index.tz_localize(None))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("zone", ZONES[:-1])
def test_local_midnight_in_utc_is_the_markets_date(tmp_path, zone, layout):
    east = walk(DAYS.tz_localize(zone).tz_convert("UTC"), "A")
    west = walk(DAYS.tz_localize("America/New_York").tz_convert("UTC"), "B")
    files = in_layout(layout, tmp_path, east, west)
    data = read_data(files, "prices")
    assert_matched(data, DAYS)
    assert "dated a day later" in data.report.warnings[0]
    told = read_data(files, "prices", timezone=zone)
    assert_matched(told, DAYS)
    assert not told.report.warnings


@given(st.sampled_from(ZONES), st.sampled_from([0, 9, 10, 16, 17.5]), st.integers(0, 30))
def test_a_bar_stamped_at_any_hour_of_its_market_keeps_its_date(zone, hour, first):
    days = DAYS[first:]
    stamps = (days + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert("UTC")
    dates = read_data(walk(stamps), "prices").returns.index.normalize()
    assert list(dates) == list(days[1:])


@pytest.mark.parametrize("frequency", ["MS", "W-MON"])
def test_slower_bars_in_utc_have_their_markets_dates(read, frequency):
    dates = pd.date_range("2020-01-01", periods=30, freq=frequency)
    assert_matched(read(walk(dates.tz_localize("Europe/Berlin").tz_convert("UTC")).to_csv()), dates)


def test_dates_that_no_weekend_settles_get_a_warning(read):
    days = pd.date_range("2022-01-01", periods=40)
    text = walk(days.tz_localize("Asia/Seoul").tz_convert("UTC")).to_csv()
    assert "is a day early if" in read(text).report.warnings[0]
    assert_matched(read(text, timezone="Asia/Seoul"), days)


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y"])
@pytest.mark.parametrize("frequency", ["MS", "BMS", "QS"])
def test_the_reading_that_spaces_dates_evenly_settles_day_and_month(read, form, frequency):
    dates = pd.date_range("2019-05-01", periods=20, freq=frequency)
    data = read(walk(dates.strftime(form))[::-1].to_csv())
    assert_matched(data, dates)
    assert "spaces dates evenly" in data.report.notes[0]


def test_one_year_of_months_could_as_well_be_twelve_days(read):
    dates = pd.date_range("2019-01-01", periods=12, freq="MS")
    with pytest.raises(InputError, match="dayfirst"):
        read(walk(dates.strftime("%d.%m.%Y")).to_csv())


@pytest.mark.parametrize(
    ("dates", "close", "zone"),
    [
        (pd.date_range("2019-01-01", periods=40, freq="ME"), 16, "America/New_York"),
        (pd.bdate_range("2022-01-02", periods=99, freq="C", weekmask="1111001"), 17.5, "Israel"),
    ],
)
def test_a_close_in_utc_is_not_taken_for_a_midnight(read, dates, close, zone):
    stamps = (dates + pd.Timedelta(hours=close)).tz_localize(zone).tz_convert("UTC")
    assert_matched(read(walk(stamps).to_csv()), dates)


def test_the_named_zone_does_not_move_another_markets_closes(tmp_path):
    tokyo = walk(DAYS.tz_localize("Asia/Tokyo").tz_convert("UTC"), "A")
    closes = (DAYS + pd.Timedelta(hours=16)).tz_localize("America/New_York").tz_convert("UTC")
    files = in_layout("files", tmp_path, tokyo, walk(closes, "B"))
    assert_matched(read_data(files, "prices", timezone="Asia/Tokyo"), DAYS)


def test_an_abbreviation_with_several_meanings_needs_its_zone(tmp_path):
    instants = bars().tz_localize("UTC")
    for name, zone in {"A": "America/New_York", "B": "America/Chicago"}.items():
        stamps = instants.tz_convert(zone).strftime("%Y-%m-%d %H:%M %Z")
        walk(stamps, name).to_csv(tmp_path / f"{name}.csv")
    assert "option timezone" in read_data(tmp_path, "prices").report.warnings[0]
    told = read_data(tmp_path, "prices", timezone="America/Chicago")
    assert_matched(told, instants.tz_convert("America/Chicago").tz_localize(None))


def test_sessions_that_span_midnight_in_utc_need_their_zone_to_be_sampled(read):
    sessions = bars(hours=range(9, 16)).tz_localize("Australia/Brisbane")
    text = walk(sessions.tz_convert("UTC")).to_csv()
    assert "through midnight" in read(text, frequency="daily").report.serious[0]
    told = read(text, frequency="daily", timezone="Australia/Brisbane")
    assert (list(told.returns.index), told.report.warnings) == (list(DAYS[1:]), [])


def test_europes_midnight_in_american_time_is_europes_date(read):
    stamps = DAYS.tz_localize("Europe/Berlin").tz_convert("America/New_York")
    assert_matched(read(walk(stamps).to_csv()), DAYS)
