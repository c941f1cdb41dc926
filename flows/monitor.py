"""Prefect's side of a run: it shows a task for each step and the progress, and relays a cancel."""

import logging
import queue
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from httpx import HTTPError
from prefect import get_client, get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run

from .artifacts import markdown_text, publish_dashboard
from .feed import Began, Dashboard, Ended, Feed

_UPDATE_SECONDS = 2.0
_LOG_SECONDS = 15.0
_RECORD_SECONDS = 20.0
_LAG_SECONDS = 0.1


def safe_name(name: str) -> str:
    """Replace the characters that Prefect refuses in a name, or takes for template fields."""
    return re.sub(r"[/%&><{}]", "_", name)


class Monitor:
    """The reader of a Feed, which shows its events in the current flow run.

    The work does not depend on the monitor, and goes on if the monitor lags or fails.
    """

    def __init__(self, feed: Feed) -> None:
        self._feed, self._logger, self._run = feed, get_run_logger(), flow_run.id
        self._artifact: Any = None
        self._tasks, self._step, self._updated, self._logged = 0, "", 0.0, 0.0

    def follow(self, publish: Callable[[Any], None]) -> Any:
        """Return the run's outcome once it has ended and is published, or raise its error."""
        self._feed.followed.set()
        self._show(0.0, "starting")
        outcome = self._until_ended().result
        for message in outcome.notes:
            self._logger.info("%s", message)
        for message in outcome.warnings:
            self._logger.warning("%s", message)
        self._show(100.0, "finished")
        self._attempt(publish, outcome)
        return outcome

    def _until_ended(self) -> Ended:
        while True:
            with suppress(queue.Empty):
                match self._feed.events.get(timeout=_UPDATE_SECONDS):
                    case Ended(_, None) as ended:
                        return ended
                    case Ended(_, BaseException() as error):
                        raise error
                    case Began(step):
                        self._as_task(safe_name(step))
                    case Dashboard(address):
                        self._attempt(publish_dashboard, address)
                    case logging.LogRecord() as record:
                        self._logger.log(record.levelno, "%s", record.getMessage())
            self._update()

    def _as_task(self, name: str) -> None:
        def step() -> None:
            started = time.monotonic()
            if (seconds := self._until_ended().seconds) > time.monotonic() - started + _LAG_SECONDS:
                get_run_logger().info("The step began before its task, and took %.1f s.", seconds)

        self._tasks += 1
        options = {"name": name, "task_run_name": name, "persist_result": False, "retries": 0}
        task(step, cache_policy=NO_CACHE, **options)(return_state=True)  # type: ignore[call-overload]

    def _update(self) -> None:
        if self._feed.latest is None:
            return
        step, done, total = self._feed.latest
        now, text = time.monotonic(), f"{step}: {done:,} of {total:,}"
        if step != self._step or now - self._logged > _LOG_SECONDS:
            self._logger.info("%s", text)
            self._step, self._logged = step, now
        if now - self._updated >= _UPDATE_SECONDS:
            self._show(100.0 * done / max(total, 1), text)
            self._attempt(self._watch_for_cancel)
            self._updated = time.monotonic()

    def _watch_for_cancel(self) -> None:
        """Tell the work to stop if the flow run has been cancelled in Prefect.

        Prefect itself stops only the runs that a deployment started.
        """
        with get_client(sync_client=True) as client:
            state = client.read_flow_run(self._run).state
        if state and (state.is_cancelling() or state.is_cancelled()):
            self._feed.cancelled.set()

    def _show(self, percent: float, text: str) -> None:
        text = markdown_text(text)
        if self._artifact is None:
            self._artifact = self._attempt(
                create_progress_artifact, percent, "flexm-progress", text
            )
        else:
            self._attempt(update_progress_artifact, self._artifact, percent, text)

    def _attempt(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except HTTPError as error:
            self._logger.warning("Prefect missed an update (%s).", type(error).__name__)
            return None

    def await_records(self) -> None:
        """Wait until the server has recorded the end of every task.

        A temporary server loses whatever it has not recorded by the time that it stops.
        """
        this_run = FlowRunFilter(id=FlowRunFilterId(any_=[self._run]))
        deadline = time.monotonic() + _RECORD_SECONDS
        with get_client(sync_client=True) as client:
            while time.monotonic() < deadline:
                runs = client.read_task_runs(flow_run_filter=this_run)
                if sum(bool(run.state and run.state.is_final()) for run in runs) >= self._tasks:
                    return
                time.sleep(0.03)
        self._logger.warning("Prefect has not recorded every task. The results are not affected.")
