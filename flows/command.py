"""The flow of `flexm run`. The work keeps the main thread, and so its signals, whatever Prefect's
server does."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings

from ..common.errors import FlexmError
from ..engine.results.outcome import Outcome
from ..tasks.cluster.progress import Progress
from ..tasks.planning.plan import Plan
from .backtest import Caller, backtest_flow, caller, run_with_feed
from .feed import CancelRequested, Feed, in_background
from .own_server import OwnServer, address_at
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
    """Run a study file's plan as the flow, on the configured Prefect server or else on `server`,
    which may still be starting.

    `lost` is told the cause if Prefect has not recorded the run to its end. Its threads may then
    go on trying for minutes, and the process should not wait for them.
    """
    if server and get_current_settings().api.url:
        server.stop()
        server = None
    arguments = str(study.absolute()), str(plan.folder.location), scheduler, workers
    feed, address = Feed(progress), address_at(server.port) if server else None

    def reach() -> None:
        if server:
            server.wait_until_ready()
        require_server()

    def follow() -> None:
        reached.result()
        caller.set(Caller(feed, temporary=server is not None))
        try:
            backtest_flow(*arguments, plan.request.overwrite, return_state=True)
        finally:
            APILogWorker.drain_all(timeout=_DRAIN_SECONDS)
            EventsWorker.drain_all(timeout=_DRAIN_SECONDS)

    def once_followed() -> Plan:
        """Wait for the flow, so that each task has its step's times. But our own server takes
        longer to start than many a run does, and to overlap the two is worth more."""
        if not server:
            reached.result()
            _await(lambda: feed.followed.is_set() or following.done())
        return plan

    with using_server(Server(f"{address}/api", address)) if address else nullcontext():
        reached = in_background(reach)
        following, cause, own = in_background(follow), "the wait for it was interrupted", None
        try:
            return run_with_feed(feed, once_followed, scheduler, workers)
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
    """Wait for the record of work that has ended. Return why it is incomplete, if that is news."""
    patience = 0.0 if isinstance(of_the_work, KeyboardInterrupt) else _PATIENCE_SECONDS
    if not wait([reached], patience).done:
        return "its server had not answered yet"
    if failure := reached.exception():
        return "" if of_the_work else str(failure).rstrip(".")
    return _await(following.done) or _own_failure(following, of_the_work) or server_fault()


def _await(ready: Callable[[], bool]) -> str:
    """Wait while the server answers. Return why the wait was given up, if it was."""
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
    """Return what ended the flow, unless it only passed on the work's error."""
    error = following.exception()
    return "" if error in (None, of_the_work) else f"the flow ended with {type(error).__name__}"
