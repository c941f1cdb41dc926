"""Householder's reduction of a symmetric matrix M and a vector z.

It gives M = Q T Q', with T tridiagonal and Q'z a multiple of the last unit vector. That is a small
part of an eigendecomposition, and often all that is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, leaf
from ..simd.lanes import WIDTH, load, splat, store, total


class Reduction(NamedTuple):
    """Room for one reduction, and then its result."""

    #: Rows 0 to n - 1 start as M and row n as z. Row k ends as the reflection of k places.
    rows: Matrix
    #: The same memory, and that of one more row, as lanes.
    lanes: Matrix
    diagonal: Vector
    #: Entry k links T's rows k - 1 and k, and entry n is Q'z's last.
    links: Vector


@helper
def new_reduction(n: int) -> Reduction:
    rows = np.zeros((n + 2, (n // WIDTH + 1) * WIDTH))
    return Reduction(rows, rows.reshape((-1, WIDTH)), np.empty(n), np.zeros(n + 1))


@leaf
def reduce(work: Reduction) -> None:
    """Reduce the rows from the last one up. Each reflection is I - v v'."""
    rows, lanes, n = work.rows, work.lanes, len(work.diagonal)
    stride = rows.shape[1] // WIDTH
    image = (n + 1) * stride
    for k in range(n, -1, -1):
        if k < n:
            work.diagonal[k] = rows[k, k]
        if k < 2:
            work.links[k] = rows[k, 0] * k
            continue
        own, blocks = k * stride, (k - 1) // WIDTH + 1
        for j in range(k, blocks * WIDTH):
            rows[k, j] = 0.0
        last, squares = rows[k, k - 1], splat(0.0)
        for j in range(blocks):
            squares = squares + load(lanes, own + j) * load(lanes, own + j)
        work.links[k] = link = -math.copysign(math.sqrt(total(squares)), last)
        rows[k, k - 1] = last - link
        scale = 1.0 / math.sqrt(link * (link - last)) if link else 0.0
        along = splat(0.0)
        for j in range(blocks):
            even = odd = splat(0.0)
            for i in range(k):
                even, odd = odd + rows[k, i] * load(lanes, i * stride + j), even
            store(lanes, image + j, scale * (even + odd))
            along = along + load(lanes, own + j) * (even + odd)
        half = 0.5 * scale * scale * total(along)
        for j in range(blocks):
            v = scale * load(lanes, own + j)
            store(lanes, own + j, v)
            store(lanes, image + j, load(lanes, image + j) - half * v)
        for i in range(k):
            v_i, w_i = rows[k, i], rows[n + 1, i]
            for j in range(blocks):
                entries = load(lanes, i * stride + j) - v_i * load(lanes, image + j)
                store(lanes, i * stride + j, entries - w_i * load(lanes, own + j))


@leaf
def put(work: Reduction, matrix: Matrix, scale: float) -> None:
    """Set the matrix M that is to be reduced to `matrix` times `scale`."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            work.rows[i, j] = scale * matrix[i, j]
