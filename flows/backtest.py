"""The flow that runs a study."""

import re
import time
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from ..models.errors import FlexmError
from ..report.run import Outcome, execute
from ..tasks.cluster import connect
from ..tasks.graph import Progress
from ..tasks.plan import make_plan
from .artifacts import publish_summary

# A flow's parameters must be JSON, so a caller's progress display reaches it through the context.
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)

_RECORD_SECONDS = 20.0


@flow(name="flexm-backtest", persist_result=False)
def backtest_flow(
    study: str,
    out: str,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Run a study file on Dask, with a Prefect task for each stage, and write to `out`."""
    steps = 0

    def step(name: str, work: Callable[[], Any]) -> Any:
        nonlocal steps
        steps += 1
        safe = re.sub(r"[/%&><{}]", "_", name)  # Prefect refuses these, or takes them for fields
        options = {"name": safe, "task_run_name": safe, "persist_result": False}
        return task(lambda: work(), cache_policy=NO_CACHE, **options)()  # type: ignore[call-overload]

    try:
        plan = step("read data", lambda: make_plan(study, out, overwrite))
        with connect(scheduler, workers, seconds=plan.seconds) as client:
            outcome = execute(plan, client, _progress.get(), step)
        logger = get_run_logger()
        for message in outcome.warnings:
            logger.warning("%s", message)
        logger.info("Scores:\n%s", outcome.scores.to_string())
        publish_summary(outcome)
    except Exception:
        _await_task_records(steps)
        raise
    _await_task_records(steps)
    return outcome


def _await_task_records(expected: int) -> None:
    """Wait for the temporary server to record the tasks; it drops the rest when it stops."""
    if get_current_settings().api.url:
        return
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
    deadline = time.monotonic() + _RECORD_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=this_run)
            if sum(bool(run.state and run.state.is_final()) for run in runs) >= expected:
                return
            time.sleep(0.2)
    get_run_logger().warning("Prefect has not recorded every task. The results are not affected.")


def run_flow(
    study: Path,
    out: Path,
    scheduler: str | None,
    workers: int | None,
    overwrite: bool,
    progress: Progress,
) -> Outcome:
    """Run the flow in this process, on the configured Prefect server or a temporary one."""
    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if fault := client.api_healthcheck():
                public = re.sub(r"//[^/]*@", "//", url)
                raise FlexmError(
                    f"The Prefect server at {public} does not answer ({type(fault).__name__}). "
                    "Start it, unset PREFECT_API_URL, or use --direct."
                )
    token = _progress.set(progress)
    try:
        paths = str(study.absolute()), str(out.absolute())
        return backtest_flow(*paths, scheduler, workers, overwrite)
    finally:
        _progress.reset(token)
