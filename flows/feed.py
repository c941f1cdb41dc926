"""The queue through which a run reports to Prefect, so that the work never waits for a server."""

import contextvars
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from ..tasks.cluster.progress import Progress, no_progress

Result = TypeVar("Result")


class Began(NamedTuple):
    step: str


class Ended(NamedTuple):
    """The end of the step that is under way, or of the whole run if no step is."""

    result: Any = None
    error: BaseException | None = None
    seconds: float = 0.0


class Dashboard(NamedTuple):
    address: str


class CancelRequested(Exception):
    """Someone has cancelled the run in Prefect."""


class Feed(logging.Handler):
    """The channel from a run's work to the Monitor that shows it in Prefect.

    The work calls `run`, `step`, `progress` and `dashboard`. The monitor reads the queue `events`,
    which also carries flexm's log records, and `latest`, which is the last report of progress.
    """

    def __init__(self, shown: Progress = no_progress) -> None:
        super().__init__()
        self._shown = shown
        self.events: queue.SimpleQueue[Began | Ended | Dashboard | logging.LogRecord]
        self.events = queue.SimpleQueue()
        self.latest: tuple[str, int, int] | None = None
        #: The monitor sets `followed` once it is reading, and `cancelled` to stop the work.
        self.followed, self.cancelled = threading.Event(), threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        self.events.put(record)

    def run(self, work: Callable[[], Result]) -> Result:
        logging.getLogger("flexm").addHandler(self)
        try:
            return self._to_the_end(work)
        finally:
            logging.getLogger("flexm").removeHandler(self)

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        self.events.put(Began(name))
        return self._to_the_end(work)

    def _to_the_end(self, work: Callable[[], Result]) -> Result:
        started = time.monotonic()
        try:
            result = work()
        except BaseException as error:
            self.events.put(Ended(error=error))
            raise
        self.events.put(Ended(result, seconds=time.monotonic() - started))
        return result

    def progress(self, step: str, done: int, total: int) -> None:
        self._shown(step, done, total)
        self.latest = step, done, total
        if self.cancelled.is_set():
            raise CancelRequested

    def dashboard(self, address: str) -> None:
        self.events.put(Dashboard(address))


def in_background(work: Callable[[], Result]) -> "Future[Result]":
    """Start work on a daemon thread, with a copy of the caller's context variables."""
    future: Future[Result] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[settle], daemon=True).start()
    return future
