import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from flexm.analysis.schedule import Schedule
from flexm.models.registry import MODELS
from flexm.storage.store import Store
from flexm.tasks.backtests import job as job_module
from flexm.tasks.backtests import refitted, stages
from numpy.testing import assert_allclose, assert_array_equal

from flexm import EWMA, FlexM, FlexmWarning, Window, run_study
from tests import data
from tests.data import open_model, write_study

FLEXM_ONLY = 'models = ["flexm"]\nfirst_forecast = 301\n'


@pytest.fixture
def tiny_tasks(monkeypatch):
    """Give a small study the many blocks, parts and chunks of a large one."""
    monkeypatch.setattr(job_module, "_MOST_REFITS", 3)
    monkeypatch.setattr(stages, "_PART_SECONDS", 1e-5)
    monkeypatch.setattr(job_module, "_MOST_CHUNK_ROWS", 7)


@pytest.mark.parametrize("window", ['"expanding"', 150])
def test_the_store_and_scores_equal_a_loop_over_the_library(tmp_path, weekly, client, window):
    backtest = f"first_forecast = 301\nrefit_every = 30\nwindow = {window}\nhorizons = [4, 2]"
    outcome = run_study(write_study(tmp_path, weekly, backtest), tmp_path, scheduler=client)
    scores = pd.read_csv(tmp_path / "tables/scores.csv", index_col="model")
    pd.testing.assert_frame_equal(scores, outcome.scores)
    for name, model in {"flexm": FlexM(), "ewma": EWMA(), "window": Window()}.items():
        stored = open_model(tmp_path, name)
        assert list(stored.indexes["time"]) == [*weekly.index[300:], pd.Timestamp("2023-01-04")]
        for refit, origin in enumerate(range(300, 401, 30)):
            fit = model.fit(weekly[origin - 150 if window == 150 else 0 : origin])
            for key, value in fit.params.items():
                assert_allclose(stored[key][refit], value, rtol=1e-9)
            if name == "flexm":
                assert_allclose(stored["first_step_A"][refit], fit.first_step["A"], rtol=1e-9)
            for row in (origin, origin + 1, min(origin + 29, 400)):
                moved = fit.filter(weekly[origin:row]) if row > origin else fit
                assert_allclose(stored["mean"][row - 300], fit.mean)
                for key, k in {"covariance": 1, "covariance_2": 2, "covariance_4": 4}.items():
                    assert_allclose(stored[key][row - 300], moved.next_covariance(k), rtol=1e-9)

        h, r = stored["covariance"].to_numpy()[:-1], weekly.to_numpy()[300:]
        x, inverse = r - stored["mean"].to_numpy()[:-1], np.linalg.inv(h)
        qlike = np.linalg.slogdet(h)[1] + np.einsum("ti,tij,tj->t", x, inverse, x)
        portfolio = (inverse.sum(axis=1) * r).sum(axis=1) / inverse.sum(axis=(1, 2))
        assert scores["qlike"][name] == pytest.approx(qlike.mean())
        assert scores["gmv_sd"][name] == pytest.approx(portfolio.std(ddof=1) * np.sqrt(52))


@pytest.mark.processes
@pytest.mark.usefixtures("client")
def test_workers_processes_and_task_sizes_do_not_matter(tmp_path, weekly, request):
    study = write_study(tmp_path, weekly, FLEXM_ONLY)
    run_study(study, tmp_path / "one", workers=1)
    request.getfixturevalue("tiny_tasks")
    run_study(study, tmp_path / "five", workers=5)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **loopback) as cluster, Client(cluster) as client:
        run_study(study, tmp_path / "remote", scheduler=cluster.scheduler_address)
        assert not any(client.run(lambda: "prefect" in __import__("sys").modules).values())
    expected = open_model(tmp_path / "one", "flexm")
    for name in ("five", "remote"):
        stored = open_model(tmp_path / name, "flexm")
        assert stored.attrs["block_size"] < expected.attrs["block_size"]
        xr.testing.assert_equal(stored, expected)


@pytest.mark.processes
def test_no_stored_forecast_looks_ahead(tmp_path, client):
    """tests/analysis/test_rolling.py tries the loop itself on many schedules."""
    backtest = (
        'models = ["flexm", "ewma", {model = "window", length = 50}]\n'
        "first_forecast = 101\nrefit_every = 7\nhorizons = [3]"
    )

    def run(changed):
        folder, returns = tmp_path / str(changed), data.weekly_stocks().iloc[-140:, :3].copy()
        returns.iloc[changed:] = 3 * returns.iloc[changed:] + 5
        run_study(write_study(folder, returns, backtest), folder, scheduler=client)
        return [open_model(folder, name) for name in ("flexm", "ewma", "window")]

    before = run(140)
    for changed in (100, 120):  # the row of a refit's first forecast, and of another's last
        for old, new in zip(before, run(changed), strict=True):
            for key in ("covariance", "covariance_3", "mean"):
                assert_array_equal(old[key][: changed - 99], new[key][: changed - 99])
            assert not np.allclose(old["covariance"][changed - 99], new["covariance"][changed - 99])


def task_names(width):
    assets = tuple(map(str, range(width)))
    schedule = Schedule(1000, 900, 1, None)
    job = refitted.Refitted("my flexm", FlexM(), schedule, (1,), assets, Store("unused"))
    graph = job.graph({"refits": {0: ""}})
    names = [key[0] for key in graph.tasks if "-my-flexm" in key[0]]
    return [name.split("-my-flexm")[0] for name in names], job.block_size


def test_small_refits_are_made_in_the_task_of_their_block():
    stages, block_size = task_names(20)
    assert stages == ["filter"]
    assert block_size > 4


def test_a_large_refit_is_split_into_tasks_named_after_their_stage():
    stages, _ = task_names(500)
    assert list(dict.fromkeys(stages)) == ["univariate", "bivariate", "projection", "filter"]
    assert stages.count("bivariate") > 4


@pytest.mark.usefixtures("tiny_tasks")
@pytest.mark.filterwarnings("ignore:The price of .AMD. is frozen")
@pytest.mark.parametrize("part_seconds", [1e-5, 1.0], ids=["in stages", "whole"])
def test_a_failed_refit_keeps_the_previous_parameters(
    tmp_path, weekly, client, monkeypatch, part_seconds
):
    monkeypatch.setattr(stages, "_PART_SECONDS", part_seconds)
    weekly.iloc[260:350, 1] = 0.0
    study = write_study(tmp_path, weekly, FLEXM_ONLY + "window = 60\nrefit_every = 10")
    with pytest.warns(FlexmWarning) as caught:
        outcome = run_study(study, tmp_path, scheduler=client)
    assert "4 refits failed and kept the previous parameters" in str(caught[0].message)
    assert '"AMD" is constant' in str(caught[0].message)
    stored = open_model(tmp_path, "flexm")
    assert list(np.flatnonzero(stored["status"] == 2)) == [2, 3, 4, 5]
    assert outcome.scores["failed"]["flexm"] == 4
    kept = FlexM().fit(weekly[250:310])
    assert_allclose(stored["A"][5], kept.params["A"])
    assert_allclose(stored["covariance"][10:60], kept.filter(weekly[310:360]).covariances)


def test_indefinite_forecasts_are_marked_and_reported(tmp_path, client):
    backtest = 'models = [{model = "flexm", start = "sample"}]\nwindow = 30\nrefit_every = 6'
    study = write_study(tmp_path, data.monthly_stocks()[:150], backtest)
    with pytest.warns(FlexmWarning) as caught:
        run_study(study, tmp_path, scheduler=client)
    assert any("came out indefinite" in str(warning.message) for warning in caught)
    stored = open_model(tmp_path, "flexm")
    assert_array_equal(stored["indefinite"], np.linalg.eigvalsh(stored["covariance"])[:, 0] < 0)


def test_xarray_opens_every_group_without_a_warning(tmp_path, weekly, client):
    backtest = 'models = ["flexm", {model = "ewma", name = "a/b"}]\nfirst_forecast = 401'
    outcome = run_study(write_study(tmp_path, weekly, backtest), tmp_path, scheduler=client)
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(outcome.store, engine="zarr", consolidated=False).load()
    assert tree.attrs["format_version"] == 2
    assert tree.attrs["settings"]["backtest"]["models"][1]["weight"] == 0.06
    assert len(tree.attrs["data_hash"]) == 64
    assert tree.attrs["versions"]["numpy"] == np.__version__
    assert tree["models/a%2Fb"].attrs["name"] == "a/b"
    assert_allclose(tree["data"]["returns"], weekly)
    assert_allclose(tree["models/flexm"]["covariance"], FlexM().fit(weekly).forecast())


@pytest.fixture(scope="module")
def every_model(tmp_path_factory, client):
    """For each model that is refitted: a run that has it, and that run's returns."""
    several = [name for name in MODELS if name not in ("garch", "blend")]
    runs = {}
    for names, assets in ((several, ["KO", "XOM"]), (["garch"], ["KO"])):
        folder, returns = tmp_path_factory.mktemp("models"), data.weekly_stocks()[assets][-400:]
        backtest = f"models = {names}\nfirst_forecast = 391\nrefit_every = 6\nhorizons = [3]"
        run_study(write_study(folder, returns, backtest), folder, scheduler=client)
        runs |= dict.fromkeys(names, (folder, returns))
    return runs


@pytest.mark.parametrize("name", [name for name in MODELS if name != "blend"])
@pytest.mark.processes
def test_every_model_runs_in_a_study(every_model, name):
    folder, returns = every_model[name]
    stored, fit = open_model(folder, name), MODELS[name]().fit(returns[:396])
    for key, value in fit.params.items():
        assert_allclose(stored[key][1], value, atol=1e-3)
    assert_allclose(
        stored["covariance_3"][-1], fit.filter(returns[396:]).next_covariance(3), rtol=1e-3
    )
