import errno
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

from flexm import FlexmError, run_study
from tests import data
from tests.data import assert_same_results, write_study
from tests.processes import alive, running, wait_for

pytestmark = pytest.mark.processes

BACKTEST = 'models = ["flexm"]\nfirst_forecast = 101\nrefit_every = 1'


@pytest.fixture(scope="module")
def runs(tmp_path_factory, client):
    """A study, its uninterrupted results, and those from when it had fewer rows."""
    folder, returns = tmp_path_factory.mktemp("runs"), data.weekly_stocks().iloc[-700:, :3]
    run_study(write_study(folder, returns[:220], BACKTEST), folder / "earlier", scheduler=client)
    run_study(write_study(folder, returns, BACKTEST), folder / "whole", scheduler=client)
    return folder


def faulty(runs, out, *fault, flags=("--direct",), **settings):
    arguments = ["run", runs / "study.toml", "--out", out, "--workers", 2, *flags]
    return running("tests.faulty", *fault, *arguments, **settings)


def marks(out):
    return len(list(out.glob(".flexm-unfinished/done/[!.]*")))


def resume(runs, out, client):
    outcome = run_study(runs / "study.toml", out, scheduler=client)
    assert_same_results(out, runs / "whole")
    assert not (out / ".flexm-unfinished").exists()
    assert not list(out.rglob("*.partial"))
    return outcome


@pytest.mark.parametrize(
    ("pattern", "count", "readable"),
    [
        ("models/flexm/covariance/zarr.json", 1, "earlier"),
        ("models/flexm/mean/c[.]", 4, "earlier"),
        ("rename", 2, None),
        ("rename .*flexm-replaced", 1, "whole"),
    ],
)
def test_a_killed_run_shows_no_half_results_and_resumes(
    runs, tmp_path, client, pattern, count, readable
):
    out = shutil.copytree(runs / "earlier", tmp_path / "out")
    with faulty(runs, out, "kill", pattern, count) as run:
        assert run.wait(120) == -signal.SIGKILL, run.output()
    if readable:
        assert_same_results(out, runs / readable)
    else:
        assert not (out / "results.zarr").exists()
    finished, outcome = marks(out), resume(runs, out, client)
    assert outcome.reused == (1 + finished if readable == "earlier" else outcome.units)
    assert finished >= 2 or "zarr.json" in pattern or readable == "whole"


def test_failed_writes_end_the_run_with_their_cause(runs, tmp_path, client):
    out = shutil.copytree(runs / "earlier", tmp_path / "out")
    with faulty(runs, out, "full", "models/flexm/covariance/c[.]", 4) as run:
        assert run.wait(120) == 1
        assert "File too large. Check the path, its permissions and the free space" in run.output()
        assert "Traceback" not in run.output()
    assert_same_results(out, runs / "earlier")
    finished = marks(out)
    assert resume(runs, out, client).reused == 1 + finished > 1


def test_a_passing_fault_is_retried(runs, tmp_path, client, monkeypatch, caplog):
    write, faults = Path.write_bytes, [OSError(errno.EIO, "Input/output error")] * 2

    def flaky(path, content):
        if "covariance" in str(path) and faults:
            raise faults.pop()
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", flaky)
    resume(runs, tmp_path, client)
    assert caplog.text.count("Input/output error. Trying again.") == 2


def test_a_second_writer_is_refused_until_the_first_is_dead(runs, tmp_path, client):
    with faulty(runs, tmp_path, "hang", "tables/scores", 1) as run:
        wait_for(lambda: "hanging" in run.output())
        with pytest.raises(FlexmError, match="Another run is writing to"):
            run_study(runs / "study.toml", tmp_path, scheduler=client)
    outcome = resume(runs, tmp_path, client)
    assert outcome.reused == outcome.units


def test_a_run_outlives_a_killed_worker(runs, tmp_path):
    with faulty(runs, tmp_path, "processes", "", 0) as run:
        wait_for(lambda: marks(tmp_path))
        first = run.children()
        first[0].kill()
        wait_for(lambda: set(run.children()) - set(first))
        workers = run.children()
        assert run.wait(120) == 0, run.output()
    assert not alive(workers)
    assert_same_results(tmp_path, runs / "whole")


@pytest.mark.parametrize(
    ("sent", "flags"),
    [(signal.SIGINT, ()), (signal.SIGKILL, ["--direct"])],
)
def test_a_stopped_run_leaves_no_process_and_resumes(runs, tmp_path, client, sent, flags):
    out = tmp_path / "out"
    with faulty(runs, out, "processes", "", 0, flags=flags, PREFECT_HOME=tmp_path / "home") as run:
        wait_for(lambda: marks(out), 240)
        children = run.children(recursive=True)
        os.killpg(run.pid, sent)  # as a terminal does, to the group that this test started
        assert run.wait(30) == (130 if sent == signal.SIGINT else -sent)
        psutil.wait_procs(children, timeout=5 * (sent == signal.SIGKILL))
        assert len(children) == 3 - len(flags)
        assert not alive(children)
        assert ("run the same command to resume" in run.output()) == (sent == signal.SIGINT)
        assert "Traceback" not in run.output()
    assert not (out / "results.zarr").exists()
    finished = marks(out)
    assert resume(runs, out, client).reused == finished
