"""Positions that others nearly replicate are priced at the risk that they turn out to have."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flexm import Auto
from tests import data, plain

DAILY = 100 * np.log(data.stock_prices().iloc[-1301:, :6]).diff()[1:]
NOISE = np.random.default_rng(0).standard_normal(len(DAILY))
BOOKS = {
    "twin": {"AAPL": 1.0},
    "leveraged inverse": {"BAC": -3.0},
    "index": dict.fromkeys(DAILY, 1 / 6),
    "cross": {"CVX": 1.0, "GE": -1.0},
}


def with_replica(book, noise=0.05 * NOISE):
    return DAILY.assign(new=DAILY[list(book)] @ pd.Series(book) + noise)


def realised_over_forecast(returns, book):
    fit = Auto().fit(returns[:1000]).filter(returns[1000:])
    weights = -pd.Series(book | {"new": -1.0}).reindex(returns.columns, fill_value=0).to_numpy()
    assert plain.smallest_correlation_eigenvalue(fit.covariances.to_numpy()) > 1e-7
    variances = fit.covariances.to_numpy() @ weights @ weights
    return np.sqrt(np.mean((fit.residuals @ weights) ** 2 / variances))


@pytest.mark.parametrize("book", BOOKS.values(), ids=BOOKS)
def test_a_hedged_book_has_its_true_risk(book):
    assert realised_over_forecast(with_replica(book), book) == pytest.approx(1, abs=0.15)


def test_so_has_a_twin_that_listed_late():
    returns = with_replica(BOOKS["twin"])
    returns.iloc[:480, -1] = np.nan
    assert realised_over_forecast(returns, BOOKS["twin"]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("first_break", [0, 1100])
def test_a_copy_that_differs_only_by_dividends_keeps_some_risk(first_break):
    noise = 1e-3 * NOISE
    noise[first_break::63] += 0.6
    returns = with_replica(BOOKS["twin"], noise)
    assert 0.5 < realised_over_forecast(returns, BOOKS["twin"]) < 2


def test_the_hedges_are_named_and_depend_on_neither_order_nor_units():
    returns = with_replica(BOOKS["index"]).assign(twin=DAILY["AMD"] + 0.1 * NOISE[::-1])
    fit, units = Auto().fit(returns), np.logspace(-2, 2, 8)
    assert len(fit.hedges) == 2
    assert_allclose(fit.hedges.loc["new"].drop("new").sum(), 1, atol=0.02)
    assert '"new" by 6 others' in " ".join(fit.summary().split())
    other = Auto().fit((returns * units).iloc[:, ::-1]).next_covariance(5).iloc[::-1, ::-1]
    assert_allclose(other / np.outer(units, units), fit.next_covariance(5), rtol=1e-6)


@pytest.mark.parametrize(("gone", "left"), [("AAPL", "new"), ("new", "AAPL")])
def test_a_twin_is_forecast_on_its_own_once_the_other_has_gone(gone, left):
    returns = with_replica(BOOKS["twin"])
    later = returns[1000:].assign(**{gone: np.nan, left: 3 * returns[left]})
    found = Auto().fit(returns[:1000]).filter(later).next_covariance()
    alone = Auto().fit(returns[:1000].drop(columns=gone)).filter(later.drop(columns=gone))
    assert found[left][left] == pytest.approx(alone.next_covariance()[left][left], rel=0.2)


def test_two_twins_stay_tied_after_a_third_has_gone():
    returns = with_replica(BOOKS["twin"]).assign(old=DAILY["AAPL"] + 0.05 * NOISE[::-1])
    returns.iloc[-20:, -1] = returns.iloc[-400:-370, [0, -2]] = np.nan
    hedges = Auto().fit(returns).hedges
    assert {*hedges.index, hedges.iloc[0].idxmax()} == {"AAPL", "new"}


def test_many_rows_at_once_are_the_rows_one_by_one():
    returns = with_replica(BOOKS["twin"])
    returns.iloc[1010:1020, 0] = np.nan
    fit = Auto(max_gap=20).fit(returns[:1000])
    singly = [fit.filter(returns[1000:stop]).forecast()[0] for stop in range(1001, 1025)]
    assert_allclose(fit.filter(returns[1000:1025]).covariances[1:], singly, rtol=1e-9)
