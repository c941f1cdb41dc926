"""A fit that is brought up to date each morning, from a feed with the usual faults."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexm
from flexm import FlexmWarning, InputError

PRICES = flexm.sample_prices().loc["2020-07":, ["KO", "PEP", "XOM"]]
RETURNS = flexm.read_returns(PRICES, "prices")
THANKSGIVING = pd.DatetimeIndex(["2022-11-24"])
HOLDING = {"KO": 0.5, "XOM": 0.5}
MODELS = [flexm.Auto(), flexm.DCC(), flexm.EWMA(mean=flexm.VAR(1))]


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def misprinted(row, factor=1.08, **options):
    prices = PRICES.copy()
    prices.iloc[row, 2] *= factor
    return quietly(flexm.read_returns, prices, "prices", **options)


def assert_same(fit, clean):
    pd.testing.assert_frame_equal(fit.next_covariance(), clean.next_covariance(), rtol=1e-10)
    pd.testing.assert_series_equal(fit.mean, clean.mean, rtol=1e-10)
    assert fit.risk(HOLDING).value_at_risk == pytest.approx(clean.risk(HOLDING).value_at_risk)
    assert fit.notes == clean.notes


@pytest.fixture(scope="module")
def ewma():
    return flexm.EWMA().fit(RETURNS[:-20])


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_whole_table_gives_what_its_new_rows_give(model):
    fit = model.fit(RETURNS[100:-20])
    whole = fit.filter(RETURNS)
    assert_same(whole, fit.filter(RETURNS[-20:]))
    assert whole.returns.index.equals(RETURNS.index[-20:])


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("window_end", [-1, -10])
@pytest.mark.parametrize("first_row", [0, -2])
def test_a_saved_fit_recovers_from_a_corrected_price(tmp_path, model, window_end, first_row):
    yesterday = misprinted(-2, 0.1)[:-1]
    fit = quietly(model.fit, yesterday[: len(RETURNS) + window_end])
    quietly(fit.filter, yesterday).save(tmp_path / "fit")
    with pytest.warns(FlexmWarning, match='revised: "XOM" on 2022-12-27 was -228.8') as caught:
        today = flexm.load_fit(tmp_path / "fit").filter(RETURNS[first_row:])
    assert ("estimated again" in str(caught[0].message)) == (window_end == -1)
    clean = model.fit(RETURNS[:window_end]).filter(RETURNS[window_end:])
    assert_same(today, clean)
    assert_same(flexm.load_fit(today.save(tmp_path / "fit")), clean)


@given(st.integers(-30, -3), st.integers(1, 7), st.sampled_from(["price", "late", "row", "extra"]))
def test_any_revision_gives_the_clean_result(row, stride, fault):
    faulty = {
        "price": misprinted(row),
        "late": misprinted(row, np.nan, max_fill=0),
        "row": quietly(flexm.read_returns, PRICES.drop(PRICES.index[row]), "prices"),
        "extra": RETURNS.reindex(RETURNS.index.union(THANKSGIVING), fill_value=0.0),
    }[fault][:"2022-12-27"]
    fit = flexm.EWMA().fit(faulty[:"2022-11-30"])
    later = faulty["2022-12-01":]
    for start in range(0, len(later), stride):
        fit = quietly(fit.filter, later[start : start + stride])
    with pytest.warns(FlexmWarning, match="were revised"):
        fit = fit.filter(RETURNS)
    window = RETURNS[: faulty[:"2022-11-30"].index[-1]]
    assert_same(fit, flexm.EWMA().fit(window).filter(RETURNS[len(window) :]))


def test_a_revised_day_within_a_week_reaches_auto():
    weeks, faulty = (
        flexm.read_returns(PRICES, "prices", frequency="W-WED"),
        misprinted(-8, frequency="W-WED"),
    )
    np.testing.assert_allclose(weeks, faulty, atol=1e-10)
    fit = flexm.Auto().fit(weeks[:-4])
    with pytest.warns(FlexmWarning, match="revised: first on 2022-12-21"):
        assert_same(fit.filter(faulty[:-1]).filter(weeks), fit.filter(weeks[-4:]))


def test_rounding_in_adjusted_prices_is_no_revision(ewma):
    rescaled = flexm.read_returns((0.993 * PRICES).round(3), "prices")
    assert ewma.filter(rescaled).params == ewma.params


def test_an_emptied_column_is_a_delisting_and_keeps_its_past(ewma):
    fit = ewma.filter(RETURNS.assign(PEP=np.nan))
    assert_same(fit, ewma.filter(RETURNS[-20:].assign(PEP=np.nan)))


def test_other_returns_and_an_older_table_are_refused(ewma):
    with pytest.raises(InputError, match="same units"):
        ewma.filter(pd.DataFrame(RETURNS.to_numpy() / 100, RETURNS.index, RETURNS.columns))
    with pytest.raises(InputError, match="same frequency"):
        ewma.filter(flexm.read_returns(PRICES, "prices", frequency="W-WED"))
    with pytest.raises(InputError, match="end on 2022-11-28, but the fit has already seen"):
        ewma.filter(RETURNS[:-21])


def test_new_rows_cut_from_a_revised_table_get_a_warning():
    fit = flexm.EWMA().fit(misprinted(-2)[:-1])
    with pytest.warns(FlexmWarning, match='not seen: "XOM" on 2022-12-27.*whole table'):
        fit.filter(RETURNS[RETURNS.index > fit.returns.index[-1]])


def test_no_rows_give_the_same_fit(ewma):
    data = flexm.read_data(PRICES, "prices")
    for nothing in (RETURNS[:0], data["2030":], np.empty((0, 3)), RETURNS[:-20], RETURNS[-22:-20]):
        assert ewma.filter(nothing) is ewma


@pytest.mark.parametrize(
    ("frequency", "skipped", "words"),
    [("B", 4, "4 trading days"), ("B", 2, "2 trading days"), ("W", 1, "1 period"),
     ("ME", 2, "2 periods"), ("h", 3, "the bars from")],
)  # fmt: skip
def test_skipped_periods_get_a_warning(frequency, skipped, words):
    dates = pd.date_range("1970-01-05", periods=len(RETURNS), freq=frequency)
    returns = pd.DataFrame(RETURNS.to_numpy(), dates)
    fit = flexm.EWMA().fit(returns[:-10]).filter(returns[-10:-9])
    with pytest.warns(FlexmWarning, match=f"lacks {words}"):
        assert words in fit.filter(returns[skipped - 9 :]).notes[0]


def test_a_year_of_real_holidays_and_moves_gives_no_warning():
    fit = flexm.EWMA().fit(RETURNS[:-250])
    for row in range(len(RETURNS) - 250, len(RETURNS)):
        fit = fit.filter(RETURNS[row : row + 1])
    assert fit.notes == ()


@pytest.mark.parametrize("plain", [False, True])
def test_a_bad_newest_price_is_named_by_a_fit_its_filter_and_its_risk(ewma, tmp_path, plain):
    cut = misprinted(-1, 0.09)
    if plain:
        cut = pd.DataFrame(np.expm1(cut.to_numpy() / 100), cut.index, cut.columns)
        ewma = flexm.EWMA().fit(cut[:-20])
    named = r'"XOM" on 2022-12-28 \(-91.1%'
    with pytest.warns(FlexmWarning, match=named):
        fitted = flexm.EWMA().fit(cut)
    with pytest.warns(FlexmWarning, match=named):
        filtered = ewma.filter(cut[-20:])
    for fit in (fitted, filtered, flexm.load_fit(filtered.save(tmp_path / "fit"))):
        assert '"XOM" on 2022-12-28' in repr(fit.risk(HOLDING))


def bars(night):
    days = pd.bdate_range("2022-01-03", periods=60)
    stamps = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in days for h in range(10, 17)])
    sizes = np.where(stamps.hour == 10, night, 1.0)[:, None]
    shocks = np.random.default_rng(0).normal(0, 0.002, (len(stamps), 2))
    return pd.DataFrame(50 * np.exp((sizes * shocks).cumsum(axis=0)), stamps, ["KO", "XOM"])


def test_a_volatile_night_is_told_by_the_reader_the_fit_and_the_risk_at_the_close():
    ratio = r"is [67](\.\d)? times as volatile"
    with pytest.warns(FlexmWarning, match=ratio):
        returns = flexm.read_returns(bars(night=7), "prices")
    with pytest.warns(FlexmWarning, match=ratio):
        midday = flexm.EWMA().fit(returns[:-3])
    assert "night" in midday.risk(HOLDING).notes[0]
    with pytest.warns(FlexmWarning, match="spans the night"):
        midday.filter(returns).risk(HOLDING)
    days = flexm.read_returns(bars(night=7), "prices", frequency="daily")
    assert flexm.EWMA().fit(days).notes == ()


def test_a_night_like_any_other_bar_needs_no_warning():
    assert flexm.EWMA().fit(flexm.read_returns(bars(night=1), "prices")).risk(HOLDING).notes == ()


def test_one_asset_with_volatile_nights_is_named():
    calm = bars(night=1)
    prices = calm.assign(PEP=calm["KO"] * calm["XOM"], XOM=bars(night=7)["XOM"])
    assert 'bar of "XOM" after' in flexm.read_data(prices, "prices").report.serious[0]


def test_a_gap_before_the_newest_row_of_a_whole_table_gets_a_warning(ewma):
    with pytest.warns(FlexmWarning, match="lacks 5 trading days"):
        ewma.filter(RETURNS.drop(RETURNS.index[-5:-1]))


def test_the_empty_first_row_of_a_difference_revises_nothing(ewma):
    assert_same(ewma.filter(100 * np.log(PRICES[-30:]).diff()), ewma.filter(RETURNS))
    assert_same(ewma.filter(100 * np.log(PRICES[-21:]).diff()), ewma.filter(RETURNS))


def test_a_revised_table_without_dates_is_not_taken_for_new_rows():
    fit = flexm.EWMA().fit(misprinted(-2)[:-1].to_numpy())
    with pytest.raises(InputError, match="date the returns"):
        fit.filter(RETURNS.to_numpy())


def test_a_hole_of_years_leaves_the_markets_week_as_it_is():
    assert flexm.EWMA().fit(pd.concat([RETURNS[:40], RETURNS[-41:-1]])).notes == ()
