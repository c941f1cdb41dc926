"""Functions of a symmetric matrix M and a vector z that need no eigenvectors.

Householder's reflections give M = Q T Q', with T tridiagonal and Q'z a multiple of the last unit
vector. That is a small part of an eigendecomposition. T + s I can then be factorised for many
shifts s at once, one in each vector lane.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ellipj, ellipkm1

from .arrays import Matrix, Vector
from .gaussian import ABSURD
from .jit import helper, kernel, leaf
from .simd.lane_math import log, maximum
from .simd.lanes import WIDTH, load, splat, split_exponent, store, total

#: `root_times` takes matrices whose eigenvalues are all above this share of their sum.
_LEAST_SHARE = 2.0**-20
_LEAST_PIVOT = 1e-12


def _root_quadrature(nodes: int) -> tuple[Matrix, Matrix]:
    """Return s and w with sum(w / (x + s)) = x^(-1/2), to 13 digits from _LEAST_SHARE to one.

    It is the third method of Hale, Higham and Trefethen (2008).
    """
    period, root = ellipkm1(_LEAST_SHARE), math.sqrt(_LEAST_SHARE)
    sn, cn, dn, _ = ellipj((np.arange(nodes) + 0.5) * period / nodes, 1.0 - _LEAST_SHARE)
    weights = 2.0 * period * root / (math.pi * nodes) * dn / cn**2
    return np.square(root * sn / cn).reshape(-1, WIDTH), weights.reshape(-1, WIDTH)


_SHIFTS, _WEIGHTS = _root_quadrature(28)


class Reduction(NamedTuple):
    """Room for one reduction, and then its result."""

    #: Rows 0 to n - 1 start as M and row n as z. Row k ends as the reflection of k places.
    rows: Matrix
    #: The same memory, and that of one more row, as lanes.
    lanes: Matrix
    diagonal: Vector
    #: Entry k links T's rows k - 1 and k, and entry n is Q'z's last.
    links: Vector
    pivots: Matrix


@helper
def new_reduction(n: int) -> Reduction:
    rows = np.zeros((n + 2, (n // WIDTH + 1) * WIDTH))
    pivots = np.empty(((n + 1) * len(_SHIFTS), WIDTH))
    return Reduction(rows, rows.reshape((-1, WIDTH)), np.empty(n), np.zeros(n + 1), pivots)


@leaf
def _reduce(work: Reduction) -> None:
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
def _is_well_conditioned(work: Reduction) -> bool:
    pivot = 1.0
    for k in range(len(work.diagonal)):
        pivot = work.diagonal[k] - _LEAST_SHARE - work.links[k] ** 2 / pivot
        if not pivot > 0.0:
            return False
    return True


@leaf
def root_times(matrix: Matrix, z: Vector, work: Reduction, out: Vector) -> bool:
    """Write M^(1/2) z to `out`, with the symmetric root, unless M is nearly singular or worse."""
    n, groups, trace, rows, pivots = len(z), len(_SHIFTS), 0.0, work.rows, work.pivots
    for i in range(n):
        trace += matrix[i, i]
    if not trace > 0.0:
        return False
    unit = 1.0 / trace
    for i in range(n):
        rows[n, i] = z[i]
        for j in range(n):
            rows[i, j] = unit * matrix[i, j]
    _reduce(work)
    if not _is_well_conditioned(work):
        return False

    # y = T^(-1/2) Q'z, as a sum of solves. Row k + 1 of the pivots has the inverse of T's k-th.
    for group in range(groups):
        store(pivots, group, splat(0.0))
    for k in range(n):
        for group in range(groups):
            before = work.links[k] ** 2 * load(pivots, k * groups + group)
            pivot = (work.diagonal[k] + load(_SHIFTS, group)) - before
            store(pivots, (k + 1) * groups + group, 1.0 / pivot)
    for group in range(groups):
        store(pivots, group, -math.sqrt(unit) * load(_WEIGHTS, group))
    for k in range(n - 1, -1, -1):
        entry = splat(0.0)
        for group in range(groups):
            factor = -work.links[k + 1] * load(pivots, (k + 1) * groups + group)
            store(pivots, group, factor * load(pivots, group))
            entry = entry + load(pivots, group)
        rows[n + 1, k] = total(entry)

    for k in range(2, n + 1):
        along = 0.0
        for j in range(k):
            along += rows[k, j] * rows[n + 1, j]
        for j in range(k):
            rows[n + 1, j] -= along * rows[k, j]
    for i in range(n):
        along = 0.0
        for j in range(n):
            along += matrix[i, j] * rows[n + 1, j]
        out[i] = along
    return True


@kernel
def add_mixed_losses(h: Matrix, x: Vector, whitener: Matrix, weights: Matrix, out: Matrix) -> None:
    """Add log det M + z'M^-1 z to `out` for each of the `weights`, which are in rows of lanes.

    M = (1 - weight) W R W' + weight I and z = W u, where R is the correlation in h, u is x over
    its standard deviations, and W is the `whitener`. An absurd return adds nothing.
    """
    n, scaled = len(x), whitener.copy()
    work, root = new_reduction(n), np.empty(n)
    for j in range(n):
        root[j] = 1.0 / math.sqrt(h[j, j])
        if not abs(x[j]) * root[j] <= ABSURD:
            return
    for i in range(n):
        for j in range(n):
            scaled[i, j] *= root[j]
            work.rows[n, i] += scaled[i, j] * x[j]
    whitened = np.dot(np.dot(scaled, h), scaled.T)
    for i in range(n):
        for j in range(n):
            work.rows[i, j] = whitened[i, j]
    _reduce(work)
    for group in range(len(weights)):
        weight = load(weights, group)
        inverse, mantissas, exponents, kept = splat(0.0), splat(1.0), splat(0.0), 1.0 - weight
        for k in range(n):
            link = kept * work.links[k]
            pivot = (weight + kept * work.diagonal[k]) - link * link * inverse
            pivot = maximum(pivot, splat(_LEAST_PIVOT))
            mantissas, exponent = split_exponent(mantissas * pivot)
            inverse, exponents = 1.0 / pivot, exponents + exponent
        loss = log(mantissas) + math.log(2.0) * exponents + work.links[n] ** 2 * inverse
        store(out, group, load(out, group) + loss)
