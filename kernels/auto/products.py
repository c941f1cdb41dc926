"""Moving sums of products along one history, where many rows at once make a matrix product.

A `mark` is a position between rows, as in `averages`.
"""

import math

import numpy as np

from ..arrays import Cube, Indices, Matrix
from ..jit import helper, kernel
from ..linalg import diagonal

_BLOCK = 32


def track_products(z: Matrix, unseen: Matrix, decay: float, before: Matrix, marks: Indices) -> Cube:
    """Return the discounted sum of z z' + diag(unseen) at each mark."""
    sums = np.empty((len(marks), *before.shape))
    _track_products(z, unseen, decay, before, marks, sums)
    return sums


@kernel
def _track_products(
    z: Matrix, unseen: Matrix, decay: float, before: Matrix, marks: Indices, sums: Cube
) -> None:
    for k, mark in enumerate(marks):
        rows = slice(marks[k - 1] if k else 0, mark)
        _add_products(z[rows], unseen[rows], decay, sums[k - 1] if k else before, sums[k])


@helper
def _add_products(z: Matrix, unseen: Matrix, decay: float, last: Matrix, new: Matrix) -> None:
    """Write to `new` the sum after these rows, given the `last` before them."""
    rows, width = z.shape
    weighted = np.empty(z.shape)
    added = np.zeros(width)
    weight = 1.0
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
def follow_peers(z: Matrix, unseen: Matrix, decay: float, sums: Matrix) -> Matrix:
    """Return the peers' moves C z for each row, where C is the correlation of the earlier rows.

    C is made from the discounted sum of z z', which moves on once in each block of rows. The
    block's own rows enter by their inner products.
    """
    rows, width = z.shape
    moves = np.empty((rows, width))
    powers = np.array([decay**t for t in range(_BLOCK)])
    spare = np.empty((2, width, width))
    for first in range(0, rows, _BLOCK):
        block = z[first : first + _BLOCK]
        extra = unseen[first : first + _BLOCK]
        squares = diagonal(sums)
        scales = np.empty(block.shape)
        for t in range(len(block)):
            for i in range(width):
                scales[t, i] = 1.0 / math.sqrt(squares[i])
                squares[i] = decay * squares[i] + block[t, i] * block[t, i] + extra[t, i]
        pulls = scales * block
        inner = np.dot(pulls, block.T)
        for t in range(len(block)):
            for s in range(len(block)):
                inner[t, s] *= powers[t - 1 - s] if s < t else 0.0
        old = np.dot(pulls, sums)
        new = np.dot(inner, block)
        added = np.zeros(width)
        for t in range(len(block)):
            for i in range(width):
                total = powers[t] * old[t, i] + new[t, i] + added[i] * pulls[t, i]
                moves[first + t, i] = scales[t, i] * total
                added[i] = decay * added[i] + extra[t, i]
        if first + _BLOCK < rows:
            later = spare[first // _BLOCK % 2]
            _add_products(block, extra, decay, sums, later)
            sums = later
    return moves
