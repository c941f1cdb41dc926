"""Child processes that cannot outlive their parent, even if it is killed."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

import psutil

_PARENT = "FLEXM_PARENT"
_POLL_SECONDS = 0.25
_NEW_PROCESS_GROUP = 0x200  # subprocess has this name on Windows alone


def start_child(
    module: str, *arguments: str, settings: Mapping[str, str], output: IO[Any] | None = None
) -> "subprocess.Popen[bytes]":
    """Run a module in a child process, with `settings` added to its environment.

    The module must call `exit_with_parent`. Ctrl-C in the terminal reaches only the parent.
    """
    own = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), _PARENT: str(os.getpid())}
    stream = output or (None if os.environ.get("FLEXM_DEBUG") else subprocess.DEVNULL)
    windows = sys.platform == "win32"
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, **settings, **own},
        start_new_session=not windows,
        creationflags=_NEW_PROCESS_GROUP if windows else 0,
        stdin=subprocess.DEVNULL,
        stdout=stream,
        stderr=stream,
    )


def exit_with_parent() -> None:
    """End this process soon after the one that called `start_child` has ended.

    A thread polls the parent, because on Windows a thread that waits on a pipe can hang the import
    of SciPy. It searches all ancestors for the parent, because on Windows a virtual environment's
    launcher stands between the two processes.
    """
    wanted = int(os.environ[_PARENT])

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process().parent()
            while parent and parent.pid != wanted:
                parent = parent.parent()
            while parent and parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
