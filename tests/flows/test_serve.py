"""`flexm serve`, `flexm run` and `flexm risk` against a real Prefect server."""

import re
import signal
from functools import partial

import httpx
import pytest
from flexm.flows.artifacts import fund_key

from tests.data import command, open_model, write_study
from tests.engine.morning import desk
from tests.processes import alive, free_port, listening, running, wait_for

pytestmark = pytest.mark.processes

BACKTEST = 'models = ["ewma"]\nfirst_forecast = 301'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home, port = tmp_path_factory.mktemp("prefect"), free_port()
    with running("flexm", "ui", "--port", port, PREFECT_HOME=home) as ui:
        wait_for(lambda: "The runs are at" in ui.output(), 240)
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=60
        ) as api:
            yield api, port, home
        children = ui.children()
        ui.send_signal(signal.SIGINT)
        assert ui.wait(30) == 0
        assert not alive(children)
        assert not listening(port)


def find(api, what, **filters):
    return api.post(f"/{what}/filter", json=filters).json()


def runs_in(api, state):
    return find(api, "flow_runs", flow_runs={"state": {"type": {"any_": [state]}}})


def test_a_schedule_picks_up_new_rows_and_shows_its_runs(tmp_path, weekly, server):
    (api, port, home), out = server, tmp_path / "results"
    study = write_study(tmp_path, weekly[:-1], BACKTEST)
    assert command("run", study, "--direct").returncode == 0
    cron = ["--cron", "* * * * * */15", "--timezone", "Asia/Tokyo", "--port", port]
    with running("flexm", "serve", study, *cron, PREFECT_HOME=home) as serve:
        wait_for(lambda: "until you press Ctrl-C" in serve.output())
        write_study(tmp_path, weekly, BACKTEST)
        run = wait_for(lambda: runs_in(api, "COMPLETED"), 240)[0]
        assert str(open_model(out, "ewma").indexes["time"][-1].date()) == "2023-01-04"
        (deployment,) = find(api, "deployments")
        assert deployment["global_concurrency_limit"]["limit"] == 1
        assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"

        this_run = {"flow_run_id": {"any_": [run["id"]]}}
        shown = {a["key"]: a["data"] for a in find(api, "artifacts", artifacts=this_run)}
        assert shown["flexm-progress"] == 100
        assert "http://127.0.0.1:" in shown["flexm-dashboard"]
        for words in ("The input is stale", "| ewma |", "Risk for 2023-01-04", "| equal weights |"):
            assert words in shown["flexm-results"]
        warnings = {**this_run, "level": {"ge_": 30}}
        assert "stale" in wait_for(lambda: find(api, "logs", logs=warnings))[0]["message"]

        write_study(tmp_path, 2 * weekly, BACKTEST)
        failed = wait_for(lambda: runs_in(api, "FAILED"), 240)[0]
        assert "the returns differ in 400 rows" in failed["state"]["message"]
        children = serve.children(recursive=True)
        serve.send_signal(signal.SIGINT)
        serve.wait(60)
        wait_for(lambda: not alive(children), 10)
        assert "backtest ewma" in serve.output()
        links = re.findall(rf"http://127.0.0.1:{port}(\S*)", serve.output())
        assert {link[:8] for link in links} == {"/v2/runs"}
        assert not re.findall(r"INFO +\| distributed.*", serve.output())
    assert find(api, "deployments")[0]["paused"]


def test_cancelling_a_run_stops_its_work(tmp_path, weekly, server):
    api, _, home = server
    backtest = 'models = ["flexm"]\n[bootstrap]\nparameters = "flexm"\nreplications = 1000000'
    settings = {"PREFECT_HOME": home, "PREFECT_API_URL": str(api.base_url).rstrip("/")}
    with running("flexm", "run", write_study(tmp_path, weekly, backtest), **settings) as run:
        wait_for(lambda: list(tmp_path.glob("results/bootstraps/*/status/c.*")), 240)
        workers = run.children()
        (flow_run,) = (r for r in runs_in(api, "RUNNING") if not r["deployment_id"])
        api.post(f"/flow_runs/{flow_run['id']}/set_state", json={"state": {"type": "CANCELLING"}})
        assert run.wait(60) == 1
        assert "cancelled in Prefect" in run.output()
    assert workers
    assert not alive(workers)
    assert api.get(f"/flow_runs/{flow_run['id']}").json()["state_type"] == "CANCELLED"


def mornings_in(api, state):
    named = {"flows": {"name": {"any_": ["flexm-risk"]}}}
    return find(api, "flow_runs", flow_runs={"state": {"name": {"any_": [state]}}}, **named)


def test_an_automation_hears_of_a_breach_in_a_deployment(tmp_path, server):
    """The automation's action is to pause the deployment, which needs no other service.

    The run is started by hand, because Prefect holds back the events of a run that its scheduler
    created less than five minutes before.
    """
    api, port, home = server
    study = desk.set_up(tmp_path, model="ewma")
    (tmp_path / "core.csv").write_text(desk.FUND + "CVX,Energy,20000\n")
    trigger = {"type": "event", "posture": "Reactive", "expect": ["prefect.flow-run.Breached"]}
    action = {"type": "pause-deployment", "source": "inferred"}
    automation = {"name": "breach", "trigger": trigger, "actions": [action]}
    api.post("/automations/", json=automation).raise_for_status()
    cron = ["--cron", "0 0 29 2 *", "--port", port, "--name", "desk"]
    with running("flexm", "serve", study, "--risk", *cron, PREFECT_HOME=home) as serve:
        desks = partial(api.get, "/deployments/name/flexm-risk/desk")
        deployment = wait_for(lambda: desks().json().get("id"))
        assert not desks().json()["paused"]
        start = partial(api.post, f"/deployments/{deployment}/create_flow_run", json={})
        wait_for(lambda: start().is_success)  # the server answers 503 while its database is busy
        (run,) = wait_for(lambda: mornings_in(api, "Breached"), 240)
        wait_for(lambda: desks().json()["paused"])
        serve.send_signal(signal.SIGINT)
        serve.wait(60)
    assert run["state_type"] == "FAILED"
    assert "Core: tracking_error is" in run["state"]["message"]
    this_run = {"flow_run_id": {"any_": [run["id"]]}}
    shown = {a["key"]: a["data"] for a in find(api, "artifacts", artifacts=this_run)}
    assert "| breach |" in shown[fund_key("Core")]
    assert "| breach |" not in shown[fund_key("Pairs")]
    assert "The input is stale" in shown[fund_key("Pairs")]


def test_the_command_records_a_morning_with_a_failed_fund_as_incomplete(tmp_path, server):
    api, _, home = server
    study = desk.set_up(tmp_path, model="ewma")
    (tmp_path / "core.csv").unlink()
    done = command("risk", study, PREFECT_HOME=home, PREFECT_API_URL=str(api.base_url).rstrip("/"))
    assert done.returncode == 1
    assert "Prefect" not in done.stderr
    (run,) = mornings_in(api, "Incomplete")
    assert run["state_type"] == "FAILED"
    assert "core.csv" in run["state"]["message"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cron", "nightly"], "is no cron schedule"),
        (["--cron", "0 6 * * *", "--timezone", "Mars"], "no time zone"),
    ],
)
def test_a_bad_schedule_is_named_at_once(tmp_path, flags, message):
    done = command("serve", tmp_path / "study.toml", *flags, PREFECT_HOME=tmp_path)
    assert done.returncode == 1
    assert message in done.stderr
