"""The start of the Prefect server that `flexm run` brings along."""

import os
import socket
import sqlite3
from contextlib import closing, suppress

import httpx
import psutil
import pytest
from filelock import FileLock

import flexm
from tests.data import command, weekly_stocks, write_study
from tests.processes import alive, free_port, prefect_server_of, running, wait_for

pytestmark = pytest.mark.processes

BACKTEST = 'models = ["ewma"]'


def starting_server(run):
    with suppress(ValueError):
        return prefect_server_of(run)


def test_no_other_program_can_take_its_port_while_it_starts(tmp_path, weekly):
    study = write_study(tmp_path, weekly, BACKTEST)
    with running("flexm", "run", study, PREFECT_HOME=tmp_path / "prefect") as run:
        # Take the port that the server is told to use. For 0, each of the two gets a free one.
        (port,) = filter(str.isdigit, wait_for(lambda: starting_server(run)).cmdline())
        with socket.create_server(("127.0.0.1", int(port))):
            assert run.wait(240) == 0, run.output()


def test_it_leaves_the_database_alone_while_another_server_prepares_it(tmp_path, weekly):
    study, home = write_study(tmp_path, weekly, BACKTEST), tmp_path / "prefect"
    with (
        FileLock(home / "flexm-start.lock") as other_server,
        running("flexm", "run", study, PREFECT_HOME=home) as run,
    ):
        # A whole run with a database of its own shows that this one has had the time to start.
        done = command("run", study, "--out", tmp_path / "other", PREFECT_HOME=tmp_path / "own")
        assert done.returncode == 0, done.stderr
        assert not (home / "prefect.db").exists()
        other_server.release()
        assert run.wait(240) == 0, run.output()


def test_a_failed_start_names_its_cause_and_costs_no_results(tmp_path, weekly):
    (home := tmp_path / "prefect").mkdir()
    (home / "prefect.db").write_text("no database " * 100)
    done = command("run", write_study(tmp_path, weekly, BACKTEST), PREFECT_HOME=home)
    assert done.returncode == 3
    message = " ".join(done.stderr.split())
    assert "file is not a database" in message
    assert "--direct" in message
    assert "Traceback" not in message
    assert flexm.verify_results(tmp_path / "results").ok


def test_a_server_that_is_killed_as_it_starts_has_not_timed_out(tmp_path, weekly):
    study = write_study(tmp_path, weekly, BACKTEST)
    with running("flexm", "run", study, PREFECT_HOME=tmp_path / "prefect") as run:
        wait_for(lambda: starting_server(run)).kill()
        assert run.wait(60) in (1, 3)  # as it dies before or after it has taken a port
        assert "did not start (signal 9 ended it)" in run.output()


def query(home, text):
    with closing(sqlite3.connect(home / "prefect.db")) as database, database:
        return [value for (value,) in database.execute(text)]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The first run on a machine. Its server is held up until the work is under way."""
    folder = tmp_path_factory.mktemp("first")
    study, home = write_study(folder, weekly_stocks().iloc[-400:, :2], BACKTEST), folder / "prefect"
    settings = {"PREFECT_HOME": home, "FLEXM_CACHE_DIR": folder / "empty"}
    with (
        FileLock(home / "flexm-start.lock") as other_server,
        running("flexm", "run", study, "--workers", 1, **settings) as run,
    ):
        wait_for(lambda: list(folder.glob("results/.flexm-unfinished/done/*")))
        other_server.release()
        assert run.wait(240) == 0, run.output()
        return study, home, run.output()


def test_a_first_run_compiles_while_its_server_starts_and_is_recorded(first_run):
    _, home, printed = first_run
    assert "Compiling for this processor" in printed
    assert set(query(home, "select state_type from flow_run")) == {"COMPLETED"}
    done = query(home, "select name from task_run where state_type = 'COMPLETED'")
    assert {"read data", "create store", "backtest ewma", "publish"} <= set(done)
    assert query(home, "select message from log where message like 'The step began before%'")


def test_a_run_that_is_killed_as_it_reads_leaves_no_database_and_no_process(tmp_path):
    os.mkfifo(study := tmp_path / "study.toml")  # to read this takes for ever
    with running("flexm", "run", study, PREFECT_HOME=tmp_path / "prefect") as run:
        server = wait_for(lambda: starting_server(run))
        wait_for(lambda: (tmp_path / "prefect").exists() and server.cpu_percent(1.0) < 5)
        assert not (tmp_path / "prefect/prefect.db").exists()
        run.kill()
        psutil.wait_procs([server], timeout=10)
        assert not alive([server])


def test_a_profiles_server_is_used_and_no_database_is_made(tmp_path, weekly):
    (home := tmp_path / "prefect").mkdir()
    url = f"http://127.0.0.1:{free_port()}/api"
    profile = f'active = "bank"\n[profiles.bank]\nPREFECT_API_URL = "{url}"\n'
    (home / "profiles.toml").write_text(profile)
    done = command("run", write_study(tmp_path, weekly, BACKTEST), PREFECT_HOME=home)
    assert done.returncode == 1
    assert f"The Prefect server at {url} does not answer" in done.stderr
    assert not (home / "prefect.db").exists()


def test_an_earlier_database_is_upgraded_and_its_automations_see_a_run(first_run):
    study, home, _ = first_run
    latest, port = query(home, "select version_num from alembic_version"), free_port()

    # As if an earlier Prefect had left it.
    downgrade = "server", "database", "downgrade", "--yes", "--revision", "-1"
    with running("prefect", *downgrade, PREFECT_HOME=home) as prefect:
        assert prefect.wait(120) == 0, prefect.output()
    assert query(home, "select version_num from alembic_version") != latest
    with running("flexm", "ui", "--port", port, PREFECT_HOME=home) as ui:
        wait_for(lambda: "The runs are at" in ui.output(), 240)
        trigger = {"type": "event", "posture": "Reactive", "expect": ["prefect.flow-run.Running"]}
        automation = {"name": "watch", "trigger": trigger, "actions": [{"type": "do-nothing"}]}
        address = f"http://127.0.0.1:{port}/api/automations/"
        httpx.post(address, json=automation, trust_env=False, timeout=60).raise_for_status()
    assert query(home, "select version_num from alembic_version") == latest

    assert command("run", study, PREFECT_HOME=home).returncode == 0
    assert "prefect.automation.action.executed" in query(home, "select event from events")
