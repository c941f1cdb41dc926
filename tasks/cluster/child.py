"""Child processes that cannot outlive their parent, even if it is killed."""

import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from typing import IO, Any


def start_child(
    module: str, *arguments: str, settings: Mapping[str, str], output: IO[Any] | None = None
) -> "subprocess.Popen[bytes]":
    """Run a module that calls `exit_with_parent`. Ctrl-C reaches only the parent."""
    environment = {**os.environ, **settings, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    stream = output or (None if os.environ.get("FLEXM_DEBUG") else subprocess.DEVNULL)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=environment,
        start_new_session=True,
        stdin=subprocess.PIPE,
        stdout=stream,
        stderr=stream,
    )


def exit_with_parent() -> None:
    """End this process as soon as the pipe from its parent closes."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
