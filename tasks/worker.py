"""Local worker processes, for work that is long enough to repay their start.

Dask's own start by importing the caller's main script again, and outlive a caller that is killed.
These run this module, and exit when the pipe from their parent closes.
"""

import asyncio
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, Worker

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MOST_RESTARTS = 5


@contextmanager
def worker_processes(client: Client, number: int) -> Iterator[None]:
    """Keep `number` workers running. If they keep dying, the client closes, which ends its work."""
    with tempfile.TemporaryDirectory(prefix="flexm-workers-") as scratch:
        command = [
            sys.executable,
            "-P",
            "-m",
            __name__,
            client.scheduler_info()["address"],
            scratch,
        ]
        paths = os.pathsep.join(filter(None, sys.path))
        environment = {**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": paths}
        output = None if os.environ.get("FLEXM_DEBUG") else subprocess.DEVNULL

        def start() -> "subprocess.Popen[bytes]":
            streams = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output}
            return subprocess.Popen(command, env=environment, start_new_session=True, **streams)  # type: ignore[call-overload, no-any-return]

        processes, stopping = [start() for _ in range(number)], threading.Event()

        def supervise() -> None:
            restarts = 0
            while not stopping.wait(0.5):
                for k, process in enumerate(processes):
                    if process.poll() is not None:
                        if (restarts := restarts + 1) > _MOST_RESTARTS * number:
                            client.close()
                            return
                        process.communicate()
                        processes[k] = start()

        (supervisor := threading.Thread(target=supervise, daemon=True)).start()
        try:
            yield
        finally:
            stopping.set()
            supervisor.join()
            for process in processes:
                process.kill()
                process.communicate()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(address: str, scratch: str) -> None:
    loopback: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "dashboard": False,
    }
    async with Worker(
        address, nthreads=1, memory_limit=0, local_directory=scratch, **loopback
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    asyncio.run(_serve(*sys.argv[1:]))
