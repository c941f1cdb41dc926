"""A run's live progress in Prefect, and the watch for a request to cancel it."""

import logging
import time
from contextlib import suppress
from typing import Self

from httpx import HTTPError
from prefect import get_client, get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.runtime import flow_run

from ..tasks.cluster.progress import Progress
from .artifacts import markdown_text

_UPDATE_SECONDS = 2.0
_LOG_SECONDS = 15.0


class CancelRequested(Exception):
    """Someone has cancelled the run in Prefect."""


class Monitor(logging.Handler):
    """A `Progress` that reports to Prefect. It also copies flexm's own log into the run's."""

    def __init__(self, inner: Progress | None) -> None:
        super().__init__()
        self._inner, self._logger, self._run = inner, get_run_logger(), flow_run.id
        self._artifact = create_progress_artifact(0.0, key="flexm-progress", description="starting")
        self._step, self._updated, self._logged = "", 0.0, 0.0

    def __enter__(self) -> Self:
        logging.getLogger("flexm").addHandler(self)
        return self

    def __exit__(self, error: object, *_: object) -> None:
        logging.getLogger("flexm").removeHandler(self)
        if error is None:
            self._show(100.0, "finished")

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.log(record.levelno, "%s", record.getMessage())

    def __call__(self, step: str, done: int, total: int) -> None:
        if self._inner:
            self._inner(step, done, total)
        now, text = time.monotonic(), f"{step}: {done:,} of {total:,}"
        if step != self._step or now - self._logged > _LOG_SECONDS:
            self._logger.info("%s", text)
            self._step, self._logged = step, now
        if now - self._updated > _UPDATE_SECONDS:
            self._updated = now
            self._show(100.0 * done / max(total, 1), text)
            # Prefect itself stops only the runs that a deployment started.
            with suppress(HTTPError), get_client(sync_client=True) as client:
                state = client.read_flow_run(self._run).state
                if state and (state.is_cancelling() or state.is_cancelled()):
                    raise CancelRequested

    def _show(self, percent: float, text: str) -> None:
        with suppress(HTTPError):  # a display that lags must not end the run
            update_progress_artifact(self._artifact, percent, markdown_text(text))  # type: ignore[arg-type]
