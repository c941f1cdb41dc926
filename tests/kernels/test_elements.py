from itertools import combinations, product

import numpy as np
import pytest
from flexm.kernels.first_step import elements
from numpy.testing import assert_array_equal

from tests import data, plain

CAP = elements.MAX_PERSISTENCE


def unit_series(returns):
    x = returns.to_numpy() - returns.to_numpy().mean(axis=0)
    return np.ascontiguousarray((x / x.std(axis=0)).T)


@pytest.mark.parametrize(("stationary", "leverage"), [(True, False), (False, False), (True, True)])
@pytest.mark.parametrize(
    "returns",
    [data.monthly_stocks().iloc[100:160, :5], data.weekly_stocks().iloc[-500:, 5:9]],
    ids=["60 months", "500 weeks"],
)
def test_no_many_start_search_finds_a_better_optimum(returns, stationary, leverage):
    x, size = unit_series(returns), 3 + leverage
    margins = elements.fit_variances(x, stationary, leverage)
    for series, fit in zip(x, margins, strict=True):

        def variance(p, series=series):
            room, v = CAP - p[1], p[3] if leverage else 0.0
            natural = p[0], p[1], room * (1 - v) * p[2], 2 * room * v
            return plain.variance_loglikelihood(natural, series, stationary)

        starts = [((1 - a) * (1 - u), a, u) for a, u in product((0.02, 0.3), (0.1, 0.8, 0.98))]
        bounds = [(1e-8, 10), (0, CAP), (0, 1), (0, 1)][:size]
        best = plain.best_of_starts(variance, [(*s, 0.05)[:size] for s in starts], bounds)
        reached = plain.variance_loglikelihood(fit[:size], series, stationary)
        assert reached == pytest.approx(fit[elements.LOGLIKELIHOOD], abs=1e-5)
        assert reached > best - 1e-4

    h = [
        plain.element_path(m[:size], z * z, stationary, plain.falls(z, z))
        for m, z in zip(margins, x, strict=True)
    ]
    pairs = np.array(list(combinations(range(len(x)), 2)))
    fits = elements.fit_pairs(x, margins, pairs, stationary, leverage)
    for (i, j), fit in zip(pairs, fits, strict=True):

        def pair(p, i=i, j=j):
            return plain.pair_loglikelihood(p, x[i], x[j], h[i], h[j], stationary)

        upper = np.sqrt(margins[i, :size] * margins[j, :size])
        lower = upper * (-1, 0, 0, 0)[:size]
        starts = [upper * (0.3, a, b, 0.5)[:size] for a, b in product((0.1, 0.9), (0.1, 0.7, 1))]
        assert np.all((lower <= fit[:size]) & (fit[:size] <= upper))
        assert pair(fit[:size]) == pytest.approx(fit[elements.LOGLIKELIHOOD], abs=1e-5)
        assert pair(fit[:size]) > plain.best_of_starts(pair, starts, np.c_[lower, upper]) - 1e-4
    assert margins[:, elements.CONVERGED].all()
    assert fits[:, elements.CONVERGED].all()


def test_a_pair_does_not_depend_on_its_neighbours_or_its_order():
    x = unit_series(data.weekly_stocks().iloc[:300, :6])
    margins = elements.fit_variances(x, True)
    pairs = np.array(list(combinations(range(6), 2)))
    alone = [elements.fit_pairs(x, margins, np.array([(j, i)]), True)[0] for i, j in pairs]
    assert_array_equal(elements.fit_pairs(x, margins, pairs, True), alone)
