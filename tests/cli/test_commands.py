import numpy as np
import pytest
import xarray as xr
from flexm.cli.data import _FLAGS
from flexm.storage.reader.options import ReadOptions

from flexm import FlexM
from tests import data
from tests.data import command, command_here, write_study


def test_fit_compiles_nothing_and_loads_no_library_that_it_does_not_need(tmp_path, weekly):
    write_study(tmp_path, weekly)
    fit = FlexM(start="sample").fit(weekly)
    volatility = np.sqrt(fit.next_covariance(2).iloc[0, 0])
    arguments = ["--kind", "returns", "--set", "start=sample", "--horizon", 2]
    debug = {"PYTHONPROFILEIMPORTTIME": 1, "NUMBA_DEBUG_CACHE": 1}
    done = command("fit", tmp_path / "returns.csv", *arguments, **debug)
    assert done.returncode == 0, done.stderr
    assert f"{fit.loglikelihood:.3f}" in done.stdout
    assert f"{volatility:.3f}" in done.stdout.split("Forecast for the 2 periods")[1]
    assert "data loaded from" in done.stdout
    assert "data saved to" not in done.stdout
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "numba" in loaded
    assert not loaded & {"prefect", "dask", "distributed", "zarr", "xarray"}
    assert not loaded & {"plotly", "jinja2", "nbformat", "IPython", "skfolio", "sklearn"}


def test_fit_warns_once_about_prices_given_as_returns(tmp_path, capsys):
    write_study(tmp_path, data.stock_prices().iloc[-200:, :2])
    done = command_here(
        capsys, "fit", tmp_path / "returns.csv", "--kind", "returns", "--model", "ewma"
    )
    assert done.returncode == 0
    assert done.stderr.count("look like prices") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml cannot be read"),
        (["run", "returns.csv"], "If it holds data, give `flexm run` the flag --kind"),
        (["run", "returns.csv", "--gaps", "drop"], "files of data with --kind"),
        (["run", "study.toml", "--kind", "prices"], "set kind in its [data] table"),
        (["run", "study.toml", "--out", "returns.csv"], "is a file"),
        (["run", "study.toml", "--direct", "--scheduler", "no://where"], "No Dask scheduler"),
        (["fit", "absent.csv", "--kind", "prices"], "absent.csv"),
        (["fit", "returns.csv", "--kind", "levels"], "kind cannot be 'levels'"),
        (["fit", "returns.csv", "--kind", "returns", "--model", "[bold]"], 'no model "[bold]"'),
    ],
)
def test_errors_are_sentences(tmp_path, weekly, capsys, monkeypatch, arguments, message):
    write_study(tmp_path, weekly)
    monkeypatch.chdir(tmp_path)
    done = command_here(capsys, *arguments)
    assert done.returncode == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_check_and_a_run_give_the_same_account_of_the_data(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = data.stock_prices().iloc[-900:, :3].copy()
    prices.iloc[:20, 0] = prices.iloc[300, 1] = np.nan
    prices.iloc[500:, 2] /= 4
    (tmp_path / "p.csv").write_text("Closes\n\n" + prices[::-1].to_csv(sep=";", decimal=","))
    refused = command_here(capsys, "check", "p.csv", "--kind", "prices", "--gaps", "error")
    assert refused.returncode == 1
    assert '"AAPL" starts at' in refused.stderr
    flags = [
        "--kind",
        "prices",
        "--gaps",
        "common",
        "--frequency",
        "W-WED",
        "--assets",
        "AAPL,AMD,BAC",
    ]
    done = command_here(capsys, "check", "p.csv", *flags)
    for words in ("semicolon", "decimal commas", "weekly", "percent log", "Filled 1", "(4 for 1)"):
        assert words in done.stdout

    (tmp_path / "s.toml").write_text(
        '[data]\nfiles = "p.csv"\nkind = "prices"\ngaps = "common"\nfrequency = "W-WED"\n'
        '[backtest]\nmodels = ["ewma"]'
    )
    assert "Filled 1" in command_here(capsys, "run", "s.toml", "--direct").stderr
    store = xr.open_datatree(tmp_path / "results/results.zarr", engine="zarr", consolidated=False)
    for part in ("layouts", "notes", "warnings", "doubts"):
        assert store["data"].attrs[part]
        assert all(sentence in done.stdout for sentence in store["data"].attrs[part])
    sums = [store[group]["returns"].sum("time").to_numpy() for group in ("data", "fine_data")]
    assert sums[0] == pytest.approx(sums[1])


def test_every_option_of_the_reader_has_a_flag():
    assert {"files", "kind", *_FLAGS} == set(ReadOptions.model_fields)
