"""Terms of the form a a' * M, where * is elementwise, for several dates at once.

`scales` holds each a, as (date, term, asset). `stacks` is a tuple of symmetric matrices by date.
Row k of `forms` makes the k-th M: the position of its stack, and its elementwise power, which is
0, 1 or 2. No term is ever held as a matrix of its own.
"""

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import helper, kernel

Stacks = tuple[Cube, ...]


@helper
def _add_term(
    total: Matrix, weight: float, a: Vector, matrix: Matrix, power: int, whole: bool
) -> None:
    """Add the weighted term to the whole of `total`, or to its lower triangle."""
    for i in range(len(a)):
        own, stop = weight * a[i], len(a) if whole else i + 1
        if power == 0:
            for j in range(stop):
                total[i, j] += own * a[j]
        elif power == 1:
            for j in range(stop):
                total[i, j] += own * a[j] * matrix[i, j]
        else:
            for j in range(stop):
                total[i, j] += own * a[j] * matrix[i, j] * matrix[i, j]


@kernel
def add_terms(weights: Vector, scales: Cube, stacks: Stacks, forms: Indices) -> Cube:
    """Return the weighted sum for each date. It is exactly symmetric."""
    dates, terms, width = scales.shape
    total = np.zeros((dates, width, width))
    for t in range(dates):
        for k in range(terms):
            if weights[k]:
                matrix = stacks[forms[k, 0]][t]
                _add_term(total[t], weights[k], scales[t, k], matrix, forms[k, 1], False)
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
            term[:] = 0.0
            _add_term(term, 1.0, scales[t, k], stacks[forms[k, 0]][t], forms[k, 1], True)
            traces[t, k] = np.dot(term.ravel(), inverses[t].ravel())
            np.dot(term, vectors[t], products[t, k])
    return traces, products
