"""Each model's filter against its equations written out, and the options that only it has."""

import numpy as np
import pandas as pd
import pytest
from flexm.models.mle.parametrisations import PARAMETRISATIONS
from flexm.models.recursions.shrinkage import shrunk_correlation
from numpy.testing import assert_allclose
from scipy import integrate, stats

import flexm
from flexm import BEKK, CCC, DCC, GARCH, OGARCH, InputError, LambdaGARCH, Tsay, TseTsui, Vech
from tests import data, plain
from tests.models.cases import HISTORY, fitted


def arrays(fit):
    return {name: np.asarray(v) for name, v in fit.params.items()}, fit.residuals.to_numpy()


def as_matrix(weights):
    return weights if weights.ndim == 2 else np.diag(weights)


def plain_variances(p, x, news=None):
    h = [(x * x).mean(axis=0)]
    for t, row in enumerate(x[:-1]):
        extra = p.get("gamma", 0) * row**2 * (row < 0) + (
            0 if news is None else p["delta"] * news[t]
        )
        h.append(p["omega"] + as_matrix(p["alpha"]) @ row**2 + as_matrix(p["beta"]) @ h[-1] + extra)
    return np.array(h)


def rescaled(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def assert_covariances(fit, h, correlations):
    expected = np.sqrt(h[:, :, None] * h[:, None, :]) * correlations
    assert_allclose(fit.covariances, expected, rtol=1e-8)


def test_extended_ccc_with_news():
    news = -data.weekly_stocks().mean(axis=1)
    fit = CCC(spillovers=True, exogenous=news).fit(HISTORY[:-20])
    p, x = arrays(fit)
    h = plain_variances(p, x, news[HISTORY.index].clip(lower=0).to_numpy())
    assert p["delta"].max() > 0.1
    assert_covariances(fit, h, rescaled((x / np.sqrt(h)).T @ (x / np.sqrt(h))))
    first, second = np.diagonal(fit.forecast(2), 0, 1, 2)
    usual = p["delta"] * news[HISTORY.index[:-20]].clip(lower=0).mean()
    assert_allclose(second, p["omega"] + usual + p["alpha"] @ first + p["beta"] * first)
    with pytest.raises(InputError, match="exogenous has no value"):
        CCC(exogenous=news[:"2005"]).fit(HISTORY)


@pytest.mark.parametrize("options", [{"distribution": "t"}, {"form": "diagonal"}], ids=str)
def test_asymmetric_dcc(options):
    fit = fitted(DCC(asymmetric=True, leverage=True, **options))[0]
    p, x = arrays(fit)
    if "form" in options:
        assert np.ptp(p["g"]) > 0.02
        assert (
            fit.loglikelihood > DCC(asymmetric=True, leverage=True).fit(fit.returns).loglikelihood
        )
        p |= {name: np.outer(p[name], p[name]) for name in "abg"}
    h = plain_variances(p, x)
    u = x / np.sqrt(h)
    target, falls = rescaled(u.T @ u), np.minimum(u, 0)
    intercept, q = (1 - p["a"] - p["b"]) * target - p["g"] * (falls.T @ falls) / len(u), [target]
    for now, fall in zip(u[:-1], falls[:-1], strict=True):
        q.append(
            intercept + p["a"] * np.outer(now, now) + p["g"] * np.outer(fall, fall) + p["b"] * q[-1]
        )
    assert p["g"].max() > 0.02
    assert np.linalg.eigvalsh(intercept)[0] > 0
    assert_covariances(fit, h, [*map(rescaled, q)])


def test_garch_with_leverage_from_its_start_to_its_forecasts_and_its_exponent():
    fit = fitted(GARCH(distribution="t", leverage=True))[0]
    p, x = arrays(fit)
    persistence = p["alpha"] + p["gamma"] / 2 + p["beta"]
    h = [p["omega"] + persistence * (x * x).mean()]
    for now in x[:, 0]:
        h.append(p["omega"] + (p["alpha"] + p["gamma"] * (now < 0)) * now**2 + p["beta"] * h[-1])
    assert_allclose(fit.covariances[:, 0, 0], h[:-1])
    assert_allclose(fit.forecast(2)[:, 0, 0], [h[-1], p["omega"] + persistence * h[-1]])
    shocks = stats.t(p["nu"], scale=np.sqrt(1 - 2 / p["nu"]))
    exact = shocks.expect(lambda z: np.log((p["alpha"] + p["gamma"] * (z < 0)) * z * z + p["beta"]))
    value, error = fit.lyapunov_exponent()
    assert abs(value - exact) < 3.5 * error < 0.01


def test_dcc_shrinks_by_ledoit_and_wolfs_rule_and_then_takes_more_assets_than_rows():
    returns = data.weekly_stocks()[-60:]
    fit = DCC(shrinkage=True).fit(returns)
    p, x = arrays(fit)
    u = x / np.sqrt(plain_variances(p, x))
    u /= np.sqrt((u * u).mean(axis=0))
    s = u.T @ u / 60
    weight = (
        sum(((np.outer(v, v) - s) ** 2).sum() for v in u) / 60**2 / ((s - np.eye(20)) ** 2).sum()
    )
    assert_allclose(p["R"], (1 - weight) * s + weight * np.eye(20), rtol=1e-9)
    wide = np.random.default_rng(0).standard_normal((40, 50))
    assert np.linalg.eigvalsh(DCC(shrinkage=True).fit(wide).next_covariance())[0] > 0
    with pytest.raises(InputError, match="shrinkage=True"):
        DCC().fit(wide)


@pytest.mark.parametrize("kind", [CCC, DCC])
def test_the_nonlinear_target_is_the_shrunk_correlation_of_the_standardised_residuals(kind):
    fit = kind(shrinkage="nonlinear").fit(data.weekly_stocks().iloc[-60:, :12])
    p, x = arrays(fit)
    assert_allclose(p["R"], shrunk_correlation(x / np.sqrt(plain_variances(p, x))), atol=1e-9)
    wide = np.random.default_rng(0).standard_normal((30, 40))
    assert np.linalg.eigvalsh(kind(shrinkage="nonlinear").fit(wide).next_covariance())[0] > 0.05
    with pytest.raises(InputError, match=r'shrinkage cannot be .linear.*"nonlinear"'):
        kind(shrinkage="linear")


def test_a_shrunk_target_has_about_the_standard_errors_of_a_plain_one(weekly):
    plain_errors, shrunk = (
        CCC(shrinkage=choice).fit(weekly).standard_errors()["R"] for choice in (False, "nonlinear")
    )
    assert_allclose(shrunk, plain_errors, rtol=0.02)
    with pytest.raises(InputError, match="joint fit cannot shrink"):
        CCC(method="joint", shrinkage=True)


@pytest.mark.parametrize("model", [CCC(), DCC(), OGARCH()], ids=repr)
def test_the_two_step_models_take_hundreds_of_assets(model):
    fit = model.fit(np.random.default_rng(0).standard_normal((400, 300)))
    assert np.linalg.eigvalsh(fit.next_covariance())[0] > 0
    with pytest.raises(InputError, match="limited to 700 parameters"):
        fit.standard_errors()


def test_the_composite_likelihood_of_two_assets_is_the_full_one():
    full, pairs = (
        DCC(likelihood=k).fit(HISTORY[["KO", "JPM"]]).params for k in ("full", "composite")
    )
    assert (pairs["a"], pairs["b"]) == pytest.approx((full["a"], full["b"]), abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        TseTsui(distribution="t"),
        Tsay(),
        Tsay(leverage=True, theta="diagonal", equal={"beta": True}),
    ],
    ids=["Tse and Tsui", "Tsay", "diagonal theta"],
)
def test_correlations_that_follow_psi(model):
    fit = fitted(model)[0]
    p, x = arrays(fit)
    h = plain_variances(p, x)
    u, centred = x / np.sqrt(h), isinstance(model, Tsay)
    target = rescaled(x.T @ x if centred else u.T @ u)
    new, old = (np.outer(p[k], p[k]) if p[k].ndim else p[k] for k in ("theta1", "theta2"))
    r = [target] * 5
    for t in range(5, len(u)):
        psi = np.corrcoef(u[t - 5 : t].T) if centred else rescaled(u[t - 5 : t].T @ u[t - 5 : t])
        r.append((1 - new - old) * target + new * psi + old * r[-1])
    assert_covariances(fit, h, r)
    assert np.linalg.eigvalsh((1 - new - old) * target)[0] > 0
    assert fit.likelihood_rows == len(x) - 5 * centred
    # Two steps ahead, psi is that of the sums of products that are expected over its window.
    first, second = map(rescaled, fit.forecast(2).to_numpy())
    centring = np.eye(5) - centred / 5
    sums = u[-4:].T @ centring[:4, :4] @ u[-4:] + centring[4, 4] * first
    assert_allclose(second, (1 - new - old) * target + new * rescaled(sums) + old * first)


def test_tsays_restrictions_hold_and_are_tested():
    general = Tsay(leverage=True).fit(HISTORY)
    equal = {"beta": True, "omega": ["KO", "XOM"]}
    fit = Tsay(leverage=["JPM"], integrated=["JPM"], equal=equal).fit(HISTORY)
    p = fit.params
    assert_allclose(p["beta"], p["beta"]["KO"])
    assert p["omega"]["KO"] == pytest.approx(p["omega"]["XOM"])
    assert list(p["gamma"][:2]) == [0, 0]
    assert (p["alpha"] + p["beta"] + p["gamma"])["JPM"] == pytest.approx(1)
    test = flexm.likelihood_ratio(fit, general)
    assert test.degrees_of_freedom == 6
    assert test.p_value == pytest.approx(
        stats.chi2.sf(2 * (general.loglikelihood - fit.loglikelihood), 6)
    )
    with pytest.raises(InputError, match="cover different data"):
        flexm.likelihood_ratio(CCC().fit(HISTORY), general)
    with pytest.raises(InputError, match='integrated names "JMP"'):
        Tsay(integrated=["JMP"]).fit(HISTORY)


@pytest.mark.parametrize(
    "model",
    [BEKK(form="full", asymmetric=True), BEKK(targeting=True, pairs=2)],
    ids=["full", "pairs"],
)
def test_bekk(model):
    fit = fitted(model)[0]
    p, x = arrays(fit)
    h = [x.T @ x / len(x)]
    for row in x[:-1]:
        inputs = {"A": np.outer(row, row), "B": h[-1], "G": np.outer(*[np.minimum(row, 0)] * 2)}
        loadings = [(as_matrix(p[name]), inputs[name[0]]) for name in p if name != "C"]
        h.append(p["C"] + sum(loading @ values @ loading.T for loading, values in loadings))
    assert_allclose(fit.covariances, h, rtol=1e-8)
    if model.targeting:
        assert_allclose(fit.unconditional_covariance, h[0])


@pytest.mark.parametrize("option", ["targeting", "asymmetric"])
def test_bekks_spectral_radius_is_that_of_the_kronecker_products(option):
    fit = fitted(BEKK(form="full", **{option: True}))[0]
    p = arrays(fit)[0]
    shares = {"A": 1.0, "B": 1.0, "G": 0.5}
    values = np.linalg.eigvals(sum(shares[k] * np.kron(p[k], p[k]) for k in shares if k in p))
    assert fit.spectral_radius == pytest.approx(np.abs(values).max())


def test_vech_follows_its_equation_and_beats_what_it_nests():
    fit = fitted(Vech())[0]
    p, x = arrays(fit)
    assert_allclose(fit.covariances, plain.vech_path(*p.values(), x.T @ x / len(x), x)[:-1])
    assert fit.loglikelihood > BEKK().fit(fit.returns).loglikelihood - 1e-3
    full = fitted(Vech(form="full"))[0]
    p, x = arrays(full)
    lower, h = np.tril_indices(2), full.covariances.to_numpy()
    assert_allclose(
        h[9][lower], p["C"][lower] + p["A"] @ np.outer(x[8], x[8])[lower] + p["B"] @ h[8][lower]
    )
    assert full.loglikelihood > BEKK(form="full").fit(full.returns).loglikelihood - 1e-3


@pytest.mark.parametrize("model", [OGARCH(), LambdaGARCH(form="full")], ids=["OGARCH", "lambda"])
def test_rotated_models(model):
    fit = fitted(model)[0]
    p, x = arrays(fit)
    scale = np.sqrt((x * x).mean(axis=0))
    assert_allclose(p["V"].T @ p["V"], np.eye(len(scale)), atol=1e-12)
    y, loadings = x / scale @ p["V"], scale[:, None] * p["V"]
    variances = [np.linalg.eigvalsh(rescaled(x.T @ x))[::-1]]
    for row in y[:-1]:
        variances.append(
            p["omega"] + as_matrix(p["alpha"]) @ row**2 + as_matrix(p["beta"]) @ variances[-1]
        )
    assert_allclose(fit.covariances, [loadings * v @ loadings.T for v in variances], rtol=1e-8)
    assert fit.loglikelihood > OGARCH().fit(fit.returns).loglikelihood - 1e-6


@pytest.mark.parametrize("model", [GARCH(), flexm.FlexM(), BEKK(form="scalar")], ids=repr)
def test_the_lyapunov_exponent_of_one_asset_matches_its_integral(model):
    fit = model.fit(HISTORY["XOM"])
    a, b = (np.asarray(value).item() for value in list(fit.params.values())[1:3])
    exact = integrate.quad(lambda z: np.log(a * z * z + b) * stats.norm.pdf(z), -9, 9)[0]
    value, error = fit.lyapunov_exponent()
    assert abs(value - exact) < 3.5 * error < 0.005


@pytest.mark.parametrize("name", PARAMETRISATIONS)
class TestParametrisations:
    def test_maximum_likelihood_gives_the_sample_covariance(self, name, weekly):
        assert_allclose(flexm.ml_covariance(weekly, name), weekly.cov(ddof=0), rtol=1e-4)

    def test_round_trip_and_gradient(self, name, weekly):
        chart, matrix = PARAMETRISATIONS[name], weekly.cov().to_numpy() / 20
        numbers, weights = chart.encode(matrix), weekly.corr().to_numpy() - 0.4
        decoded, pullback = chart.decode(numbers)
        assert_allclose(decoded, matrix)
        changes = [
            chart.decode(numbers + h)[0] - chart.decode(numbers - h)[0] for h in 1e-6 * np.eye(10)
        ]
        assert_allclose(pullback(weights), [(c * weights).sum() / 2e-6 for c in changes], atol=1e-7)


def test_the_dem_gbp_benchmark(shared):
    returns = pd.read_csv(shared / "data/dem_gbp.csv")["ret_pct"] + 0.00619041
    fit = GARCH(mean="zero").fit(returns)
    assert_allclose(list(fit.params.values()), [0.0107613, 0.153134, 0.805974], rtol=1e-5)
    assert_allclose(
        list(fit.standard_errors("hessian").values()), [0.002853, 0.026523, 0.033553], rtol=0.05
    )
    assert_allclose(list(fit.standard_errors().values()), [0.006493, 0.053532, 0.072461], rtol=0.05)


def test_tsays_first_example(shared):
    fit = Tsay().fit(pd.read_csv(shared / "data/tsay_example1.csv"))
    assert fit.loglikelihood == pytest.approx(-9175.80, abs=0.2)
    assert_allclose(fit.params["beta"], [0.9701, 0.9515, 0.9636, 0.9531], atol=0.002)
    assert (fit.params["theta1"], fit.params["theta2"]) == pytest.approx((0.0137, 0.9808), abs=5e-4)
