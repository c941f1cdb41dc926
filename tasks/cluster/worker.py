"""Local worker processes, for work that is long enough to repay the time that they take to start.

Dask's own worker processes are not used, because they import the caller's main script again, and
outlive a caller that is killed.
"""

import asyncio
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from distributed import Client, Worker

from .child import exit_with_parent, start_child

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MOST_RESTARTS = 5


@contextmanager
def worker_processes(client: Client, number: int) -> Iterator[None]:
    """Keep `number` worker processes running within the block, and restart any that die.

    If they keep dying, the client is closed, which ends the run with an error.
    """
    with tempfile.TemporaryDirectory(prefix="flexm-workers-") as scratch:
        start = partial(
            start_child,
            __name__,
            client.scheduler_info()["address"],
            scratch,
            settings=dict.fromkeys(_ONE_THREAD, "1"),
        )
        processes, stopping = [start() for _ in range(number)], threading.Event()

        def supervise() -> None:
            restarts = 0
            while not stopping.wait(0.5):
                for k, process in enumerate(processes):
                    if process.poll() is not None:
                        if (restarts := restarts + 1) > _MOST_RESTARTS * number:
                            client.close()
                            return
                        processes[k] = start()

        (supervisor := threading.Thread(target=supervise, daemon=True)).start()
        try:
            yield
        finally:
            stopping.set()
            supervisor.join()
            for process in processes:
                process.kill()
                process.wait()


async def _serve(address: str, scratch: str) -> None:
    loopback: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "dashboard": False,
    }
    async with Worker(
        address,
        nthreads=1,
        protocol=address.partition(":")[0],
        memory_limit=0,
        local_directory=scratch,
        **loopback,
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    exit_with_parent()
    asyncio.run(_serve(*sys.argv[1:]))
