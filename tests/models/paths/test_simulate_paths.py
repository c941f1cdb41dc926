import tracemalloc

import numpy as np
import pandas as pd
import pytest
from flexm.models.paths import simulator
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import flexm
from tests import data
from tests.models.cases import every_model, fitted

WEEKLY = data.weekly_stocks()[-700:]


def assert_reproduces_the_forecast(fit, horizon=6, paths=6000, **options):
    """No entry at any step is further from the forecast than its standard error allows."""
    simulated = fit.simulate_paths(horizon, paths, seed=1, **options).to_numpy()
    x = simulated - fit.state.origin.add_mean(np.zeros(simulated.shape[1:]))
    products, forecast = x[..., None] * x[..., None, :], fit.forecast(horizon).to_numpy()
    assert_array_equal(np.isnan(products[0]), np.isnan(forecast))
    errors = (products.mean(axis=0) - forecast) / (products.std(axis=0) / np.sqrt(paths))
    assert np.nanmax(np.abs(errors)) < 4.5


@every_model
def test_every_model_reproduces_its_forecast(model):
    if model.mean_model.lags:  # its covariances leave out what a shock does to later means
        assert_reproduces_the_forecast(fitted(model)[0], horizon=1)
    else:
        assert_reproduces_the_forecast(fitted(model)[0])


@pytest.mark.parametrize("whole", [50, 0])
@pytest.mark.parametrize(
    "model", [flexm.Auto(), flexm.DCC(distribution="t"), flexm.Window(3)], ids=repr
)
@pytest.mark.filterwarnings("ignore:A window")
def test_so_do_newcomers_beside_a_delisted_asset(model, whole, monkeypatch):
    monkeypatch.setattr(simulator, "MOST_WHOLE", whole)
    fit = model.fit(data.changing_stocks())
    assert len(fit.borrowed)
    assert_reproduces_the_forecast(fit, shocks="model" if whole else "residuals")


@pytest.mark.filterwarnings("ignore:The forecast is singular")
def test_and_more_assets_than_past_rows():
    assert_reproduces_the_forecast(
        flexm.EWMA().fit(
            pd.concat(
                [WEEKLY[-22:], WEEKLY[:22].set_axis(WEEKLY.index[-22:]).add_suffix("2")], axis=1
            )
        ),
        horizon=2,
        paths=2000,
    )


def test_the_sum_of_a_path_has_the_distribution_of_a_plain_garch_simulation():
    fit, rng = flexm.GARCH(leverage=True).fit(WEEKLY["JPM"]), np.random.default_rng(0)
    p, h, total = fit.params, fit.next_covariance().iloc[0, 0], 0.0
    for z in rng.standard_normal((10, 40_000)):
        x = np.sqrt(h) * z
        total += fit.mean.iloc[0] + x
        h = p["omega"] + (p["alpha"] + p["gamma"] * (x < 0)) * x * x + p["beta"] * h
    ours = fit.simulate_paths(10, 40_000, seed=1, shocks="model").sum("step")[:, 0]
    assert stats.skew(total) < -0.3
    assert stats.ks_2samp(ours, total).pvalue > 0.01


def test_past_residuals_keep_their_skew_whatever_the_order_and_the_units_of_the_columns():
    returns = WEEKLY.iloc[:, :6]
    fit, other = (
        flexm.CCC().fit(each) for each in (returns, returns.iloc[:, ::-1] * [1, 1, 1, 1, 1, 0.01])
    )
    ours, theirs = (
        each.simulate_paths(1, 20_000, seed=0)[:, 0].to_pandas() for each in (fit, other)
    )
    assert_allclose(theirs.iloc[:, ::-1] * [100, 1, 1, 1, 1, 1], ours, atol=1e-3)
    past = (fit.residuals / np.sqrt(np.diagonal(fit.covariances, 0, 1, 2))).sum(axis=1)
    assert ours.sum(axis=1).skew() == pytest.approx(past.skew(), abs=0.15)
    assert past.skew() < -0.5


def test_paths_run_through_a_mean_with_lags():
    fit = flexm.EWMA(mean="var(2)").fit(WEEKLY.iloc[:, :2])
    x = np.random.default_rng(0).normal(size=(3, 5, 2))
    for residuals, returns in zip(x, fit.state.origin.add_mean(x), strict=True):
        assert_allclose(fit.filter(returns).residuals, residuals, atol=1e-10)
    first = fit.simulate_paths(1, 20_000, seed=0).mean(["path", "step"])
    assert_allclose(first, fit.mean, atol=0.2)


def test_a_seed_decides_the_paths_whatever_the_threads_or_their_number():
    fit = flexm.DCC().fit(WEEKLY.iloc[:, :3])
    paths = fit.simulate_paths(3, paths=1100, seed=1, threads=1)
    assert paths.dims == ("path", "step", "asset")
    assert (list(paths["step"]), list(paths["asset"])) == ([1, 2, 3], list(fit.assets))
    assert_array_equal(fit.simulate_paths(3, 601, seed=1, threads=3), paths[:601])
    assert not np.isin(fit.simulate_paths(3, 5, seed=2)[:, -1], paths).any()


def test_a_fit_carried_on_draws_from_the_rows_before_too():
    fit = flexm.DCC().fit(WEEKLY.iloc[:-3, :3])
    at_once = fit.filter(WEEKLY.iloc[-3:, :3])
    in_steps = fit.filter(WEEKLY.iloc[-3:-1, :3]).filter(WEEKLY.iloc[-1:, :3])
    assert_allclose(*(each.simulate_paths(2, 10, seed=0) for each in (at_once, in_steps)))


def test_memory_grows_only_by_the_result():
    fit, peaks = flexm.DCC().fit(WEEKLY), []
    fit.simulate_paths(2, 1)
    for paths in (1000, 11_000):
        tracemalloc.start()
        result = fit.simulate_paths(2, paths, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1] - result.nbytes)
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * 10_000 * 20 * 20 * 8


def test_long_paths_of_auto_do_not_drift_even_in_a_blend():
    fit = flexm.Blend(members=[flexm.Auto(), flexm.EWMA()]).fit(data.monthly_stocks().iloc[:, :3])
    assert fit.state.end.anchored().inner.members[0].anchor is not None
    ratios = fit.simulate_paths(200, 500, seed=0)[:, -20:].std(["path", "step"]) / np.sqrt(
        np.diag(fit.forecast(200)[-1])
    )
    assert_allclose(ratios, 1.0, atol=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon cannot be 0"),
        ({"paths": 1e4}, "paths cannot be 10000.0"),
        ({"seed": -1}, "seed cannot be -1"),
        ({"shocks": "residual"}, 'Did you mean "residuals"'),
        ({}, 'residuals for 15 periods.*set shocks to "model"'),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.EWMA().fit(WEEKLY.iloc[:15, :2]).simulate_paths(**{"horizon": 2, **options})
