"""What Auto remembers, against plain NumPy written from the manual's equations."""

import numpy as np
import pandas as pd
import pytest
from flexm.kernels.auto import averages, products
from flexm.models.auto.market import Market
from flexm.models.auto.memory import Memory
from flexm.models.auto.periods import Periods
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests import data

X = (data.weekly_stocks().iloc[-300:, :4] / 4).to_numpy().copy()
GAPPY = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
MARKS = np.array([0, 1, 120, 300])


def plain_sizes(series):
    """Return the rough and slow volatility and the features before each value, and after all."""
    lives = np.array([2, 8, 32, 128, 512, 8, 128, 3, 20])
    gains, state, seen, found = 1 - 0.5 ** (1 / lives), np.r_[np.ones(7), 0, 0], 0, []
    for x in [*series, np.nan]:
        sizes, squares = state[:5] ** 2, state[5:7]
        rough = np.sqrt(sizes @ [0.05, 0.25, 0.4, 0.28, 0.02])
        slow = max(sizes[3], 0.5 * squares[1]) + 0.05 * sizes[4]
        logs = np.log(0.25 + 0.75 * np.r_[sizes[[0, 1, 2, 4]], squares] / slow)
        found.append([rough, slow**0.5, *logs, *state[7:] * np.sqrt(lives[7:])])
        if not np.isnan(x):
            seen, size = seen + 1, min(abs(x), 15 * rough)
            new = [size * np.sqrt(np.pi / 2)] * 5 + [size**2] * 2 + [np.clip(x / rough, -5, 5)] * 2
            state = state + np.r_[np.maximum(gains[:7], 1 / (5 + seen)), gains[7:]] * (new - state)
    return np.array(found)


def test_sizes_cap_a_bad_tick_and_wait_in_a_gap():
    x = GAPPY.copy()
    x[100, 0], x[290:, 1] = 500.0, np.nan
    _, sd, features, *_ = averages.track_sizes(x, averages.first_sizes(np.ones(4)), MARKS)
    expected = np.stack([plain_sizes(column) for column in x.T], axis=2)
    assert_allclose(sd, expected[:, :2].swapaxes(0, 1), rtol=1e-12)
    assert_allclose(features[:-1], expected[MARKS, 2:].swapaxes(0, 1), atol=1e-12)
    assert features[-1, [0, -1]].tolist() == [[0, 0, 0, 0], [1, 0, 1, 1]]


def test_ratios_are_those_of_moving_averages():
    bottom = X[:, :1] ** 2 + 1
    _, ratios = averages.track_ratios(GAPPY, bottom, 10.0, np.full((2, 4), 1e-300))
    tables = pd.DataFrame(GAPPY), pd.DataFrame(bottom + 0 * GAPPY)
    top, bottom = (each.ewm(halflife=10, ignore_na=True).mean() for each in tables)
    assert_allclose(ratios[6:], (top / bottom)[5:], rtol=1e-10)


def test_products_and_peers_follow_their_recursion():
    unseen, decay, sums, moves = 0.3 * np.isnan(GAPPY), 0.5 ** (1 / 7), [np.eye(4)], []
    for z, extra in zip(X, unseen, strict=True):
        root = np.sqrt(np.diag(sums[-1]))
        moves.append(sums[-1] / np.outer(root, root) @ z)
        sums.append(decay * sums[-1] + np.outer(z, z) + np.diag(extra))
    found = products.track_products(X, unseen, 7.0, np.eye(4), MARKS)
    assert_allclose(found, np.array(sums)[MARKS], rtol=1e-10)
    assert_allclose(products.follow_peers(X, unseen, 7.0, np.eye(4)), moves, rtol=1e-9)


def test_window_squares_are_means_over_the_rows_that_there_are():
    squares = pd.DataFrame(GAPPY**2)
    expected = [squares[start : start + 9].mean() for start in (0, 295, 300)]
    assert_allclose(averages.window_squares(GAPPY, np.array([0, 295, 300]), 9), expected)


def test_the_market_recovers_a_factor_and_its_betas_of_either_sign():
    rng = np.random.default_rng(0)
    factor, betas = rng.standard_normal(2000), np.r_[np.linspace(0.4, 0.9, 27), [-0.6] * 3]
    x = np.outer(factor, betas) + np.sqrt(1 - betas**2) * rng.standard_normal((2000, 30))
    _, days = Market.at_start(30).after(x, np.array([2000]))
    market, specific = days.series[200:, 30], days.series[200:, 31:]
    assert np.corrcoef(market, factor[200:])[0, 1] > 0.97
    assert_allclose(days.betas[1, 0] * market.std(), betas, atol=0.12)
    assert np.abs(specific.T @ market).max() < 0.2 * np.abs(x[200:].T @ market).max()


@settings(max_examples=10)
@given(cut=st.integers(0, 60), finer=st.booleans())
def test_a_reading_of_the_past_is_what_the_memory_held_then(cut, finer):
    periods = Periods(GAPPY, np.arange(0, 301, 5 if finer else 1), finer)
    start = Memory.at_start(4)
    whole, _ = start.read(periods, np.array([cut, len(periods)]), with_products=True)
    halfway, then = start.after(periods.between(0, cut))
    _, now = halfway.after(periods.between(cut, len(periods)))
    for date, reading in enumerate((then, now)):
        assert_allclose(reading.betas[:, 0], whole.betas[:, date], rtol=1e-9)
        assert_allclose(np.array(reading.products)[:, 0], np.array(whole.products)[:, date])
        for own, expected in zip(reading.features, whole.features, strict=True):
            assert_allclose(own[:, 0], expected[:, date], atol=1e-12)


def test_the_variance_ratio_sees_days_that_follow_each_other():
    noise = np.random.default_rng(0).standard_normal((3001, 2))
    days = (noise[1:] + [0.6, -0.6] * noise[:-1]) / 1.17
    _, reading = Memory.at_start(2).after(Periods(days, np.arange(0, 3001, 5)))
    assert np.exp(reading.features[0][-1, 0]) == pytest.approx([1.71, 0.29], rel=0.25)


def test_a_missing_return_counts_in_the_products_as_the_market_suggests():
    day = np.array([[-3.0, -2.0, -2.5, np.nan]])
    before, _ = Memory.at_start(4).after(Periods(X, np.arange(len(X) + 1), False))
    after, _ = before.after(Periods(day, np.arange(2), False))
    days = before.market.after(day, np.array([0]))[1]
    u, rho = days.standardised[0].clip(-4, 4), days.loadings[0, 3]
    expected = np.r_[u[:3], rho * u[4]]
    news = np.outer(expected, expected) + np.diag([0, 0, 0, 1 - rho**2])
    assert rho > 0.3
    assert_allclose(after.products[0], 0.5 ** (1 / 32) * before.products[0] + news)
