"""The rules that treat wrong prices as missing."""

import numpy as np
import pytest

from flexm import InputError
from tests import data
from tests.storage.reader.samples import DATES, PRICES, assert_same


def spoilt(rows, factor):
    prices = PRICES.copy()
    prices.loc[DATES[rows], "LOW"] *= factor
    return prices


@pytest.mark.parametrize(
    ("rows", "factor", "rule"),
    [
        ([20], -1, "nonpositive"),
        ([20, 41], 0, "nonpositive"),
        ([20], 100, "ticks"),
        ([20, 21, 22], 0.5, "ticks"),
        ([20, 22], 0.01, "ticks"),
        ([59], 10, "ticks"),
    ],
)
def test_a_removed_price_is_listed_and_counts_as_missing(read, rows, factor, rule):
    prices = spoilt(rows, factor)
    cleaned = read(prices.to_csv(), clean=rule)
    assert_same(cleaned.returns, read(spoilt(rows, np.nan).to_csv()).returns)
    assert list(cleaned.removed["time"]) == list(DATES[rows])
    assert list(cleaned.removed["price"]) == pytest.approx(list(prices["LOW"].iloc[rows]))
    assert {*cleaned.removed["asset"], *cleaned.removed["rule"]} == {"LOW", rule}
    assert f'"{rule}" removed {len(rows)} price' in cleaned.report.warnings[0]


def test_a_stale_price_is_kept_once(read):
    prices = PRICES.copy()
    prices.loc[DATES[30:], "LOW"] = 50.0
    cleaned = read(prices.to_csv(), clean="stale")
    assert list(cleaned.removed["time"]) == list(DATES[31:])
    assert cleaned.returns["LOW"].last_valid_index() == DATES[30]


def test_no_rule_applies_unasked(read):
    assert read(spoilt([20], 100).to_csv()).removed.empty
    with pytest.raises(InputError, match='clean to "nonpositive"'):
        read(spoilt([20], -1).to_csv(), clean="ticks")


def test_a_crash_and_real_prices_are_no_ticks(read):
    assert read(spoilt(slice(30, None), 0.3).to_csv(), clean=True).removed.empty
    assert read(data.stock_prices().to_csv(), clean="ticks").removed.empty


def test_check_lists_each_removal(tmp_path, capsys):
    spoilt([20, 41], -1).to_csv(tmp_path / "p.csv")
    flags = ["--kind", "prices", "--clean", "all", "--calendar", "most"]
    shown = data.command_here(capsys, "check", tmp_path / "p.csv", *flags).stdout
    assert all(f'"LOW" {day:%F}: -' in shown for day in DATES[[20, 41]])
