"""A Prefect server that flexm starts, as a child process on loopback."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

import httpx
import platformdirs
from prefect.settings import get_current_settings

from ..common.errors import FlexmError
from ..tasks.cluster.child import exit_with_parent, start_child

_START_SECONDS = 180.0


def answers(ui: str) -> bool:
    try:
        return httpx.get(f"{ui}/api/health", timeout=5, trust_env=False).text == "true"
    except httpx.HTTPError:
        return False


@contextmanager
def own_server(port: int, ui: str, kind: str = "full") -> Iterator[Any]:
    pages = platformdirs.user_cache_path("flexm") / f"prefect-{version('prefect')}-ui"
    settings = {
        **get_current_settings().to_environment_variables(exclude_unset=True),
        "PREFECT_SERVER_UI_API_URL": f"{ui}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(pages),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # The server has no password, so other sites' pages must not be able to call it.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"{ui},http://localhost:{port}",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    }
    with tempfile.TemporaryFile() as log:
        process = start_child(__name__, str(port), kind, settings=settings, output=log)
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not answers(ui):
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise FlexmError(
                        f"Prefect's server did not start ({last or 'it timed out'}). Try `prefect "
                        "server start` to see why."
                    )
                time.sleep(0.3)
            yield process
        finally:
            process.kill()
            process.wait()


if __name__ == "__main__":
    exit_with_parent()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=sys.argv[2] == "temporary", final=True)
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="warning")
