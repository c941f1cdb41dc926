"""Moving averages of sizes, ratios and products, which are all that Auto remembers.

Each function takes its state before some rows, and returns it after them. A `mark` is a position
between rows: 0 is before the first, and the number of rows is after the last. Marks ascend.
NumPy makes the large results, because it asks for huge pages, which are far quicker to touch.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import inlined, kernel

#: The half-lives, in rows, of a series' absolute values, its squares and its signed values.
SIZE_LIVES, SQUARE_LIVES, SIGN_LIVES = (2.0, 8.0, 32.0, 128.0, 512.0), (8.0, 128.0), (3.0, 20.0)
#: The rows of a state: those averages, the number of values seen, and the rows since the last.
SQUARES, SIGNS, SEEN, ABSENT = 5, 7, 9, 10
#: The features: four sizes and two squares as logs of ratios to the slow variance, then the signs.
FEATURES = 8
#: A series that has missed more rows than this is not active.
PATIENCE = 5.0
#: A value counts for at most this many rough standard deviations, and its sign for at most fewer.
LARGEST, LARGEST_SIGNED = 15.0, 5.0

#: The slow variance is the square of the fourth size, or this share of the slow mean square if that
#: is more, as it is for a stale price. It also has a small share of the last size's square.
STALE_SHARE, LAST_SHARE = 0.5, 0.05
#: The start of an average counts as this many rows.
START_ROWS = 5.0
#: The weights of the sizes' squares in the rough variance.
ROUGH = (0.05, 0.25, 0.4, 0.28, 0.02)
#: Added to a ratio before its log is taken, so that a run of zeros cannot make it extreme.
FLOOR = 0.25
GAINS = tuple(1.0 - 0.5 ** (1.0 / life) for life in (*SIZE_LIVES, *SQUARE_LIVES, *SIGN_LIVES))
SD_OVER_MEAN_ABSOLUTE = math.sqrt(math.pi / 2.0)


def first_sizes(sd: Vector) -> Matrix:
    """Return the state of series that have had no value yet."""
    state = np.zeros((ABSENT + 1, len(sd)))
    state[:SQUARES], state[SQUARES:SIGNS], state[ABSENT] = sd, sd * sd, PATIENCE + 1.0
    return state


class Sizes(NamedTuple):
    """The last state; the rough and the slow standard deviation at every position; the features at
    the marks, with whether the series is active last; and each value, as far as it counts, as it is
    and over its rough standard deviation."""

    state: Matrix
    sd: Cube
    features: Cube
    capped: Matrix
    standardised: Matrix


def track_sizes(x: Matrix, before: Matrix, marks: Indices) -> Sizes:
    """Follow each column's averages. NaN leaves a series as it was."""
    rows, width = x.shape
    sd, features = np.empty((2, rows + 1, width)), np.empty((FEATURES + 1, len(marks), width))
    sizes = Sizes(before.copy(), sd, features, *np.empty((2, rows, width)))
    _track_sizes(np.ascontiguousarray(x), marks, np.empty((3, width)), *sizes)
    np.log(features[:6], out=features[:6])
    return sizes


@kernel
def _track_sizes(
    x: Matrix,
    marks: Indices,
    room: Matrix,
    state: Matrix,
    sd: Cube,
    features: Cube,
    capped: Matrix,
    standardised: Matrix,
) -> None:
    mark = 0
    for t in range(len(x) + 1):
        _deviations(state, sd[0, t], sd[1, t])
        if mark < len(marks) and marks[mark] == t:
            _features(state, sd[1, t], room[0], features, mark)
            mark += 1
        if t < len(x):
            _cap(x[t], sd[0, t], capped[t], standardised[t])
            _update(state, capped[t], standardised[t], room)


@inlined
def _deviations(state: Matrix, rough: Vector, slow: Vector) -> None:
    for i in range(len(rough)):
        variance = 0.0
        for k in range(SQUARES):
            variance += ROUGH[k] * state[k, i] * state[k, i]
        rough[i] = math.sqrt(variance)
    for i in range(len(slow)):
        variance = max(state[3, i] * state[3, i], STALE_SHARE * state[SQUARES + 1, i])
        slow[i] = math.sqrt(variance + LAST_SHARE * state[4, i] * state[4, i])


@inlined
def _features(state: Matrix, slow: Vector, scale: Vector, features: Cube, mark: int) -> None:
    """Those that are logs are left as ratios."""
    for i in range(len(slow)):
        scale[i] = (1.0 - FLOOR) / (slow[i] * slow[i])
        features[FEATURES, mark, i] = state[ABSENT, i] <= PATIENCE
    for k in range(4):
        size = state[k if k < 3 else 4]
        for i in range(len(slow)):
            features[k, mark, i] = scale[i] * size[i] * size[i] + FLOOR
    for k in range(2):
        root = math.sqrt(SIGN_LIVES[k])
        for i in range(len(slow)):
            features[4 + k, mark, i] = scale[i] * state[SQUARES + k, i] + FLOOR
            features[6 + k, mark, i] = state[SIGNS + k, i] * root


@inlined
def _cap(x: Vector, rough: Vector, capped: Vector, standardised: Vector) -> None:
    for i in range(len(x)):
        u = x[i] / rough[i]
        u = math.copysign(LARGEST, u) if abs(u) > LARGEST else u
        capped[i] = u * rough[i]
        standardised[i] = math.copysign(LARGEST_SIGNED, u) if abs(u) > LARGEST_SIGNED else u


@inlined
def _update(state: Matrix, capped: Vector, standardised: Vector, room: Matrix) -> None:
    """An average is a plain mean until that would forget more slowly than its half-life."""
    size, young, known = room[0], room[1], room[2]
    for i in range(len(capped)):
        known[i] = not math.isnan(capped[i])
        size[i] = abs(capped[i]) if known[i] else 0.0
    for i in range(len(capped)):
        state[SEEN, i] += known[i]
        state[ABSENT, i] = (1.0 - known[i]) * (state[ABSENT, i] + 1.0)
        young[i] = 1.0 / (START_ROWS + state[SEEN, i])
    for k in range(SIGNS):
        line, gain = state[k], GAINS[k]
        for i in range(len(capped)):
            new = SD_OVER_MEAN_ABSOLUTE * size[i] if k < SQUARES else size[i] * size[i]
            line[i] += known[i] * max(gain, young[i]) * (new - line[i])
    for k in range(SIGNS, SEEN):
        line, gain = state[k], GAINS[k]
        for i in range(len(capped)):
            change = gain * (standardised[i] - line[i])
            line[i] += change if known[i] else 0.0


def track_ratios(top: Matrix, bottom: Matrix, life: float, before: Matrix) -> tuple[Matrix, Matrix]:
    """Return the discounted sums of `top` and `bottom`, and their ratio at every position.

    `bottom` may have one column for all. NaN in `top` leaves a column as it was.
    """
    sums, ratios = before.copy(), np.empty((len(top) + 1, top.shape[1]))
    _track_ratios(top, bottom, 0.5 ** (1.0 / life), sums, ratios)
    return sums, ratios


@kernel
def _track_ratios(top: Matrix, bottom: Matrix, decay: float, sums: Matrix, ratios: Matrix) -> None:
    rows, width = top.shape
    shared = bottom.shape[1] == 1
    for t in range(rows + 1):
        for i in range(width):
            ratios[t, i] = sums[0, i] / sums[1, i]
        for i in range(width if t < rows else 0):
            if not math.isnan(top[t, i]):
                sums[0, i] = decay * sums[0, i] + top[t, i]
                sums[1, i] = decay * sums[1, i] + bottom[t, 0 if shared else i]


@kernel
def window_squares(x: Matrix, starts: Indices, length: int) -> Matrix:
    """Return each column's mean square over the rows from each start; NaN if it has no value."""
    means, counts = np.zeros((len(starts), x.shape[1])), np.empty(x.shape[1])
    for k, start in enumerate(starts):
        counts[:], sums = 0.0, means[k]
        for t in range(start, min(start + length, len(x))):
            for i in range(len(sums)):
                known = not math.isnan(x[t, i])
                sums[i] += x[t, i] * x[t, i] if known else 0.0
                counts[i] += known
        for i in range(len(sums)):
            sums[i] /= counts[i]
    return means
