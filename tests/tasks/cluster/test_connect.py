import asyncio
from contextlib import ExitStack, closing

import pytest
from distributed.core import ConnectionPool
from flexm.tasks.cluster import connect
from numpy.testing import assert_array_equal

import flexm
from tests.data import assert_same_results, write_study
from tests.processes import LOOPBACK, free_port, listening, running, wait_for
from tests.tasks.cluster.outages import CALLS, Relay, outage_at

BACKTEST = """models = ["ewma"]
first_forecast = 81
refit_every = 20
[bootstrap]
ljung_box = "ewma"
replications = 8"""


@pytest.fixture
def relay(client):
    with closing(Relay(client.scheduler.address)) as relay:
        yield relay


def test_a_scheduler_that_returns_while_its_client_closes_does_no_harm(relay, monkeypatch, caplog):
    async def close_slowly(pool, close=ConnectionPool.close):
        await close(pool)
        await asyncio.sleep(0.5)  # as on a busy machine

    monkeypatch.setattr(ConnectionPool, "close", close_slowly)
    with connect.connect(relay.address) as remote:
        loop = remote.loop.asyncio_loop
        relay.cut()
        wait_for(lambda: remote.status != "running")
        relay.mend()
    assert remote.status == "closed"
    assert loop.is_closed()
    assert "ConnectionPool is closed" not in caplog.text


def test_an_address_that_accepts_and_stays_silent_is_given_up(relay, monkeypatch):
    monkeypatch.setattr(connect, "_CONNECT_SECONDS", 0.2)
    relay.cut()
    with pytest.raises(flexm.InputError, match=r"No Dask scheduler answers .* did not reply"):
        connect.connect(relay.address).__enter__()


@pytest.mark.processes
def test_a_run_resumes_at_whichever_call_its_scheduler_goes(tmp_path, weekly, relay, monkeypatch):
    monkeypatch.setattr(connect, "_RECONNECT_WAITS", (0.6,))  # the first attempt's tasks stop
    study = write_study(tmp_path, weekly.iloc[:160, :2], BACKTEST)
    with outage_at(relay, point=None) as calls:
        flexm.run_study(study, tmp_path / "clean", scheduler=relay.address)
    backwards = calls[::-1]
    firsts, lasts = map(calls.index, CALLS), (len(calls) - 1 - backwards.index(c) for c in CALLS)
    for point in sorted({*firsts, *lasts}):
        # After a pause, the client knows of the loss. Without one, the call itself finds out.
        with outage_at(relay, point, pause=0.1 * (point % 2)):
            flexm.run_study(study, tmp_path / str(point), scheduler=relay.address)
        assert_same_results(tmp_path / str(point), tmp_path / "clean")


@pytest.mark.processes
def test_a_run_resumes_when_its_scheduler_comes_back(weekly, client, monkeypatch, caplog):
    monkeypatch.setattr(connect, "_RECONNECT_WAITS", (0.1, 5.0))
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    options = {"first_forecast": 101, "refit_every": 1}
    with ExitStack() as cluster:

        def start():
            cluster.enter_context(running("dask", "scheduler", *LOOPBACK, "--port", port))
            wait_for(lambda: listening(port))
            cluster.enter_context(running("dask", "worker", address, *LOOPBACK, "--no-nanny"))

        started = []

        def restart_once_scoring_starts(step, done, total):
            if not done:
                started.append(step)
            if step == "score" and not done and started.count(step) == 1:
                cluster.close()
                start()

        start()
        result = flexm.backtest(
            weekly, "ewma", **options, client=address, progress=restart_once_scoring_starts
        )
    assert "The Dask scheduler has gone" in caplog.text
    assert "backtest ewma" not in started[started.index("score") :]
    expected = flexm.backtest(weekly, "ewma", **options, client=client)
    assert_array_equal(result.scores, expected.scores)


def test_only_a_timer_that_a_closed_cluster_left_goes_unreported(caplog):
    with connect.connect(workers=1) as own:
        loop = own.cluster.loop.asyncio_loop
        loop.call_exception_handler({"message": "while running", "exception": TimeoutError()})
    wait_for(lambda: not loop.is_running())
    loop.call_exception_handler({"message": "left at the close", "exception": TimeoutError()})
    loop.call_exception_handler({"message": "a fault", "exception": KeyError()})
    assert [r.message for r in caplog.records if r.name == "asyncio"] == [
        "while running",
        "a fault",
    ]
