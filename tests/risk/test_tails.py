from functools import partial

import numpy as np
import pytest
from flexm.risk import student
from flexm.risk.tails import METHODS, SLICES, learn_tails
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

LEVELS = np.array([0.01, 0.05])


def hansen(z, nu, skew):
    """The density as Hansen (1994) states it."""
    c = np.exp(special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2)) / np.sqrt(np.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    side = np.where(z < -a / b, 1 - skew, 1 + skew)
    return b * c * (1 + ((b * z + a) / side) ** 2 / (nu - 2)) ** (-(nu + 1) / 2)


def figures(z, level, method="fhs", history=10**6):
    tails = learn_tails(np.asarray(z), np.array([level]), method, history, 1)
    quantile, *slices = tails.multiples[0, 0]
    return quantile, slices @ SLICES, tails.method[0, 0]


@pytest.mark.parametrize(("nu", "skew", "level"), [(5, -0.3, 0.01), (12, 0.5, 0.05), (4, 0.5, 0.4)])
def test_the_skewed_t_against_the_integrals_of_its_density(nu, skew, level):
    quantile, shortfall = student.skewed_multiples(nu, skew, level)
    density = partial(hansen, nu=nu, skew=skew)
    assert integrate.quad(density, -np.inf, -quantile)[0] == pytest.approx(level, rel=1e-6)
    mean = integrate.quad(lambda z: z * density(z), -np.inf, -quantile)[0] / level
    assert shortfall == pytest.approx(-mean, rel=1e-6)


def test_its_parameters_maximise_the_likelihood():
    z = stats.skewnorm(-3).rvs(1500, random_state=0)
    z = z + 0.3 * stats.t(4).rvs(1500, random_state=2)
    z = (z - z.mean()) / z.std()
    best = optimize.minimize(
        lambda p: -np.log(hansen(z, *p)).sum(), [8, 0], bounds=[(3, 99), (-0.9, 0.9)]
    )
    nu, skew = student.fit_shapes(z, skewed=True)
    assert (nu[-1], skew[-1]) == pytest.approx(tuple(best.x), rel=0.02)
    assert skew[-1] < -0.1


def test_a_long_history_gives_its_own_quantile_and_mean():
    z = stats.t(4).rvs(5000, random_state=0)
    quantile, shortfall, method = figures(z, 0.025, history=4000)
    assert quantile == pytest.approx(-np.quantile(z[-4000:], 0.025, method="weibull"))
    assert shortfall == pytest.approx(-np.sort(z[-4000:])[:100].mean())
    assert method == "fhs"


def test_a_short_history_gets_a_fitted_tail_that_is_about_right():
    truth, rng = stats.t(6), np.random.default_rng(0)
    quantiles, shortfalls, methods = zip(
        *(figures(truth.rvs(300, random_state=rng), 0.002) for _ in range(300)), strict=True
    )
    assert set(methods) == {"fhs, fitted tail"}
    assert np.mean(quantiles) == pytest.approx(truth.isf(0.002), rel=0.06)
    assert np.mean(shortfalls) == pytest.approx(
        truth.expect(lb=truth.isf(0.002), conditional=True), rel=0.08
    )


@pytest.mark.parametrize("method", METHODS)
def test_with_next_to_no_history_the_tail_is_gaussian_and_says_so(method):
    quantile, _, words = figures([1.0, np.nan, -2.0], 0.01, method)
    assert (quantile, words) == (pytest.approx(2.3263479), "normal, for want of history")


@given(
    seed=st.integers(0, 1000),
    rows=st.integers(1, 500),
    method=st.sampled_from(METHODS),
    stale=st.sampled_from([0, 0.5, 1]),
)
def test_tails_are_ordered_and_never_look_ahead(seed, rows, method, stale):
    rng = np.random.default_rng(seed)
    z = rng.standard_t(3, rows) * (rng.random(rows) >= stale)
    z[rng.random(rows) < 0.1] = np.nan
    whole, cut = learn_tails(z, LEVELS, method, 450, rows + 1), rng.integers(rows)
    part = learn_tails(z[:cut], LEVELS, method, 450, cut + 1)
    assert_allclose(whole.multiples[: cut + 1], part.multiples, rtol=1e-9, atol=1e-12)
    assert_array_equal(whole.method[: cut + 1], part.method)
    assert (whole.multiples[..., 1:] @ SLICES >= whole.multiples[..., 0] - 1e-12).all()


def test_the_fitted_tail_is_scipys_pareto_with_the_weighted_moments_of_the_worst_tenth():
    losses = np.sort(stats.t(3).rvs(600, random_state=1))
    threshold, excess = losses[-61], losses[-60:] - losses[-61]
    mean, weighted = excess.mean(), np.mean(excess * np.arange(60)[::-1] / 59)
    shape = (60 * (2 - mean / (mean - 2 * weighted)) + 50 * 0.1) / 110
    tail = stats.genpareto(shape, threshold, mean * (1 - shape))
    quantile, shortfall, _ = figures(-losses, 0.005)
    assert shape > 0.1
    assert quantile == pytest.approx(tail.isf(0.005 * 601 / 61))
    assert shortfall == pytest.approx(tail.expect(lb=quantile, conditional=True))
