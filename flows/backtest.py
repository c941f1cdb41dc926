"""The Prefect flow that runs a study.

The flow only reports on the work. The work runs on another thread, so that it survives the loss of
Prefect's server.
"""

import datetime
from collections.abc import Callable
from concurrent.futures import wait
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from prefect import flow, get_run_logger
from prefect.exceptions import TerminationSignal
from prefect.runtime import deployment, flow_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled

from ..engine.results.outcome import Outcome
from ..engine.run import run_plan
from ..tasks.planning.plan import Plan, make_plan
from .feed import CancelRequested, Feed, in_background
from .monitor import Monitor, safe_name


class Caller(NamedTuple):
    """A caller of the flow that runs the study itself, as `flexm run` does.

    The flow then only follows the caller's `feed`. `temporary` says that Prefect's server will stop
    when the run ends.
    """

    feed: Feed
    temporary: bool


#: A flow's parameters must be JSON, so a Caller reaches the flow through this context variable.
caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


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
    if own := caller.get():
        return _follow(*own)
    today: datetime.date | None = None
    if deployment.id:
        today = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    feed, plan = Feed(), partial(make_plan, study, out, overwrite, today)
    work = in_background(partial(run_with_feed, feed, plan, scheduler, workers))
    try:
        return _follow(feed, temporary=not get_current_settings().api.url)
    except (KeyboardInterrupt, SystemExit, TerminationSignal):
        feed.cancelled.set()
        raise
    finally:
        # Prefect also ends a flow that it has lost touch with. That must not end the work.
        wait([work])


def run_with_feed(
    feed: Feed, make: Callable[[], Plan], scheduler: str | None, workers: int | None
) -> Outcome:
    """Make a plan and run it, reporting each step to the feed."""

    def work() -> Outcome:
        plan = feed.step("read data", make)
        return run_plan(plan, scheduler, workers, feed.progress, feed.step, feed.dashboard)

    return feed.run(work)


def _follow(feed: Feed, temporary: bool) -> Outcome:
    monitor = Monitor(feed)
    try:
        return monitor.follow()
    except CancelRequested:
        get_run_logger().warning(
            "Cancelled. Finished work is kept, and the next run resumes from it."
        )
        return Cancelled(message="Cancelled on request.")  # type: ignore[return-value]
    finally:
        if temporary:
            monitor.await_records()
