"""How `flexm run` and `flexm risk` record their runs in Prefect.

The work stays on the main thread, so that it receives Ctrl-C whatever Prefect's server does. The
flow follows it from a background thread.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings

from ..common.errors import FlexmError
from ..engine.morning.outcome import RiskOutcome
from ..engine.results.outcome import Outcome
from ..storage.files.addresses import storage_path
from ..tasks.cluster.progress import Progress
from ..tasks.planning.plan import Plan
from ..tasks.planning.request import Request
from .backtest import backtest_flow, run_with_feed
from .feed import CancelRequested, Feed, Result, in_background
from .following import Caller, caller
from .own_server import OwnServer, address_at
from .risk import morning_with_feed, risk_flow
from .server import Server, require_server, server_fault, using_server

_PATIENCE_SECONDS = 60.0
_PROBE_SECONDS = 1.0
_DRAIN_SECONDS = 10.0


def run_flow(
    study: Path,
    plan: Plan,
    scheduler: str | None,
    workers: int | None,
    progress: Progress,
    lost: Callable[[str], None],
    server: OwnServer | None,
) -> Outcome:
    """Run a study file's plan, and record it in Prefect as a run of `backtest_flow`."""
    arguments = str(study.absolute()), str(plan.folder.location), scheduler, workers
    flow = partial(backtest_flow, *arguments, plan.request.overwrite, return_state=True)

    def work(once_followed: Callable[[], None], feed: Feed) -> Outcome:
        return run_with_feed(_after(once_followed, plan), scheduler, workers, feed)

    return _recorded(flow, work, progress, lost, server)


def run_risk_flow(
    request: Request,
    model: str | None,
    scheduler: str | None,
    workers: int | None,
    progress: Progress,
    lost: Callable[[str], None],
    server: OwnServer | None,
) -> RiskOutcome:
    """Run a morning, and record it in Prefect as a run of `risk_flow`."""
    paths = str(Path(request.file or "").absolute()), str(storage_path(request.out))
    arguments = *paths, scheduler, workers, request.overwrite
    flow = partial(risk_flow, *arguments, model=model, return_state=True)

    def work(once_followed: Callable[[], None], feed: Feed) -> RiskOutcome:
        return morning_with_feed(_after(once_followed, request), model, scheduler, workers, feed)

    return _recorded(flow, work, progress, lost, server)


def _after(wait_for: Callable[[], None], value: Result) -> Callable[[], Result]:
    """Return a function that waits, and then gives a value that is ready already."""

    def ready() -> Result:
        wait_for()
        return value

    return ready


def _recorded(
    flow: Callable[[], Any],
    work: Callable[[Callable[[], None], Feed], Result],
    progress: Progress,
    lost: Callable[[str], None],
    server: OwnServer | None,
) -> Result:
    """Do the work here, while the `flow` follows it and records it in Prefect.

    The record goes to the Prefect server that the user has configured, or else to `server`, which
    may still be starting.

    If Prefect has not recorded the run to its end, `lost` is called with the cause. Prefect's
    threads may then go on trying for minutes, and the process should not wait for them.
    """
    if server and get_current_settings().api.url:
        server.stop()
        server = None
    feed, address = Feed(progress), address_at(server.port) if server else None

    def reach() -> None:
        if server:
            server.wait_until_ready()
        require_server()

    def follow() -> None:
        reached.result()
        caller.set(Caller(feed, temporary=server is not None))
        try:
            flow()
        finally:
            APILogWorker.drain_all(timeout=_DRAIN_SECONDS)
            EventsWorker.drain_all(timeout=_DRAIN_SECONDS)

    def once_followed() -> None:
        """Wait until the flow has started, so that its tasks show true times.

        With flexm's own server, return at once. That server takes longer to start than many a run
        takes, so overlapping the two is worth more than exact times.
        """
        if not server:
            reached.result()
            _await(lambda: feed.followed.is_set() or following.done())

    with using_server(Server(f"{address}/api", address)) if address else nullcontext():
        reached = in_background(reach)
        following, cause, own = in_background(follow), "the wait for it was interrupted", None
        try:
            return feed.run(partial(work, once_followed, feed))
        except CancelRequested:
            raise FlexmError("The run was cancelled in Prefect. Run it again to resume.") from None
        except BaseException as error:
            own = error
            raise
        finally:
            try:
                cause = _unrecorded(reached, following, own)
            finally:
                if cause:
                    lost(cause)


def _unrecorded(
    reached: "Future[None]", following: "Future[None]", of_the_work: BaseException | None
) -> str:
    """Wait for Prefect to record a run that has ended, and return why it did not.

    The result is empty if the record is complete. It is also empty if the server was never reached
    and the work failed too, because the work's error, `of_the_work`, is reported anyway.
    """
    patience = 0.0 if isinstance(of_the_work, KeyboardInterrupt) else _PATIENCE_SECONDS
    if not wait([reached], patience).done:
        return "its server had not answered yet"
    if failure := reached.exception():
        return "" if of_the_work else str(failure).rstrip(".")
    return _await(following.done) or _own_failure(following, of_the_work) or server_fault()


def _await(ready: Callable[[], bool]) -> str:
    """Wait until `ready()` is true, and return an empty string, or else the reason for giving up.

    The wait is given up when the server stops answering, or after `_PATIENCE_SECONDS`.
    """
    started = probed = time.monotonic()
    while not ready():
        time.sleep(0.02)
        if (now := time.monotonic()) - started > _PATIENCE_SECONDS:
            return f"it was still busy after {_PATIENCE_SECONDS:.0f} s"
        if now - probed > _PROBE_SECONDS:
            if fault := server_fault():
                return fault
            probed = time.monotonic()
    return ""


def _own_failure(following: "Future[Any]", of_the_work: BaseException | None) -> str:
    """Describe the error that ended the flow, unless there was none or it was the work's own."""
    error = following.exception()
    return "" if error in (None, of_the_work) else f"the flow ended with {type(error).__name__}"
