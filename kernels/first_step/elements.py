"""FlexM's first step: the fits of single variances and of pairs.

Series have unit mean square, and lie in the rows of their arrays. NaN is a missing return. A
variance is fitted on the periods that it has, and a pair on those that both have, end to end.
"""

import math

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import kernel, leaf, leaf_kernel
from .layout import mean_product
from .likelihood import A, B, C, Element, G
from .newton import Point
from .problem import MAX_PERSISTENCE as MAX_PERSISTENCE
from .problem import Problem, natural
from .search import Optimum
from .starts import best_optimum, start_table
from .workspace import (
    Workspace,
    first_variance,
    new_workspace,
    next_variance,
    series_of,
    weights_of,
)

#: The floor on a variance's c.
MIN_INTERCEPT = 1e-8
#: A variance's b where a = g = 0 leaves it unidentified.
IDLE_B = 0.9
_MAX_INTERCEPT = 100.0

#: Columns of a result after C, A, B and G. AT_BOUND is a sum of the flags below, and DOUBLES is
#: the number of the PASSES that were in double precision.
LOGLIKELIHOOD, CONVERGED, PASSES, AT_BOUND, DOUBLES, COLUMNS = range(4, 10)
C_AT_BOUND, A_AT_BOUND, B_AT_BOUND, PERSISTENCE_AT_BOUND, G_AT_BOUND = 1, 2, 4, 8, 16


@leaf
def _bounds(margins: Matrix, i: int, j: int, leverage: bool) -> tuple[Point, Point]:
    """Return the lower and upper bounds of a search: a variance's, or the paper's for a pair."""
    if not len(margins):
        upper = _MAX_INTERCEPT, MAX_PERSISTENCE, 1.0, 1.0 * leverage
        return (MIN_INTERCEPT, 0.0, 0.0, 0.0), upper
    c = math.sqrt(margins[i, C] * margins[j, C])
    a = math.sqrt(margins[i, A] * margins[j, A])
    b = math.sqrt(margins[i, B] * margins[j, B])
    g = math.sqrt(margins[i, G] * margins[j, G])
    return (-c, 0.0, 0.0, 0.0), (c, a, b, g)


@leaf
def _report(problem: Problem, best: Optimum, result: Vector) -> None:
    """Write an optimum to its row of the result."""
    (pair, leverage, stationary, periods, _), upper = problem.element, problem.upper
    c, a, b, g = natural(best.point, pair)
    capped = not pair and (max(best.point[B], best.point[G]) == 1.0 or a == MAX_PERSISTENCE)
    if stationary and a == 0.0 and g == 0.0:
        # Only c / (1 - b) is identified.
        idle = upper[B] if pair else IDLE_B
        c, b, capped = c * ((1.0 - idle) / (1.0 - b)), idle, False
    result[C], result[A], result[B], result[G] = c, a, b, g
    result[LOGLIKELIHOOD] = -best.loss - periods * math.log(2.0 * math.pi) * (1.0 if pair else 0.5)
    result[CONVERGED] = best.converged
    result[PASSES], result[DOUBLES] = best.singles + best.doubles, best.doubles
    result[AT_BOUND] = (
        C_AT_BOUND * (c <= problem.lower[C] or c >= upper[C])
        + A_AT_BOUND * (a == 0.0 or a == upper[A])
        + B_AT_BOUND * (b == 0.0 or (pair and b == upper[B]))
        + PERSISTENCE_AT_BOUND * capped
        + G_AT_BOUND * (leverage and (g == 0.0 or (pair and g == upper[G])))
    )


@leaf_kernel
def _fit_elements(
    work: Workspace,
    x: Matrix,
    margins: Matrix,
    elements: Indices,
    starts: Matrix,
    stationary: bool,
    leverage: bool,
    result: Matrix,
) -> None:
    """Fit the elements (i, j): pairs if the margins are given, and otherwise variances."""
    for k in range(len(elements)):
        i, j = elements[k, 0], elements[k, 1]
        single, double, periods = series_of(work, x, margins, i, j, stationary)
        moment = mean_product(double.left, double.right, periods, False)
        element = Element(len(margins) > 0, leverage, stationary, periods, moment)
        problem = Problem(element, single, double, *_bounds(margins, i, j, leverage))
        _report(problem, best_optimum(problem, starts, x[i]), result[k])


def _fit(x: Matrix, margins: Matrix, elements: Indices, stationary: bool, leverage: bool) -> Matrix:
    work, starts = new_workspace(x.shape[1]), start_table(len(margins) > 0, leverage)
    x, result = np.ascontiguousarray(x), np.empty((len(elements), COLUMNS))
    _fit_elements(work, x, margins, elements, starts, stationary, leverage, result)
    return result


def fit_variances(x: Matrix, stationary: bool, leverage: bool = False) -> Matrix:
    """Fit a GARCH(1,1) to each row of x. Return one row of COLUMNS for each."""
    diagonal = np.repeat(np.arange(len(x), dtype=np.int64), 2).reshape(-1, 2)
    return _fit(x, np.empty((0, COLUMNS)), diagonal, stationary, leverage)


def fit_pairs(
    x: Matrix, margins: Matrix, pairs: Indices, stationary: bool, leverage: bool = False
) -> Matrix:
    """Fit the covariance of each pair (i, j), given the result of `fit_variances`.

    The order of `workspace.banded_pairs` is the fastest.
    """
    return _fit(x, margins, pairs, stationary, leverage)


@kernel
def variance_paths(x: Matrix, margins: Matrix, stationary: bool) -> Matrix:
    """Return each series' conditional variances. A variance stays unchanged through a gap."""
    paths = np.empty(x.shape)
    for i in range(len(x)):
        weights = weights_of(margins, i)
        h = first_variance(weights, 1.0, stationary)
        for t in range(x.shape[1]):
            paths[i, t] = h
            h = next_variance(weights, x[i, t], h)
    return paths


@kernel
def as_matrices(margins: Matrix, fits: Matrix, pairs: Indices) -> Cube:
    """Return a symmetric matrix for each column, given the fits of the variances and all pairs."""
    matrices = np.empty((COLUMNS, len(margins), len(margins)))
    for column in range(COLUMNS):
        for i in range(len(margins)):
            matrices[column, i, i] = margins[i, column]
        for k in range(len(pairs)):
            i, j = pairs[k, 0], pairs[k, 1]
            matrices[column, i, j] = matrices[column, j, i] = fits[k, column]
    return matrices
