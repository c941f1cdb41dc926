import numpy as np
import pandas as pd
import pytest

from flexm import EWMA, FlexM, FlexmWarning, InputError, Window
from tests import data


def with_value(returns, value):
    returns.loc["2020-01-08", "BAC"] = value
    return returns


@pytest.mark.parametrize("model", [FlexM(), EWMA(), Window()], ids=repr)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: with_value(r, -np.inf), '"BAC" has an infinite value .* on 2020-01-08'),
        (lambda r: with_value(r, 1e200), '"BAC" has the value 1e.200'),
        (lambda r: r.assign(cash=-0.1), '"cash" is constant'),
        (lambda r: r.assign(cash=0.0), '"cash" is constant'),
        (lambda r: r.assign(twin=r["AMD"]), '"twin" duplicates "AMD"'),
        (lambda r: r.assign(short=-2 * r["AMD"]), '"short" duplicates "AMD"'),
        (lambda r: r.rename(columns={"BAC": "AMD"}), 'name "AMD" is duplicated'),
        (lambda r: r[:2], "too few: 2 rows"),
        (lambda r: r[:0], "0 rows"),
        (lambda r: r[::-1], "Sort the returns"),
        (lambda r: r.reset_index(), '"Date" holds datetime.* make it the index'),
        (lambda r: r.assign(sector="tech"), '"sector" holds'),
        (lambda r: pd.concat({"Close": r}, axis=1), "several levels"),
        (lambda r: "prices.csv", "flexm.read_returns"),
    ],
)
def test_unusable_returns_are_named(model, weekly, spoil, message):
    with pytest.raises(InputError, match=message):
        model.fit(spoil(weekly))


def test_prices_get_a_warning_that_points_at_the_caller():
    with pytest.warns(FlexmWarning, match='"AAPL", "AMD" is positive.*look like prices') as caught:
        EWMA().fit(data.stock_prices().iloc[:300, :2])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FlexM(start="stationery"), 'Did you mean "stationary"'),
        (lambda: FlexM(mean=None), "mean cannot be None"),
        (lambda: EWMA(1.5), "between 0 and 1"),
        (lambda: Window(10.5), "whole number"),
    ],
)
def test_bad_options_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_fit_keeps_its_own_copy_of_the_returns(weekly):
    values = weekly.to_numpy(copy=True)
    fit, expected = EWMA().fit(values), EWMA().fit(weekly).loglikelihood
    values[:] = 0
    assert fit.loglikelihood == expected
