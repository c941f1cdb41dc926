from contextlib import ExitStack

import pytest
from flexm.tasks.cluster import connect
from numpy.testing import assert_array_equal

import flexm
from tests.processes import LOOPBACK, free_port, listening, running, wait_for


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
