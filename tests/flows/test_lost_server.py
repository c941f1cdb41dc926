"""Runs whose Prefect server dies, or stops answering, while they compute."""

import signal
import sqlite3
from contextlib import closing, suppress

import pytest

import flexm
from tests.data import write_study
from tests.processes import alive, free_port, prefect_server_of, running, wait_for

pytestmark = pytest.mark.processes

BACKTEST = 'models = ["flexm"]\nfirst_forecast = 101\nrefit_every = 1\n'
LONG = BACKTEST + '[bootstrap]\nparameters = "flexm"\nreplications = '


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


def at_work(folder):
    return wait_for(lambda: list(folder.glob("results/.flexm-unfinished/done/*")), 240)


def has_recorded_a_task(home):
    with suppress(sqlite3.Error):
        address = f"{(home / 'prefect.db').as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True)) as database:
            return database.execute("select 1 from task_run").fetchone()


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGSTOP])
def test_the_results_are_published_and_the_exit_status_tells(tmp_path, weekly, sent):
    study, home = write_study(tmp_path, weekly, LONG + "10000"), tmp_path / "prefect"
    with running("flexm", "run", study, PREFECT_HOME=home) as run:
        wait_for(lambda: has_recorded_a_task(home), 240)
        (server := prefect_server_of(run)).send_signal(sent)
        assert run.wait(120) == 3, run.output()
        printed = run.output()
    assert "Prefect has not recorded the end of this run: the server at http://127" in printed
    assert "The results are published" in printed
    assert "Risk for" in printed
    assert "Traceback" not in printed
    assert not alive([server])
    assert flexm.verify_results(tmp_path / "results").ok


def test_such_a_run_can_still_be_stopped(tmp_path, weekly, home):
    study = write_study(tmp_path, weekly, LONG + "1000000")
    with running("flexm", "run", study, PREFECT_HOME=home) as run:
        at_work(tmp_path)
        prefect_server_of(run).kill()
        wait_for(lambda: list(tmp_path.glob("results/bootstraps/*/status/c.*")))
        children = run.children()
        run.terminate()
        assert run.wait(30) == 130, run.output()
        assert "run the same command to resume" in run.output()
    assert not alive(children)


def test_a_scheduled_run_is_finished_though_its_schedule_stops_and_that_can_restart(
    tmp_path, weekly, home
):
    study = write_study(tmp_path, weekly.iloc[:, :2], LONG + "12000")
    flags = ["--cron", "* * * * * */10", "--port", free_port()]
    # These bring forward the moment at which Prefect's runner gives up.
    hasty = {"PREFECT_CLIENT_MAX_RETRIES": 0, "PREFECT_RUNNER_POLL_FREQUENCY": 1}
    with running("flexm", "serve", study, *flags, PREFECT_HOME=home, **hasty) as serve:
        at_work(tmp_path)
        prefect_server_of(serve).kill()
        assert serve.wait(240) == 1, serve.output()
        assert "Error: The schedule has stopped, since the server at" in serve.output()
    assert flexm.verify_results(tmp_path / "results").ok
    with running("flexm", "serve", study, *flags, PREFECT_HOME=home):
        wait_for(lambda: len(list(tmp_path.glob("results/issued/*.zip"))) > 1)
