"""What Auto remembers, against plain NumPy written from the manual's equations."""

import numpy as np
import pandas as pd
import pytest
from flexm.kernels.auto import averages, products
from flexm.models.auto import memory
from flexm.models.auto.market import AVERAGES, Market
from flexm.models.auto.memory import Memory
from flexm.models.auto.periods import Periods
from flexm.models.auto.table import Ratio
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests import data

X = (data.weekly_stocks().iloc[-300:, :4] / 4).to_numpy().copy()
GAPPY = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
MARKS = np.array([0, 1, 120, 300])
#: The position of the variance ratio among a series' own features.
RATIO = 8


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
    found = averages.track(AVERAGES, x, averages.first_state(AVERAGES, np.ones(4)), MARKS)
    expected = np.stack([plain_sizes(column) for column in x.T], axis=2)
    assert_allclose([found.rough, found.slow], expected[:, :2].swapaxes(0, 1), rtol=1e-12)
    assert_allclose(found.features[:RATIO], expected[MARKS, 2:].swapaxes(0, 1), atol=1e-12)
    assert found.active[[0, -1]].tolist() == [[0, 0, 0, 0], [1, 0, 1, 1]]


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
    found = products.track_products(X, unseen, decay, np.eye(4), MARKS)
    assert_allclose(found, np.array(sums)[MARKS], rtol=1e-10)
    assert_allclose(products.follow_peers(X, unseen, decay, np.eye(4)), moves, rtol=1e-9)


def test_window_squares_are_means_over_the_rows_that_there_are():
    squares = pd.DataFrame(GAPPY**2)
    expected = [squares[start : start + 9].mean() for start in (0, 295, 300)]
    assert_allclose(averages.window_squares(GAPPY, np.array([0, 295, 300]), 9), expected)


def test_the_market_recovers_a_factor_and_its_betas_of_either_sign():
    rng = np.random.default_rng(0)
    factor, betas = rng.standard_normal(2000), np.r_[np.linspace(0.4, 0.9, 27), [-0.6] * 3]
    x = np.outer(factor, betas) + np.sqrt(1 - betas**2) * rng.standard_normal((2000, 30))
    _, days = Market.at_start(30).after(x, np.array([2000]))
    market = days.market.capped[200:, 0]
    specific = days.specific.capped[200:]
    assert np.corrcoef(market, factor[200:])[0, 1] > 0.97
    assert_allclose(days.slow_beta[-1] * market.std(), betas, atol=0.12)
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
        assert_allclose(reading.peer_beta[0], whole.peer_beta[date], rtol=1e-9)
        for name, stack in whole.products.items():
            assert_allclose(reading.products[name][0], stack[date])
        for own, expected in zip(reading.signals, whole.signals, strict=True):
            assert_allclose(own[:, 0], expected[:, date], atol=1e-12)


def test_the_variance_ratio_sees_days_that_follow_each_other():
    noise = np.random.default_rng(0).standard_normal((3001, 2))
    days = (noise[1:] + [0.6, -0.6] * noise[:-1]) / 1.17
    _, reading = Memory.at_start(2).after(Periods(days, np.arange(0, 3001, 5)))
    assert np.exp(reading.signals[0][RATIO, 0]) == pytest.approx([1.71, 0.29], rel=0.25)


def test_a_missing_return_counts_in_the_products_as_the_market_suggests():
    day = np.array([[-3.0, -2.0, -2.5, np.nan]])
    before, _ = Memory.at_start(4).after(Periods(X, np.arange(len(X) + 1), False))
    after, _ = before.after(Periods(day, np.arange(2), False))
    days = before.market.after(day, np.array([0]))[1]
    rho = days.slow_beta[0, 3] * days.market.rough[0, 0] / days.assets.rough[0, 3]
    u = days.assets.standardised[0, :3].clip(-4, 4)
    expected = np.r_[u, rho * days.market.standardised[0].clip(-4, 4)]
    news = np.outer(expected, expected) + np.diag([0, 0, 0, 1 - rho**2])
    assert rho > 0.3
    kept = 0.5 ** (1 / 32) * before.products["fast returns"]
    assert_allclose(after.products["fast returns"], kept + news)


def test_a_periods_sums_are_those_of_its_days():
    periods = Periods(GAPPY, np.array([0, 1, 4, 9, 11]))
    parts = np.split(GAPPY[:11], [1, 4, 9])
    assert_allclose(periods.sums(GAPPY), [each.sum(axis=0) for each in parts])
    assert_allclose(periods.means(GAPPY), [each.mean(axis=0) for each in parts])
    assert_allclose(periods.scaled_sums(GAPPY), [each.sum(0) / len(each) ** 0.5 for each in parts])


@pytest.mark.parametrize("length", [1, 5])
def test_a_further_series_makes_a_feature_that_waits_while_it_is_unknown(monkeypatch, length):
    source = Ratio(("volume",), lambda periods, volume: (periods.means(volume), 1.0))
    monkeypatch.setattr(memory, "_RATIOS", [(RATIO, source, 10)])
    volume = np.exp(GAPPY)
    volume[:, 3] = np.nan
    bounds = np.arange(0, 301, length)
    periods = Periods(X, bounds, length > 1, {"volume": volume})

    def plain(days):
        sums = np.array([5.0, 5.0])
        for mean in days.reshape(-1, length).mean(axis=1):
            if not np.isnan(mean):
                sums = 0.5 ** (1 / 10) * sums + [mean, 1.0]
        return np.log(sums[0] / sums[1])

    halfway, _ = Memory.at_start(4).after(periods.between(0, 20))
    last, known = halfway.after(periods.between(20, len(periods)))
    _, later = last.after(Periods(X, bounds, length > 1))
    of_assets = [*map(plain, volume.T[:3]), 0.0]
    of_market = plain(pd.DataFrame(volume).mean(axis=1).to_numpy())
    for reading in (known, later):
        found = np.concatenate([each[RATIO, 0] for each in reading.signals])
        assert_allclose(found, [*of_assets, of_market, *of_assets])
