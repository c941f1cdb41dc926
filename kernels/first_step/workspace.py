"""The assets that are laid out for the fits in hand, and the order of pairs that reuses them.

Pairs come in bands of `BAND` first assets, each of which meets one later asset after another. So
the band stays in the processor's cache, and each later asset is laid out once for the whole band.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Matrix, Vector
from ..jit import inlined, kernel, leaf, merged
from .layout import add_variances, lay_out, mean_product, room
from .likelihood import SCRATCH_ROWS, A, B, C, G, Series
from .newton import Point

BAND = 8
# After the band's come the slots of the later asset, of a pair's overlap, and of the scratch rows.
_LATER, _LEFT_OVERLAP, _RIGHT_OVERLAP, _SCRATCH, _SLOTS = range(BAND, BAND + 5)


class Workspace(NamedTuple):
    """Slots in both precisions, each with its asset and number of periods, and a spare series."""

    single: np.ndarray
    double: np.ndarray
    assets: Indices
    periods: Indices
    values: Vector


def new_workspace(periods: int) -> Workspace:
    single, double = (room(_SLOTS, periods, SCRATCH_ROWS, kind) for kind in (np.float32, float))
    assets, counts = np.full((2, _SLOTS), -1, np.int64)
    return Workspace(single, double, assets, counts, np.empty(periods))


@kernel
def banded_pairs(width: int, first: int, stop: int) -> Indices:
    """Return the pairs i < j from number `first` to before number `stop`."""
    pairs, number = np.empty((stop - first, 2), np.int64), 0
    for band in range(0, width, BAND):
        for j in range(band + 1, width):
            count = min(BAND, j - band)
            for k in range(max(first - number, 0), min(stop - number, count)):
                pairs[number + k - first, 0], pairs[number + k - first, 1] = band + k, j
            number += count
    return pairs


@leaf
def weights_of(margins: Matrix, i: int) -> Point:
    return margins[i, C], margins[i, A], margins[i, B], margins[i, G]


@leaf
def first_variance(weights: Point, square: float, stationary: bool) -> float:
    c, a, b, g = weights
    return (c + (a + 0.5 * g) * square) / (1.0 - b) if stationary else square


@inlined
def next_variance(weights: Point, x: float, h: float) -> float:
    """Return the GARCH variance after the return x. A missing return leaves it unchanged."""
    c, a, b, g = weights
    return h if math.isnan(x) else (c + (a + g * (x < 0.0)) * x * x) + b * h


@leaf
def _load(
    work: Workspace, slot: int, x: Matrix, margins: Matrix, i: int, j: int, stationary: bool
) -> None:
    """Lay out asset i over the periods that j has too, with its variances if it has margins."""
    single, double, own, other = work.single[slot], work.double[slot], x[i], x[j]
    values, periods = own, _overlap(own, other)
    if periods < len(own):
        values, kept = work.values, np.uint64(0)
        for t in range(len(own)):
            values[kept] = own[t]
            kept += np.uint64(not math.isnan(own[t] * other[t]))
    work.assets[slot], work.periods[slot] = i, periods
    lay_out(values, periods, single)
    lay_out(values, periods, double)
    if len(margins):
        weights = weights_of(margins, i)
        first = first_variance(weights, mean_product(double, double, periods, False), stationary)
        add_variances(single, periods, weights, first, work.single[_SCRATCH])
        add_variances(double, periods, weights, first, work.double[_SCRATCH])


@leaf
def _overlap(x: Vector, y: Vector) -> int:
    count = 0
    for t in range(len(x)):
        count += not math.isnan(x[t] * y[t])
    return count


@merged
def series_of(
    work: Workspace, x: Matrix, margins: Matrix, i: int, j: int, stationary: bool
) -> tuple[Series, Series, int]:
    """Return the element (i, j) in single and in double precision, and its number of periods.

    A pair's variances run over the periods that both have, or its bounds would not keep it
    definite.
    """
    left = i % BAND
    right = j % BAND if i // BAND == j // BAND else _LATER
    if work.assets[left] != i:
        _load(work, left, x, margins, i, i, stationary)
    if work.assets[right] != j:
        _load(work, right, x, margins, j, j, stationary)
    periods = min(work.periods[left], work.periods[right])
    if periods < x.shape[1]:
        periods = _overlap(x[i], x[j])
        if periods < work.periods[left]:
            left = _LEFT_OVERLAP
            _load(work, left, x, margins, i, j, stationary)
        if periods < work.periods[right]:
            right = _RIGHT_OVERLAP
            _load(work, right, x, margins, j, i, stationary)
    single, double = work.single, work.double
    return (
        Series(single[left], single[right], single[_SCRATCH]),
        Series(double[left], double[right], double[_SCRATCH]),
        periods,
    )
