"""The search for one element's (c, a, b, g): damped Newton steps inside a box, from several starts.

The search never calls the likelihood. It names a `trial` point, and `advance` takes the loss and
derivatives there, so that the caller can evaluate the trials of several searches in one pass.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Vector
from ..jit import helper
from .newton import Point, Triangle, along, box_step, clip, dot, times

SEARCH = np.dtype(
    [
        ("lower", "f8", 4),
        ("upper", "f8", 4),
        ("trial", "f8", 4),  # where the loss is wanted next
        ("point", "f8", 4),  # the last accepted trial of this start, and its loss
        ("loss", "f8"),
        ("slope", "f8"),  # the loss's derivative from `point` towards `trial`
        ("exact", "i8"),  # whether the trial wants the Hessian, or its expectation
        ("steps", "i8"),  # trials of this start
        ("best", "f8", 4),  # the best end of any start, with its loss and Hessian
        ("best_loss", "f8"),
        ("best_hessian", "f8", 10),
        ("converged", "i8"),
        ("passes", "i8"),  # trials of all starts
    ]
)
Search: TypeAlias = Any  # one record of that type

_MAX_STEPS = 100
# A start ends when its Newton step promises less log-likelihood than this. The step is still taken.
_TOLERANCE = 1e-7
# Optima closer than this in log-likelihood count as tied, and the earlier start keeps its place.
_TIE = 1e-6
# One step changes the memory 1 / (1 - b) by at most this factor: a quadratic holds no further.
_MEMORY_FACTOR = 3.0
# Steps use the information matrix, which is never indefinite, until one promises less than this.
_NEAR = 1.0
# A start is dropped when it heads for a point this close, in squared standard errors, to the best.
_SAME_BASIN = 0.1


@helper
def as_point(v: Vector) -> Point:
    """Return a record's field as a tuple."""
    return v[0], v[1], v[2], v[3]


@helper
def as_triangle(m: Vector) -> Triangle:
    return m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9]


@helper
def put(field: Vector, values: Point) -> None:
    """Write a tuple to a record's field."""
    field[0], field[1], field[2], field[3] = values


@helper
def begin(search: Search, lower: Point, upper: Point) -> None:
    """Set up the search for a new element."""
    put(search.lower, lower)
    put(search.upper, upper)
    put(search.best, clip((0.0, 0.0, 0.0, 0.0), lower, upper))
    search.best_loss = math.inf
    search.converged = search.passes = 0


@helper
def restart(search: Search, start: Point) -> None:
    """Go on from a new starting point."""
    put(search.trial, clip(start, as_point(search.lower), as_point(search.upper)))
    search.loss = math.inf
    search.slope = 0.0
    search.steps = search.exact = 0


@helper
def _end(search: Search, point: Point, hessian: Triangle, converged: bool) -> None:
    margin = -_TIE if converged and not search.converged else _TIE
    if search.loss < search.best_loss - margin:
        put(search.best, point)
        search.best_loss = search.loss
        search.converged = converged
        for k in range(10):
            search.best_hessian[k] = hessian[k]


@helper
def _joins_best(search: Search, target: Point) -> bool:
    """Tell whether a step to `target` ends in the basin of the best optimum so far."""
    if not search.converged or search.loss < search.best_loss:
        return False
    gap = along(target, -1.0, as_point(search.best))
    near = abs(gap[2]) < 0.25 * (1.0 - search.best[2]) + 1e-3
    return near and abs(dot(gap, times(as_triangle(search.best_hessian), gap))) < _SAME_BASIN


@helper
def advance(
    search: Search, loss: float, gradient: Point, hessian: Triangle, gap: float, stationary: bool
) -> bool:
    """Take the loss and derivatives at `trial`. Return whether this start wants another trial.

    `gap` is 1 - b at the trial.
    """
    search.steps += 1
    search.passes += 1
    point, trial = as_point(search.point), as_point(search.trial)
    if not loss < search.loss + 1e-4 * min(search.slope, 0.0):
        if search.steps == 1:
            return False  # the start has no likelihood
        if search.steps >= _MAX_STEPS or -search.slope < 1e-3 * _TOLERANCE:
            _end(search, point, hessian, False)
            return False
        # The minimum of the parabola through both losses, kept well inside the step.
        share = -0.5 * search.slope / (loss - search.loss - search.slope)
        share = min(share, 0.5) if share > 0.1 else 0.1
        put(search.trial, along(point, share, along(trial, -1.0, point)))
        search.slope *= share
        return True

    put(search.point, trial)
    search.loss = loss
    lower, upper = as_point(search.lower), as_point(search.upper)
    low = max(lower[2], trial[2] - gap * (_MEMORY_FACTOR - 1.0))
    high = min(upper[2], trial[2] + gap * (1.0 - 1.0 / _MEMORY_FACTOR))
    # At a = g = 0 the stationary start leaves a flat valley, along which c alone can do the work.
    flat = stationary and trial[1] == 0.0 and (gradient[1] >= 0.0 or upper[1] == 0.0)
    flat = flat and trial[3] == 0.0 and (gradient[3] >= 0.0 or upper[3] == 0.0)
    if flat and lower[0] < trial[0] < upper[0]:
        low = high = trial[2]
    lower, upper = (lower[0], lower[1], low, lower[3]), (upper[0], upper[1], high, upper[3])
    target = box_step(trial, gradient, hessian, lower, upper)
    search.slope = dot(gradient, along(target, -1.0, trial))
    if -search.slope < _TOLERANCE:
        _end(search, target, hessian, True)
        return False
    if search.steps >= _MAX_STEPS:
        _end(search, trial, hessian, False)
        return False
    put(search.trial, target)
    search.exact = -search.slope < _NEAR
    return not _joins_best(search, target)
