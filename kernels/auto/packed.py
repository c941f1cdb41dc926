"""The matrix arithmetic of `products` and `terms`, for a batch of simulated paths.

One history has many rows, which BLAS takes at once. A batch has few rows and many paths, so here
the paths run along the last axis, and matrices are packed as in `kernels/paths.py`. A path has no
missing returns, and is read only after its last row, so `unseen` and `marks` are not looked at.
"""

import math

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import helper, inlined, kernel
from ..paths import in_lanes, place
from ..simd.lanes import WIDTH, load, splat, sqrt, store
from .terms import Stacks


@kernel
def track_products(z: Cube, unseen: Cube, decay: float, sums: Matrix, marks: Indices) -> Cube:
    """Move each path's discounted sum of z z' on, in place, and return the sums as one date's."""
    _add_products(z, decay, sums)
    return sums.reshape(1, *sums.shape)


@helper
def _add_products(z: Cube, decay: float, sums: Matrix) -> None:
    days, width, paths = z.shape
    for i in range(width):
        for j in range(i + 1):
            entry = sums[place(i, j)]
            for t in range(days):
                for p in range(paths):
                    entry[p] = decay * entry[p] + z[t, i, p] * z[t, j, p]


@kernel
def follow_peers(z: Cube, unseen: Cube, decay: float, before: Matrix) -> Cube:
    """Return the peers' moves C z for each row, where C is the correlation of the earlier rows.

    C is made from the discounted sum of z z'.
    """
    days, width, paths = z.shape
    sums = before.copy() if days > 1 else before
    moves = np.zeros(z.shape)
    scales = np.empty((width, paths))
    for t in range(days):
        for i in range(width):
            for p in range(paths):
                scales[i, p] = 1.0 / math.sqrt(sums[place(i, i), p])
                moves[t, i, p] = z[t, i, p]
            for j in range(i):
                entry = sums[place(i, j)]
                for p in range(paths):
                    correlation = entry[p] * scales[i, p] * scales[j, p]
                    moves[t, i, p] += correlation * z[t, j, p]
                    moves[t, j, p] += correlation * z[t, i, p]
        if t + 1 < days:
            _add_products(z[t : t + 1], decay, sums)
    return moves


@kernel
def square(sums: Matrix, width: int) -> Matrix:
    """Return S D^-1 S for each path's S with the diagonal D, a few paths at a time in Lanes."""
    squares = np.empty(sums.shape)
    source = in_lanes(sums)
    target = in_lanes(squares)
    groups = sums.shape[1] // WIDTH
    root = np.empty((width * width, WIDTH))
    for group in range(groups):
        for k in range(width):
            scale = 1.0 / sqrt(load(source, place(k, k) * groups + group))
            for i in range(width):
                entry = load(source, place(max(i, k), min(i, k)) * groups + group)
                store(root, i * width + k, entry * scale)
        # Two rows by two share their loads, and the four sums do not wait for each other.
        for top in range(0, width, 2):
            bottom = min(top + 1, width - 1)
            for left in range(0, top + 1, 2):
                right = min(left + 1, width - 1)
                a = b = c = d = splat(0.0)
                for k in range(width):
                    a = a + load(root, top * width + k) * load(root, left * width + k)
                    b = b + load(root, top * width + k) * load(root, right * width + k)
                    c = c + load(root, bottom * width + k) * load(root, left * width + k)
                    d = d + load(root, bottom * width + k) * load(root, right * width + k)
                store(target, place(top, left) * groups + group, a)
                store(target, place(max(top, right), min(top, right)) * groups + group, b)
                store(target, place(bottom, left) * groups + group, c)
                store(target, place(bottom, right) * groups + group, d)
    return squares


@kernel
def add_terms(
    weights: Vector, scales: Cube, stacks: Stacks, forms: Indices, i: Indices, j: Indices
) -> Matrix:
    """Return the weighted sum of the terms at one date, where entry e is that of i[e] and j[e].

    `scales` holds each a as (term, asset, path).
    """
    h = np.zeros((len(i), scales.shape[2]))
    for e in range(len(h)):
        for k in range(len(weights)):
            if weights[k]:
                entry = stacks[forms[k, 0]][0, e]
                _add_term(h[e], weights[k], scales[k, i[e]], scales[k, j[e]], entry, forms[k, 1])
    return h


@inlined
def _add_term(h: Vector, weight: float, a: Vector, b: Vector, entry: Vector, power: int) -> None:
    if power == 0:
        for p in range(len(h)):
            h[p] += weight * a[p] * b[p]
    else:
        for p in range(len(h)):
            h[p] += weight * a[p] * b[p] * (entry[p] if power == 1 else entry[p] * entry[p])
