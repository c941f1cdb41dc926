"""Moving averages of sizes, ratios and products, which are all that Auto remembers.

Each function takes its state before some rows, and returns it after them. A `mark` is a position
between rows: 0 is before the first, and the number of rows is after the last. Marks ascend.
"""

import math

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import helper, kernel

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


@kernel
def track_sizes(x: Matrix, before: Matrix, marks: Indices) -> tuple[Matrix, Cube, Cube]:
    """Return the state, the rough and the slow standard deviation at every position, and the
    features at the marks, with whether the series is active last. NaN leaves a series as it was.
    """
    rows, width = x.shape
    state, sd, room = before.copy(), np.empty((2, rows + 1, width)), np.empty((3, width))
    features, mark = np.empty((FEATURES + 1, len(marks), width)), 0
    for t in range(rows + 1):
        _deviations(state, sd[0, t], sd[1, t])
        if mark < len(marks) and marks[mark] == t:
            _features(state, sd[1, t], features, mark)
            mark += 1
        if t < rows:
            _update(state, x[t], sd[0, t], room)
    return state, sd, features


@helper
def _deviations(state: Matrix, rough: Vector, slow: Vector) -> None:
    for i in range(len(rough)):
        variance = 0.0
        for k in range(SQUARES):
            variance += ROUGH[k] * state[k, i] * state[k, i]
        rough[i] = math.sqrt(variance)
    for i in range(len(slow)):
        variance = max(state[3, i] * state[3, i], STALE_SHARE * state[SQUARES + 1, i])
        slow[i] = math.sqrt(variance + LAST_SHARE * state[4, i] * state[4, i])


@helper
def _features(state: Matrix, slow: Vector, features: Cube, mark: int) -> None:
    for i in range(len(slow)):
        scale = (1.0 - FLOOR) / (slow[i] * slow[i])
        for k in range(4):
            size = state[k if k < 3 else 4, i]
            features[k, mark, i] = math.log(scale * size * size + FLOOR)
        for k in range(2):
            features[4 + k, mark, i] = math.log(scale * state[SQUARES + k, i] + FLOOR)
            features[6 + k, mark, i] = state[SIGNS + k, i] * math.sqrt(SIGN_LIVES[k])
        features[FEATURES, mark, i] = state[ABSENT, i] <= PATIENCE


@helper
def _update(state: Matrix, x: Vector, rough: Vector, room: Matrix) -> None:
    """An average is a plain mean until that would forget more slowly than its half-life."""
    signed, young, known = room[0], room[1], room[2]
    for i in range(len(x)):
        known[i] = not math.isnan(x[i])
        signed[i] = x[i] / rough[i] if known[i] else 0.0
        state[SEEN, i] += known[i]
        state[ABSENT, i] = (1.0 - known[i]) * (state[ABSENT, i] + 1.0)
        young[i] = 1.0 / (START_ROWS + state[SEEN, i])
    for k in range(SIGNS):
        line, gain = state[k], GAINS[k]
        for i in range(len(x)):
            size = min(abs(signed[i]), LARGEST) * rough[i]
            new = SD_OVER_MEAN_ABSOLUTE * size if k < SQUARES else size * size
            line[i] += known[i] * max(gain, young[i]) * (new - line[i])
    for k in range(SIGNS, SEEN):
        line, gain = state[k], GAINS[k]
        for i in range(len(x)):
            new = min(max(signed[i], -LARGEST_SIGNED), LARGEST_SIGNED)
            line[i] += known[i] * gain * (new - line[i])


@kernel
def track_ratios(top: Matrix, bottom: Matrix, life: float, before: Matrix) -> tuple[Matrix, Matrix]:
    """Return the discounted sums of `top` and `bottom`, and their ratio at every position.

    `bottom` may have one column for all. NaN in `top` leaves a column as it was.
    """
    rows, width = top.shape
    sums, ratios, decay = before.copy(), np.empty((rows + 1, width)), 0.5 ** (1.0 / life)
    shared = bottom.shape[1] == 1
    for t in range(rows + 1):
        for i in range(width):
            ratios[t, i] = sums[0, i] / sums[1, i]
            if t < rows and not math.isnan(top[t, i]):
                sums[0, i] = decay * sums[0, i] + top[t, i]
                sums[1, i] = decay * sums[1, i] + bottom[t, 0 if shared else i]
    return sums, ratios


@kernel
def track_products(z: Matrix, unseen: Matrix, life: float, before: Matrix, marks: Indices) -> Cube:
    """Return the discounted sum of z z' + diag(unseen) at each mark."""
    width, decay = len(before), 0.5 ** (1.0 / life)
    sums, last, seen = np.empty((len(marks), width, width)), before, 0
    for k, mark in enumerate(marks):
        weighted, diagonal, weight = np.empty((mark - seen, width)), np.zeros(width), 1.0
        for t in range(mark - 1, seen - 1, -1):
            root = math.sqrt(weight)
            for i in range(width):
                weighted[t - seen, i] = root * z[t, i]
                diagonal[i] += weight * unseen[t, i]
            weight *= decay
        new = sums[k]
        if mark > seen:
            np.dot(weighted.T, weighted, new)
        else:
            new[:] = 0.0
        for i in range(width):
            for j in range(width):
                new[i, j] += weight * last[i, j]
            new[i, i] += diagonal[i]
        last, seen = new, mark
    return sums


@kernel
def follow_peers(z: Matrix, unseen: Matrix, life: float, before: Matrix) -> Matrix:
    """Return C z for each row, where C is the correlation in such a sum of the rows before it."""
    rows, width = z.shape
    sums, decay = before.copy(), 0.5 ** (1.0 / life)
    moves, scale = np.zeros((rows, width)), np.empty(width)
    for t in range(rows):
        row, move = z[t], moves[t]
        for i in range(width):
            scale[i] = 1.0 / math.sqrt(sums[i, i])
        for i in range(width):
            line, pull, own = sums[i], scale[i] * row[i], row[i]
            for j in range(width):
                move[j] += line[j] * pull
                line[j] = decay * line[j] + own * row[j]
            line[i] += unseen[t, i]
        for i in range(width):
            move[i] *= scale[i]
    return moves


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
