"""The demo through each door, against release 0.1.0, and the README's Python on its prices."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from flexm.storage.samples.demo import write_demo
from numpy.testing import assert_allclose

import flexm
from tests.data import ROOT, assert_same_results, command, command_here, open_model, stock_prices
from tests.docs.recomputed_risk import assert_recomputed

# From `flexm demo` at commit 6912653, which refitted every 4 weeks: qlike, gmv_sd, the mean of all
# one-step covariances, and the sum of the last four-week matrix.
RELEASED = {
    "flexm": (62.20108868024347, 12.65174519704417, 4.471185418653001, 7996.032488930632),
    "ewma": (78.42279407401061, 15.101928816055281, 5.374437902689914, 11558.01617629796),
    "window": (66.20406180375417, 13.396971548299254, 5.205030619473532, 8607.467653448333),
}
# Before this forecast, some of FlexM's refits have nearly tied optima, and now end at other ones.
# From it on: that release's mean entry, and its mean log determinant.
LATE, RELEASED_LATE = 544, (4.257372228208498, 41.04052378917859)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = command("demo", "--direct", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "flexm-demo", done


@pytest.mark.processes
def test_the_demo_says_what_it_found(demo):
    out, done = demo
    scores = pd.read_csv(out / "tables/scores.csv", index_col="model")
    assert f"{scores['qlike']['flexm']:.3f}" in done.stdout
    assert "skfolio" in done.stdout
    assert "100%" in done.stderr
    assert open_model(out, "flexm")["covariance"].shape == (940, 20, 20)
    assert list(scores.index) == ["auto", "flexm", "dcc", "ewma"]
    assert "auto forecasts best, and its lead is significant" in " ".join(done.stdout.split())
    assert "flexm-demo/report.html" in done.stdout


@pytest.mark.processes
@pytest.mark.parametrize("model", ["auto", "flexm", "dcc", "ewma"])
def test_the_statement_of_method_recomputes_the_risk_figures(demo, model):
    out, _ = demo
    assert_recomputed(out / "results.zarr", model)


@pytest.fixture(scope="module")
def returns():
    return flexm.read_returns(stock_prices(), kind="prices", frequency="W-WED")


@pytest.mark.processes
def test_the_default_models_give_the_numbers_of_the_first_release(returns, client):
    result = flexm.backtest(returns, first_forecast="2005-01-05", horizons=4, client=client)
    assert result.models == list(RELEASED)
    for name, expected in RELEASED.items():
        matrices = result.covariances(name).mean(), result.covariances(name, 4)[-1].sum()
        found = (*result.scores.loc[name, ["qlike", "gmv_sd"]], *map(float, matrices))
        assert found[-1] == pytest.approx(expected[-1], rel=1e-6)
        assert found == pytest.approx(expected, rel=2e-4 if name == "flexm" else 1e-6)
    late = result.covariances("flexm")[LATE:].to_numpy()
    assert (late.mean(), np.linalg.slogdet(late)[1].mean()) == pytest.approx(
        RELEASED_LATE, rel=1e-6
    )


@pytest.mark.processes
def test_python_gives_the_same_forecasts(demo, returns):
    first = len(returns) - 3  # the last refit
    for name, model in {"auto": flexm.Auto(), "flexm": flexm.FlexM()}.items():
        fit, stored = model.fit(returns[:first]).filter(returns[first:]), open_model(demo[0], name)
        assert_allclose(stored["covariance"][-4:-1], fit.covariances, rtol=1e-9)
        assert_allclose(stored["covariance_4"][-1], fit.next_covariance(4), rtol=1e-9)


@pytest.mark.processes
def test_prefect_gives_the_same_results(demo, tmp_path):
    done = command("demo", cwd=tmp_path, PREFECT_HOME=tmp_path / "prefect")
    assert done.returncode == 0, done.stderr
    assert_same_results(tmp_path / "flexm-demo", demo[0])


@pytest.mark.processes
def test_the_readmes_python_runs_as_a_script(demo):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    (script := demo[0].parent / "readme.py").write_text("".join(blocks))
    done = subprocess.run(
        [sys.executable, script], cwd=script.parent, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "forecasts best" in (script.parent / "report.html").read_text("utf-8")


def test_an_edited_study_is_kept(tmp_path, capsys):
    text = write_demo(tmp_path).read_text().replace('"auto", "flexm", "dcc", ', "")
    (tmp_path / "study.toml").write_text(text.replace("2005-01-05", "2022-01-05"))
    assert command_here(capsys, "demo", "--direct", "--out", tmp_path).returncode == 0
    assert list(pd.read_csv(tmp_path / "tables/scores.csv")["model"]) == ["ewma"]
