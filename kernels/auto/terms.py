"""Terms of the form a a' * M, where * is elementwise, for several dates at once.

`scales` holds each a, as (date, term, asset). `stacks` is a tuple of symmetric matrices by date.
Row k of `forms` makes the k-th M: the position of its stack, and its elementwise power, which is
0, 1 or 2. No term is ever held as a matrix of its own.
"""

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import inlined, kernel
from ..linalg import inner

Stacks = tuple[Cube, ...]

_ROWS_IN_CACHE = 8


@inlined
def _add_row(total: Vector, own: float, a: Vector, row: Vector, power: int) -> None:
    """Add the first entries of own * a * row^power."""
    if power == 0:
        for j in range(len(total)):
            total[j] += own * a[j]
    elif power == 1:
        for j in range(len(total)):
            total[j] += own * a[j] * row[j]
    else:
        for j in range(len(total)):
            total[j] += own * a[j] * row[j] * row[j]


def add_terms(weights: Vector, scales: Cube, stacks: Stacks, forms: Indices) -> Cube:
    """Return the weighted sum of the terms for each date, as an exactly symmetric matrix."""
    dates, _, width = scales.shape
    total = np.empty((dates, width, width))
    _add_terms(weights, scales, stacks, forms, total)
    return total


@kernel
def _add_terms(weights: Vector, scales: Cube, stacks: Stacks, forms: Indices, total: Cube) -> None:
    dates, terms, width = scales.shape
    for t in range(dates):
        for first in range(0, width, _ROWS_IN_CACHE):
            h, last = total[t], min(first + _ROWS_IN_CACHE, width)
            h[first:last, :last] = 0.0
            for k in range(terms):
                if weights[k]:
                    a, matrix, power = scales[t, k], stacks[forms[k, 0]][t], forms[k, 1]
                    for i in range(first, last):
                        _add_row(h[i, :last], weights[k] * a[i], a, matrix[i], power)
            for j in range(last):
                for i in range(max(first, j + 1), last):
                    h[j, i] = h[i, j]


@kernel
def apply_terms(
    inverses: Cube, vectors: Cube, scales: Cube, stacks: Stacks, forms: Indices
) -> tuple[Matrix, np.ndarray]:
    """Return each term's trace against an inverse matrix, and its products with some vectors.

    Each date has one symmetric inverse, and has its `vectors` as rows. The traces have the axes
    (date, term), and the products (date, term, vector, asset).
    """
    dates, terms, width = scales.shape
    traces, products = np.empty((dates, terms)), np.empty((dates, terms, *vectors.shape[1:]))
    squares, scaled, sums = np.empty((width, width)), np.empty(vectors.shape[1:]), np.empty(width)
    for t in range(dates):
        inverse, x = inverses[t], vectors[t]
        for k in range(terms):
            a, matrix, product = scales[t, k], stacks[forms[k, 0]][t], products[t, k]
            if forms[k, 1] == 0:
                traces[t, k] = inner(np.dot(inverse, a, sums), a)
                for v in range(len(x)):
                    size = inner(a, x[v])
                    for i in range(width):
                        product[v, i] = size * a[i]
                continue
            if forms[k, 1] == 2:
                for i in range(width):
                    for j in range(width):
                        squares[i, j] = matrix[i, j] * matrix[i, j]
                matrix = squares
            sums[:] = 0.0
            for i in range(width):
                _add_row(sums, a[i], inverse[i], matrix[i], 1)
            traces[t, k] = inner(sums, a)
            for v in range(len(x)):
                for i in range(width):
                    scaled[v, i] = a[i] * x[v, i]
            np.dot(scaled, matrix, product)
            for v in range(len(x)):
                for i in range(width):
                    product[v, i] *= a[i]
    return traces, products
