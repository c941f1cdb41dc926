"""Where an element's search starts, and when one start is enough.

Likelihoods have rival optima at short and at long memory. The first start is the likely optimum,
and the others follow only where its end leaves doubt. The rules were learnt from 23,000 variances
and 150,000 pairs in real windows of 60 to 5,000 rows; `benchmarks.optimum` checks them. They look
at nothing but the element itself, so a fit does not depend on how the work is divided.
"""

import math
from functools import cache

import numpy as np

from ..arrays import Matrix, Vector
from ..jit import leaf, merged
from .layout import mean_product
from .likelihood import A, B, C, G
from .newton import Point, along, box_step, dot, times
from .problem import Problem, natural, searched
from .search import Optimum, descend, no_optimum
from .workspace import first_variance, next_variance

# A variance's start is (a, b, g), and a pair's is those as shares of their upper bounds. The later
# ones were picked greedily, from many candidates, to cover the most optima.
_VARIANCE_STARTS = [(0.06, 0.9), (0.3, 0), (0, 0.995), (0.36, 0.6), (0.02, 0.9), (0, 0.6)]
_LEVERAGE_VARIANCE_STARTS = [
    (0.05, 0.85, 0.1),
    (0.3, 0, 0),
    (0, 0.995, 0),
    (0, 0.85, 0.01),
    (0.01, 0, 0.02),
    (0.2, 0.6, 0.3),
]
_LATER_PAIR_STARTS = [(1.0, 0.0, 0.0), (0.0, 0.6, 0.0)]
_LATER_LEVERAGE_PAIR_STARTS = [(0.0, 0.0, 0.0), (0.0, 0.9, 0.0)]
# A pair takes each of its later starts if half the memory costs less log-likelihood than this.
_PAIR_DOUBTS = (4.0, 0.0)
_SHORT_SAMPLE = 500  # below this, a pair in doubt takes both
# A variance's rivals come from outliers. It takes its later starts unless its gain over a constant
# variance exceeds this many times its largest squared shock, plus the margin. With leverage that
# proved no safeguard, so it takes them all.
_SHOCK_WEIGHT, _GAIN_MARGIN = 2.0, 20.0


@cache
def start_table(pair: bool, leverage: bool) -> Matrix:
    """Return the starts that `best_optimum` needs."""
    if pair:
        return np.array(_LATER_LEVERAGE_PAIR_STARTS if leverage else _LATER_PAIR_STARTS)
    return np.array(_LEVERAGE_VARIANCE_STARTS if leverage else [(*s, 0) for s in _VARIANCE_STARTS])


@leaf
def _likely_pair(problem: Problem) -> Point:
    """Return the first start of a pair's search, which is its likely optimum.

    Nine pairs in ten end with b on its bound, and the pair's correlation predicts a, g and c.
    """
    (c, a, b, g), correlation = problem.upper, problem.element.moment
    share = 0.55 + 0.45 * abs(correlation)
    return correlation * (c + 0.3 * (1.0 - share) * a), share * a, b, share * g


@leaf
def _near_the_level(problem: Problem, start: Vector) -> Point:
    """Return a start whose long-run level is near the sample's moment.

    It is not exactly there, where a = 0 and the sample start would leave b to rounding errors.
    """
    element, upper, series = problem.element, problem.upper, problem.double
    a, b, g, moment = start[0], start[1], start[2], 0.98 * element.moment
    if not element.pair:
        return searched((moment * (1.0 - a - b - 0.5 * g), a, b, g), False)
    a, b, g = a * upper[A], b * upper[B], g * upper[G]
    falls = mean_product(series.left, series.right, element.periods, True) if g else 0.0
    return moment * max(1.0 - a - b, 0.0) - g * falls, a, b, g


@leaf
def _cost_of_half_the_memory(problem: Problem, best: Optimum) -> float:
    """Return how much a pair's loss would rise, by its quadratic model, if 1 - b were doubled."""
    x, hessian, move = best.point, best.hessian, (0.0, 0.0, best.point[B] - 1.0, 0.0)
    lower, upper, zero = problem.lower, problem.upper, (0.0, 0.0, 0.0, 0.0)
    # The variables that are inside their bounds follow b.
    reach = (
        1.0 * (lower[C] < x[C] < upper[C]),
        1.0 * (lower[A] < x[A] < upper[A]),
        0.0,
        1.0 * (lower[G] < x[G] < upper[G]),
    )
    gradient = along(best.gradient, 1.0, times(hessian, move))
    move = along(move, 1.0, box_step(zero, gradient, hessian, along(zero, -1.0, reach), reach))
    return dot(move, along(best.gradient, 0.5, times(hessian, move)))


@leaf
def _is_beyond_doubt(problem: Problem, best: Optimum, x: Vector) -> bool:
    """Tell whether a variance's dynamics explain far more than any one return does."""
    element, weights = problem.element, natural(best.point, False)
    gain = 0.5 * element.periods * (math.log(element.moment) + 1.0) - best.loss
    largest = (gain - _GAIN_MARGIN) / _SHOCK_WEIGHT
    h = first_variance(weights, element.moment, element.stationary)
    for value in x:
        if value * value > largest * h:
            return False
        h = next_variance(weights, value, h)
    return True


@leaf
def _starts_needed(problem: Problem, first: Optimum, most: int, x: Vector) -> int:
    """Return the number of starts to take in all, given the end of the first."""
    if not first.converged:
        return most
    if not problem.element.pair:
        return 1 if not problem.element.leverage and _is_beyond_doubt(problem, first, x) else most
    cost = _cost_of_half_the_memory(problem, first)
    if cost > _PAIR_DOUBTS[0]:
        return 1
    return 2 if cost > _PAIR_DOUBTS[1] and problem.element.periods >= _SHORT_SAMPLE else most


@merged
def best_optimum(problem: Problem, starts: Matrix, x: Vector) -> Optimum:
    """Return an element's best optimum, trying further starts while the first leaves doubt.

    If the element is a variance, `x` is its series.
    """
    best, taken, needed, pair = no_optimum(problem), 0, 1, problem.element.pair
    while taken < needed:
        row = taken - pair  # a pair's first start is not in the table
        start = _likely_pair(problem) if row < 0 else _near_the_level(problem, starts[row])
        best, taken = descend(problem, start, best), taken + 1
        if taken == 1:
            needed = _starts_needed(problem, best, len(starts) + pair, x)
    return best
