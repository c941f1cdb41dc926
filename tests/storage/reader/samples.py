"""A small table of prices, and its returns by the plain formula."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

NAMES = ["Nestlé", "LOW", "Big Co"]
DATES = pd.bdate_range("2024-01-02", periods=60, name="Date")
_STEPS = np.random.default_rng(3).normal(0, 0.01, (60, 3))
PRICES = pd.DataFrame(np.exp(_STEPS.cumsum(axis=0)) * [95, 990, 12000], DATES, NAMES).round(2)
RETURNS = 100 * np.log(PRICES / PRICES.shift()).iloc[1:]
CSV = PRICES.to_csv(lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


def assert_same(returns, expected=RETURNS):
    assert list(returns.columns) == list(expected.columns)
    assert list(returns.index) == list(expected.index)
    assert_allclose(returns, expected, rtol=1e-9, atol=1e-12)


def bars(asset):
    """One asset's daily bars, whose adjusted close alone gives RETURNS."""
    close = (PRICES[asset] + 7).round(2)
    opening = close.shift().fillna(close)
    high, low = np.maximum(opening, close), np.minimum(opening, close)
    fields = {"Open": opening, "High": high, "Low": low, "Close": close}
    return pd.DataFrame({**fields, "Adj Close": PRICES[asset], "Volume": 1000})


def with_line(number, text):
    """The CSV with one line replaced; line 1 is the header."""
    lines = CSV.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)
