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
    """Run a study file as a Prefect flow, and write its results to a folder.

    This is the flow that `flexm serve` schedules. Call it, or deploy it, to make a study part of
    your own Prefect set-up. It does the same work as `flexm.run_study`, and shows each step as a
    Prefect task. The run's artifacts have its progress, scores, latest risk figures and warnings.

    Parameters
    ----------
    study : str
        The path of the study, a TOML file. The file and its data are read afresh on every run, by
        the machine that runs the flow.
    out : str
        The folder or `s3://` URL for the forecasts, the tables and the report. If it has earlier
        results, only what is new is computed.
    scheduler : str, optional
        The address of a Dask scheduler on which to compute, such as "tcp://10.0.0.1:8786". Its
        workers must be able to reach `out`. By default a local cluster is started for the run.
    workers : int, optional
        The number of workers in that local cluster, so it cannot be combined with `scheduler`. The
        default is one for each core.
    overwrite : bool, default False
        Whether forecasts in `out` may be recomputed after a change to the models, the backtest's
        settings or past returns. Otherwise such a change fails the run. New periods and new models
        do not need it.
    timezone : str, default "UTC"
        The time zone, such as "Europe/London", in which a deployment's scheduled start is turned
        into a date. The run warns that its input is stale if the period that it forecasts ended
        before that date. A run that no deployment started makes no such check.

    Returns
    -------
    Outcome
        The scores, the verdict, the best model's latest risk figures, and the run's warnings. For
        the forecasts and the other tables, call `flexm.open_results(out)`.

    Raises
    ------
    InputError
        If the study or its data is wrong, or has changed in a way that needs `overwrite`.

    See Also
    --------
    flexm.run_study : Run a study file without Prefect.

    Notes
    -----
    Cancelling the run in Prefect stops its work, and keeps what was finished for the next run. If
    Prefect's server is lost, the work goes on and its results are still written.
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
