import pickle

import numpy as np
import pytest
from flexm.common.notes import described

import flexm
from tests import data

RETURNS = flexm.read_returns(data.stock_prices().iloc[-600:, :3], "prices")
LOG = {"method": "log", "units": "percent"}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda r: r.iloc[-7:, ::-1], LOG),
        (lambda r: r["AMD"], LOG),
        (lambda r: r.clip(-5, 5), LOG),
        (lambda r: r / 100, {"method": "log", "units": "decimal"}),
        (lambda r: 100 * np.expm1(r / 100), {}),
        (lambda r: r / r.std(), {}),
        (lambda r: r.resample("ME").sum(), {}),
        (lambda r: r.reset_index(drop=True), {}),
        (lambda r: pickle.loads(pickle.dumps(r)), {}),
    ],
)
def test_returns_tell_what_they_are_only_while_they_are_what_was_read(change, expected):
    assert described(change(RETURNS)) == expected


def test_a_guess_of_the_reader_is_not_handed_on_as_a_fact():
    plain = data.weekly_stocks()
    assert described(flexm.read_returns(plain, "returns")) == {}
    assert described(flexm.read_returns(plain, "returns", method="log")) == {"method": "log"}


def test_a_backtest_takes_them_at_their_word_unless_told_otherwise():
    assert flexm.read_data(RETURNS, "returns").convention == ("log", "percent")
    assert flexm.read_data(RETURNS, "returns", method="simple").convention == ("simple", "percent")
