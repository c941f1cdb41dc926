"""One Newton step in four variables inside a box.

Vectors are tuples of four floats and a symmetric matrix is a tuple of its lower triangle, by
rows, so that a step allocates nothing. A variable whose bounds are equal takes no part.
"""

from typing import TypeAlias

from ..jit import helper

Point: TypeAlias = tuple[float, float, float, float]
Triangle: TypeAlias = tuple[float, float, float, float, float, float, float, float, float, float]
Mask: TypeAlias = tuple[bool, bool, bool, bool]

# A pivot is kept above this share of its diagonal element, which bounds a step along a flat valley.
_PIVOT_FLOOR = 1e-10


@helper
def dot(u: Point, v: Point) -> float:
    """Return u'v."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


@helper
def along(u: Point, length: float, v: Point) -> Point:
    """Return u + length * v."""
    return u[0] + length * v[0], u[1] + length * v[1], u[2] + length * v[2], u[3] + length * v[3]


@helper
def times(m: Triangle, v: Point) -> Point:
    """Return m v."""
    return (
        dot((m[0], m[1], m[3], m[6]), v),
        dot((m[1], m[2], m[4], m[7]), v),
        dot((m[3], m[4], m[5], m[8]), v),
        dot((m[6], m[7], m[8], m[9]), v),
    )


@helper
def clip(v: Point, lower: Point, upper: Point) -> Point:
    """Return the point of the box that is nearest to v."""
    return (
        min(max(v[0], lower[0]), upper[0]),
        min(max(v[1], lower[1]), upper[1]),
        min(max(v[2], lower[2]), upper[2]),
        min(max(v[3], lower[3]), upper[3]),
    )


@helper
def _positive(pivot: float, diagonal: float) -> float:
    return max(abs(pivot), _PIVOT_FLOOR * abs(diagonal) + 1e-100)


@helper
def _descent(m: Triangle, g: Point, free: Mask) -> Point:
    """Solve m d = -g in the free variables by LDL', turning negative pivots positive."""
    m10 = m[1] if free[0] and free[1] else 0.0
    m20 = m[3] if free[0] and free[2] else 0.0
    m21 = m[4] if free[1] and free[2] else 0.0
    d0 = _positive(m[0], m[0])
    l10, l20 = m10 / d0, m20 / d0
    d1 = _positive(m[2] - l10 * m10, m[2])
    l21 = (m21 - l20 * m10) / d1
    d2 = _positive(m[5] - l20 * m20 - l21 * l21 * d1, m[5])
    y0 = -g[0] if free[0] else 0.0
    y1 = -g[1] - l10 * y0 if free[1] else 0.0
    y2 = -g[2] - l20 * y0 - l21 * y1 if free[2] else 0.0
    l30 = l31 = l32 = x3 = 0.0
    if free[3]:
        l30 = m[6] / d0 if free[0] else 0.0
        l31 = (m[7] - l30 * m10) / d1 if free[1] else 0.0
        l32 = (m[8] - l30 * m20 - l31 * l21 * d1) / d2 if free[2] else 0.0
        d3 = _positive(m[9] - l30 * l30 * d0 - l31 * l31 * d1 - l32 * l32 * d2, m[9])
        x3 = (-g[3] - l30 * y0 - l31 * y1 - l32 * y2) / d3
    x2 = y2 / d2 - l32 * x3
    x1 = y1 / d1 - l21 * x2 - l31 * x3
    return y0 / d0 - l10 * x1 - l20 * x2 - l30 * x3, x1, x2, x3


@helper
def _is_free(x: float, gradient: float, lower: float, upper: float) -> bool:
    return lower < upper and (x > lower or gradient < 0.0) and (x < upper or gradient > 0.0)


@helper
def box_step(x: Point, g: Point, hessian: Triangle, lower: Point, upper: Point) -> Point:
    """Return a point of the box that lowers the quadratic model around x, or x at its minimum.

    Variables that the gradient presses against a bound stay there. The others follow Newton's
    direction; one that meets a bound is fixed exactly on it, and the rest go on from there.
    """
    free = (
        _is_free(x[0], g[0], lower[0], upper[0]),
        _is_free(x[1], g[1], lower[1], upper[1]),
        _is_free(x[2], g[2], lower[2], upper[2]),
        _is_free(x[3], g[3], lower[3], upper[3]),
    )
    y = x
    for _ in range(4):
        direction = _descent(hessian, along(g, 1.0, times(hessian, along(y, -1.0, x))), free)
        length, blocked, wall = 1.0, -1, 0.0
        for k in range(4):
            if direction[k] != 0.0:
                bound = upper[k] if direction[k] > 0.0 else lower[k]
                if (bound - y[k]) / direction[k] < length:
                    length, blocked, wall = (bound - y[k]) / direction[k], k, bound
        moved = clip(along(y, length, direction), lower, upper)
        if dot(g, along(moved, -1.0, x)) > 0.0:
            break  # an indefinite model can turn uphill, where a line search would fail
        y = moved
        if blocked < 0:
            break
        y = (
            wall if blocked == 0 else y[0],
            wall if blocked == 1 else y[1],
            wall if blocked == 2 else y[2],
            wall if blocked == 3 else y[3],
        )
        free = (
            free[0] and blocked != 0,
            free[1] and blocked != 1,
            free[2] and blocked != 2,
            free[3] and blocked != 3,
        )
    return y
