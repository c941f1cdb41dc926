"""The process of a Prefect server that flexm starts."""

import os
import socket
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import platformdirs
import uvicorn
from filelock import FileLock

from ..tasks.cluster.child import exit_with_parent
from ..tasks.cluster.loading import loading
from .own_server import ANY_PORT, address_at

#: A temporary server must record each event at once. A batch that it held back would be lost when
#: the server stops.
_TEMPORARY = {
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "1",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1",
}


def _settings(port: int) -> dict[str, str]:
    pages = platformdirs.user_cache_path("flexm") / f"prefect-{version('prefect')}-ui"
    return {
        "PREFECT_SERVER_UI_API_URL": f"{address_at(port)}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(pages),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # The server has no password, so other sites' pages must not be able to call it.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"{address_at(port)},http://localhost:{port}",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
        # `flexm run` silences its own console, but the server's holds the cause of a failed start.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    }


def _any_socket(bound: Path) -> socket.socket:
    """Return a socket bound to a free port, and write the port's number to the file `bound`.

    The socket refuses connections until the server is up.
    """
    taken = socket.socket()
    taken.bind(("127.0.0.1", ANY_PORT))
    bound.write_text(str(taken.getsockname()[1]))
    return taken


def _serve(port: int, temporary: bool, bound: Path) -> None:
    sockets = [_any_socket(bound)] if port == ANY_PORT else None
    os.environ.update(_settings(port) | (_TEMPORARY if temporary else {}))
    # Prefect reads its settings as it is imported.
    with loading():
        from prefect.server.api.server import create_app
        from prefect.settings import get_current_settings

    # Until the parent has read the port and removed this file, it may still refuse the user's input
    # and kill this process. Some of Prefect's database migrations are not atomic, so they must not
    # begin before then.
    while bound.exists():
        time.sleep(0.02)
    # Of two servers that create or upgrade the database at once, one would fail.
    lock = FileLock(get_current_settings().home / "flexm-start.lock")
    with suppress(OSError):  # a folder that cannot be written holds no such database
        lock.acquire()

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            lock.release()

    app = create_app(ephemeral=temporary)
    Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_level="warning")).run(sockets)


if __name__ == "__main__":
    exit_with_parent()
    _serve(int(sys.argv[1]), sys.argv[2] == "temporary", Path(sys.argv[3]))
