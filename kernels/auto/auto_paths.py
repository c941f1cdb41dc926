"""Auto's next H along simulated paths, from the memory that `auto_memory` keeps for each."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Cube, Matrix, Vector
from ..jit import helper, kernel
from ..paths import in_lanes, place
from ..simd.lane_math import exp, log
from ..simd.lanes import WIDTH, Lanes, load, minimum, splat, sqrt, store
from . import auto_memory, averages
from .auto_memory import FAST_BETA, PEER_BETA, ROUGH, ROWS, SLOW, SLOW_BETA, Constants, ratio

#: A series' own features: those of `averages`, and the variance ratio.
_OWN = averages.FEATURES + 1
_TERMS = 13


class Parameters(NamedTuple):
    """The three equations' coefficients, and the roots of the terms' weights, as `models/auto` has
    them. `size` is that of each of the assets, which come before any spreads, and `unit` multiplies
    each series in H. Unless H is `whole`, the matrices are diagonals, and stay as they are."""

    coefficients: Matrix
    root_weights: Vector
    size: Vector
    unit: Vector
    equal_beta: float
    whole: bool


@kernel
def step(
    days: Cube, series: Cube, products: Cube, seen: Vector, model: Parameters, constants: Constants
) -> Matrix:
    """Move every path on by one period's days, (day, series, path), and return its next H.

    `series` and `products` have a table for each WIDTH paths, and change in place. `seen` counts
    each series' returns before these.
    """
    width, groups, entries = days.shape[1], len(series), products.shape[1] // 5
    h, x = np.empty((entries, days.shape[2])), np.empty((width, WIDTH))
    volatility, scales = (
        np.empty((2 * width + 1, WIDTH)),
        np.empty((_TERMS * width, WIDTH)),
    )
    square, total = np.ones((entries, WIDTH)), np.empty((entries, WIDTH))
    source, target = in_lanes(days), in_lanes(h)
    for group in range(groups):
        own, matrices = series[group], products[group]
        for day in range(len(days)):
            for i in range(width):
                store(x, i, load(source, (day * width + i) * groups + group))
            auto_memory.follow_market(own, x, seen, day + 1, constants)
            if model.whole:
                auto_memory.follow_peers(own, matrices, width, constants)
        auto_memory.end_period(own, matrices, len(days), model.whole, constants)
        if model.whole:
            _square(matrices, width, square)
        unrest = _volatilities(own, model.coefficients, volatility)
        _scales(own, matrices, square, volatility, unrest, model, constants, scales)
        _add_terms(matrices, square, scales, model.whole, total)
        for e in range(entries):
            store(target, e * groups + group, load(total, e))
    return h


@helper
def _volatilities(series: Matrix, coefficients: Matrix, volatility: Matrix) -> Lanes:
    """Fill in every series' volatility, and return the geometric mean of the specific ones over
    their slow levels."""
    width, features = len(volatility) // 2, np.empty((len(volatility) * _OWN, WIDTH))
    for s in range(len(volatility)):
        at, slow = s * ROWS, load(series, s * ROWS + SLOW)
        scale = (1.0 - averages.FLOOR) / (slow * slow)
        for k in range(4):
            size = load(series, at + (k if k < 3 else 4))
            store(features, s * _OWN + k, log(scale * size * size + averages.FLOOR))
        for k in range(2):
            square, sign = (
                load(series, at + averages.SQUARES + k),
                load(series, at + averages.SIGNS + k),
            )
            store(features, s * _OWN + 4 + k, log(scale * square + averages.FLOOR))
            store(features, s * _OWN + 6 + k, sign * math.sqrt(averages.SIGN_LIVES[k]))
        finer = coefficients[0, _OWN] != 0.0
        logs = log(ratio(series, at + auto_memory.VARIANCE_RATIO)) if finer else splat(0.0)
        store(features, s * _OWN + 8, logs)

    common = np.empty((3, WIDTH))
    for kind in range(3):
        slopes = coefficients[kind, _OWN + 1 :]
        total = coefficients[kind, 0] + slopes[3] * load(features, width * _OWN + 1)
        total = total + slopes[4] * load(features, width * _OWN + 6)
        for k in range(3):
            specific = splat(0.0)
            for s in range(width + 1, len(volatility)):
                specific = specific + load(features, s * _OWN + k)
            total = total + slopes[k] / width * specific
        store(common, kind, total)
    unrest = splat(0.0)
    for s in range(len(volatility)):
        kind = (s >= width) + (s > width)
        logs = load(common, kind)
        for k in range(_OWN):
            logs = logs + coefficients[kind, 1 + k] * load(features, s * _OWN + k)
        store(volatility, s, 0.5 * logs)
        unrest = unrest + (0.5 / width if kind == 2 else 0.0) * logs
    for s in range(len(volatility)):
        store(volatility, s, load(series, s * ROWS + SLOW) * exp(load(volatility, s)))
    return exp(unrest)


@helper
def _square(products: Matrix, width: int, square: Matrix) -> None:
    """Fill in the square of the long-run specific correlation, before it is scaled."""
    long_run, root = 3 * len(square), np.empty((width * width, WIDTH))
    for k in range(width):
        scale = 1.0 / sqrt(load(products, long_run + place(k, k)))
        for i in range(width):
            entry = load(products, long_run + place(max(i, k), min(i, k)))
            store(root, i * width + k, entry * scale)
    # Two rows by three at once share their loads, and the sums do not wait for each other.
    for upper in range(0, width, 2):
        lower = min(upper + 1, width - 1)
        for first in range(0, lower + 1, 3):
            second, third = min(first + 1, lower), min(first + 2, lower)
            a = b = c = d = e = f = splat(0.0)
            for k in range(width):
                above, below = load(root, upper * width + k), load(root, lower * width + k)
                x, y = load(root, first * width + k), load(root, second * width + k)
                z = load(root, third * width + k)
                a, b, c = a + above * x, b + above * y, c + above * z
                d, e, f = d + below * x, e + below * y, f + below * z
            for j, upper_sum, lower_sum in ((first, a, d), (second, b, e), (third, c, f)):
                store(square, place(max(upper, j), min(upper, j)), upper_sum)
                store(square, place(lower, j), lower_sum)


@helper
def _scales(
    series: Matrix,
    products: Matrix,
    square: Matrix,
    volatility: Matrix,
    unrest: Lanes,
    model: Parameters,
    constants: Constants,
    scales: Matrix,
) -> None:
    """Fill in what each term's matrix is scaled by, with a series' terms together."""
    width, entries, assets = len(volatility) // 2, len(square), len(model.size)
    market, market_rough = load(volatility, width), load(series, width * ROWS + ROUGH)
    stress, level = market / load(series, width * ROWS + SLOW), splat(0.0)
    for i in range(assets if model.equal_beta else 0):
        level = level + log(load(series, i * ROWS + SLOW))
    level, usual = (
        exp(level * (1.0 / assets)),
        math.exp(np.log(model.size).mean()) if model.equal_beta else 1.0,
    )
    for i in range(width):
        at, e, unit = i * ROWS, place(i, i) if model.whole else i, model.unit[i]
        own, specific = unit * load(volatility, i), unit * load(volatility, width + 1 + i)
        slow, fast_beta = load(series, at + SLOW), ratio(series, at + FAST_BETA)
        slow_beta, rough = (
            ratio(series, at + SLOW_BETA),
            load(series, (width + 1 + i) * ROWS + ROUGH),
        )
        peers_beta = (
            0.5 * (fast_beta + slow_beta) + ratio(series, at + PEER_BETA) * rough / market_rough
        )
        equal = splat(0.0)
        if model.equal_beta and i < assets:
            equal = model.equal_beta * minimum(splat(usual / model.size[i]), 2.0 * slow / level)
        recent = 1.0 / sqrt(load(products, 2 * entries + e))
        long_run = 1.0 / sqrt(load(products, 3 * entries + e))
        terms = (
            own / sqrt(load(products, e)),
            own / sqrt(load(products, entries + e)),
            unit * slow * stress,
            unit * market * fast_beta,
            unit * market * slow_beta,
            unit * market * peers_beta,
            unit * market * equal,
            specific * recent,
            specific * long_run,
            specific * recent * recent,
            specific * long_run * long_run,
            specific * math.sqrt(1.0 - constants.decays[4]),
            specific * stress / (unrest * sqrt(load(square, e))),
        )
        for k in range(len(terms)):
            store(scales, i * _TERMS + k, model.root_weights[k] * terms[k])


@helper
def _add_terms(
    products: Matrix, square: Matrix, scales: Matrix, whole: bool, total: Matrix
) -> None:
    """Fill in H. The terms are in the order of `_scales`, and their weights are in those."""
    entries, e = len(total), 0
    for i in range(len(scales) // _TERMS):
        for j in range(0 if whole else i, i + 1):
            alike = splat(0.0)
            for k in range(2, 7):
                alike = alike + _pair(scales, i, j, k)
            recent, long_run = load(products, 2 * entries + e), load(products, 3 * entries + e)
            own = _pair(scales, i, j, 0) * load(products, e) + _pair(scales, i, j, 1) * load(
                products, entries + e
            )
            specific = recent * (_pair(scales, i, j, 7) + recent * _pair(scales, i, j, 9))
            specific = specific + long_run * (
                _pair(scales, i, j, 8) + long_run * _pair(scales, i, j, 10)
            )
            peers = _pair(scales, i, j, 11) * load(products, 4 * entries + e)
            peers = peers + _pair(scales, i, j, 12) * load(square, e)
            store(total, e, (own + alike) + (specific + peers))
            e += 1


@helper
def _pair(scales: Matrix, i: int, j: int, term: int) -> Lanes:
    return load(scales, i * _TERMS + term) * load(scales, j * _TERMS + term)
