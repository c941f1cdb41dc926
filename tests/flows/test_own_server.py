"""The start of the Prefect server that `flexm run` brings along."""

import socket
from contextlib import suppress

import pytest
from filelock import FileLock

from tests.data import command, write_study
from tests.processes import prefect_server_of, running, wait_for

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


def test_a_failed_start_names_its_cause(tmp_path, weekly):
    (home := tmp_path / "prefect").mkdir()
    (home / "prefect.db").write_text("no database " * 100)
    done = command("run", write_study(tmp_path, weekly, BACKTEST), PREFECT_HOME=home)
    assert done.returncode == 1
    message = " ".join(done.stderr.split())
    assert "file is not a database" in message
    assert "--direct" in message
    assert "Traceback" not in message


def test_a_server_that_is_killed_as_it_starts_has_not_timed_out(tmp_path, weekly):
    study = write_study(tmp_path, weekly, BACKTEST)
    with running("flexm", "run", study, PREFECT_HOME=tmp_path / "prefect") as run:
        wait_for(lambda: starting_server(run)).kill()
        assert run.wait(60) == 1
        assert "did not start (signal 9 ended it)" in run.output()
