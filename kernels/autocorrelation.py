"""Ljung-Box statistics of every product of two series, in every stretch or in any order."""

from typing import TypeAlias

import numpy as np

from .arrays import Indices, Matrix, Vector
from .jit import helper, inlined, kernel, leaf
from .simd.lanes import WIDE, Lanes, load_wide, splat_like, store, total

#: A product whose spread is less than this share of its squares is constant.
_CONSTANT = 1e-12
#: The lags whose sums one pass keeps in registers.
_LAGS_AT_ONCE = 12

_Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


@helper
def _running_products(y: Vector, lag: int, sums: Vector) -> None:
    """Set sums[t] to the sum of y[s] y[s + lag] over s < t."""
    total = 0.0
    for t in range(len(y) - lag):
        total += y[t] * y[t + lag]
        sums[t + 1] = total


@kernel
def combined_ljung_box(series: Matrix, lags: int, block: int) -> Vector:
    """Return, for each stretch of `block` periods, the statistics summed over all pairs i <= j.

    `series` has one row for each asset. Running sums make the cost independent of `block`. A
    product that is constant in a stretch adds nothing.
    """
    width, rows = series.shape
    stretches = rows - block + 1
    y, sums, products = np.empty(rows), np.zeros(rows + 1), np.zeros(rows + 1)
    mean, scale, totals = np.empty(stretches), np.empty(stretches), np.zeros(stretches)
    for i in range(width):
        for j in range(i + 1):
            for t in range(rows):
                y[t] = series[i, t] * series[j, t]
                sums[t + 1] = sums[t] + y[t]
            _running_products(y, 0, products)
            for s in range(stretches):
                mean[s] = (sums[s + block] - sums[s]) / block
                squares = products[s + block] - products[s]
                spread = squares - block * mean[s] * mean[s]
                scale[s] = 1.0 / spread if spread > _CONSTANT * squares else 0.0
            for lag in range(1, lags + 1):
                _running_products(y, lag, products)
                terms = block - lag
                weight = block * (block + 2.0) / terms
                ends, lagged, last, product_ends = (
                    sums[terms:],
                    sums[lag:],
                    sums[block:],
                    products[terms:],
                )
                for s in range(stretches):
                    both = ends[s] - sums[s] + last[s] - lagged[s]
                    centred = product_ends[s] - products[s] - mean[s] * (both - terms * mean[s])
                    correlation = centred * scale[s]
                    totals[s] += weight * correlation * correlation
    return totals


@leaf
def _set_unit_product(first: Vector, second: Vector, y: Vector) -> None:
    """Set y to the product of two series, centred and of unit length, or zero if it is constant."""
    mean = squares = spread = 0.0
    for t in range(len(y)):
        y[t] = first[t] * second[t]
        mean += y[t]
        squares += y[t] * y[t]
    mean /= len(y)
    for t in range(len(y)):
        spread += (y[t] - mean) * (y[t] - mean)
    scale = 1.0 / np.sqrt(spread) if spread > _CONSTANT * squares else 0.0
    for t in range(len(y)):
        y[t] = (y[t] - mean) * scale


@inlined
def _with_four_before(sums: _Four, now: Lanes, y: Matrix, t: int) -> _Four:
    return (
        sums[0] + now * load_wide(y, t - 1),
        sums[1] + now * load_wide(y, t - 2),
        sums[2] + now * load_wide(y, t - 3),
        sums[3] + now * load_wide(y, t - 4),
    )


@leaf
def _weighted_squares(products: Matrix, order: Indices, lags: int, y: Matrix) -> float:
    """Return r_k^2 / (T - k), summed over the lags and the lanes.

    The reordered rows go to the end of y, which has zeros before them.
    """
    rows, first = len(order), len(y) - len(order)
    result, zero = 0.0, splat_like(0.0, load_wide(y, 0))
    for done in range(0, lags, _LAGS_AT_ONCE):
        near = middle = far = (zero, zero, zero, zero)
        for t in range(rows):
            now = load_wide(products, order[t])
            store(y, first + t, now)  # here, it also keeps the compiler from spilling the sums
            near = _with_four_before(near, now, y, first + t - done)
            middle = _with_four_before(middle, now, y, first + t - done - 4)
            far = _with_four_before(far, now, y, first + t - done - 8)
        sums = near + middle + far
        for k in range(min(_LAGS_AT_ONCE, lags - done)):
            result += total(sums[k] * sums[k]) / (rows - (done + k + 1))
    return result


@kernel
def reordered_ljung_box(series: Matrix, lags: int, orders: Indices) -> Vector:
    """Return the whole sample's statistic, with its periods in the order of each row of `orders`.

    Each lane has the product of one pair.
    """
    width, rows = series.shape
    products, y = np.empty((rows, WIDE)), np.zeros((rows + lags + _LAGS_AT_ONCE, WIDE))
    totals, lane = np.zeros(len(orders)), 0
    for i in range(width):
        for j in range(i + 1):
            _set_unit_product(series[i], series[j], products[:, lane])
            lane += 1
            if lane == WIDE or j == width - 1:
                products[:, lane:] = 0.0  # the last pairs may not fill the lanes
                for k in range(len(orders)):
                    totals[k] += _weighted_squares(products, orders[k], lags, y)
                lane = 0
    for k in range(len(orders)):
        totals[k] *= rows * (rows + 2.0)
    return totals
