"""Gaussian and Student t losses of many periods at once, with their gradients.

A symmetric matrix is packed as its lower triangle by rows, as `numpy.tril_indices` lists it.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import helper, kernel
from ..simd.lanes import WIDTH, load, minimum, splat, store


@helper
def _sweep(work: Matrix, column: Matrix, n: int, invert: bool) -> None:
    """Apply the sweep operator to [[H, x], [x', 0]], one period in each lane.

    The corner becomes -x'H^-1 x. If `invert`, H becomes -H^-1 and x becomes H^-1 x. The last two
    rows of `column` get det H and the smallest pivot.
    """
    product = smallest = splat(1.0)
    for k in range(n):
        own = k * (k + 1) // 2
        pivot = load(work, own + k)
        product, smallest = product * pivot, minimum(smallest, pivot)
        inverse = 1.0 / pivot
        first = 0 if invert else k + 1
        for i in range(first, n + 1):
            store(column, i, load(work, own + i if i < k else i * (i + 1) // 2 + k))
        for i in range(first, n + 1):
            factor, row = load(column, i) * inverse, i * (i + 1) // 2
            for j in range(first, i + 1):
                store(work, row + j, load(work, row + j) - factor * load(column, j))
        if invert:
            for i in range(n + 1):
                store(work, own + i if i < k else i * (i + 1) // 2 + k, load(column, i) * inverse)
            store(work, own + k, 0.0 - inverse)
    store(column, n + 1, product)
    store(column, n + 2, smallest)


@helper
def _set_apart(work: Matrix, n: int, i: int, lane: int) -> None:
    """Give an asset a unit variance, no covariance and a zero return, so that it adds no loss."""
    for j in range(n + 1):
        work[max(i, j) * (max(i, j) + 1) // 2 + min(i, j), lane] = 1.0 if j == i else 0.0


@kernel
def density_terms(
    packed: Matrix, x: Matrix, nu: float, by_h: Matrix
) -> tuple[Vector, Vector, Matrix]:
    """Return log det H and x'H^-1 x for each period, and the loss's gradient in x.

    The gradient in H goes to `by_h`; if that has no rows, no gradient is computed. The loss is
    minus the log density, which is Gaussian if `nu` is infinite. The log determinant is infinite
    where H is not positive definite. An asset whose x is NaN is left out of that period.
    """
    periods, n = x.shape
    size = n * (n + 1) // 2
    logs, forms = np.empty(periods), np.empty(periods)
    by_x, gradient = np.empty((len(by_h), n)), len(by_h) > 0
    work, column = np.empty((size + n + 1, WIDTH)), np.empty((n + 3, WIDTH))
    present = np.empty(WIDTH)
    for first in range(0, periods, WIDTH):
        for lane in range(WIDTH):
            t = min(first + lane, periods - 1)
            source = packed[t]
            for k in range(size):
                work[k, lane] = source[k]
            present[lane] = n
            for i in range(n):
                work[size + i, lane] = x[t, i]
                if math.isnan(x[t, i]):
                    _set_apart(work, n, i, lane)
                    present[lane] -= 1.0
            work[size + n, lane] = 0.0
        _sweep(work, column, n, gradient)
        for lane in range(min(WIDTH, periods - first)):
            t = first + lane
            usable = column[n + 2, lane] > 0.0 and column[n + 1, lane] > 0.0
            logs[t] = math.log(column[n + 1, lane]) if usable else math.inf
            forms[t] = -work[size + n, lane]
            if gradient:
                weight = 1.0 if math.isinf(nu) else (nu + present[lane]) / (nu - 2.0 + forms[t])
                for i in range(n):
                    by_x[t, i] = pull = weight * work[size + i, lane]
                    # Slices start their loops at zero, which spares the test for a negative index.
                    row = i * (i + 1) // 2
                    target, inverse, solved = by_h[t, row:], work[row:], work[size:]
                    for j in range(i + 1):
                        target[j] = -inverse[j, lane] - pull * solved[j, lane]
                    target[i] *= 0.0 if math.isnan(x[t, i]) else 0.5
    return logs, forms, by_x
