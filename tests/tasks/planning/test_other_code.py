"""Work is reused only by the code that made it."""

import runpy
import shutil
import threading

import pandas as pd
import pytest
from flexm.analysis.bootstrap.critical_values import LjungBoxBootstrap
from flexm.common import code
from flexm.tasks.cluster.preflight import check_cluster
from flexm.tasks.planning.plan import make_plan

import flexm
from tests import data
from tests.data import ROOT, assert_same_results, write_study

BACKTEST = 'models = ["ewma"]\n[bootstrap]\nljung_box = "ewma"\nreplications = 4'


@pytest.fixture
def fresh_hash():
    code.code_hash.cache_clear()
    yield code.code_hash.cache_clear
    code.code_hash.cache_clear()


@pytest.mark.processes
def test_a_change_to_a_models_source_computes_everything_again(tmp_path, weekly):
    package = shutil.copytree(ROOT / "flexm", tmp_path / "flexm")
    for layer in ("cli", "engine", "report", *code._LAYERS):
        shutil.copytree(ROOT / layer, package / layer)
    study = write_study(tmp_path, weekly, BACKTEST)

    def run(out):
        done = data.command("run", study, "--direct", "--out", out, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("grown")
    before = pd.read_csv(tmp_path / "grown/tables/scores.csv")["qlike"][0]
    with (package / "models/estimators/ewma.py").open("a") as source:
        source.write(
            "\nfrom dataclasses import replace\n_own = EWMA.recursion\n"
            "EWMA.recursion = lambda self, *terms: _own(replace(self, weight=0.03), *terms)\n"
        )
    assert "from another source of this version" in run("grown")
    assert pd.read_csv(tmp_path / "grown/tables/scores.csv")["qlike"][0] != before
    run("whole")
    assert_same_results(tmp_path / "grown", tmp_path / "whole")
    assert len(list(tmp_path.glob("grown/bootstraps/*"))) == 1


@pytest.mark.processes
def test_so_does_another_release_of_a_library(tmp_path, weekly, client, monkeypatch, fresh_hash):
    study = write_study(tmp_path, weekly, BACKTEST)
    flexm.run_study(study, tmp_path, scheduler=client)
    installed = code.version
    monkeypatch.setattr(code, "version", lambda n: "99" if n == "scipy" else installed(n))
    fresh_hash()
    plan = make_plan(study, tmp_path)
    assert f"from scipy {installed('scipy')}, so all are computed again" in plan.notes[0]
    assert not {*plan.checkpoints} & plan.earlier.whole_units.keys()


def test_replications_are_made_again_by_a_new_version(
    tmp_path, weekly, client, monkeypatch, fresh_hash
):
    options = {"replications": 8, "client": client, "store": tmp_path / "draws"}
    before = flexm.bootstrap_ljung_box(weekly, **options).table
    (own := tmp_path / "draws/notes.txt").write_text("the user's")
    run = LjungBoxBootstrap.replicate
    monkeypatch.setattr(LjungBoxBootstrap, "replicate", lambda *a: (2 * run(*a)[0], True))
    assert flexm.bootstrap_ljung_box(weekly, **options).table.equals(before)
    monkeypatch.setattr(code, "__version__", "99")
    fresh_hash()
    with pytest.warns(flexm.FlexmWarning, match="from other code, so all are made again"):
        assert not flexm.bootstrap_ljung_box(weekly, **options).table.equals(before)
    assert own.exists()


def test_a_worker_with_other_libraries_is_named(client, monkeypatch, caplog):
    check_cluster(client, None, lambda: None)
    assert caplog.text == ""
    installed, main = code.version, threading.current_thread()

    def version(name):
        on_worker = threading.current_thread() is not main
        return "0.1" if on_worker and name == "daqp" else installed(name)

    monkeypatch.setattr(code, "version", version)
    check_cluster(client, None, lambda: None)
    assert "has daqp 0.1, unlike this process" in caplog.text


def test_source_that_changed_after_the_import_matches_nothing(monkeypatch, fresh_hash):
    usual = code.code_hash()
    monkeypatch.setattr(code, "_IMPORTED_AT", 0.0)
    hashes = {usual}
    for _ in range(2):
        fresh_hash()
        hashes.add(code.code_hash())
    assert len(hashes) == 3


def test_a_users_own_model_is_known_by_its_code(tmp_path):
    found = []
    for k, value in enumerate([1, 1, 2]):
        text = f"import flexm\nclass Own(flexm.EWMA):\n    def fit_seconds(*_): return {value}\n"
        (file := tmp_path / f"own{k}.py").write_text(text)
        exec(text, typed := {"__name__": "own"})
        found.append([code.users_code(run["Own"]) for run in (runpy.run_path(file), typed)])
    assert found[0] == found[1]
    assert found[1][0] != found[2][0]
    assert found[1][1] != found[2][1]
    assert code.users_code(flexm.EWMA) == []
