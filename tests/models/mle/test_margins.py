"""Skewed t shocks and higher orders, against the arch package and against their equations."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import SkewStudent
from flexm.models.mle import skewed_t
from flexm.models.mle.variances import Variances
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from flexm import CCC, DCC, GARCH, InputError, Tsay
from tests import data

DAILY = 100 * np.log(data.stock_prices()).diff()[1:]
WEEKS = data.weekly_stocks()[["KO", "AAPL", "JPM"]][-700:]
PEER = SkewStudent()


@pytest.mark.parametrize(
    ("asset", "p", "q", "distribution", "leverage"),
    [
        ("JPM", 1, 1, "skewed_t", True),
        ("KO", 1, 0, "normal", False),
        ("XOM", 5, 0, "t", False),
        ("AAPL", 1, 2, "skewed_t", False),
        ("PG", 2, 2, "normal", True),
    ],
)
def test_garch_matches_arch(asset, p, q, distribution, leverage):
    x = DAILY[asset][-2000:]
    fit = GARCH(mean="zero", p=p, q=q, distribution=distribution, leverage=leverage).fit(x)
    peer = arch_model(
        x, mean="Zero", p=p, o=int(leverage), q=q, dist=distribution.replace("ed_", "")
    )
    peer = peer.fit(disp="off", backcast=np.mean(x * x), tol=1e-11)
    order = sorted(fit.params, key=lambda name: "oagbns".index(name[0]))
    assert fit.loglikelihood == pytest.approx(peer.loglikelihood, abs=1e-3)
    assert_allclose([fit.params[name] for name in order], peer.params, rtol=3e-3, atol=1e-3)
    steps = 1 if leverage and distribution == "skewed_t" else 8  # arch takes falls as half
    assert_allclose(
        fit.forecast(steps)[:, 0, 0], peer.forecast(horizon=steps).variance.iloc[-1], 2e-3
    )


@pytest.mark.parametrize(("nu", "skew"), [(3.5, -0.4), (8.0, 0.25), (40.0, 0.0)])
def test_the_skewed_t_matches_arch_and_its_integrals(nu, skew):
    p = np.array([1e-6, 0.01, 0.4, 0.6, 0.999])
    z = skewed_t.quantile(p, nu, skew)
    assert_allclose(z, PEER.ppf(p, [nu, skew]), rtol=1e-8)
    side, tail = skewed_t.nearer_tail(z, nu, skew)
    assert_allclose(np.where(side < 0, tail, 1 - tail), p, rtol=1e-7)

    def weighted(z):
        return z * z * np.exp(PEER.loglikelihood([nu, skew], np.array([z]), np.ones(1)))

    share = integrate.quad(weighted, -np.inf, 0)[0]
    assert skewed_t.falls_share(nu, skew) == pytest.approx(share, rel=1e-6)


@given(st.integers(1, 4), st.integers(0, 4), st.integers(0, 12), st.integers(0, 1000))
def test_higher_orders_follow_their_equation_in_any_pieces(p, q, cut, seed):
    rng = np.random.default_rng(seed)
    alphas, betas, x = rng.random((p, 2)) / 8, rng.random((q, 2)) / 8, rng.standard_normal((12, 2))
    params = {"omega": np.array([0.1, 0.2]), "gamma": np.array([0.0, 0.1])}
    for name, weights in {"alpha": alphas, "beta": betas}.items():
        params |= {f"{name}{k + 1 if k else ''}": weight for k, weight in enumerate(weights)}
    squares, h = [np.full(2, 1.5)] * 4, [np.full(2, 1.5)] * 5
    for t in range(12 + 6):
        squares.append(x[t] ** 2 if t < 12 else h[-1])
        falls = squares[-1] * (x[t] < 0 if t < 12 else 0.5)
        lagged = (alphas * squares[::-1][:p]).sum(0) + (betas * np.array(h[::-1])[:q]).sum(0)
        h.append(params["omega"] + params["gamma"] * falls + lagged)
    first, middle = Variances.at_start(params, h[0]).advance(x[:cut])
    second, end = middle.advance(x[cut:])
    assert_allclose(np.vstack([first, second, end.forecast(7)]), h[4:])
    weights = np.pad(alphas, ((0, 4 - p), (0, 0))) + np.pad(betas, ((0, 4 - q), (0, 0)))
    weights[0] += params["gamma"] / 2
    radius = max(np.abs(np.roots([1, *-each])).max() for each in weights.T)
    assert end.spectral_radius() == pytest.approx(radius)


def test_the_filter_through_gaps_agrees_where_a_return_is_known():
    fit = CCC(p=2, q=2, leverage=True).fit(WEEKS[:-30])
    later = WEEKS[-30:].copy()
    later.iloc[5, 0] = np.nan
    whole, gapped = (fit.filter(rows).forecast(4) for rows in (WEEKS[-30:], later))
    assert fit.params["beta2"][1:].max() + fit.params["alpha2"][1:].max() > 0.05
    assert_allclose(gapped[:, 1:, 1:], whole[:, 1:, 1:])


@pytest.fixture(scope="module", params=["normal", "t"])
def joined(request):
    return DCC(margins="skewed_t", leverage=True, distribution=request.param).fit(WEEKS)


def test_each_margin_is_that_assets_own_fit(joined):
    alone = GARCH(distribution="skewed_t", leverage=True, start="sample").fit(WEEKS["JPM"])
    for name, value in alone.params.items():
        assert joined.params[f"margin_{name}" if name in ("nu", "skew") else name]["JPM"] == (
            pytest.approx(value, rel=1e-4)
        )


def test_the_likelihood_is_that_of_the_margins_and_their_copula(joined):
    h, x, nu = (
        joined.covariances.to_numpy(),
        joined.residuals.to_numpy(),
        joined.params.get("nu", 1e9),
    )
    sd, total, w = np.sqrt(np.einsum("tii->ti", h)), 0.0, np.empty(x.shape)
    for i, shape in enumerate(
        zip(joined.params["margin_nu"], joined.params["margin_skew"], strict=True)
    ):
        total += PEER.loglikelihood(shape, x[:, i], sd[:, i] ** 2)
        w[:, i] = stats.t.ppf(PEER.cdf(x[:, i] / sd[:, i], shape), nu)
    for row, r in zip(w, h / sd[:, :, None] / sd[:, None, :], strict=True):
        total += stats.multivariate_t(shape=r, df=nu if nu < 1e9 else np.inf).logpdf(row)
    assert joined.loglikelihood == pytest.approx(total - stats.t.logpdf(w, nu).sum(), abs=1e-2)
    assert joined.loglikelihood > DCC(leverage=True).fit(WEEKS).loglikelihood + 50


def test_simulated_shocks_have_each_margin_and_the_forecast_covariance(joined):
    paths = joined.simulate_paths(1, 200_000, seed=1, shocks="model")[:, 0] - joined.mean.to_numpy()
    cov = joined.next_covariance().to_numpy()
    assert_allclose(np.cov(paths.T), cov, rtol=0.05)
    for i, shape in enumerate(
        zip(joined.params["margin_nu"], joined.params["margin_skew"], strict=True)
    ):
        levels = np.array([0.01, 0.5, 0.99])
        found = np.quantile(paths[:, i] / cov[i, i] ** 0.5, levels)
        assert_allclose(found, PEER.ppf(levels, shape), rtol=0.03, atol=0.015)


def test_forecasts_allow_for_the_skew_of_the_falls():
    crashes = pd.Series(DAILY.mean(axis=1)[-2000:])
    fit = GARCH(distribution="skewed_t", leverage=True).fit(crashes)
    first, second = fit.forecast(2).to_numpy().ravel()
    z = fit.state.end.draw(400_000, 1, np.random.default_rng(0))
    p = fit.params
    simulated = p["omega"] + first * (p["alpha"] + p["beta"] + p["gamma"] * np.mean(z**2 * (z < 0)))
    symmetric = p["omega"] + first * (p["alpha"] + p["beta"] + p["gamma"] / 2)
    assert abs(second - simulated) < 0.3 * abs(second - symmetric)


def test_assets_that_borrow_get_the_median_margin():
    fit = DCC(margins="skewed_t").fit(data.changing_stocks())
    assert list(fit.borrowed) == ["CVX"]
    assert np.isfinite(fit.loglikelihood)
    paths = fit.simulate_paths(2, 20_000, seed=0, shocks="model")[:, 0].to_numpy()
    assert_allclose(paths.var(axis=0), np.diag(fit.next_covariance()), rtol=0.15)
    assert fit.simulate(3, seed=0).notna().all().tolist() == [True, True, False, True, True]


def test_tsays_cap_covers_every_lag():
    fit = Tsay(p=2, integrated=["KO"]).fit(WEEKS[-300:])
    assert sum(fit.params[name]["KO"] for name in ("alpha", "alpha2", "beta")) == pytest.approx(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GARCH(p=0), "p cannot be 0"),
        (lambda: DCC(q=30), "at most 25"),
        (lambda: DCC(margins="skewt"), 'Did you mean "skewed_t"'),
        (lambda: DCC(distribution="skewed_t"), 'margins="skewed_t"'),
        (lambda: CCC(method="joint", margins="t"), "A joint fit is Gaussian"),
    ],
)
def test_options_that_cannot_be_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
