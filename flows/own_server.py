"""A Prefect server that flexm starts, as a child process on loopback.

This module imports no large library, so that the server can start while its parent is still
importing the engine.
"""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import cached_property, partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import IO

from ..common.errors import FlexmError
from ..tasks.cluster.child import start_child

#: The system picks the port as the server binds it, so no other program can take it first.
ANY_PORT = 0
_START_SECONDS = 180.0
_POLL_SECONDS = 0.02
_EXCEPTION = re.compile(r"[\w.]+(Error|Exception): ")


def address_at(port: int) -> str:
    return f"http://127.0.0.1:{port}"


def answers(port: int) -> bool:
    """Tell whether a healthy Prefect server answers at this local port."""
    with (
        suppress(OSError, HTTPException),
        closing(HTTPConnection("127.0.0.1", port, timeout=5)) as connection,
    ):
        connection.request("GET", "/api/health")
        return connection.getresponse().read(5) == b"true"
    return False


class OwnServer:
    """A Prefect server in a child process, which may still be starting.

    `kind` is "full", or "temporary" for a server that runs no schedules and has no UI.
    """

    def __init__(self, port: int, kind: str, log: IO[bytes], folder: Path) -> None:
        self._wanted, self._log, self._bound = port, log, folder / "port"
        self._bound.touch()
        arguments = str(port), kind, str(self._bound)
        self.process = start_child(
            f"{__package__}.server_process", *arguments, settings={}, output=log
        )

    @cached_property
    def port(self) -> int:
        """The port at which the server will answer, which is known long before it is ready.

        Reading this property also lets the server go on to open its database. Until then, the
        server can be killed without any risk to that database.
        """
        port = self._await(lambda: self._wanted or int(self._bound.read_text() or ANY_PORT))
        shutil.rmtree(self._bound.parent, ignore_errors=True)  # the server's sign to go on
        return port

    def wait_until_ready(self) -> None:
        self._await(partial(answers, self.port))

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def _await(self, ask: Callable[[], int]) -> int:
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            if answer := ask():
                return answer
            time.sleep(_POLL_SECONDS)
        from prefect.settings import get_current_settings

        raise FlexmError(
            f"Prefect's server did not start ({_cause(self.process.returncode, self._log)}). Try "
            "`prefect server start` to see more. Prefect's files are in "
            f"{get_current_settings().home}, and `flexm run --direct` needs no server."
        )


@contextmanager
def own_server(port: int, kind: str = "full") -> Iterator[OwnServer]:
    """Start a server and yield it without waiting until it is ready. Stop it after the block."""
    with (
        tempfile.TemporaryFile() as log,
        tempfile.TemporaryDirectory(prefix="flexm-server-") as folder,
    ):
        server = OwnServer(port, kind, log, Path(folder))
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def temporary_server() -> Iterator[OwnServer | None]:
    """Start a server that records one run in the local database, unless PREFECT_API_URL is set.

    Prefect's own temporary server is not used, because Ctrl-C in the terminal kills it, and the run
    then hangs while it waits for that server.
    """
    configured = os.environ.get("PREFECT_API_URL")
    with nullcontext() if configured else own_server(ANY_PORT, "temporary") as server:
        yield server


def _cause(status: int | None, log: IO[bytes]) -> str:
    """Return why the server did not start, from its exit status and its log."""
    if status is None:
        return f"it was not ready after {_START_SECONDS:.0f} s"
    if status < 0:
        return f"signal {-status} ended it"
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    # After a traceback, the last line only says that the start failed.
    causes = list(filter(_EXCEPTION.match, lines)) or lines
    return causes[-1] if causes else f"it ended with status {status}"
