"""MarketData is sliced as a DataFrame is, pickles, and needs no note to bring its days."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import flexm
from flexm import Auto, FlexmWarning, InputError
from tests import data

PRICES = data.stock_prices()[["KO", "XOM", "PG"]]["2016":]
DATA = flexm.read_data(PRICES, "prices", frequency="W-WED")


@pytest.mark.parametrize(
    "key",
    [
        slice(None, "2020"),
        slice("2021", None),
        slice("2018-03", "2019-06-15"),
        slice(DATA.returns.index[5], DATA.returns.index[9]),
        slice(-30, None),
        slice(10, 11),
        slice("2050", None),
    ],
    ids=str,
)
def test_a_slice_has_a_dataframe_s_rows_and_the_days_that_add_up_to_them(key):
    part = DATA[key]
    assert_frame_equal(part.returns, DATA.returns[key])
    assert len(part) == len(part.returns)
    assert_allclose(part.fine.resample("W-WED").sum(), part.returns, atol=1e-12)
    assert (part.convention, part.frequency) == (DATA.convention, "weekly")


@pytest.mark.parametrize("key", ["2020", "KO", 3, slice(None, None, 2), slice("soon", None)])
def test_any_other_key_is_refused_with_the_forms_that_work(key):
    with pytest.raises(InputError, match=r'Give dates, as in data\["2019":"2020"\]'):
        DATA[key]


def test_a_pickled_slice_gives_the_fit_and_the_filter_of_the_table_that_was_read():
    table = flexm.read_returns(PRICES, "prices", frequency="W-WED")
    expected = Auto().fit(table[:"2020"]).filter(table["2021":])
    early, late = pickle.loads(pickle.dumps([DATA[:"2020"], DATA["2021":]]))
    assert Auto().fit(early.returns).params["days"] == expected.params["days"] > 4
    early.returns.attrs.clear()
    late.returns.attrs.clear()
    fit = pickle.loads(pickle.dumps(Auto().fit(early))).filter(late)
    assert_array_equal(fit.covariances, expected.covariances)
    assert_allclose(fit.next_covariance(units="decimal"), 1e-4 * expected.next_covariance())
    assert fit.risk([1, 0, 0]).notes == ()


def test_later_data_may_have_its_assets_in_another_order():
    fit = Auto().fit(DATA[:"2020"])
    turned = flexm.read_data(PRICES.iloc[:, ::-1], "prices", frequency="W-WED")
    assert_array_equal(*(fit.filter(each["2021":]).forecast() for each in (DATA, turned)))


def test_later_data_must_have_the_convention_and_should_have_the_days():
    fit = Auto().fit(DATA[:"2020"])
    decimals = flexm.read_data(PRICES, "prices", frequency="W-WED", units="decimal")
    with pytest.raises(InputError, match="are decimal, and the fit's are percent"):
        fit.filter(decimals["2021":])
    weekly = flexm.read_data(PRICES.resample("W-WED").last(), "prices")
    with pytest.warns(FlexmWarning, match="learnt from the returns within the periods"):
        fit.filter(weekly["2021":])


def test_a_backtest_of_a_slice_ends_on_the_single_fit(client):
    part = DATA["2017":"2020"]
    result = flexm.backtest(
        part, "auto", first_forecast=151, refit_every=100, client=client, progress=False
    )
    single = Auto().fit(part[:150]).filter(part[150:])
    assert_allclose(result.last_fit("auto").forecast(), single.forecast(), rtol=1e-9)


def test_it_serves_wherever_a_table_of_returns_does():
    weights = np.full(3, 1 / 3)
    found, expected = (flexm.backtest_portfolio(weights, each) for each in (DATA, DATA.returns))
    assert found.statistics.equals(expected.statistics)
    assert found.notes == ()
    assert repr(DATA[:2]) == "<MarketData of 3 assets over 2 rows: weekly, percent log, with fine>"
