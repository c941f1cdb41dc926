"""The eigendecomposition of a small matrix, for the projection.

With LAPACK's in its place, a whole fit of FlexM to 30 or 60 assets takes 10% to 20% longer.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, leaf
from ..linalg import eigh, inner
from ..simd.lanes import WIDTH, load, splat, store, total
from .reduction import Reduction, new_reduction, put, reduce

#: From this number of rows on, LAPACK is faster.
LARGE = 80
_MOST_SWEEPS = 40
# A link counts as zero below this share of its neighbours, or where its square would underflow.
_ROUNDING, _TINY = 1e-16, 1e-100


@leaf
def _diagonalise(d: Vector, links: Vector, vectors: Matrix) -> bool:
    """Take T's diagonal to its eigenvalues by the implicit QL method, and tell whether that worked.

    The rotations also go to the `vectors`, which are rows of lanes.
    """
    n, e = len(d), links[1:]
    stride, e[n - 1] = len(vectors) // n, 0.0
    for first in range(n):
        for attempt in range(_MOST_SWEEPS + 1):
            last = first
            while abs(e[last]) > _ROUNDING * (abs(d[last]) + abs(d[min(last + 1, n - 1)])) + _TINY:
                last += 1
            if last == first:
                break
            if attempt == _MOST_SWEEPS:
                return False
            g = (d[first + 1] - d[first]) / (2.0 * e[first])
            g = d[last] - d[first] + e[first] / (g + math.copysign(math.sqrt(g * g + 1.0), g))
            sine, cosine, moved = 1.0, 1.0, 0.0
            for k in range(last - 1, first - 1, -1):
                f, b = sine * e[k], cosine * e[k]
                square = f * f + g * g
                e[k + 1], inverse = math.sqrt(square), 1.0 / square
                sine, cosine = f * inverse * e[k + 1], g * inverse * e[k + 1]
                g = d[k + 1] - moved
                r = (d[k] - g) * sine + 2.0 * b * cosine
                moved = sine * r
                d[k + 1], g = g + moved, cosine * r - b
                for row in range(k * stride, (k + 1) * stride):
                    x, y = load(vectors, row), load(vectors, row + stride)
                    store(vectors, row, cosine * x - sine * y)
                    store(vectors, row + stride, sine * x + cosine * y)
            d[first], e[first], e[last] = d[first] - moved, g, 0.0
    return not math.isnan(inner(d, d))


@leaf
def _transposed_reflections(work: Reduction, out: Matrix) -> None:
    """Multiply the identity in `out`, which is rows of lanes, by Q' from the right."""
    n, stride = len(work.diagonal), work.rows.shape[1] // WIDTH
    for k in range(2, n):
        own, blocks = k * stride, (k - 1) // WIDTH + 1
        for row in range(0, own, stride):
            products = splat(0.0)
            for j in range(blocks):
                products = products + load(out, row + j) * load(work.lanes, own + j)
            along = total(products)
            for j in range(blocks):
                store(out, row + j, load(out, row + j) - along * load(work.lanes, own + j))


@helper
def quick_eigh(matrix: Matrix) -> tuple[Vector, Matrix]:
    """Do as `linalg.eigh`, which takes the large matrices, for entries of order one."""
    n = len(matrix)
    if n >= LARGE:
        return eigh(matrix)
    work = new_reduction(n)
    found = np.zeros((n, work.rows.shape[1]))
    for i in range(n):
        found[i, i] = 1.0
    put(work, matrix, 1.0)
    reduce(work)
    lanes = found.reshape((-1, WIDTH))
    _transposed_reflections(work, lanes)
    if not _diagonalise(work.diagonal, work.links, lanes):
        return eigh(matrix)
    values, vectors = np.empty(n, matrix.dtype), np.empty((n, n), matrix.dtype)
    for k in range(n):
        rank = 0
        for m in range(n):
            other, own = work.diagonal[m], work.diagonal[k]
            rank += other < own or (other == own and m < k)
        values[rank] = work.diagonal[k]
        for j in range(n):
            vectors[rank, j] = found[k, j]
    return values, vectors
