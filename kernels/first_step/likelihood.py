"""The Gaussian likelihood of one GARCH(1,1) element, with its gradient and Hessian.

A variance and a covariance follow the same recursion, h[t+1] = c + a p[t] + g n[t] + b h[t]. p is a
squared return or a cross-product, and n the same of the returns' negative parts, or absent without
leverage. They differ in one period's loss, -2 log density less a constant:

    variance:    log h + p / h
    covariance:  log(v - h^2) + (q - 2 h p) / (v - h^2)

with v = h_i h_j and q = x_i^2 h_j + x_j^2 h_i from the two fitted variances.

The recursion's solution is h = d + a s + g m + (S - d) w, where d = c / (1 - b), s and m are the
sums of past p and n with weights b^k, and w = b^t is there under the sample start alone. In this
form the derivatives in d, a and g need no recursions of their own, and single precision loses few
digits. The same code runs in either precision.

A pass takes a chunk of steps at a time through three loops: the loss, its derivatives in h, and
their sums. Each fits in sixteen vector registers, and what they hand on stays in the nearest cache.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from ..jit import inlined, merged
from ..simd.lanes import (
    Lanes,
    choose,
    load_wide,
    minimum,
    product,
    splat_like,
    split_exponent,
    store,
    total,
)
from ..simd.segments import State, carry, load_state, moved, store_state
from .layout import FIELDS, PADDING, H, X, Z, step_count
from .newton import Point, Triangle

#: The places in a Point.
C, A, B, G = range(4)

_CHUNK = 32
# The scratch rows of a step. The second loop puts the derivatives in the place of the last two.
_P, _H, _INVERSE, _FORM, _TERMS = range(5)
_SLOPE, _CURVATURE = _INVERSE, _FORM
# After a chunk's rows come the first states of s, m and w, which the next pass may need again.
_S, _M, _W, SCRATCH_ROWS = range(_CHUNK * _TERMS, _CHUNK * _TERMS + 10, 3)
# The determinants are multiplied and one log is taken at the end. The product's exponent is moved
# aside at every second step, which is safe in single precision for determinants above _TINY.
_TINY = 1e-18
_FLOOR = 1e-15  # keeps w from the denormal numbers, which are slow

#: The loss, its gradient and its Hessian.
Likelihood: TypeAlias = tuple[float, Point, Triangle]
_Chunk: TypeAlias = tuple[int, int]  # its first step, and their number
_States: TypeAlias = tuple[State, State, State]  # of s, m and w
_Sums: TypeAlias = tuple[Lanes, ...]


class Element(NamedTuple):
    """What is fitted: a pair or a variance, with its number of periods and its mean of p."""

    pair: bool
    leverage: bool
    stationary: bool
    periods: int
    moment: float


class Series(NamedTuple):
    """The element's two assets as `layout` has them, and room to work, in one precision."""

    left: Any
    right: Any
    scratch: Any


@inlined
def _news(series: Series, t: int) -> tuple[Lanes, Lanes]:
    """Return the product p of the two returns at step t, and n, that of their negative parts."""
    x, y = load_wide(series.left, FIELDS * t + X), load_wide(series.right, FIELDS * t + X)
    zero = splat_like(0.0, x)
    return x * y, minimum(x, zero) * minimum(y, zero)


@inlined
def _find_first_states(series: Series, element: Element, b: float, steps: int) -> None:
    """Work out and store the recursion's state at the start of each segment of time."""
    zero = splat_like(0.0, load_wide(series.left, 0))
    s = m = w = zero, zero, zero
    for t in range(steps):
        p, n = _news(series, t)
        s = moved(s, p, b)
        if element.leverage:
            m = moved(m, n, b)
    memory = 1.0 / (1.0 - b)
    level = element.moment * memory if element.stationary else 0.0
    first = level, level * memory, level * memory * memory
    s = carry(s, first, b, steps, series.scratch)
    if element.leverage:
        m = carry(m, (0.5 * first[0], 0.5 * first[1], 0.5 * first[2]), b, steps, series.scratch)
    if not element.stationary:
        w = carry(w, (1.0, 0.0, 0.0), b, steps, series.scratch)
    store_state(series.scratch, _S, s)
    store_state(series.scratch, _M, m)
    store_state(series.scratch, _W, w)


@inlined
def _add_losses(
    series: Series, element: Element, point: Point, states: _States, chunk: _Chunk, sums: _Sums
) -> _Sums:
    """Add a chunk of steps to the loss.

    The loss is kept as the product and the minimum of the determinants, and the sum of the
    quadratic forms.
    """
    (d, a, b, g), (left, right, scratch), (first, count) = point, series, chunk
    s, m, w = states[0][0], states[1][0], states[2][0]
    mantissas, exponents, smallest, forms = sums
    for k in range(count):
        (p, n), row = _news(series, first + k), FIELDS * (first + k)
        h, s = d + a * s, p + b * s
        if element.leverage:
            h, m = h + g * m, n + b * m
        if not element.stationary:
            h, w = h + (element.moment - d) * w, _FLOOR + b * w
        if element.pair:
            v = load_wide(left, row + H) * load_wide(right, row + H)
            q = v * (load_wide(left, row + Z) + load_wide(right, row + Z))
            determinant = v - h * h
            inverse = 1.0 / determinant
            form = (q - (p + p) * h) * inverse
        else:
            real = load_wide(left, row + H)
            determinant = real * h + (1.0 - real)
            inverse = real / determinant
            form = p * inverse
        store(scratch, _TERMS * k + _P, p)
        store(scratch, _TERMS * k + _H, h)
        store(scratch, _TERMS * k + _INVERSE, inverse)
        store(scratch, _TERMS * k + _FORM, form)
        mantissas, smallest = mantissas * determinant, minimum(smallest, determinant)
        forms = forms + form
        if k & 1:
            mantissas, exponent = split_exponent(mantissas)
            exponents = exponents + exponent
    return mantissas, exponents, smallest, forms


@inlined
def _differentiate(scratch: Any, count: int, pair: bool, exact: bool) -> None:
    """Find the first and second derivative in h of half of each period's loss."""
    for row in range(0, _TERMS * count, _TERMS):
        inverse, form = load_wide(scratch, row + _INVERSE), load_wide(scratch, row + _FORM)
        if pair:
            h = load_wide(scratch, row + _H)
            excess, twice = h * form - load_wide(scratch, row + _P), (h + h) * inverse
            slope = excess - h
            curvature = twice * (excess + slope) + (form - 1.0) if exact else twice * h + 1.0
        else:
            slope = 0.5 - 0.5 * form
            curvature = inverse * (form - 0.5) if exact else inverse * 0.5
        store(scratch, row + _SLOPE, slope * inverse)
        store(scratch, row + _CURVATURE, curvature * inverse)


@inlined
def _is_plain(element: Element) -> bool:
    return element.stationary and not element.leverage


@inlined
def _add_derivatives(
    series: Series, element: Element, point: Point, states: _States, chunk: _Chunk, sums: Any
) -> tuple[_States, Any]:
    """Add a chunk of steps to the gradient and the Hessian of the loss.

    The Hessian has two parts: the outer products of h's first derivatives, and the terms in h's
    second derivatives. Without leverage, h's derivatives in b lack their factor a.
    """
    (d, a, b, g), (s, m, w), (first, count) = point, states, chunk
    (by_d, by_a, by_b, by_g), (dd, ad, aa, bd, ba, bb, gd, ga, gb, gg), (d_b, a_b, b_b, g_b) = sums
    surplus, h_d, plain = element.moment - d, splat_like(1.0, dd), _is_plain(element)
    for k in range(count):
        slope = load_wide(series.scratch, _TERMS * k + _SLOPE)
        curvature = load_wide(series.scratch, _TERMS * k + _CURVATURE)
        h_b, h_bb = (s[1], s[2]) if plain else (a * s[1], a * s[2])
        if element.leverage:
            h_b, h_bb = h_b + g * m[1], h_bb + g * m[2]
        if not element.stationary:
            h_d, h_b, h_bb = 1.0 - w[0], h_b + surplus * w[1], h_bb + surplus * w[2]
            d_b, w = d_b - slope * w[1], moved(w, splat_like(_FLOOR, dd), b)
        by_d, by_a, by_b = by_d + slope * h_d, by_a + slope * s[0], by_b + slope * h_b
        of_a, of_b, b_b = curvature * s[0], curvature * h_b, b_b + slope * h_bb
        dd, ad, aa = dd + curvature * h_d * h_d, ad + of_a * h_d, aa + of_a * s[0]
        bd, ba, bb = bd + of_b * h_d, ba + of_b * s[0], bb + of_b * h_b
        if not plain:
            a_b = a_b + slope * s[1]
        if element.leverage:
            by_g, g_b, of_g = by_g + slope * m[0], g_b + slope * m[1], curvature * m[0]
            gd, ga, gb, gg = gd + of_g * h_d, ga + of_a * m[0], gb + of_b * m[0], gg + of_g * m[0]
            m = moved(m, _news(series, first + k)[1], b)
        s = moved(s, load_wide(series.scratch, _TERMS * k + _P), b)
    outer = dd, ad, aa, bd, ba, bb, gd, ga, gb, gg
    return (s, m, w), ((by_d, by_a, by_b, by_g), outer, (d_b, a_b, b_b, g_b))


@inlined
def _loss(element: Element, padded: int, sums: _Sums) -> float:
    mantissas, exponents, smallest, forms = sums
    if total(choose(smallest - _TINY, splat_like(0.0, forms), splat_like(1.0, forms))):
        return math.inf
    logs = math.log(product(mantissas)) + total(exponents) * math.log(2.0)
    return 0.5 * (logs + total(forms)) - element.pair * padded * math.log(PADDING)


@inlined
def _pass(series: Series, element: Element, point: Point, exact: bool, new_b: bool) -> Likelihood:
    """Return the loss and its derivatives, with d in the place of c."""
    steps = step_count(element.periods, series.left)
    if new_b:
        _find_first_states(series, element, point[B], steps)
    scratch = series.scratch
    states = load_state(scratch, _S), load_state(scratch, _M), load_state(scratch, _W)
    zero, one = splat_like(0.0, states[0][0]), splat_like(1.0, states[0][0])
    losses, four = (one, zero, one, zero), (zero, zero, zero, zero)
    sums = four, (*four, *four, zero, zero), four
    for first in range(0, steps, _CHUNK):
        chunk = first, min(_CHUNK, steps - first)
        losses = _add_losses(series, element, point, states, chunk, losses)
        _differentiate(scratch, chunk[1], element.pair, exact)
        states, sums = _add_derivatives(series, element, point, states, chunk, sums)

    (by, m, bends), plain = sums, _is_plain(element)
    a, by_b = point[A] if plain else 1.0, total(by[B])
    with_b = by_b if plain else total(bends[A])
    hessian = (
        total(m[0]),
        total(m[1]),
        total(m[2]),
        a * total(m[3]) + exact * total(bends[C]),
        a * total(m[4]) + exact * with_b,
        a * (a * total(m[5]) + exact * 2.0 * total(bends[B])),
        total(m[6]),
        total(m[7]),
        total(m[8]) + exact * total(bends[G]),
        total(m[9]),
    )
    loss = _loss(element, steps * series.left.shape[1] - element.periods, losses)
    return loss, (total(by[C]), total(by[A]), a * by_b, total(by[G])), hessian


@merged
def evaluate(
    series: Series, element: Element, point: Point, exact: bool, new_b: bool
) -> Likelihood:
    """Return the negative log-likelihood at (c, a, b, g), less its constant, and its derivatives.

    The Hessian is the information matrix unless `exact`. The recursion starts at
    (c + (a + g / 2) S) / (1 - b) if the element is stationary, and otherwise at its moment S. The
    loss is infinite where a determinant is not positive. `new_b` may be false only if the last pass
    over the series was for this element and this b.
    """
    d_c = 1.0 / (1.0 - point[B])
    at = point[C] * d_c, point[A], point[B], point[G]
    periods, moment, terms = element.periods, element.moment, (at, exact, new_b)
    # The usual cases get loops of their own, without branches.
    if not (element.stationary or element.pair or element.leverage):
        loss, by, m = _pass(series, Element(False, False, False, periods, moment), *terms)
    elif not element.stationary:
        loss, by, m = _pass(series, element, *terms)
    elif element.leverage:
        loss, by, m = _pass(series, Element(element.pair, True, True, periods, moment), *terms)
    elif element.pair:
        loss, by, m = _pass(series, Element(True, False, True, periods, moment), *terms)
    else:
        loss, by, m = _pass(series, Element(False, False, True, periods, moment), *terms)
    d_b, bend = at[0] * d_c, by[0] * d_c * exact
    bd = m[3] + d_b * m[0]
    return (
        loss,
        (by[0] * d_c, by[A], by[B] + by[0] * d_b, by[G]),
        (
            m[0] * d_c * d_c,
            m[1] * d_c,
            m[2],
            (bd + bend) * d_c,
            m[4] + d_b * m[1],
            m[5] + d_b * (m[3] + bd + 2.0 * bend),
            m[6] * d_c,
            m[7],
            m[8] + d_b * m[6],
            m[9],
        ),
    )
