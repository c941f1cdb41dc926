"""The size of a local cluster: as many workers as were wanted, or as the memory has room for."""

from contextlib import suppress
from typing import NamedTuple

import psutil
from distributed import Client
from distributed.system import MEMORY_LIMIT

from ...common.cores import available_cores, memory_quota
from ...common.errors import FlexmError, count, require_count
from ...kernels.jit import is_cold
from ...storage.files.paths import log
from .waiting import cluster_errors

PROCESS_BYTES = 3.5e8  # Python with its libraries
_WORTH_PROCESSES = 15.0


class LocalSize(NamedTuple):
    workers: int
    #: Whether the workers are processes. Threads need only the memory that their tasks hold.
    apart: bool


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def free_memory() -> float:
    """Return the bytes that the machine has free, within any limit on this process."""
    own, used = psutil.Process(), 0
    for process in (own, *own.children(recursive=True)):
        with suppress(psutil.Error):
            used += process.memory_info().rss
    limit = min(MEMORY_LIMIT, memory_quota())
    return float(max(min(psutil.virtual_memory().available, limit - used), 0))


def local_size(workers: int | None, seconds: float, task_bytes: float) -> LocalSize:
    """Choose the number of local workers, and whether they are threads or processes.

    Short work gets threads, which start at once. Long work gets processes, which do not wait for
    each other's Python code. If memory is short there are fewer workers, and an error is raised
    only if not even one task fits.
    """
    wanted = available_cores() if workers is None else workers
    require_count("workers", wanted)
    if (free := free_memory()) < task_bytes:
        raise FlexmError(
            f"Even one worker needs about {gigabytes(task_bytes)} of memory, and "
            f"{gigabytes(free)} is free. Use fewer assets or horizons, or a larger machine."
        )
    processes = int(free / (PROCESS_BYTES + task_bytes))
    # The first run on a machine gets processes, since a thread that compiles cannot be interrupted.
    apart = (seconds > _WORTH_PROCESSES or is_cold()) and processes >= min(wanted, 2)
    room = processes if apart else int(free / task_bytes) if task_bytes else wanted
    if room < wanted:
        log.warning(
            f"Using {count(room, 'worker')} instead of {wanted}, since {gigabytes(free)} of memory "
            "is free."
        )
    return LocalSize(min(wanted, room), apart)


def require_worker_memory(task_bytes: float, client: Client) -> None:
    """Raise an error if a worker of the user's cluster has too little memory for its threads."""
    with cluster_errors(client):
        workers = client.scheduler_info(-1)["workers"]
    for address, worker in workers.items():
        wanted = PROCESS_BYTES + worker["nthreads"] * task_bytes
        if 0 < (limit := worker["memory_limit"] or 0) < wanted:
            raise FlexmError(
                f"The worker at {address} needs about {gigabytes(wanted)} of memory, and may use "
                f"{gigabytes(limit)}. Give it more, or fewer threads."
            )
