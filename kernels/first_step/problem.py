"""One element's likelihood in the variables of its search, where every restriction is a bound.

A pair's variables are (c, a, b, g). A variance's are (c, a, u, v), which makes
a + g / 2 + b <= MAX_PERSISTENCE a box: g / 2 takes the share v of the room that a leaves, and b the
share u of the rest.
"""

from typing import NamedTuple

from ..jit import leaf, merged
from .likelihood import A, B, C, Element, G, Likelihood, Series, evaluate
from .newton import Point, dot, times

#: The cap on a + g / 2 + b of a variance.
MAX_PERSISTENCE = 0.9999


class Problem(NamedTuple):
    """An element, its series in both precisions, and the bounds on its variables."""

    element: Element
    single: Series
    double: Series
    lower: Point
    upper: Point


@leaf
def natural(point: Point, pair: bool) -> Point:
    """Return (c, a, b, g) at a point of the search."""
    room, u, v = MAX_PERSISTENCE - point[A], point[B], point[G]
    return point if pair else (point[C], point[A], room * (1.0 - v) * u, 2.0 * room * v)


@leaf
def searched(weights: Point, pair: bool) -> Point:
    """Return the point of the search that stands for the weights (c, a, b, g)."""
    c, a, b, g = weights
    room = MAX_PERSISTENCE - a
    return weights if pair else (c, a, b / (room - 0.5 * g), 0.5 * g / room)


@merged
def likelihood(
    problem: Problem, point: Point, exact: bool, precise: bool, new_b: bool
) -> Likelihood:
    """Return the loss and its derivatives at a point, in double precision if `precise`."""
    element, weights = problem.element, natural(point, problem.element.pair)
    if precise:
        loss, slope, hessian = evaluate(problem.double, element, weights, exact, new_b)
    else:
        loss, slope, hessian = evaluate(problem.single, element, weights, exact, new_b)
    if element.pair:
        return loss, slope, hessian
    room, u, v = MAX_PERSISTENCE - point[A], point[B], point[G]
    # How (c, a, b, g) move with a, u and v, and the Hessian times each of those.
    by_a = (0.0, 1.0, (v - 1.0) * u, -2.0 * v)
    by_u, by_v = (0.0, 0.0, room * (1.0 - v), 0.0), (0.0, 0.0, -room * u, 2.0 * room)
    h_a, h_u, h_v = times(hessian, by_a), times(hessian, by_u), times(hessian, by_v)
    bend_b, bend_g = slope[B] * exact, slope[G] * exact
    gradient = slope[C], dot(slope, by_a), dot(slope, by_u), dot(slope, by_v)
    hessian = (
        hessian[0],
        h_a[C],
        dot(h_a, by_a),
        h_u[C],
        dot(h_u, by_a) - bend_b * (1.0 - v),
        dot(h_u, by_u),
        h_v[C],
        dot(h_v, by_a) + bend_b * u - 2.0 * bend_g,
        dot(h_v, by_u) - bend_b * room,
        dot(h_v, by_v),
    )
    return loss, gradient, hessian
