import socket
import sqlite3
from contextlib import closing

import pytest
import xarray as xr

from flexm import run_study
from tests.data import command, open_model, write_study
from tests.processes import free_port, running, wait_for

pytestmark = pytest.mark.processes


def test_the_flow_equals_the_direct_run_and_records_every_task(tmp_path, weekly, client):
    backtest = 'models = ["flexm", {model = "ewma", name = "{a/b}"}]\nfirst_forecast = 301'
    study = write_study(tmp_path, weekly, backtest)
    home = tmp_path / "prefect"
    # As in a bank, but for the proxy's being a closed port on this machine.
    proxy = dict.fromkeys(["HTTP_PROXY", "HTTPS_PROXY"], f"http://127.0.0.1:{free_port()}")
    settings = {"PREFECT_HOME": home, **proxy, "NO_PROXY": "", "no_proxy": ""}
    done = command("run", study, "--out", tmp_path / "flow", "--workers", 3, **settings)
    assert done.returncode == 0, done.stderr
    assert "INFO" not in done.stderr
    run_study(study, tmp_path / "direct", scheduler=client)
    xr.testing.assert_equal(*(open_model(tmp_path / out, "flexm") for out in ("flow", "direct")))

    with closing(sqlite3.connect(home / "prefect.db")) as database:
        tasks = dict(database.execute("select name, state_type from task_run"))
        flows = list(database.execute("select state_type from flow_run"))
        (summary,) = database.execute(
            "select data from artifact where key = 'flexm-results'"
        ).fetchone()
    steps = ["read data", "create store", "backtest flexm", "backtest _a_b_", "score"]
    steps += [
        "exposures",
        "compare models",
        "check residuals",
        "value-at-risk",
        "portfolios",
        "report",
    ]
    steps += ["store tables", "find finished work", "publish"]
    assert tasks == dict.fromkeys(steps, "COMPLETED")
    assert flows == [("COMPLETED",)]
    assert "| &#123;a&#47;b&#125; |" in summary
    assert (tmp_path / "flow/report.html").exists()


def test_the_command_reads_and_plans_once(tmp_path, weekly):
    study = write_study(tmp_path, weekly, 'models = ["ewma"]')
    # A second plan would find the data gone.
    with running("flexm", "run", study, PREFECT_HOME=tmp_path / "prefect") as run:
        wait_for(lambda: "rows of returns" in run.output())
        (tmp_path / "returns.csv").unlink()
        assert run.wait(240) == 0, run.output()


def test_the_users_server_is_used_and_named_when_it_is_down(tmp_path, weekly):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        study = write_study(tmp_path, weekly)
        done = command("run", study, PREFECT_API_URL=url, PREFECT_HOME=tmp_path / "prefect")
    assert done.returncode == 1
    assert f"The Prefect server at {url} does not answer" in done.stderr
    assert "Traceback" not in done.stderr


def test_missing_credentials_are_named(tmp_path, weekly):
    settings = {"PREFECT_SERVER_API_AUTH_STRING": "risk:made-up", "PREFECT_HOME": tmp_path / "home"}
    done = command("run", write_study(tmp_path, weekly), **settings)
    assert done.returncode == 3
    assert "refuses the credentials (HTTP status 401). Set PREFECT_API_AUTH_STRING" in done.stderr
    assert "Traceback" not in done.stderr
    assert "made-up" not in done.stderr
