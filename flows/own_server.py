"""A Prefect server that flexm starts, as a child process on loopback."""

import re
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import httpx
import platformdirs
from filelock import FileLock
from prefect.settings import get_current_settings

from ..common.errors import FlexmError
from ..tasks.cluster.child import exit_with_parent, start_child

#: The system picks the port as the server binds it, so no other program can take it first.
ANY_PORT = 0
_START_SECONDS = 180.0
_EXCEPTION = re.compile(r"[\w.]+(Error|Exception): ")


def address_at(port: int) -> str:
    return f"http://127.0.0.1:{port}"


def answers(address: str) -> bool:
    try:
        return httpx.get(f"{address}/api/health", timeout=5, trust_env=False).text == "true"
    except httpx.HTTPError:
        return False


@contextmanager
def own_server(port: int, kind: str = "full") -> Iterator[tuple[str, Any]]:
    """Yield a new server's address and process. A "temporary" one has no schedules or UI."""
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile())
        with tempfile.TemporaryDirectory(prefix="flexm-server-") as folder:
            (bound := Path(folder, "port")).touch()
            arguments = str(port), kind, str(bound)
            process = start_child(__name__, *arguments, settings=_settings(port), output=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            address = _wait_until_ready(process, port, bound, log)
        yield address, process


def _wait_until_ready(process: Any, port: int, bound: Path, log: IO[bytes]) -> str:
    """Return the server's address once it answers."""
    deadline = time.monotonic() + _START_SECONDS
    while True:
        port = port or int(bound.read_text() or ANY_PORT)
        if port != ANY_PORT and answers(address_at(port)):
            return address_at(port)
        if process.poll() is not None or time.monotonic() > deadline:
            raise FlexmError(
                f"Prefect's server did not start ({_cause(process.returncode, log)}). Try "
                "`prefect server start` to see more. Prefect's files are in "
                f"{get_current_settings().home}, and `flexm run --direct` needs no server."
            )
        time.sleep(0.3)


def _settings(port: int) -> dict[str, str]:
    pages = platformdirs.user_cache_path("flexm") / f"prefect-{version('prefect')}-ui"
    return {
        **get_current_settings().to_environment_variables(exclude_unset=True),
        "PREFECT_SERVER_UI_API_URL": f"{address_at(port)}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(pages),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # The server has no password, so other sites' pages must not be able to call it.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"{address_at(port)},http://localhost:{port}",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
        # `flexm run` silences its own console, but the server's holds the cause of a failed start.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    }


def _cause(status: int | None, log: IO[bytes]) -> str:
    if status is None:
        return f"it was not ready after {_START_SECONDS:.0f} s"
    if status < 0:
        return f"signal {-status} ended it"
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    # After a traceback, the last line only says that the start failed.
    causes = list(filter(_EXCEPTION.match, lines)) or lines
    return causes[-1] if causes else f"it ended with status {status}"


def _serve(port: int, kind: str, bound: Path) -> None:
    """Run the server. If the system picks its port, write that to `bound`."""
    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with ExitStack() as turn:
                # Of two servers that create or upgrade the database at once, one would fail.
                with suppress(OSError):  # a folder that cannot be written holds no such database
                    turn.enter_context(FileLock(get_current_settings().home / "flexm-start.lock"))
                await super().startup(sockets)
            if port == ANY_PORT:
                bound.write_text(str(self.servers[0].sockets[0].getsockname()[1]))

    app = create_app(ephemeral=kind == "temporary", final=True)
    Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_level="warning")).run()


if __name__ == "__main__":
    exit_with_parent()
    _serve(int(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
