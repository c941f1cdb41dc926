"""The search for one element's (c, a, b, g) from one start: damped Newton steps inside a box.

The passes are in single precision until the optimum is near. Double precision then confirms it,
usually with one pass, and goes on if it does not.
"""

import math
from typing import NamedTuple

from ..jit import leaf, merged
from .likelihood import A, B, C, G
from .newton import Point, Triangle, along, box_step, clip, dot, times
from .problem import Problem, likelihood, natural

_MAX_STEPS = 100
# The next three limits are on the log-likelihood that a Newton step promises. Steps use the
# information matrix, which is never indefinite, until they are near an optimum. The first start is
# placed well enough to change early.
_NEAR, _NEAR_AT_FIRST = 1.0, 30.0
# Here single precision hands over.
_ROUGH = 0.02
# Here the search ends. The step is still taken, and leaves about the square of this.
_TOLERANCE = 1e-5
# Optima closer than this in log-likelihood count as tied, and the earlier start keeps its place.
_TIE = 1e-6
# One step changes the memory 1 / (1 - b) by at most this factor: a quadratic holds no further.
_MEMORY_FACTOR = 3.0
# A start is dropped when it heads for a point this close, in squared standard errors, to the best.
_SAME_BASIN = 0.1


class Optimum(NamedTuple):
    """The best optimum from the starts so far, and the number of passes in each precision."""

    point: Point
    loss: float
    gradient: Point
    hessian: Triangle
    converged: bool
    singles: int
    doubles: int


@leaf
def no_optimum(problem: Problem) -> Optimum:
    zero = 0.0, 0.0, 0.0, 0.0
    point = clip(zero, problem.lower, problem.upper)
    return Optimum(point, math.inf, zero, (*zero, *zero, 0.0, 0.0), False, 0, 0)


@leaf
def _joins(best: Optimum, target: Point) -> bool:
    """Tell whether a step to `target` ends in the basin of the best optimum."""
    gap = along(target, -1.0, best.point)
    near = abs(gap[B]) < 0.25 * (1.0 - best.point[B]) + 1e-3
    return near and abs(dot(gap, times(best.hessian, gap))) < _SAME_BASIN


@leaf
def _newton_target(problem: Problem, x: Point, gradient: Point, hessian: Triangle) -> Point:
    lower, upper, gap = problem.lower, problem.upper, 1.0 - natural(x, problem.element.pair)[B]
    low = max(lower[B], x[B] - gap * (_MEMORY_FACTOR - 1.0))
    high = min(upper[B], x[B] + gap * (1.0 - 1.0 / _MEMORY_FACTOR))
    # At a = g = 0 the stationary start leaves a flat valley, along which c alone can do the work.
    flat = problem.element.stationary and x[A] == 0.0 and (gradient[A] >= 0.0 or upper[A] == 0.0)
    flat = flat and x[G] == 0.0 and (gradient[G] >= 0.0 or upper[G] == 0.0)
    if flat and lower[C] < x[C] < upper[C]:
        low = high = x[B]
    lower, upper = (lower[C], lower[A], low, lower[G]), (upper[C], upper[A], high, upper[G])
    return box_step(x, gradient, hessian, lower, upper)


@merged
def descend(problem: Problem, start: Point, best: Optimum) -> Optimum:
    """Search from `start`, and return the better of its end and `best`."""
    point = trial = clip(start, problem.lower, problem.upper)
    loss, slope, gradient, hessian = math.inf, 0.0, best.gradient, best.hessian
    singles, doubles = best.singles, best.doubles
    near = _NEAR if singles else _NEAR_AT_FIRST
    exact = precise = confirmed = converged = False
    last = math.nan, precise
    for _ in range(_MAX_STEPS):
        # Most pairs keep b on its bound, which spares a pass the first of its loops.
        now = natural(trial, problem.element.pair)[B], precise
        found, last = likelihood(problem, trial, exact, precise, now != last), now
        singles, doubles = singles + (not precise), doubles + precise
        # A loss in single precision is only roughly known.
        slack = _ROUGH if precise and not confirmed else 0.0
        if found[0] < loss + 1e-4 * min(slope, 0.0) + slack:
            point, (loss, gradient, hessian), confirmed = trial, found, precise
            trial = _newton_target(problem, point, gradient, hessian)
            slope = dot(gradient, along(trial, -1.0, point))
            if converged := confirmed and -slope < _TOLERANCE:
                point, loss = trial, loss + 0.5 * slope
                break
            if best.converged and loss > best.loss and _joins(best, trial):
                break
            exact, precise = -slope < near, precise or -slope < _ROUGH
        elif not confirmed and -slope < _ROUGH:
            if precise and loss == math.inf:
                break  # the start has no likelihood
            trial, loss, slope, precise = point, math.inf, 0.0, True
        elif -slope < 1e-5 * _TOLERANCE:
            break
        else:
            # The minimum of the parabola through both losses, kept well inside the step.
            share = -0.5 * slope / (found[0] - loss - slope)
            share = min(share, 0.5) if share > 0.1 else 0.1
            trial, slope = along(point, share, along(trial, -1.0, point)), slope * share
    if loss < best.loss - (-_TIE if converged and not best.converged else _TIE):
        return Optimum(point, loss, gradient, hessian, converged, singles, doubles)
    return Optimum(*best[:5], singles, doubles)
