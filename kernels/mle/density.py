"""Gaussian and Student t losses of many periods at once, with their gradients.

A symmetric matrix is packed as its lower triangle by rows, as `numpy.tril_indices` lists it.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import inlined, kernel, leaf
from ..simd.lanes import WIDE, Lanes, choose, load_wide, minimum, splat_like, store


@inlined
def _place(i: int, j: int) -> int:
    return (i * (i + 1) >> 1) + j


@inlined
def _factors(columns: Matrix, pivots: tuple[Lanes, ...], i: int) -> tuple[Lanes, Lanes]:
    """Return row i of the two pivots' columns, times the inverse of their block."""
    (inverse, ratio, second), x = pivots, load_wide(columns, 2 * i)
    by_second = (load_wide(columns, 2 * i + 1) - ratio * x) * second
    return x * inverse - ratio * by_second, by_second


@inlined
def _eliminate(
    work: Matrix, columns: Matrix, pivots: tuple[Lanes, ...], left: int, top: int, bottom: int
) -> None:
    """Take two pivots out of the rows from `top` to `bottom`, from column `left` on.

    Two rows go at a time, and share their loads. With an odd number, the row above them is spoilt.
    """
    for i in range(bottom, top - 1, -2):
        (k, m), row = _factors(columns, pivots, i), _place(i, 0)
        k_above, m_above = _factors(columns, pivots, max(i - 1, 0))
        for j in range(left, i):
            x, y = load_wide(columns, 2 * j), load_wide(columns, 2 * j + 1)
            store(work, row + j, load_wide(work, row + j) - k * x - m * y)
            store(work, row - i + j, load_wide(work, row - i + j) - k_above * x - m_above * y)
        x, y = load_wide(columns, 2 * i), load_wide(columns, 2 * i + 1)
        store(work, row + i, load_wide(work, row + i) - k * x - m * y)


@leaf
def sweep(work: Matrix, scratch: Matrix, n: int, invert: bool) -> Lanes:
    """Apply the sweep operator to [[H, x], [x', 0]], one period in each lane, and return det H.

    The corner becomes -x'H^-1 x. If `invert`, H becomes -H^-1 and x becomes H^-1 x. The determinant
    is zero where H is not positive definite. Pivots go two at a time, which halves the stores and
    saves a third of a fit of DCC. `scratch` takes their columns.
    """
    one = product = smallest = splat_like(1.0, load_wide(work, 0))
    for k in range(0, n, 2):
        m, first = min(k + 1, n - 1), 0 if invert else min(k + 2, n)
        both = 1.0 * (m > k)  # an odd last pivot gets a partner that does nothing
        pivot, link = load_wide(work, _place(k, k)), both * load_wide(work, _place(m, k))
        inverse = 1.0 / pivot
        ratio = link * inverse
        second = load_wide(work, _place(m, m)) - ratio * link if both else one
        product, smallest = product * pivot * second, minimum(smallest, minimum(pivot, second))
        second, row_k, row_m = 1.0 / second, _place(k, 0), _place(m, 0)
        for i in range(first, k):
            store(scratch, 2 * i, load_wide(work, row_k + i))
            store(scratch, 2 * i + 1, both * load_wide(work, row_m + i))
        for i in range(m + 1, n + 1):
            store(scratch, 2 * i, load_wide(work, _place(i, 0) + k))
            store(scratch, 2 * i + 1, both * load_wide(work, _place(i, 0) + m))
        pivots = inverse, ratio, second
        _eliminate(work, scratch, pivots, first, m + 1, n)
        if invert:
            _eliminate(work, scratch, pivots, 0, 0, k - 1)
            for i in range(k):
                by_k, by_m = _factors(scratch, pivots, i)
                store(work, row_m + i, by_m)
                store(work, row_k + i, by_k)
            for i in range(m + 1, n + 1):
                by_k, by_m = _factors(scratch, pivots, i)
                store(work, _place(i, 0) + m, by_m)
                store(work, _place(i, 0) + k, by_k)
            store(work, row_m + m, 0.0 - second)
            store(work, row_m + k, ratio * second)
            store(work, row_k + k, 0.0 - inverse - ratio * ratio * second)
    return choose(smallest, product, 0.0 * one)


@kernel
def density_terms(
    packed: Matrix, x: Matrix, nu: float, by_h: Matrix
) -> tuple[Vector, Vector, Matrix]:
    """Return log det H and x'H^-1 x for each period, and the loss's gradient in x.

    The gradient in H goes to `by_h`; if that has no rows, no gradient is computed. The loss is
    minus the log density, which is Gaussian if `nu` is infinite. The log determinant is infinite
    where H is not positive definite.
    """
    periods, n = x.shape
    size = n * (n + 1) // 2
    logs, forms = np.empty(periods), np.empty(periods)
    by_x, gradient = np.empty((len(by_h), n)), len(by_h) > 0
    work, scratch = np.empty((size + n + 1, WIDE)), np.zeros((2 * n + 2, WIDE))
    for first in range(0, periods, WIDE):
        for lane in range(WIDE):
            t = min(first + lane, periods - 1)
            source = packed[t]
            for k in range(size):
                work[k, lane] = source[k]
            for i in range(n):
                work[size + i, lane] = x[t, i]
            work[size + n, lane] = 0.0
        store(scratch, 0, sweep(work, scratch, n, gradient))
        for lane in range(min(WIDE, periods - first)):
            t = first + lane
            logs[t] = math.log(scratch[0, lane]) if scratch[0, lane] > 0.0 else math.inf
            forms[t] = -work[size + n, lane]
            if gradient:
                weight = 1.0 if math.isinf(nu) else (nu + n) / (nu - 2.0 + forms[t])
                for i in range(n):
                    by_x[t, i] = pull = weight * work[size + i, lane]
                    # Slices start their loops at zero, which spares the test for a negative index.
                    row = i * (i + 1) // 2
                    target, inverse, solved = by_h[t, row:], work[row:], work[size:]
                    for j in range(i + 1):
                        target[j] = -inverse[j, lane] - pull * solved[j, lane]
                    target[i] *= 0.5
    return logs, forms, by_x
