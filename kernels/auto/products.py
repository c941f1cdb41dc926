"""Moving sums of products along one history, where many rows at once make a matrix product.

A `mark` is a position between rows, as in `averages`.
"""

import math

import numpy as np

from ..arrays import Cube, Indices, Matrix
from ..jit import helper, kernel
from ..linalg import diagonal

_ROWS_AT_ONCE = 32


def track_products(z: Matrix, unseen: Matrix, life: float, before: Matrix, marks: Indices) -> Cube:
    """Return the discounted sum of z z' + diag(unseen) at each mark."""
    sums = np.empty((len(marks), *before.shape))
    _track_products(z, unseen, 0.5 ** (1.0 / life), before, marks, np.empty(z.shape), sums)
    return sums


@kernel
def _track_products(
    z: Matrix, unseen: Matrix, decay: float, last: Matrix, marks: Indices, room: Matrix, sums: Cube
) -> None:
    seen = 0
    for k, mark in enumerate(marks):
        _add_products(z[seen:mark], unseen[seen:mark], decay, last, room, sums[k])
        last, seen = sums[k], mark


@helper
def _add_products(
    z: Matrix, unseen: Matrix, decay: float, last: Matrix, room: Matrix, new: Matrix
) -> None:
    """Write to `new` the sum after these rows, given the `last` before them."""
    rows, width = z.shape
    weighted, added, weight = room[:rows], np.zeros(width), 1.0
    for t in range(rows - 1, -1, -1):
        root = math.sqrt(weight)
        for i in range(width):
            weighted[t, i] = root * z[t, i]
            added[i] += weight * unseen[t, i]
        weight *= decay
    if rows:
        np.dot(weighted.T, weighted, new)
    else:
        new[:] = 0.0
    for i in range(width):
        for j in range(width):
            new[i, j] += weight * last[i, j]
        new[i, i] += added[i]


@kernel
def follow_peers(z: Matrix, unseen: Matrix, life: float, before: Matrix) -> Matrix:
    """Return C z for each row, where C is the correlation in such a sum of the rows before it.

    The sum moves on once in a block of rows. The block's own rows enter by their inner products.
    """
    rows, width = z.shape
    sums, decay, moves = before, 0.5 ** (1.0 / life), np.empty((rows, width))
    powers, spare = np.ones(_ROWS_AT_ONCE), np.empty((2, width, width))
    for t in range(1, _ROWS_AT_ONCE):
        powers[t] = decay * powers[t - 1]
    for first in range(0, rows, _ROWS_AT_ONCE):
        some = slice(first, first + _ROWS_AT_ONCE)
        block, extra, move = z[some], unseen[some], moves[some]
        squares, added = diagonal(sums), np.zeros(width)
        scales, pulls = np.empty(block.shape), np.empty(block.shape)
        for t in range(len(block)):
            for i in range(width):
                scales[t, i] = 1.0 / math.sqrt(squares[i])
                pulls[t, i] = scales[t, i] * block[t, i]
                squares[i] = decay * squares[i] + block[t, i] * block[t, i] + extra[t, i]
        inner = np.dot(pulls, block.T)
        for t in range(len(block)):
            for s in range(len(block)):
                inner[t, s] *= powers[t - 1 - s] if s < t else 0.0
        old, new = np.dot(pulls, sums), np.dot(inner, block)
        for t in range(len(block)):
            for i in range(width):
                total = powers[t] * old[t, i] + new[t, i] + added[i] * pulls[t, i]
                move[t, i] = scales[t, i] * total
                added[i] = decay * added[i] + extra[t, i]
        if some.stop < rows:
            later = spare[first // _ROWS_AT_ONCE % 2]
            _add_products(block, extra, decay, sums, pulls, later)
            sums = later
    return moves
