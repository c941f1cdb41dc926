"""Auto's memory along simulated paths, a few at a time in Lanes.

`models/auto` states the model for long histories with gaps, and vectorises along the assets and the
rows. A path has a few rows without gaps, so here the same equations vectorise across the paths. A
test holds the two together. Every array has a row of Lanes for each of its numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper
from ..paths import place
from ..simd.lane_math import clip, exp, log, maximum
from ..simd.lanes import WIDTH, Lanes, absolute, load, splat, sqrt, store
from . import averages

#: A series' rows: its averages as in `averages`, its rough and slow volatility, and then over the
#: period the sums of its standardised returns and of their squares, and the day's capped return.
ROUGH, SLOW, SUM, SUM_OF_SQUARES, CAPPED, STANDARDISED = range(averages.SEEN, averages.SEEN + 6)
#: The first of the two rows of each moving ratio. The variance ratio is every series', the peers'
#: size the market's, and the others are an asset's.
VARIANCE_RATIO, LOADING, FAST_BETA, SLOW_BETA, PEER_BETA, PEER_SIZE = range(15, 27, 2)
ROWS = PEER_SIZE + 2


class Constants(NamedTuple):
    """The decay in a row of the moving ratios, in their order, and of the five matrices; the shares
    of the two betas in a hedge; and the most that a return counts for in a product."""

    ratio_decays: Vector
    decays: Vector
    hedge: Vector
    largest: float


@helper
def ratio(series: Matrix, at: int) -> Lanes:
    return load(series, at) / load(series, at + 1)


@helper
def _add_to_ratio(series: Matrix, at: int, decay: float, top: Lanes, bottom: Lanes) -> None:
    store(series, at, decay * load(series, at) + top)
    store(series, at + 1, decay * load(series, at + 1) + bottom)


@helper
def _track(series: Matrix, at: int, x: Lanes, seen: float) -> None:
    """Move a series' averages and volatilities on by its return number `seen`."""
    rough, young = load(series, at + ROUGH), 1.0 / (averages.START_ROWS + seen)
    u = clip(x / rough, averages.LARGEST)
    signed, size = clip(u, averages.LARGEST_SIGNED), absolute(u) * rough
    store(series, at + CAPPED, u * rough)
    store(series, at + STANDARDISED, signed)
    store(series, at + SUM, load(series, at + SUM) + signed)
    store(series, at + SUM_OF_SQUARES, load(series, at + SUM_OF_SQUARES) + signed * signed)
    variance = splat(0.0)
    for k in range(averages.SQUARES):
        old, gain = load(series, at + k), max(averages.GAINS[k], young)
        new = old + gain * (averages.SD_OVER_MEAN_ABSOLUTE * size - old)
        store(series, at + k, new)
        variance = variance + averages.ROUGH[k] * new * new
    for k in range(averages.SQUARES, averages.SIGNS):
        old = load(series, at + k)
        store(series, at + k, old + max(averages.GAINS[k], young) * (size * size - old))
    for k in range(averages.SIGNS, averages.SEEN):
        old = load(series, at + k)
        store(series, at + k, old + averages.GAINS[k] * (signed - old))
    usual, last = load(series, at + 3), load(series, at + 4)
    stale = averages.STALE_SHARE * load(series, at + averages.SQUARES + 1)
    store(series, at + ROUGH, sqrt(variance))
    store(
        series, at + SLOW, sqrt(maximum(usual * usual, stale) + averages.LAST_SHARE * last * last)
    )


@helper
def follow_market(series: Matrix, x: Matrix, seen: Vector, day: int, constants: Constants) -> None:
    """Take a day's returns through the assets, the market and the specific returns."""
    width, decays, hedge = len(x), constants.ratio_decays, constants.hedge
    market = width * ROWS
    mean = level = top = bottom = splat(0.0)
    for i in range(width):
        at = i * ROWS
        weight, slow = (
            ratio(series, at + LOADING) / load(series, at + ROUGH),
            load(series, at + SLOW),
        )
        _track(series, at, load(x, i), seen[i] + day)
        mean, level = mean + load(series, at + STANDARDISED), level + log(slow)
        top, bottom = top + weight * load(series, at + CAPPED), bottom + absolute(weight) * slow
    mean, rough = mean * (1.0 / width), load(series, market + ROUGH)
    _track(series, market, exp(level * (1.0 / width)) * top / bottom, seen[width] + day)
    m = load(series, market + CAPPED)
    weighted = m / (rough * rough + 0.1 * m * m)
    for i in range(width):
        at, own = i * ROWS, width + 1 + i
        capped, signed = load(series, at + CAPPED), load(series, at + STANDARDISED)
        beta = hedge[0] * ratio(series, at + FAST_BETA) + hedge[1] * ratio(series, at + SLOW_BETA)
        _track(series, own * ROWS, capped - beta * m, seen[own] + day)
        _add_to_ratio(series, at + LOADING, decays[1], signed * mean, mean * mean)
        _add_to_ratio(series, at + FAST_BETA, decays[2], capped * weighted, m * weighted)
        _add_to_ratio(series, at + SLOW_BETA, decays[3], capped * weighted, m * weighted)


@helper
def follow_peers(series: Matrix, products: Matrix, width: int, constants: Constants) -> None:
    """Take the day's specific returns through their two matrices and that of the peers' moves."""
    z, scale, moves = np.empty((width, WIDTH)), np.empty((width, WIDTH)), np.zeros((width, WIDTH))
    long_run, market, size = 3 * place(width, 0), width * ROWS, splat(0.0)
    for i in range(width):
        own = clip(load(series, (width + 1 + i) * ROWS + STANDARDISED), constants.largest)
        store(z, i, own)
        store(scale, i, 1.0 / sqrt(load(products, long_run + place(i, i))))
        pull = own * load(scale, i)
        move = load(products, long_run + place(i, i)) * pull
        for j in range(i):
            entry = load(products, long_run + place(i, j))
            move = move + entry * (load(z, j) * load(scale, j))
            store(moves, j, load(moves, j) + entry * pull)
        store(moves, i, move)
    for i in range(width):
        store(moves, i, load(moves, i) * load(scale, i))
        size = size + load(moves, i) * load(moves, i)
    decays, m = constants.ratio_decays, load(series, market + STANDARDISED)
    _add_to_ratio(series, market + PEER_SIZE, decays[5], size * (1.0 / width), splat(1.0))
    unit = 1.0 / sqrt(ratio(series, market + PEER_SIZE))
    for i in range(width):
        store(moves, i, load(moves, i) * unit)
        _add_to_ratio(series, i * ROWS + PEER_BETA, decays[4], load(moves, i) * m, m * m)
    for k in range(2, 5):
        _add_products(products, k, constants.decays[k], z if k < 4 else moves)


@helper
def end_period(
    series: Matrix, products: Matrix, days: int, whole: bool, constants: Constants
) -> None:
    """Take the period's sums through the variance ratios and the two matrices of returns."""
    width, share = len(series) // ROWS // 2, 1.0 / days
    u = np.empty((width, WIDTH))
    for i in range(width):
        store(u, i, clip(load(series, i * ROWS + SUM) * math.sqrt(share), constants.largest))
    for k in range(2 if whole else 0):
        _add_products(products, k, constants.decays[k], u)
    for at in range(0, len(series), ROWS):
        total, squares = load(series, at + SUM), load(series, at + SUM_OF_SQUARES)
        decay = constants.ratio_decays[0]
        _add_to_ratio(series, at + VARIANCE_RATIO, decay, share * total * total, share * squares)
        store(series, at + SUM, splat(0.0))
        store(series, at + SUM_OF_SQUARES, splat(0.0))


@helper
def _add_products(products: Matrix, k: int, decay: float, z: Matrix) -> None:
    for i in range(len(z)):
        row, own = k * place(len(z), 0) + place(i, 0), load(z, i)
        for j in range(i + 1):
            store(products, row + j, decay * load(products, row + j) + own * load(z, j))
