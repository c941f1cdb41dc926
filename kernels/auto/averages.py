"""Moving averages of each series' sizes, squares and signs, and moving ratios.

Each function takes its state before some rows, and returns it after them. A `mark` is a position
between rows: 0 is before the first, and the number of rows is after the last. Marks ascend. Every
column is followed on its own, so a further axis of simulated paths simply counts as more columns.
NumPy makes the large results, because it asks for huge pages, which are far quicker to touch.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Cube, Flags, Indices, Matrix, Vector
from ..jit import inlined, kernel

#: A series that has missed more rows than this is not active.
PATIENCE = 5.0

#: After its averages, a state has the number of values seen, and the rows since the last of them.
_SEEN, _ABSENT = -2, -1
#: A value counts for at most this many rough standard deviations, and its sign for at most fewer.
_LARGEST, _LARGEST_SIGNED = 15.0, 5.0
#: The slow variance is the square of the slow size, or this share of the slow mean square if that
#: is more, as it is for a stale price. It also has a small share of the long-run size's square.
_STALE_SHARE, _LONG_RUN_SHARE = 0.5, 0.05
#: The start of an average counts as this many rows.
_START_ROWS = 5.0
#: Added to a ratio before its log is taken, so that a run of zeros cannot make it extreme.
_FLOOR = 0.25
_SD_OVER_MEAN_ABSOLUTE = math.sqrt(math.pi / 2.0)


class Average(IntEnum):
    """What is averaged: a series' absolute value, its square, or its standardised value.

    The feature of a size or a square is the log of the variance that it implies, over the slow
    variance. That of a sign is the average times the root of its half-life.
    """

    SIZE = 0
    SQUARE = 1
    SIGN = 2


class Averages(NamedTuple):
    """The averages that a series has, which are the rows of its state."""

    kinds: Indices
    half_lives: Vector
    #: The weight of each one's square in the rough variance.
    rough_weights: Vector
    #: The rows that make up the slow variance.
    slow_size: int
    slow_square: int
    long_run_size: int
    #: The first averages are features. These are their rows among all the `features`.
    feature_rows: Indices
    features: int


class Tracked(NamedTuple):
    """The result of following the moving averages of some series through some rows."""

    state: Matrix
    #: The standard deviations at every position.
    rough: Matrix
    slow: Matrix
    #: At each mark. Features that are no averages are left for the caller to fill in.
    features: Cube
    active: Flags
    #: Each value as far as it counts, and that over its rough standard deviation.
    capped: Matrix
    standardised: Matrix


def first_state(averages: Averages, sd: Vector) -> Matrix:
    """Return the state of series that have had no value yet."""
    first = {Average.SIZE: sd, Average.SQUARE: sd * sd, Average.SIGN: 0.0 * sd}
    seen = np.zeros(len(sd))
    absent = np.full(len(sd), PATIENCE + 1.0)
    return np.array([*(first[kind] for kind in averages.kinds), seen, absent])


def track(averages: Averages, x: Matrix, before: Matrix, marks: Indices) -> Tracked:
    """Follow each column's averages. NaN leaves a series as it was."""
    width = before[0].size
    rough, slow = np.empty((2, len(x) + 1, width))
    features = np.empty((averages.features, len(marks), width))
    active = np.empty((len(marks), width), bool)
    capped, standardised = np.empty((2, len(x), width))
    found = Tracked(_flat(before.copy()), rough, slow, features, active, capped, standardised)
    _track(averages, _flat(x), marks, found)
    for row in averages.feature_rows[averages.kinds[: len(averages.feature_rows)] != Average.SIGN]:
        np.log(features[row], out=features[row])
    return Tracked._make(each.reshape(each.shape[:-1] + x.shape[1:]) for each in found)


def _flat(values: np.ndarray) -> Matrix:
    """Return the rows, with any further axis as more columns."""
    return np.ascontiguousarray(values).reshape(len(values), math.prod(values.shape[1:]))


@kernel
def _track(averages: Averages, x: Matrix, marks: Indices, found: Tracked) -> None:
    state, rough, slow, features, active, capped, standardised = found
    room = np.empty(x.shape[1])
    gains = np.array([1.0 - 0.5 ** (1.0 / half_life) for half_life in averages.half_lives])
    mark = 0
    for t in range(len(x) + 1):
        _deviations(averages, state, rough[t], slow[t])
        if mark < len(marks) and marks[mark] == t:
            _features(averages, state, slow[t], room, features, mark)
            for i in range(x.shape[1]):
                active[mark, i] = state[_ABSENT, i] <= PATIENCE
            mark += 1
        if t < len(x):
            _cap(x[t], rough[t], capped[t], standardised[t])
            _update(averages.kinds, gains, state, capped[t], standardised[t], room)


@inlined
def _deviations(averages: Averages, state: Matrix, rough: Vector, slow: Vector) -> None:
    rough[:] = 0.0
    for k, weight in enumerate(averages.rough_weights):
        if weight:
            for i in range(len(rough)):
                rough[i] += weight * state[k, i] * state[k, i]
    size = state[averages.slow_size]
    square = state[averages.slow_square]
    long_run = state[averages.long_run_size]
    for i in range(len(slow)):
        variance = max(size[i] * size[i], _STALE_SHARE * square[i])
        slow[i] = math.sqrt(variance + _LONG_RUN_SHARE * long_run[i] * long_run[i])
        rough[i] = math.sqrt(rough[i])


@inlined
def _features(
    averages: Averages, state: Matrix, slow: Vector, scale: Vector, features: Cube, mark: int
) -> None:
    """Write each series' features at one mark. A feature that is a log is left as a ratio."""
    for i in range(len(slow)):
        scale[i] = (1.0 - _FLOOR) / (slow[i] * slow[i])
    for k, row in enumerate(averages.feature_rows):
        kind = averages.kinds[k]
        root = math.sqrt(averages.half_lives[k])
        for i in range(len(slow)):
            average = state[k, i]
            variance = average * average if kind == Average.SIZE else average
            ratio = scale[i] * variance + _FLOOR
            features[row, mark, i] = root * average if kind == Average.SIGN else ratio


@inlined
def _cap(x: Vector, rough: Vector, capped: Vector, standardised: Vector) -> None:
    for i in range(len(x)):
        u = x[i] / rough[i]
        u = math.copysign(_LARGEST, u) if abs(u) > _LARGEST else u
        capped[i] = u * rough[i]
        standardised[i] = math.copysign(_LARGEST_SIGNED, u) if abs(u) > _LARGEST_SIGNED else u


@inlined
def _update(
    kinds: Indices,
    gains: Vector,
    state: Matrix,
    capped: Vector,
    standardised: Vector,
    young: Vector,
) -> None:
    """Move the averages of every series on by one row.

    The average of a size or a square starts as a plain mean. It becomes exponential once the plain
    mean would forget more slowly than the half-life does.
    """
    for i in range(len(capped)):
        known = not math.isnan(capped[i])
        state[_SEEN, i] += known
        state[_ABSENT, i] = 0.0 if known else state[_ABSENT, i] + 1.0
        young[i] = 1.0 / (_START_ROWS + state[_SEEN, i])
    for k, kind in enumerate(kinds):
        gain = gains[k]
        for i in range(len(capped)):
            size = abs(capped[i])
            if kind == Average.SIGN:
                change = gain * (standardised[i] - state[k, i])
            else:
                new = _SD_OVER_MEAN_ABSOLUTE * size if kind == Average.SIZE else size * size
                change = max(gain, young[i]) * (new - state[k, i])
            state[k, i] += 0.0 if math.isnan(size) else change


def first_ratios(ratio: float, width: int) -> Matrix:
    """Return the sums of moving ratios that start at this value."""
    return np.repeat([[_START_ROWS * ratio], [_START_ROWS]], width, axis=1)


def track_ratios(
    top: Matrix, bottom: Matrix | float, half_life: float, before: Matrix
) -> tuple[Matrix, Matrix]:
    """Return the discounted sums of `top` and `bottom`, and their ratio at every position.

    `bottom` is broadcast against `top`. NaN in either leaves a column as it was.
    """
    sums = before.copy()
    ratios = np.empty((len(top) + 1, *top.shape[1:]))
    bottom = np.full(top.shape, bottom, float)
    _track_ratios(_flat(top), _flat(bottom), 0.5 ** (1.0 / half_life), _flat(sums), _flat(ratios))
    return sums, ratios


@kernel
def _track_ratios(top: Matrix, bottom: Matrix, decay: float, sums: Matrix, ratios: Matrix) -> None:
    rows, width = top.shape
    for t in range(rows + 1):
        for i in range(width):
            ratios[t, i] = sums[0, i] / sums[1, i]
        for i in range(width if t < rows else 0):
            if not math.isnan(top[t, i] + bottom[t, i]):
                sums[0, i] = decay * sums[0, i] + top[t, i]
                sums[1, i] = decay * sums[1, i] + bottom[t, i]


def period_sums(values: Matrix, bounds: Indices, power: float) -> Matrix:
    """Return the sum of the rows between each two bounds, over their number to this power."""
    sums = np.zeros((len(bounds) - 1, *values.shape[1:]))
    _period_sums(_flat(values), bounds, power, _flat(sums))
    return sums


@kernel
def _period_sums(values: Matrix, bounds: Indices, power: float, sums: Matrix) -> None:
    for k in range(len(sums)):
        share = (bounds[k + 1] - bounds[k]) ** -power
        for t in range(bounds[k], bounds[k + 1]):
            for i in range(sums.shape[1]):
                sums[k, i] += share * values[t, i]


@kernel
def window_squares(x: Matrix, starts: Indices, length: int) -> Matrix:
    """Return each column's mean square over the rows from each start; NaN if it has no value."""
    means = np.zeros((len(starts), x.shape[1]))
    counts = np.empty(x.shape[1])
    for k, start in enumerate(starts):
        sums = means[k]
        counts[:] = 0.0
        for t in range(start, min(start + length, len(x))):
            for i in range(len(sums)):
                known = not math.isnan(x[t, i])
                sums[i] += x[t, i] * x[t, i] if known else 0.0
                counts[i] += known
        for i in range(len(sums)):
            sums[i] /= counts[i]
    return means
