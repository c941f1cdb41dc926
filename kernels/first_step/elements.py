"""FlexM's first step: the fits of single variances and of pairs, side by side in vector lanes.

Each lane works through the starts of one element, then takes the next element from the list.
Series have unit mean square, and lie in the rows of their arrays. NaN is a missing return. A
variance is fitted on the periods that it has, and a pair on those that both have, end to end.
"""

import math

import numpy as np

from ...common.universe import own_rows
from ..arrays import Indices, Matrix, Vector
from ..jit import helper, kernel
from ..simd.lanes import WIDTH
from .likelihood import (
    EXACT,
    FIELDS,
    GRADIENT,
    HESSIAN,
    LOSS,
    MOMENT,
    OUT_ROWS,
    POINT_ROWS,
    A,
    B,
    C,
    G,
    P,
    Q,
    V,
    evaluate,
    new_rows,
)
from .newton import Point, Triangle, dot, times
from .search import SEARCH, Search, advance, as_point, as_triangle, begin, restart

#: The cap on a + g / 2 + b of a variance, and the floor on its c.
MAX_PERSISTENCE = 0.9999
MIN_INTERCEPT = 1e-8
#: A variance's b where a = g = 0 leaves it unidentified.
IDLE_B = 0.9
_MAX_INTERCEPT = 100.0

#: Columns of a result after C, A, B and G. AT_BOUND is a sum of the flags below.
LOGLIKELIHOOD, CONVERGED, PASSES, AT_BOUND, COLUMNS = 4, 5, 6, 7, 8
C_AT_BOUND, A_AT_BOUND, B_AT_BOUND, PERSISTENCE_AT_BOUND, G_AT_BOUND = 1, 2, 4, 8, 16

# Likelihoods have rival optima at short and at long memory. These starts were picked greedily, from
# many candidates, to cover the most optima in real windows of 60 to 2,500 rows. A variance's start
# is (a, b, g); a pair's is those as shares of their upper bounds, and long samples skip the last.
_VARIANCE_STARTS = np.array(
    [
        (a, b, 0.0)
        for a, b in [(0.06, 0.9), (0.3, 0), (0, 0.995), (0.36, 0.6), (0.02, 0.9), (0, 0.6)]
    ]
)
_PAIR_STARTS = np.array([(0.7, 1.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.6, 0.0)])
_LEVERAGE_VARIANCE_STARTS = np.array(
    [
        (0.05, 0.85, 0.1),
        (0.3, 0, 0),
        (0, 0.995, 0),
        (0, 0.85, 0.01),
        (0.01, 0, 0.02),
        (0.2, 0.6, 0.3),
    ]
)
_LEVERAGE_PAIR_STARTS = np.array([(0.6, 1.0, 0.6), (0.0, 0.0, 0.0), (0.0, 0.9, 0.0)])
_LONG_SAMPLE = 500
_IDLE = -1
# Lanes run for the same number of periods, so a short pair is padded. With this product of
# variances, a period adds a known constant to the loss, and less than rounding to its derivatives.
_PADDING = 2.0**100


@helper
def _load_variance(series: Matrix, lane: int, x: Matrix, i: int) -> float:
    """Put asset i in a lane and return its mean square."""
    total = 0.0
    for t in range(x.shape[1]):
        square = x[i, t] * x[i, t]
        series[FIELDS * t + P, lane] = square
        total += square
    return total / len(x[i])


@helper
def _load_falls(falls: Matrix, lane: int, x: Matrix, i: int, j: int) -> float:
    """Put the products of two assets' negative parts in a lane, and return their mean."""
    rows, total = 0, 0.0
    for t in range(len(falls)):
        if not math.isnan(x[i, t] * x[j, t]):
            falls[rows, lane] = product = min(x[i, t], 0.0) * min(x[j, t], 0.0)
            rows, total = rows + 1, total + product
    for t in range(rows, len(falls)):
        falls[t, lane] = 0.0
    return total / max(rows, 1)


@helper
def _first_variance(margins: Matrix, i: int, square: float, stationary: bool) -> float:
    if not stationary:
        return square
    weight = margins[i, A] + 0.5 * margins[i, G]
    return float((margins[i, C] + weight * square) / (1.0 - margins[i, B]))


@helper
def _next_variance(margins: Matrix, i: int, x: float, h: float) -> float:
    weight = margins[i, A] + margins[i, G] * (x < 0.0)
    return float((margins[i, C] + weight * x * x) + margins[i, B] * h)


@helper
def _put_period(
    series: Matrix, lane: int, t: int, x_i: float, x_j: float, h_i: float, h_j: float
) -> None:
    series[FIELDS * t + P, lane] = x_i * x_j
    series[FIELDS * t + V, lane] = h_i * h_j
    series[FIELDS * t + Q, lane] = x_i * x_i * h_j + x_j * x_j * h_i


@helper
def _load_pair(series: Matrix, lane: int, x: Matrix, h: Matrix, i: int, j: int) -> float:
    """Put the pair (i, j) in a lane, and return its mean cross-product. A gap makes that NaN."""
    total = 0.0
    for t in range(x.shape[1]):
        _put_period(series, lane, t, x[i, t], x[j, t], h[i, t], h[j, t])
        total += x[i, t] * x[j, t]
    return total / len(x[i])


@helper
def _load_overlap(
    series: Matrix, lane: int, x: Matrix, margins: Matrix, i: int, j: int, stationary: bool
) -> tuple[float, int]:
    """Do the same for a pair with gaps, and also return the number of periods that both have.

    The variances run over those periods too, or the bounds would not keep the pair definite.
    """
    rows, total, square_i, square_j = 0, 0.0, 0.0, 0.0
    for t in range(x.shape[1]):
        if not math.isnan(x[i, t] * x[j, t]):
            rows, total = rows + 1, total + x[i, t] * x[j, t]
            square_i, square_j = square_i + x[i, t] ** 2, square_j + x[j, t] ** 2
    h_i = _first_variance(margins, i, square_i / max(rows, 1), stationary)
    h_j, filled = _first_variance(margins, j, square_j / max(rows, 1), stationary), 0
    for t in range(x.shape[1]):
        x_i, x_j = x[i, t], x[j, t]
        if not math.isnan(x_i * x_j):
            _put_period(series, lane, filled, x_i, x_j, h_i, h_j)
            h_i, h_j = _next_variance(margins, i, x_i, h_i), _next_variance(margins, j, x_j, h_j)
            filled += 1
    for t in range(rows, x.shape[1]):
        _put_period(series, lane, t, 0.0, 0.0, _PADDING, 1.0)
    return total / max(rows, 1), rows


@helper
def _bound_pair(margins: Matrix, i: int, j: int, search: Search) -> None:
    """Begin a search within the paper's bounds."""
    c = math.sqrt(margins[i, C] * margins[j, C])
    a = math.sqrt(margins[i, A] * margins[j, A])
    b = math.sqrt(margins[i, B] * margins[j, B])
    g = math.sqrt(margins[i, G] * margins[j, G])
    begin(search, (-c, 0.0, 0.0, 0.0), (c, a, b, g))


@helper
def _starting_point(
    search: Search, pair: bool, moment: float, falls: float, start: Vector
) -> Point:
    """Return a start whose long-run level is near the sample's `moment`, given the mean of n.

    It is not exactly there, where a = 0 and the sample start would leave b to rounding errors.
    """
    a, b, g, moment = start[0], start[1], start[2], 0.98 * moment
    if pair:
        a, b, g = a * search.upper[A], b * search.upper[B], g * search.upper[G]
        return moment * max(1.0 - a - b, 0.0) - g * falls, a, b, g
    room = MAX_PERSISTENCE - a
    return moment * (1.0 - a - b - 0.5 * g), a, b / (room - 0.5 * g), 0.5 * g / room


@helper
def _natural(point: Point, pair: bool) -> Point:
    """Return (c, a, b, g) at a point of the search.

    A variance's is (c, a, u, v), which makes a + g / 2 + b <= MAX_PERSISTENCE a box: g / 2 takes
    the share v of the room that a leaves, and b the share u of the rest.
    """
    room, u, v = MAX_PERSISTENCE - point[A], point[B], point[G]
    return point if pair else (point[C], point[A], room * (1.0 - v) * u, 2.0 * room * v)


@helper
def _propose(search: Search, pair: bool, point: Matrix, lane: int) -> None:
    """Ask for the likelihood at the search's trial."""
    trial = _natural(as_point(search.trial), pair)
    point[C, lane], point[A, lane], point[B, lane], point[G, lane] = trial
    point[EXACT, lane] = search.exact


@helper
def _derivatives(out: Matrix, lane: int, search: Search, pair: bool) -> tuple[Point, Triangle]:
    """Return a lane's gradient and Hessian in the variables of the search."""
    slope, hessian = as_point(out[GRADIENT:, lane]), as_triangle(out[HESSIAN:, lane])
    if pair:
        return slope, hessian
    room, u, v = MAX_PERSISTENCE - search.trial[A], search.trial[B], search.trial[G]
    # How (c, a, b, g) move with a, u and v, and the Hessian times each of those.
    by_a = (0.0, 1.0, (v - 1.0) * u, -2.0 * v)
    by_u, by_v = (0.0, 0.0, room * (1.0 - v), 0.0), (0.0, 0.0, -room * u, 2.0 * room)
    h_a, h_u, h_v = times(hessian, by_a), times(hessian, by_u), times(hessian, by_v)
    bend_b, bend_g = slope[B] * search.exact, slope[G] * search.exact
    return (slope[C], dot(slope, by_a), dot(slope, by_u), dot(slope, by_v)), (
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


@helper
def _report(
    search: Search,
    pair: bool,
    stationary: bool,
    leverage: bool,
    rows: int,
    padded: int,
    result: Vector,
) -> None:
    """Write a search over `rows` periods to its row of the result."""
    c, a, b, g = _natural(as_point(search.best), pair)
    capped = not pair and (max(search.best[B], search.best[G]) == 1.0 or a == MAX_PERSISTENCE)
    if stationary and a == 0.0 and g == 0.0:
        # Only c / (1 - b) is identified.
        idle = search.upper[B] if pair else IDLE_B
        c, b, capped = c * ((1.0 - idle) / (1.0 - b)), idle, False
    result[C], result[A], result[B], result[G] = c, a, b, g
    constant = rows * math.log(2.0 * math.pi) * (1.0 if pair else 0.5)
    constant -= 0.5 * padded * math.log(_PADDING)
    result[LOGLIKELIHOOD] = -search.best_loss - constant
    result[CONVERGED] = search.converged
    result[PASSES] = search.passes
    result[AT_BOUND] = (
        C_AT_BOUND * (c <= search.lower[C] or c >= search.upper[C])
        + A_AT_BOUND * (a == 0.0 or a == search.upper[A])
        + B_AT_BOUND * (b == 0.0 or (pair and b == search.upper[B]))
        + PERSISTENCE_AT_BOUND * capped
        + G_AT_BOUND * (leverage and (g == 0.0 or (pair and g == search.upper[G])))
    )


@kernel
def _fit_elements(
    x: Matrix,
    h: Matrix,
    margins: Matrix,
    elements: Indices,
    starts: Matrix,
    stationary: bool,
    leverage: bool,
) -> Matrix:
    """Fit the elements (i, j): pairs if the margins are given, and otherwise variances."""
    count, periods, pair = len(elements), x.shape[1], len(margins) > 0
    result = np.empty((count, COLUMNS))
    series, falls = new_rows(periods * FIELDS), new_rows(periods * leverage)
    point, out = np.zeros((POINT_ROWS, WIDTH)), np.empty((OUT_ROWS, WIDTH))
    searches = np.zeros(WIDTH, SEARCH)
    element, started = np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int64)
    rows, mean_falls = np.zeros(WIDTH, np.int64), np.zeros(WIDTH)
    for lane in range(WIDTH):
        element[lane], point[C, lane], point[MOMENT, lane] = _IDLE, 0.5, 0.5
    taken = finished = 0
    while finished < count:
        for lane in range(WIDTH):
            search = searches[lane]
            if element[lane] != _IDLE:
                gradient, hessian = _derivatives(out, lane, search, pair)
                gap = 1.0 - point[B, lane]
                if advance(search, out[LOSS, lane], gradient, hessian, gap, stationary):
                    _propose(search, pair, point, lane)
                    continue
                own = rows[lane]
                if started[lane] == len(starts) - (pair and own >= _LONG_SAMPLE):
                    row = result[element[lane]]
                    _report(search, pair, stationary, leverage, own, periods - own, row)
                    element[lane] = _IDLE
                    finished += 1
            if element[lane] == _IDLE:
                if taken == count:
                    continue
                i, j = elements[taken, 0], elements[taken, 1]
                rows[lane] = periods
                if pair:
                    moment = _load_pair(series, lane, x, h, i, j)
                    if math.isnan(moment):
                        moment, own = _load_overlap(series, lane, x, margins, i, j, stationary)
                        rows[lane] = own
                    _bound_pair(margins, i, j, search)
                else:
                    moment = _load_variance(series, lane, x, i)
                    upper = _MAX_INTERCEPT, MAX_PERSISTENCE, 1.0, 1.0 * leverage
                    begin(search, (MIN_INTERCEPT, 0.0, 0.0, 0.0), upper)
                point[MOMENT, lane], mean_falls[lane] = moment, _load_falls(falls, lane, x, i, j)
                element[lane], started[lane] = taken, 0
                taken += 1
            moment, start = point[MOMENT, lane], starts[started[lane]]
            restart(search, _starting_point(search, pair, moment, mean_falls[lane], start))
            started[lane] += 1
            _propose(search, pair, point, lane)
        if finished < count:
            evaluate(series, falls, point, pair, stationary, out)
    return result


def fit_variances(x: Matrix, stationary: bool, leverage: bool = False) -> Matrix:
    """Fit a GARCH(1,1) to each row of x. Return one row of COLUMNS for each."""
    fits, no_margins = np.empty((len(x), COLUMNS)), np.empty((0, COLUMNS))
    starts = _LEVERAGE_VARIANCE_STARTS if leverage else _VARIANCE_STARTS
    for assets, values in own_rows(x.T):
        own = np.ascontiguousarray(values.T)
        diagonal = np.repeat(np.arange(len(own), dtype=np.int64), 2).reshape(-1, 2)
        fits[assets] = _fit_elements(own, own, no_margins, diagonal, starts, stationary, leverage)
    return fits


def fit_pairs(
    x: Matrix, margins: Matrix, pairs: Indices, stationary: bool, leverage: bool = False
) -> Matrix:
    """Fit the covariance of each pair (i, j), given the result of `fit_variances`."""
    h = variance_paths(x, margins, stationary)
    starts = _LEVERAGE_PAIR_STARTS if leverage else _PAIR_STARTS
    return _fit_elements(x, h, margins, pairs, starts, stationary, leverage)


@kernel
def variance_paths(x: Matrix, margins: Matrix, stationary: bool) -> Matrix:
    """Return each series' conditional variances under its fit. They wait in a gap."""
    paths = np.empty(x.shape)
    for i in range(len(x)):
        h = _first_variance(margins, i, 1.0, stationary)
        for t in range(x.shape[1]):
            paths[i, t] = h
            if not math.isnan(x[i, t]):
                h = _next_variance(margins, i, x[i, t], h)
    return paths
