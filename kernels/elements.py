"""FlexM's first step: the fits of single variances and of pairs, side by side in vector lanes.

Each lane works through the starts of one element, then takes the next element from the list.
Series have unit mean square, and lie in the rows of their arrays. NaN is a missing return. A
variance is fitted on the periods that it has, and a pair on those that both have, end to end.
"""

import math

import numpy as np

from ..common.universe import own_rows
from .arrays import Indices, Matrix, Vector
from .jit import helper, kernel
from .lanes import WIDTH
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
    P,
    Q,
    V,
    evaluate,
    new_series,
)
from .newton import Triangle, Triple
from .search import SEARCH, Search, advance, begin, restart, triple

#: The cap on a + b of a variance, and the floor on its c.
MAX_PERSISTENCE = 0.9999
MIN_INTERCEPT = 1e-8
#: A variance's b where a = 0 leaves it unidentified.
IDLE_B = 0.9
_MAX_INTERCEPT = 100.0

#: Columns of a result after C, A and B. AT_BOUND is a sum of the flags below.
LOGLIKELIHOOD, CONVERGED, PASSES, AT_BOUND, COLUMNS = 3, 4, 5, 6, 7
C_AT_BOUND, A_AT_BOUND, B_AT_BOUND, PERSISTENCE_AT_BOUND = 1, 2, 4, 8

# Likelihoods have rival optima at short and at long memory. These starts were picked greedily, from
# 40 candidates, to cover the most optima in real windows of 60 to 2,500 rows. A variance's start is
# (a, b); a pair's is a and b as shares of their upper bounds, and long samples need only two.
_VARIANCE_STARTS = np.array(
    [(0.06, 0.9), (0.3, 0.0), (0.0, 0.995), (0.36, 0.6), (0.02, 0.9), (0.0, 0.6)]
)
_PAIR_STARTS = np.array([(0.7, 1.0), (1.0, 0.0), (0.0, 0.6)])
_LONG_SAMPLE = 500
_IDLE = -1
# Lanes run for the same number of periods, so a short pair is padded. With this product of
# variances, a period adds a known constant to the loss, and less than rounding to its derivatives.
_PADDING = 2.0**100


@helper
def _load_variance(series: Matrix, lane: int, x: Matrix, i: int, search: Search) -> float:
    """Put asset i in a lane and return its mean square.

    The search runs over (c, a, u) with b = (MAX_PERSISTENCE - a) u, which makes the triangle
    a + b <= MAX_PERSISTENCE a box.
    """
    total = 0.0
    for t in range(x.shape[1]):
        square = x[i, t] * x[i, t]
        series[FIELDS * t + P, lane] = square
        total += square
    begin(search, (MIN_INTERCEPT, 0.0, 0.0), (_MAX_INTERCEPT, MAX_PERSISTENCE, 1.0))
    return total / len(x[i])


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
    c_i, a_i, b_i = margins[i, C], margins[i, A], margins[i, B]
    c_j, a_j, b_j = margins[j, C], margins[j, A], margins[j, B]
    h_i, h_j, filled = square_i / max(rows, 1), square_j / max(rows, 1), 0
    if stationary:
        h_i, h_j = (c_i + a_i * h_i) / (1.0 - b_i), (c_j + a_j * h_j) / (1.0 - b_j)
    for t in range(x.shape[1]):
        x_i, x_j = x[i, t], x[j, t]
        if not math.isnan(x_i * x_j):
            _put_period(series, lane, filled, x_i, x_j, h_i, h_j)
            h_i, h_j = (c_i + a_i * x_i * x_i) + b_i * h_i, (c_j + a_j * x_j * x_j) + b_j * h_j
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
    begin(search, (-c, 0.0, 0.0), (c, a, b))


@helper
def _starting_point(
    search: Search, pair: bool, moment: float, first: float, second: float
) -> Triple:
    """Return a start whose long-run level is near the sample's `moment`.

    It is not exactly there, where a = 0 and the sample start would leave b to rounding errors.
    """
    moment *= 0.98
    if pair:
        a, b = first * search.upper[A], second * search.upper[B]
        return moment * max(1.0 - a - b, 0.0), a, b
    return moment * (1.0 - first - second), first, second / (MAX_PERSISTENCE - first)


@helper
def _natural(point: Triple, pair: bool) -> Triple:
    """Return (c, a, b) at a point of the search."""
    return point if pair else (point[C], point[A], (MAX_PERSISTENCE - point[A]) * point[B])


@helper
def _propose(search: Search, pair: bool, point: Matrix, lane: int) -> None:
    """Ask for the likelihood at the search's trial."""
    point[C, lane], point[A, lane], point[B, lane] = _natural(triple(search.trial), pair)
    point[EXACT, lane] = search.exact


@helper
def _derivatives(out: Matrix, lane: int, search: Search, pair: bool) -> tuple[Triple, Triangle]:
    """Return a lane's gradient and Hessian in the variables of the search."""
    g_c, g_a, g_b = out[GRADIENT, lane], out[GRADIENT + 1, lane], out[GRADIENT + 2, lane]
    cc, ac, aa = out[HESSIAN, lane], out[HESSIAN + 1, lane], out[HESSIAN + 2, lane]
    bc, ba, bb = out[HESSIAN + 3, lane], out[HESSIAN + 4, lane], out[HESSIAN + 5, lane]
    if pair:
        return (g_c, g_a, g_b), (cc, ac, aa, bc, ba, bb)
    u, room = search.trial[B], MAX_PERSISTENCE - search.trial[A]
    return (g_c, g_a - u * g_b, room * g_b), (
        cc,
        ac - u * bc,
        aa - 2.0 * u * ba + u * u * bb,
        room * bc,
        room * (ba - u * bb) - g_b * search.exact,
        room * room * bb,
    )


@helper
def _report(
    search: Search, pair: bool, stationary: bool, rows: int, padded: int, result: Vector
) -> None:
    """Write a search over `rows` periods to its row of the result."""
    c, a, b = _natural(triple(search.best), pair)
    capped = not pair and (search.best[B] == 1.0 or a == MAX_PERSISTENCE)
    if stationary and a == 0.0:
        # Only c / (1 - b) is identified.
        idle = search.upper[B] if pair else IDLE_B
        c, b, capped = c * ((1.0 - idle) / (1.0 - b)), idle, False
    result[C], result[A], result[B] = c, a, b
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
    )


@kernel
def _fit_elements(
    x: Matrix, h: Matrix, margins: Matrix, elements: Indices, starts: Matrix, stationary: bool
) -> Matrix:
    """Fit the elements (i, j): pairs if the margins are given, and otherwise variances."""
    count, periods, pair = len(elements), x.shape[1], len(margins) > 0
    result = np.empty((count, COLUMNS))
    series = new_series(periods)
    point, out = np.zeros((POINT_ROWS, WIDTH)), np.empty((OUT_ROWS, WIDTH))
    searches = np.zeros(WIDTH, SEARCH)
    element, started = np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int64)
    rows = np.zeros(WIDTH, np.int64)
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
                if started[lane] == (2 if pair and own >= _LONG_SAMPLE else len(starts)):
                    _report(search, pair, stationary, own, periods - own, result[element[lane]])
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
                    moment = _load_variance(series, lane, x, i, search)
                point[MOMENT, lane] = moment
                element[lane], started[lane] = taken, 0
                taken += 1
            first, second = starts[started[lane], 0], starts[started[lane], 1]
            restart(search, _starting_point(search, pair, point[MOMENT, lane], first, second))
            started[lane] += 1
            _propose(search, pair, point, lane)
        if finished < count:
            evaluate(series, point, pair, stationary, out)
    return result


def fit_variances(x: Matrix, stationary: bool) -> Matrix:
    """Fit a GARCH(1,1) to each row of x. Return one row of COLUMNS for each."""
    fits, no_margins = np.empty((len(x), COLUMNS)), np.empty((0, COLUMNS))
    for assets, values in own_rows(x.T):
        own = np.ascontiguousarray(values.T)
        diagonal = np.repeat(np.arange(len(own), dtype=np.int64), 2).reshape(-1, 2)
        fits[assets] = _fit_elements(own, own, no_margins, diagonal, _VARIANCE_STARTS, stationary)
    return fits


def fit_pairs(x: Matrix, margins: Matrix, pairs: Indices, stationary: bool) -> Matrix:
    """Fit the covariance of each pair (i, j), given the result of `fit_variances`."""
    h = variance_paths(x, margins, stationary)
    return _fit_elements(x, h, margins, pairs, _PAIR_STARTS, stationary)


@kernel
def variance_paths(x: Matrix, margins: Matrix, stationary: bool) -> Matrix:
    """Return each series' conditional variances under its (c, a, b). They wait in a gap."""
    paths = np.empty(x.shape)
    for i in range(len(x)):
        c, a, b = margins[i, C], margins[i, A], margins[i, B]
        h = (c + a) / (1.0 - b) if stationary else 1.0
        for t in range(x.shape[1]):
            paths[i, t] = h
            if not math.isnan(x[i, t]):
                h = (c + a * x[i, t] * x[i, t]) + b * h
    return paths
