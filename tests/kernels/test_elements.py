from itertools import combinations, pairwise, product

import numpy as np
import pytest
from flexm.kernels.first_step import elements
from flexm.kernels.first_step.workspace import BAND, banded_pairs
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


@pytest.mark.parametrize("width", [1, 2, BAND, BAND + 1, 2 * BAND + 5])
def test_any_shares_of_the_bands_hold_each_pair_once(width):
    count = width * (width - 1) // 2
    cuts = [0, count // 7, count // 2, count // 2, count]
    pairs = np.concatenate([banded_pairs(width, *share) for share in pairwise(cuts)])
    assert sorted(map(tuple, pairs.tolist())) == list(combinations(range(width), 2))


def test_the_slots_serve_more_assets_than_a_band_in_any_order():
    x = unit_series(data.weekly_stocks().iloc[:200])
    x[3, :40] = x[15, 20:90] = x[19, -9:] = np.nan
    margins, pairs = elements.fit_variances(x, True), banded_pairs(20, 0, 190)
    order = np.random.default_rng(0).permutation(190)
    shuffled = elements.fit_pairs(x, margins, pairs[order], True)
    assert_array_equal(shuffled, elements.fit_pairs(x, margins, pairs, True)[order])


def test_clear_dynamics_take_one_start_and_about_one_pass_in_double_precision():
    x = unit_series(data.weekly_stocks())
    fits = elements.fit_pairs(x, elements.fit_variances(x, True), banded_pairs(20, 0, 190), True)
    assert np.median(fits[:, elements.PASSES]) <= 5
    assert fits[:, elements.DOUBLES].min() == 1
    assert fits[:, elements.DOUBLES].mean() < 1.4


@pytest.mark.parametrize("noise", [1e-2, 1e-3, 1e-4])
def test_near_copies_reach_their_optimum_though_single_precision_cannot(noise):
    returns = data.weekly_stocks().iloc[:600, :2].copy()
    returns.iloc[:, 1] = returns.iloc[:, 0] + noise * returns.iloc[:, 1]
    x = unit_series(returns)
    margins = elements.fit_variances(x, True)
    (fit,) = elements.fit_pairs(x, margins, np.array([(0, 1)]), True)
    h, upper = elements.variance_paths(x, margins, True), np.sqrt(margins[:, :3].prod(axis=0))

    def pair(p):
        return plain.pair_loglikelihood(p, *x, *h, True)

    assert fit[elements.CONVERGED]
    assert pair(fit[:3]) == pytest.approx(fit[elements.LOGLIKELIHOOD], abs=1e-3)
    starts = [upper * (1 - share * noise**2, 1 - noise**2, 1) for share in (0.1, 1, 10)]
    bounds = np.c_[0.9 * upper, upper * (1 - 1e-12)]
    assert pair(fit[:3]) > plain.best_of_starts(pair, starts, bounds) - 1e-3
