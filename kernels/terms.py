"""Terms of the form a a' * M, where * is elementwise, for several dates at once.

`scales` holds each a, as (date, term, asset). `stacks` is a tuple of symmetric matrices by date.
Row k of `forms` makes the k-th M: the position of its stack, and its elementwise power, which is
0, 1 or 2. No term is ever held as a matrix of its own.
"""

import numpy as np

from .arrays import Cube, Indices, Matrix, Vector
from .jit import helper, kernel

Stacks = tuple[Cube, ...]


@helper
def _add_row(total: Vector, weight: float, a: Vector, entries: Vector, power: int) -> None:
    """Add weight a * entries^power."""
    if power == 0:
        for j in range(len(a)):
            total[j] += weight * a[j]
    elif power == 1:
        for j in range(len(a)):
            total[j] += weight * a[j] * entries[j]
    else:
        for j in range(len(a)):
            total[j] += weight * a[j] * entries[j] * entries[j]


@kernel
def add_terms(weights: Vector, scales: Cube, stacks: Stacks, forms: Indices) -> Cube:
    """Return the weighted sum for each date. It is exactly symmetric."""
    dates, terms, width = scales.shape
    total = np.zeros((dates, width, width))
    for t in range(dates):
        for k in range(terms):
            a, matrix, power = scales[t, k], stacks[forms[k, 0]][t], forms[k, 1]
            for i in range(width if weights[k] else 0):
                _add_row(total[t, i, : i + 1], weights[k] * a[i], a[: i + 1], matrix[i], power)
        for i in range(width):
            for j in range(i):
                total[t, j, i] = total[t, i, j]
    return total


@kernel
def apply_terms(
    inverses: Cube, vectors: Cube, scales: Cube, stacks: Stacks, forms: Indices
) -> tuple[Matrix, np.ndarray]:
    """Return the trace of each term times its date's symmetric inverse, as (date, term), and the
    term times its date's vectors, as (date, term, asset, vector)."""
    dates, terms, width = scales.shape
    traces, products = np.empty((dates, terms)), np.empty((dates, terms, *vectors.shape[1:]))
    term = np.empty((width, width))
    for t in range(dates):
        for k in range(terms):
            a, matrix, power = scales[t, k], stacks[forms[k, 0]][t], forms[k, 1]
            term[:] = 0.0
            for i in range(width):
                _add_row(term[i], a[i], a, matrix[i], power)
            traces[t, k] = np.dot(term.ravel(), inverses[t].ravel())
            np.dot(term, vectors[t], products[t, k])
    return traces, products
