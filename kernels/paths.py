"""Many simulated paths side by side, each with a symmetric matrix of its own.

The paths run along the last axis of every array, so that the innermost loops are vector arithmetic.
A matrix has a row for each entry, and entry e is that of the assets i[e] and j[e]. A `packed` one
has the whole lower triangle, by rows. The number of paths is a multiple of the lanes' WIDTH.
"""

import math

import numpy as np

from .arrays import Indices, Matrix
from .jit import helper, kernel
from .simd.lanes import WIDTH, load, store

#: An asset that keeps less than this share of its variance, given those before it, keeps none.
_SINGULAR = 1e-12
#: If the share is below minus this, the matrix is indefinite.
_INDEFINITE = 1e-6


@kernel
def step(h: Matrix, weights: Matrix, x: Matrix, i: Indices, j: Indices) -> None:
    """Replace H by C + A * x x' + B * H. The rows of `weights` are the entries of C, A and B."""
    for e in range(len(h)):
        c, a, b = weights[0, e], weights[1, e], weights[2, e]
        line, left, right = h[e], x[i[e]], x[j[e]]
        for p in range(len(line)):
            line[p] = c + a * left[p] * right[p] + b * line[p]


@kernel
def rescale(h: Matrix, scale: Matrix, i: Indices, j: Indices) -> Matrix:
    """Return diag(scale) H diag(scale)."""
    scaled = np.empty(h.shape)
    for e in range(len(h)):
        line, entry, left, right = scaled[e], h[e], scale[i[e]], scale[j[e]]
        for p in range(len(line)):
            line[p] = entry[p] * left[p] * right[p]
    return scaled


@kernel
def colour(packed: Matrix, shocks: Matrix) -> tuple[Matrix, int]:
    """Return each path's Cholesky factor times its shocks, and the number of indefinite matrices.

    The factor of a singular or indefinite matrix has zeros in the columns that fail.
    """
    n, groups = len(shocks), shocks.shape[1] // WIDTH
    x, factor, inverse = (
        np.empty(shocks.shape),
        np.empty((len(packed), WIDTH)),
        np.empty((2, WIDTH)),
    )
    source, z, target = in_lanes(packed), in_lanes(shocks), in_lanes(x)
    indefinite, total = np.zeros(shocks.shape[1], np.bool_), np.empty((n, WIDTH))
    for group in range(groups):
        for e in range(len(factor)):
            store(factor, e, load(source, e * groups + group))
        total[:] = 0.0
        for j in range(n):
            row = place(j, 0)
            store(inverse, 1, load(factor, row + j))
            for i in range(j, n):
                own = place(i, 0)
                rest = load(factor, own + j)
                for k in range(j):
                    rest = rest - load(factor, own + k) * load(factor, row + k)
                store(factor, own + j, rest)
            for lane in range(WIDTH):
                pivot, variance = factor[row + j, lane], inverse[1, lane]
                inverse[0, lane] = 1.0 / math.sqrt(pivot) if pivot > _SINGULAR * variance else 0.0
                indefinite[group * WIDTH + lane] |= pivot < -_INDEFINITE * variance
            scale, shock = load(inverse, 0), load(z, j * groups + group)
            for i in range(j, n):
                entry = load(factor, place(i, j)) * scale
                store(factor, place(i, j), entry)
                store(total, i, load(total, i) + entry * shock)
            store(target, j * groups + group, load(total, j))
    return x, int(np.count_nonzero(indefinite))


@helper
def place(i: int, j: int) -> int:
    """Return the row of entry (i, j) in a packed matrix, where j is at most i."""
    return i * (i + 1) // 2 + j


@helper
def in_lanes(values: np.ndarray) -> Matrix:
    """Return the values with WIDTH paths in each row."""
    return values.reshape(values.size // WIDTH, WIDTH)
