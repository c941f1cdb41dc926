import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import ThreadpoolController, threadpool_limits

from flexm import FlexM, FlexmWarning
from tests import data, plain


@pytest.fixture(scope="module")
def reference(shared):
    cases = json.loads((shared / "reference/flexm.json").read_text())
    for name, case in cases.items():
        case["returns"] = pd.read_csv(shared / "data" / name, index_col=0) * case["multiply_by"]
    return cases


def test_seven_markets_match_the_authors_program(reference):
    case = reference["g7_weekly_returns.csv"]
    fit = FlexM(start="sample").fit(case["returns"])
    for name in "CAB":
        assert_allclose(fit.params[name], case["authors_matlab_sample"][name], atol=1e-4)


@pytest.mark.parametrize("start", ["sample", "stationary"])
@pytest.mark.parametrize("file", ["g7_weekly_returns.csv", "dow30_weekly_returns.csv"])
def test_fits_match_the_many_start_reference(reference, file, start):
    fit, expected = FlexM(start=start).fit(reference[file]["returns"]), reference[file]
    assert fit.loglikelihood == pytest.approx(expected[f"multistart_{start}"]["loglik"], abs=0.05)
    for name in "CAB":
        assert_allclose(fit.params[name], expected[f"multistart_{start}"][name], atol=1e-5)


@pytest.mark.parametrize("leverage", [False, True])
@pytest.mark.processes
def test_simulated_parameters_are_recovered(leverage):
    true = {
        "C": np.array([[0.1, 0.04], [0.04, 0.2]]),
        "A": np.array([[0.1, 0.06], [0.06, 0.08]]) / (1 + leverage),
        "B": np.array([[0.85, 0.8], [0.8, 0.82]]),
        "G": np.array([[0.1, 0.07], [0.07, 0.12]]) * leverage,
    }
    (c, a, b, g), h, rows = true.values(), np.eye(2), []
    for shock in np.random.default_rng(0).standard_normal((120_000, 2)):
        rows.append(x := np.linalg.cholesky(h) @ shock)
        h = c + a * x * x[:, None] + g * plain.falls(x, x[:, None]) + b * h
    fit = FlexM(leverage=leverage).fit(np.array(rows))
    assert list(fit.params) == list("CABG"[: 3 + leverage])
    for name, value in fit.params.items():
        assert_allclose(value, true[name], atol={"C": 0.04, "B": 0.03}.get(name, 0.012))


def test_leverage_follows_its_equation_and_is_projected():
    returns = data.weekly_stocks().iloc[-700:, :10]
    fit = FlexM(leverage=True).fit(returns)
    (c, a, b, g), x = (value.to_numpy() for value in fit.params.values()), fit.residuals.to_numpy()
    first = (c + (a + g / 2) * (x.T @ x) / len(x)) / (1 - b)
    assert_allclose(fit.covariances, plain.vech_path(c, a, b, first, x, g)[:-1], rtol=1e-11)
    assert_allclose(g, plain.alternating_projections(fit.first_step["G"].to_numpy()), atol=1e-6)
    assert fit.projection["distance"]["G"] > 1e-3
    gains = fit.univariate["loglikelihood"] - FlexM().fit(returns).univariate["loglikelihood"]
    assert gains.min() > -1e-5
    assert gains.mean() > 2
    assert "g" in set(fit.pairs["at_bound"].str.split(", ").explode())


@pytest.mark.parametrize("leverage", [False, True])
def test_shrunk_forecasts_settle_at_the_unconditional_covariance(weekly, leverage):
    fit = FlexM(leverage=leverage, shrinkage=0.4).fit(weekly)
    assert_allclose(fit.forecast(3000)[-1], fit.unconditional_covariance, rtol=1e-7)


@pytest.mark.parametrize("start", ["sample", "stationary"])
def test_filter_likelihood_and_forecast_follow_the_equations(weekly, start):
    fit = FlexM(start=start).fit(weekly)
    c, a, b = (fit.params[name].to_numpy() for name in "CAB")
    x = (weekly - weekly.mean()).to_numpy()
    s = x.T @ x / len(x)
    path = plain.vech_path(c, a, b, s if start == "sample" else (c + a * s) / (1 - b), x)
    assert_allclose(fit.covariances, path[:-1], rtol=1e-11)
    assert fit.loglikelihood == pytest.approx(plain.loglikelihood(path[:-1], x))
    level = c / (1 - a - b)
    expected = [level + (a + b) ** k * (path[-1] - level) for k in range(5)]
    assert_allclose(fit.forecast(5), expected, rtol=1e-9)


def test_the_projection_works_at_unit_scale_and_is_reported():
    returns = data.weekly_stocks().iloc[-300:]
    fit = FlexM().fit(returns)
    units = np.outer(returns.std(ddof=0), returns.std(ddof=0))

    def projected(params):
        c, a, b = (params[name].to_numpy() for name in "CAB")
        return {"D": c / units / (1 - b), "A": a, "B": b}

    before, after = projected(fit.first_step), projected(fit.params)
    for name in "DAB":
        assert_allclose(after[name], plain.alternating_projections(before[name]), atol=1e-6)
        distance = np.linalg.norm(after[name] - before[name])
        assert fit.projection["distance"][name] == pytest.approx(distance)
    assert fit.projection["distance"].min() > 1e-3
    other = FlexM(projection="sharapov").fit(returns)
    for name in "CAB":
        assert_array_equal(np.diag(fit.params[name]), np.diag(fit.first_step[name]))
        assert_allclose(other.params[name], fit.params[name], atol=1e-6)


def test_each_asset_and_pair_is_reported_in_the_units_of_the_returns():
    returns = data.weekly_stocks().iloc[-300:, :8]
    fit, x = FlexM().fit(returns), returns - returns.mean()
    assets, pairs = fit.univariate, fit.pairs
    assert len(pairs) == 28
    assert pairs["converged"].all()
    params = {name: assets.loc[name, ["c", "a", "b"]].to_numpy(float) for name in x}
    h = {name: plain.element_path(params[name], x[name].to_numpy() ** 2, True) for name in x}
    for name in x:
        expected = plain.variance_loglikelihood(params[name], x[name].to_numpy(), True)
        assert assets["loglikelihood"][name] == pytest.approx(expected)
    for (i, j), pair in pairs.iterrows():
        own = pair[["c", "a", "b"]].to_numpy(float)
        expected = plain.pair_loglikelihood(own, *x[[i, j]].to_numpy().T, h[i], h[j], True)
        assert pair["loglikelihood"] == pytest.approx(expected)
        on_bound = np.isclose(np.abs(own), np.sqrt(params[i] * params[j]), rtol=1e-12) | (own == 0)
        assert pair["at_bound"] == ", ".join(np.array(list("cab"))[on_bound])


def test_the_cap_on_persistence_is_flagged():
    growing = np.random.default_rng(1).standard_normal(1500) * np.exp(np.linspace(0, 6, 1500))
    row = FlexM(mean="zero").fit(growing).univariate.iloc[0]
    assert row["a"] + row["b"] == pytest.approx(0.9999, abs=1e-12)
    assert "a+b" in row["at_bound"]
    assert row["converged"]


def test_without_arch_effects_b_takes_its_conventional_value():
    returns = pd.DataFrame(
        {"x": np.tile([1, -3, -1, 3], 30), "y": np.tile([3, 1, -4, -1, 4, 1], 20)}
    )
    fit = FlexM().fit(returns)
    assert_array_equal(fit.params["A"], 0)
    assert_allclose(fit.first_step["B"], 0.9)
    assert_allclose(fit.forecast()[0], returns.cov(ddof=0), atol=1e-6)


@pytest.mark.parametrize("leverage", [False, True])
@given(returns=data.real_windows(most_assets=14))
def test_every_matrix_is_semidefinite_even_after_a_wild_shock(returns, leverage):
    fit = FlexM(leverage=leverage).fit(returns)
    shocks = np.zeros((60, returns.shape[1]))
    shocks[0] = 500 * (-1) ** np.arange(returns.shape[1])
    for matrices in (fit.covariances, fit.forecast(50), fit.filter(shocks).covariances):
        assert plain.smallest_correlation_eigenvalue(matrices.to_numpy()) > -1e-12
    assert fit.converged


@given(returns=data.real_windows(), random=st.randoms(use_true_random=False))
def test_units_and_column_order_do_not_matter_even_in_short_windows(returns, random):
    order = random.sample(list(returns.columns), returns.shape[1])
    units = np.array([random.choice([0.01, 1.0, 100.0]) for _ in order])
    expected = FlexM().fit(returns).forecast(3).sel(asset_i=order, asset_j=order)
    forecast = FlexM().fit(returns[order] * units).forecast(3) / np.outer(units, units)
    assert_allclose(forecast, expected, atol=1e-6 * float(expected.max()))


@pytest.mark.filterwarnings("ignore:The forecast is singular")
def test_the_sample_start_reports_an_indefinite_matrix():
    fit = FlexM(start="sample").fit(data.monthly_stocks().iloc[10:50])
    with pytest.warns(FlexmWarning, match='indefinite .* start="stationary"'):
        assert plain.smallest_correlation_eigenvalue(fit.covariances.to_numpy()) < 0


def test_threads_do_not_change_the_result():
    one, three = (FlexM().fit(data.weekly_stocks(), threads=k).first_step for k in (1, 3))
    for name in "CAB":
        assert_array_equal(one[name], three[name])


def test_blas_keeps_to_one_thread_until_the_fit_has_filtered(weekly):
    blas_threads = set()

    class Watched(FlexM):
        def recursion(self, estimate, sample):
            pools = ThreadpoolController().select(user_api="blas").info()
            blas_threads.update(pool["num_threads"] for pool in pools)
            return super().recursion(estimate, sample)

    with threadpool_limits(2):
        Watched().fit(weekly)
    assert blas_threads == {1}


def test_the_summary_shows_estimates_and_diagnostics(weekly):
    fit = FlexM().fit(weekly)
    text = fit.summary()
    assert f"{fit.loglikelihood:.3f}" in text
    assert f"{fit.params['B'].iloc[0, 2]:.4f}" in text
    assert "6 pairs: 6 converged" in text
    assert "The projection moved D by" in text
