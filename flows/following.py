"""What flexm's flows share: each only reports on work that runs on another thread.

The work therefore survives the loss of Prefect's server.
"""

import datetime
from collections.abc import Callable
from concurrent.futures import wait
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from prefect import get_run_logger
from prefect.exceptions import TerminationSignal
from prefect.runtime import deployment, flow_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled

from .feed import CancelRequested, Feed, in_background
from .monitor import Monitor, safe_name

#: Shows a finished run's outcome on its page in Prefect.
Publish = Callable[[Any], None]


class Caller(NamedTuple):
    """A caller of a flow that does the work itself, as `flexm run` does.

    The flow then only follows the caller's `feed`. `temporary` says that Prefect's server will stop
    when the run ends.
    """

    feed: Feed
    temporary: bool


#: A flow's parameters must be JSON, so a Caller reaches the flow through this context variable.
caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


def run_name() -> str:
    """Return the name of a flow's run, which is its study's and its scheduled time."""
    study = Path(flow_run.parameters["study"])
    name = study.parent.name if study.stem == "study" and study.parent.name else study.stem
    return safe_name(f"{name} {flow_run.scheduled_start_time:%Y-%m-%d %H:%M}")


def scheduled_date(timezone: str) -> datetime.date | None:
    """Return the date that a deployment's run is for, or None if no deployment started it."""
    if not deployment.id:
        return None
    start: datetime.datetime = flow_run.scheduled_start_time
    return start.astimezone(ZoneInfo(timezone)).date()


def follow_work(work: Callable[[Feed], Any], publish: Publish) -> Any:
    """Start the work, unless a Caller does it, and show it in the current flow run.

    The result is the work's outcome, or the state Cancelled.
    """
    if own := caller.get():
        return _follow(own.feed, own.temporary, publish)
    feed = Feed()
    running = in_background(partial(feed.run, partial(work, feed)))
    try:
        return _follow(feed, not get_current_settings().api.url, publish)
    except (KeyboardInterrupt, SystemExit, TerminationSignal):
        feed.cancelled.set()
        raise
    finally:
        # Prefect also ends a flow that it has lost touch with. That must not end the work.
        wait([running])


def _follow(feed: Feed, temporary: bool, publish: Publish) -> Any:
    monitor = Monitor(feed)
    try:
        return monitor.follow(publish)
    except CancelRequested:
        get_run_logger().warning(
            "Cancelled. Finished work is kept, and the next run resumes from it."
        )
        return Cancelled(message="Cancelled on request.")
    finally:
        if temporary:
            monitor.await_records()
