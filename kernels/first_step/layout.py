"""An asset's returns and variances, cut into segments of time for the vector lanes.

An asset is laid out with `FIELDS` rows for each step, and one column for each segment. The array's
precision decides how many segments there are.
"""

from typing import Any

import numpy as np

from ..arrays import Vector
from ..jit import inlined, leaf
from ..simd.lanes import (
    REGISTER_BYTES,
    Lanes,
    choose,
    gather,
    load_wide,
    minimum,
    splat_like,
    store,
    total,
)
from ..simd.segments import carry
from .newton import Point

#: A step's rows: the return, its variance, and its square over that variance.
X, H, Z, FIELDS = range(4)
#: The variance of the periods that fill up the last segment. It leaves them no influence on a
#: pair's derivatives beyond rounding, and a known term in its loss.
PADDING = 2.0**25


def room(count: int, periods: int, least_rows: int, dtype: type) -> np.ndarray:
    """Return room to lay out `count` assets, with every row inside one cache line."""
    lanes = REGISTER_BYTES // np.dtype(dtype).itemsize
    rows = max(FIELDS * (periods // lanes + 2), least_rows)
    memory = np.empty((count * rows + 1) * REGISTER_BYTES, np.uint8)
    aligned = memory[-memory.ctypes.data % REGISTER_BYTES :][: len(memory) - REGISTER_BYTES]
    return aligned.view(dtype).reshape(count, rows, lanes)


@inlined
def step_count(periods: int, asset: Any) -> int:
    """Return the length of a segment."""
    return max(int((periods - 1) // asset.shape[1]) + 1, 2)


@leaf
def lay_out(values: Vector, periods: int, asset: Any) -> None:
    """Put the first values in the X rows, and one in the H rows. The padding gets zeros."""
    steps = step_count(periods, asset)
    one, lanes = splat_like(1.0, load_wide(asset, 0)), asset.shape[1]
    unpadded = max(periods - (lanes - 1) * steps, 0)
    for t in range(unpadded):
        store(asset, FIELDS * t + X, gather(values[t:], steps, one))
        store(asset, FIELDS * t + H, one)
    for t in range(unpadded, steps):
        for lane in range(lanes):
            real = lane * steps + t < periods
            asset[FIELDS * t + X, lane] = values[lane * steps + t] if real else 0.0
            asset[FIELDS * t + H, lane] = real


@inlined
def _news(x: Lanes, weights: Point) -> Lanes:
    c, a, _, g = weights
    return c + choose(x, a * x, (a + g) * x) * x


@leaf
def add_variances(asset: Any, periods: int, weights: Point, first: float, scratch: Any) -> None:
    """Fill the H and Z rows of an asset that has been laid out, given its (c, a, b, g)."""
    b, steps = weights[2], step_count(periods, asset)
    h = zero = splat_like(0.0, load_wide(asset, 0))
    for t in range(steps):
        h = _news(load_wide(asset, FIELDS * t + X), weights) + b * h
    h = carry((h, zero, zero), (first, 0.0, 0.0), b, steps, scratch)[0]
    for t in range(steps):
        x, real = load_wide(asset, FIELDS * t + X), load_wide(asset, FIELDS * t + H)
        store(asset, FIELDS * t + H, choose(real, h, splat_like(PADDING, h)))
        store(asset, FIELDS * t + Z, x * x / h)
        h = _news(x, weights) + b * h


@leaf
def mean_product(left: Any, right: Any, periods: int, falls: bool) -> float:
    """Return the mean of x y, or that of the product of their negative parts."""
    zero = even = odd = splat_like(0.0, load_wide(left, 0))
    for t in range(step_count(periods, left)):
        x, y = load_wide(left, FIELDS * t + X), load_wide(right, FIELDS * t + X)
        if falls:
            x, y = minimum(x, zero), minimum(y, zero)
        even, odd = odd + x * y, even
    return total(even + odd) / max(periods, 1)
