"""The flow that runs a study."""

import datetime
import re
import time
from collections.abc import Callable
from contextlib import nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from prefect import flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import CancelledRun
from prefect.runtime import deployment, flow_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled

from ..common.errors import FlexmError
from ..engine.results.outcome import Outcome
from ..engine.run import run_plan
from ..tasks.cluster.progress import Progress
from ..tasks.planning.plan import Plan, make_plan
from .artifacts import publish_dashboard, publish_summary
from .monitor import CancelRequested, Monitor
from .server import require_server, temporary_server


class _Caller(NamedTuple):
    """A flow's parameters must be JSON, so these reach it through the context."""

    plan: Plan | None = None
    progress: Progress | None = None
    temporary: bool = False


_caller = ContextVar("caller", default=_Caller())  # noqa: B039

_RECORD_SECONDS = 20.0


def safe_name(name: str) -> str:
    """Replace the signs that Prefect refuses in a name, or takes for fields."""
    return re.sub(r"[/%&><{}]", "_", name)


def _run_name() -> str:
    study = Path(flow_run.parameters["study"])
    name = study.parent.name if study.stem == "study" and study.parent.name else study.stem
    return safe_name(f"{name} {flow_run.scheduled_start_time:%Y-%m-%d %H:%M}")


@flow(name="flexm-backtest", flow_run_name=_run_name, persist_result=False)
def backtest_flow(
    study: str,
    out: str,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    timezone: str = "UTC",
) -> Outcome:
    """Run a study file on Dask, with a Prefect task for each stage, and write to `out`.

    A deployment's run warns if the input is stale on its scheduled date in `timezone`.
    """
    steps, logger, caller = 0, get_run_logger(), _caller.get()

    def step(name: str, work: Callable[[], Any]) -> Any:
        nonlocal steps
        steps += 1
        options = {"name": safe_name(name), "task_run_name": safe_name(name)}
        return task(lambda: work(), cache_policy=NO_CACHE, persist_result=False, **options)()  # type: ignore[call-overload]

    today: datetime.date | None = None
    if deployment.id:
        today = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    try:
        with Monitor(caller.progress) as monitor:
            plan = step("read data", lambda: caller.plan or make_plan(study, out, overwrite, today))
            outcome = run_plan(plan, scheduler, workers, monitor, step, publish_dashboard)
        for message in outcome.notes:
            logger.info("%s", message)
        for message in outcome.warnings:
            logger.warning("%s", message)
        logger.info("%s", outcome.verdict)
        publish_summary(outcome)
    except CancelRequested:
        logger.warning("Cancelled. Finished work is kept, and the next run resumes from it.")
        return Cancelled(message="Cancelled on request.")  # type: ignore[return-value]
    finally:
        _await_task_records(steps)
    return outcome


def _await_task_records(expected: int) -> None:
    """Wait for the temporary server to record the tasks; it drops the rest when it stops."""
    if get_current_settings().api.url and not _caller.get().temporary:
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
    study: Path, plan: Plan, scheduler: str | None, workers: int | None, progress: Progress
) -> Outcome:
    """Run a study file's plan as the flow, on the configured Prefect server or a temporary one."""
    out, overwrite = str(plan.folder.place), plan.request.overwrite
    if url := get_current_settings().api.url:
        require_server(url)
    token = _caller.set(_Caller(plan, progress, temporary=not url))
    try:
        with nullcontext() if url else temporary_server():
            return backtest_flow(str(study.absolute()), out, scheduler, workers, overwrite)
    except CancelledRun:
        raise FlexmError("The run was cancelled in Prefect. Run it again to resume.") from None
    finally:
        _caller.reset(token)
