"""Shapley's split of the change in a figure m sqrt(x'R x) among five causes, and their positions.

x has each position times its volatility, R is their correlation matrix, and m is a multiple. Each
cause switches some of those terms from their earlier values to today's. Its effect is the mean of
what its switch changes, over all the orders in which the causes could be switched.
"""

import math

import numpy as np

from ...kernels.arrays import Cube

#: The causes, in the order of the axes of the arrays that have a value for each mix of them.
CAUSES = ("trades", "prices", "volatilities", "correlations", "tail")
TRADES, PRICES, VOLATILITIES, CORRELATIONS, TAIL = range(len(CAUSES))


def shapley_parts(x: np.ndarray, with_fund: np.ndarray, multiples: np.ndarray) -> Cube:
    """Return the parts of the change in m sqrt(x'R x), as (figure, cause, position).

    `x` and `with_fund`, which is R x, have an axis for each cause but the tail, with the earlier
    value and then today's, and one for the positions. `multiples` has each figure's m, on axes that
    broadcast to one for each cause.
    """
    root = np.sqrt((x * with_fund).sum(axis=-1, keepdims=True).clip(0.0))
    contributions = x * with_fund / np.where(root > 0, root, np.inf)
    multiples = np.broadcast_to(multiples, (len(multiples), *(2,) * len(CAUSES)))

    # The share of all the orders in which a cause comes just after a given mix of the others.
    others = len(CAUSES) - 1
    shares = np.array([1 / (len(CAUSES) * math.comb(others, k)) for k in range(others + 1)])
    weights = shares[np.indices((2,) * others).sum(axis=0)]

    parts = []
    for cause in range(others):
        (x0, x1), (y0, y1), (root0, root1), (c0, c1) = (
            np.moveaxis(each, cause, 0) for each in (x, with_fund, root, contributions)
        )
        of_variance = x0 * (y1 - y0) if cause == CORRELATIONS else (x1 - x0) * (y0 + y1)
        of_root = of_variance / np.where(root0 + root1 > 0, root0 + root1, np.inf)
        # What trades do to the multiple is due to the traded positions, and not to all.
        bearers = (root0 + root1) * _shares_of(np.abs(x1 - x0)) if cause == TRADES else c0 + c1
        m0, m1 = np.moveaxis(multiples, 1 + cause, 0)
        means, rises = ((0.5 * weights * m).sum(axis=-1) for m in (m0 + m1, m1 - m0))
        parts.append(
            np.tensordot(means, of_root, others - 1) + np.tensordot(rises, bearers, others - 1)
        )
    rises = weights * (multiples[..., 1] - multiples[..., 0])
    return np.stack([*parts, np.tensordot(rises, contributions, others)], axis=1)


def _shares_of(sizes: np.ndarray) -> np.ndarray:
    """Return the sizes over their sum along the last axis, or equal shares if all are zero."""
    sizes = sizes + 1e-300
    return np.asarray(sizes / sizes.sum(axis=-1, keepdims=True))
