import numpy as np
import pandas as pd
import pytest

from flexm import FlexM
from tests import data
from tests.data import command, open_model, write_study


def test_fit_compiles_nothing_and_loads_neither_prefect_nor_dask(tmp_path, weekly):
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
    assert not loaded & {"prefect", "dask", "distributed"}


def test_fit_warns_once_about_prices_given_as_returns(tmp_path):
    write_study(tmp_path, data.stock_prices().iloc[-200:, :2])
    done = command("fit", tmp_path / "returns.csv", "--kind", "returns", "--model", "ewma")
    assert done.returncode == 0
    assert done.stderr.count("look like prices") == 1


def test_the_demo_runs_and_keeps_an_edited_study(tmp_path):
    done = command("demo", "--direct", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "flexm-demo"
    scores = pd.read_csv(out / "tables/scores.csv", index_col="model")
    assert f"{scores['qlike']['flexm']:.3f}" in done.stdout
    assert "skfolio" in done.stdout
    assert "100%" in done.stderr
    assert open_model(out, "flexm")["covariance"].shape == (940, 20, 20)

    study = out / "study.toml"
    study.write_text(study.read_text().replace('["flexm", "ewma", "window"]', '["ewma"]'))
    assert command("demo", "--direct", "--overwrite", cwd=tmp_path).returncode == 0
    assert list(pd.read_csv(out / "tables/scores.csv")["model"]) == ["ewma"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml cannot be read"),
        (["run", "study.toml", "--out", "returns.csv"], "is a file"),
        (["run", "study.toml", "--direct", "--scheduler", "no://where"], "No Dask scheduler"),
        (["fit", "absent.csv", "--kind", "prices"], "absent.csv"),
        (["fit", "returns.csv", "--kind", "levels"], "kind cannot be 'levels'"),
        (["fit", "returns.csv", "--kind", "returns", "--model", "[bold]"], 'no model "[bold]"'),
    ],
)
def test_errors_are_sentences(tmp_path, weekly, arguments, message):
    write_study(tmp_path, weekly)
    done = command(*arguments, cwd=tmp_path)
    assert done.returncode == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr
