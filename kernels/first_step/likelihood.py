"""The Gaussian likelihood of one GARCH(1,1) element, with its gradient and Hessian.

A variance and a covariance follow the same recursion, h[t+1] = c + a p[t] + g n[t] + b h[t]. p is a
squared return or a cross-product, and n the same of the returns' negative parts, or absent without
leverage. They differ in one period's loss, -2 log density less a constant:

    variance:    log h + p / h
    covariance:  log(v - h^2) + (q - 2 h p) / (v - h^2)

with v = h_i h_j and q = x_i^2 h_j + x_j^2 h_i from the two fitted variances.

The work is three sweeps, each small enough to stay in sixteen vector registers. The backward sweep
carries the adjoint, the derivative of all later losses in h[t], which gives the gradient and saves
the recursions for the second derivatives of h. Leverage adds a fourth, for its row of the Hessian.
"""

import math

import numpy as np

from ..arrays import Matrix
from ..jit import helper
from ..simd.lanes import WIDTH, Lanes, choose, load, minimum, splat, split_exponent, store

# Rows of the `point` argument. EXACT is 1 for the Hessian and 0 for the information matrix.
C, A, B, G, MOMENT, EXACT, POINT_ROWS = range(7)
# Rows of the `out` argument. The Hessian is its lower triangle, by rows: cc, ac, aa, bc...
LOSS, GRADIENT, HESSIAN, _PRODUCT, _EXPONENT, _SMALLEST, OUT_ROWS = 0, 1, 5, 15, 16, 17, 18
# Rows of the `series` argument for each period. The caller fills P, and for a pair V and Q.
P, V, Q, _H, _FIRST, _SECOND, FIELDS = range(7)

# The determinants are multiplied and one log is taken at the end. The product's exponent is moved
# aside every _RUN periods, which is safe for determinants between _TINY and 1 / _TINY.
_RUN = 8
_TINY = 1e-36


@helper
def new_rows(rows: int) -> Matrix:
    """Return an array of lanes that is aligned to cache lines and harmless in idle lanes."""
    size = rows * WIDTH
    memory = np.empty(size + 8)
    for k in range(size + 8):
        memory[k] = 1.0
    skip = 8 - np.int64(memory.ctypes.data) % 64 // 8
    return memory[skip : skip + size].reshape((rows, WIDTH))


@helper
def _sweep_path(
    series: Matrix, falls: Matrix, point: Matrix, pair: bool, h: Lanes, out: Matrix
) -> None:
    """Run the recursion from `h`, leaving 1 / determinant in _FIRST and their product in `out`."""
    c, a, b, g = load(point, C), load(point, A), load(point, B), load(point, G)
    product = smallest = splat(1.0)
    exponents = splat(0.0)
    for t in range(len(series) // FIELDS):
        row = FIELDS * t
        determinant = load(series, row + V) - h * h if pair else h
        store(series, row + _H, h)
        store(series, row + _FIRST, 1.0 / determinant)
        product = product * determinant
        smallest = minimum(smallest, determinant)
        news = c + a * load(series, row + P)
        if len(falls):
            news = news + g * load(falls, t)
        h = news + b * h
        if t % _RUN == _RUN - 1:
            product, exponent = split_exponent(product)
            exponents = exponents + exponent
    store(out, _PRODUCT, product)
    store(out, _EXPONENT, exponents)
    store(out, _SMALLEST, smallest)


@helper
def _sweep_gradient(series: Matrix, falls: Matrix, point: Matrix, pair: bool, out: Matrix) -> Lanes:
    """Sum the quadratic forms and the gradient, and return the adjoint of the first period.

    Leaves the next period's adjoint in _FIRST, and the loss's second derivative in h in _SECOND.
    """
    b, exact = load(point, B), load(point, EXACT)
    zero = adjoint = forms = g_c = g_a = g_b = g_g = splat(0.0)
    for t in range(len(series) // FIELDS - 1, -1, -1):
        row = FIELDS * t
        p, h, inverse = load(series, row + P), load(series, row + _H), load(series, row + _FIRST)
        if pair:
            twice = h + h
            form = (load(series, row + Q) - twice * p) * inverse
            excess = h * form - p
            slope = (excess - h) * inverse
            observed = twice * (excess * inverse + slope) + (form - 1.0)
            curvature = choose(exact, observed, twice * h * inverse + 1.0) * inverse
        else:
            form = p * inverse
            slope = inverse * (0.5 - 0.5 * form)
            curvature = inverse * inverse * choose(exact, form - 0.5, splat(0.5))
        forms = forms + form
        g_c, g_a, g_b = g_c + adjoint, g_a + adjoint * p, g_b + adjoint * h
        if len(falls):
            g_g = g_g + adjoint * load(falls, t)
        store(series, row + _FIRST, choose(exact, adjoint, zero))
        store(series, row + _SECOND, curvature)
        adjoint = slope + b * adjoint
    store(out, LOSS, forms)
    store(out, GRADIENT + C, g_c)
    store(out, GRADIENT + A, g_a)
    store(out, GRADIENT + B, g_b)
    store(out, GRADIENT + G, g_g)
    return adjoint


@helper
def _sweep_hessian(
    series: Matrix, b: Lanes, start: tuple[Lanes, Lanes, Lanes], adjoint: Lanes, out: Matrix
) -> None:
    """Sum the Hessian, given the derivatives of h[1] in c, a and b, and its adjoint."""
    h_c, h_a, h_b = start
    cc = ac = aa = splat(0.0)
    # The second derivatives of h[1] follow from the first, because h_c is 1 / (1 - b) or zero.
    bc, ba, bb = adjoint * h_c * h_c, adjoint * h_c * h_a, 2.0 * adjoint * h_c * h_b
    for t in range(len(series) // FIELDS):
        row = FIELDS * t
        later, curvature = load(series, row + _FIRST), load(series, row + _SECOND)
        by_c, by_a, by_b = curvature * h_c, curvature * h_a, curvature * h_b + later
        cc, ac, aa = cc + by_c * h_c, ac + by_c * h_a, aa + by_a * h_a
        bc, ba, bb = bc + by_b * h_c, ba + by_b * h_a, bb + (by_b + later) * h_b
        h_c = 1.0 + b * h_c
        h_a = load(series, row + P) + b * h_a
        h_b = load(series, row + _H) + b * h_b
    store(out, HESSIAN, cc)
    store(out, HESSIAN + 1, ac)
    store(out, HESSIAN + 2, aa)
    store(out, HESSIAN + 3, bc)
    store(out, HESSIAN + 4, ba)
    store(out, HESSIAN + 5, bb)


@helper
def _sweep_leverage(
    series: Matrix,
    falls: Matrix,
    b: Lanes,
    start: tuple[Lanes, Lanes, Lanes],
    adjoint: Lanes,
    out: Matrix,
) -> None:
    """Sum the Hessian's last row, from the same start."""
    h_c, h_a, h_b = start
    h_g, gc = 0.5 * h_a, splat(0.0)
    ga, gb, gg = gc, adjoint * h_c * h_g, gc
    for t in range(len(falls)):
        row = FIELDS * t
        by_g = load(series, row + _SECOND) * h_g
        gc, ga, gg = gc + by_g * h_c, ga + by_g * h_a, gg + by_g * h_g
        gb = gb + (by_g * h_b + load(series, row + _FIRST) * h_g)
        h_c = 1.0 + b * h_c
        h_a = load(series, row + P) + b * h_a
        h_b = load(series, row + _H) + b * h_b
        h_g = load(falls, t) + b * h_g
    store(out, HESSIAN + 6, gc)
    store(out, HESSIAN + 7, ga)
    store(out, HESSIAN + 8, gb)
    store(out, HESSIAN + 9, gg)


@helper
def evaluate(
    series: Matrix, falls: Matrix, point: Matrix, pair: bool, stationary: bool, out: Matrix
) -> None:
    """Write each lane's negative log-likelihood, less its constant, and derivatives to `out`.

    Every array has one column for each lane. `falls` has n for each period, or no rows. The
    recursion starts at (c + (a + g / 2) S) / (1 - b) if `stationary`, and otherwise at S, the
    MOMENT row of `point`. The loss is infinite where a determinant is not positive.
    """
    b, h = load(point, B), load(point, MOMENT)
    h_c = h_a = h_b = splat(0.0)
    if stationary:
        h_c = 1.0 / (1.0 - b)
        h_a = h * h_c
        h = (load(point, C) + (load(point, A) + 0.5 * load(point, G)) * h) * h_c
        h_b = h * h_c
    _sweep_path(series, falls, point, pair, h, out)
    adjoint = _sweep_gradient(series, falls, point, pair, out)
    store(out, GRADIENT + C, load(out, GRADIENT + C) + adjoint * h_c)
    store(out, GRADIENT + A, load(out, GRADIENT + A) + adjoint * h_a)
    store(out, GRADIENT + B, load(out, GRADIENT + B) + adjoint * h_b)
    store(out, GRADIENT + G, load(out, GRADIENT + G) + 0.5 * adjoint * h_a)
    adjoint = adjoint * load(point, EXACT)
    _sweep_hessian(series, b, (h_c, h_a, h_b), adjoint, out)
    _sweep_leverage(series, falls, b, (h_c, h_a, h_b), adjoint, out)
    for lane in range(WIDTH):
        if out[_SMALLEST, lane] > _TINY:
            logs = math.log(out[_PRODUCT, lane]) + out[_EXPONENT, lane] * math.log(2.0)
            out[LOSS, lane] = 0.5 * (out[LOSS, lane] + logs)
        else:
            out[LOSS, lane] = math.inf
