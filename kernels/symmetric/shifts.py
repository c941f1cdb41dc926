"""Functions of M and z that follow from T + s I for many shifts s, one in each vector lane.

Both are needed once a period. With an eigendecomposition by LAPACK in their place, FlexM's
parameter bootstrap takes four to eight times as long, and a fit that chooses its shrinkage up to
twice as long.
"""

import math

import numpy as np
from scipy.special import ellipj, ellipkm1

from ..arrays import Matrix, Vector
from ..gaussian import ABSURD
from ..jit import helper, kernel, leaf
from ..simd.lane_math import log, maximum
from ..simd.lanes import WIDTH, load, splat, split_exponent, store, total
from .reduction import Reduction, new_reduction, put, reduce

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


@helper
def new_pivots(n: int) -> Matrix:
    """Return the room that `root_times` needs beside a reduction."""
    return np.empty(((n + 1) * len(_SHIFTS), WIDTH))


@leaf
def _eigenvalues_exceed(work: Reduction, limit: float) -> bool:
    pivot = 1.0
    for k in range(len(work.diagonal)):
        pivot = work.diagonal[k] - limit - work.links[k] ** 2 / pivot
        if not pivot > 0.0:
            return False
    return True


@leaf
def root_times(matrix: Matrix, z: Vector, work: Reduction, pivots: Matrix, out: Vector) -> bool:
    """Write M^(1/2) z to `out`, with the symmetric root, unless M is nearly singular or worse."""
    n, groups, trace, rows = len(z), len(_SHIFTS), 0.0, work.rows
    for i in range(n):
        trace += matrix[i, i]
    if not trace > 0.0:
        return False
    unit = 1.0 / trace
    for i in range(n):
        rows[n, i] = z[i]
    put(work, matrix, unit)
    reduce(work)
    if not _eigenvalues_exceed(work, _LEAST_SHARE):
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
    put(work, np.dot(np.dot(scaled, h), scaled.T), 1.0)
    reduce(work)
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
