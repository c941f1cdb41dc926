"""DCC's likelihood and its gradient, in one run through the periods.

Each entry of Q has its own weights, and is Rbar + a S + g M. S and M sum the past surprises in u u'
and n n' with the weights b^k, so they are Q's derivatives in a and g. Segments of time run side by
side, as in FlexM's first step, and no path is stored.

The full likelihood has every entry, packed by rows. The composite has the variances, and then the
covariance of each asset with the one before it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Cube, Indices, Matrix, Vector
from ..jit import inlined, kernel, leaf
from ..simd.lanes import WIDE, Lanes, choose, load_wide, splat_like, sqrt, store, total
from ..simd.segments import carry, moved
from .density import sweep

_RUN = 16


class Shocks(NamedTuple):
    """The standardised residuals, cut into segments of time, with zeros in the gaps."""

    #: u, and one where it is observed.
    u: Matrix
    observed: Matrix
    #: For each term, its vector with the gaps filled; and the entries of what that leaves out of
    #: its product, or no rows.
    filled: Cube
    unexplained: Cube
    #: The two assets of each entry.
    i: Indices
    j: Indices


class Weights(NamedTuple):
    """For each term and entry, the weight and the term's mean; and each entry's b."""

    news: Matrix
    levels: Matrix
    b: Vector


class _State(NamedTuple):
    """What the recursion of Q carries from one period to the next.

    For each term and entry of Q, it holds the discounted sum, that sum's derivative in b, and the
    gradients so far that go through each of the two. For each asset, it holds the factor that
    scales Q to R, which is zero in a gap.
    """

    sums: Cube
    by_b: Cube
    through_sums: Cube
    through_b: Cube
    scales: Matrix


@inlined
def _surprise(shocks: Shocks, weights: Weights, term: int, t: int, n: int, entry: int) -> Lanes:
    filled, entries = shocks.filled[term], len(shocks.i)
    i, j = t * n + shocks.i[entry], t * n + shocks.j[entry]
    product = load_wide(filled, i) * load_wide(filled, j)
    if shocks.unexplained.shape[1]:
        product = product + load_wide(shocks.unexplained[term], t * entries + entry)
    return product - weights.levels[term, entry]


@leaf
def _start(shocks: Shocks, weights: Weights, n: int, state: _State, scratch: Matrix) -> None:
    """Set the state at the start of each segment."""
    steps, zero = len(shocks.u) // n, splat_like(0.0, load_wide(shocks.u, 0))
    for term in range(len(weights.news)):
        sums, by_b = state.sums[term], state.by_b[term]
        # Short runs of different entries overlap in the processor, as one long run cannot.
        for first in range(0, steps, _RUN):
            for entry in range(len(shocks.i)):
                ends = load_wide(sums, entry), load_wide(by_b, entry), zero
                for t in range(first, min(first + _RUN, steps)):
                    surprise = _surprise(shocks, weights, term, t, n, entry)
                    ends = moved(ends, surprise, weights.b[entry])
                store(sums, entry, ends[0])
                store(by_b, entry, ends[1])
        for entry in range(len(shocks.i)):
            ends = load_wide(sums, entry), load_wide(by_b, entry), zero
            start, slope, _ = carry(ends, (0.0, 0.0, 0.0), weights.b[entry], steps, scratch)
            store(sums, entry, start)
            store(by_b, entry, slope)


@inlined
def _pull(nu: float, assets: Lanes, form: Lanes) -> Lanes:
    """Return how much a period counts in the gradient of Student's t, beside a Gaussian's."""
    return splat_like(1.0, form) if math.isinf(nu) else (nu + assets) / (nu - 2.0 + form)


@leaf
def _full(
    shocks: Shocks, t: int, n: int, nu: float, work: Matrix, scratch: Matrix, out: Cube, slope: bool
) -> None:
    """Evaluate one period of the full likelihood, for the correlation matrix R in `work`.

    `out` gets the determinant and the quadratic form. If `slope`, R is replaced by the loss's
    gradient in R, with minus half the gradient in the log of each scale on the diagonal.
    """
    size, present = len(shocks.i), splat_like(0.0, load_wide(work, 0))
    store(work, size + n, present)
    for k in range(n):
        store(work, size + k, load_wide(shocks.u, t * n + k))
        present = present + load_wide(shocks.observed, t * n + k)
    determinant = sweep(work, scratch, n, slope)
    form = 0.0 - load_wide(work, size + n)
    store(out[0], t, determinant)
    store(out[1], t, form)
    pull = _pull(nu, present, form)
    for i in range(n * slope):
        pulled, row = pull * load_wide(work, size + i), i * (i + 1) // 2
        for j in range(i + 1):
            inverse = 0.0 - load_wide(work, row + j)
            store(work, row + j, inverse - pulled * load_wide(work, size + j))
        rest = 1.0 - pulled * load_wide(shocks.u, t * n + i) - load_wide(work, row + i)
        store(work, row + i, -0.5 * rest)


@leaf
def _composite(shocks: Shocks, t: int, n: int, nu: float, work: Matrix, out: Cube) -> None:
    """Evaluate one period of the composite likelihood, for the correlations in `work`.

    It covers each pair of neighbouring assets that both have a return. `out` gets each pair's
    determinant and quadratic form, and `work` gets the loss's gradient.
    """
    zero = splat_like(0.0, load_wide(work, 0))
    store(work, 0, zero)
    for k in range(n - 1):
        both = load_wide(shocks.observed, t * n + k) * load_wide(shocks.observed, t * n + k + 1)
        x, y = both * load_wide(shocks.u, t * n + k), both * load_wide(shocks.u, t * n + k + 1)
        rho = load_wide(work, n + k)
        determinant = 1.0 - rho * rho
        inverse = 1.0 / determinant
        first, second = (x - rho * y) * inverse, (y - rho * x) * inverse
        form = first * x + second * y
        store(out[0], t * (n - 1) + k, choose(determinant, determinant, zero))
        store(out[1], t * (n - 1) + k, form)
        by_rho = 0.0 - rho * inverse - _pull(nu, both + both, form) * first * second
        store(work, n + k, by_rho)
        store(work, k, load_wide(work, k) - 0.5 * by_rho * rho)
        store(work, k + 1, -0.5 * by_rho * rho)


@inlined
def _q(weights: Weights, state: _State, entry: int) -> Lanes:
    q = weights.levels[0, entry] + weights.news[0, entry] * load_wide(state.sums[0], entry)
    if len(weights.news) > 1:
        q = q + weights.news[1, entry] * load_wide(state.sums[1], entry)
    return q


@inlined
def _scale(shocks: Shocks, state: _State, entry: int) -> Lanes:
    return load_wide(state.scales, shocks.i[entry]) * load_wide(state.scales, shocks.j[entry])


@leaf
def _correlation(
    shocks: Shocks, weights: Weights, state: _State, diagonal: Indices, t: int, work: Matrix
) -> None:
    """Put the correlations R in `work`. An asset without a return is uncorrelated with the rest."""
    n = len(diagonal)
    for k in range(n):
        observed = load_wide(shocks.observed, t * n + k)
        store(state.scales, k, observed / sqrt(_q(weights, state, diagonal[k])))
    for entry in range(len(shocks.i)):
        store(work, entry, _scale(shocks, state, entry) * _q(weights, state, entry))
    for k in range(n):
        store(work, diagonal[k], splat_like(1.0, load_wide(work, 0)))


@leaf
def _move_on(
    shocks: Shocks, weights: Weights, state: _State, term: int, t: int, work: Matrix, slope: bool
) -> None:
    """Take a term's sums to the next step, after adding this step's share of the gradient."""
    sums, by_b, n = state.sums[term], state.by_b[term], len(state.scales)
    through_sums, through_b = state.through_sums[term], state.through_b[term]
    for entry in range(len(shocks.i)):
        past, b = load_wide(sums, entry), weights.b[entry]
        if slope:
            by_q = _scale(shocks, state, entry) * load_wide(work, entry)
            bend = load_wide(by_b, entry)
            store(through_sums, entry, load_wide(through_sums, entry) + by_q * past)
            store(through_b, entry, load_wide(through_b, entry) + by_q * bend)
            store(by_b, entry, past + b * bend)
        store(sums, entry, _surprise(shocks, weights, term, t, n, entry) + b * past)


@kernel
def dcc_terms(
    shocks: Shocks, weights: Weights, diagonal: Indices, composite: bool, nu: float, slope: bool
) -> tuple[Cube, Matrix]:
    """Return each density's determinant and quadratic form, laid out as the shocks are.

    If `slope`, also return the gradient of the loss in each entry's weights, with b's last.

    `diagonal` has the entry of each asset's variance. The determinant is zero where the correlation
    is not positive definite.
    """
    n, size, terms = len(diagonal), len(shocks.i), len(weights.news)
    steps = len(shocks.u) // n
    out = np.empty((2, steps * (n - 1 if composite else 1), WIDE))
    memory = np.zeros((4, terms, size, WIDE))
    state = _State(memory[0], memory[1], memory[2], memory[3], np.empty((n, WIDE)))
    work, scratch = np.empty((size + n + 1, WIDE)), np.zeros((2 * n + 3, WIDE))
    _start(shocks, weights, n, state, scratch)
    for t in range(steps):
        _correlation(shocks, weights, state, diagonal, t, work)
        if composite:
            _composite(shocks, t, n, nu, work, out)
        else:
            _full(shocks, t, n, nu, work, scratch, out, slope)
        for term in range(terms):
            _move_on(shocks, weights, state, term, t, work, slope)
    gradient = np.zeros((terms + 1, size))
    for term in range(terms):
        for entry in range(size):
            through_b = total(load_wide(state.through_b[term], entry))
            gradient[term, entry] = total(load_wide(state.through_sums[term], entry))
            gradient[terms, entry] += weights.news[term, entry] * through_b
    return out, gradient
