"""How much of the machine this process may use. A container or a batch system may set a quota."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(visible or 1, _core_quota()))


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. More would compete with flexm's own, and change the last digits."""
    limiter: AbstractContextManager[object] = _blas_libraries().limit(limits=1)
    return limiter


@cache
def _blas_libraries() -> ThreadpoolController:
    """Find the loaded BLAS libraries only once, since the search takes as long as a small fit."""
    import scipy.linalg  # noqa: F401  (the kernels call SciPy's copy, which must be loaded to be found)

    return ThreadpoolController()


@cache
def _core_quota() -> float:
    settings = _settings("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return min((quota / period for quota, period in settings), default=math.inf)


def memory_quota() -> float:
    """Return the bytes that this process and its children may use, which may be infinite."""
    settings = _settings("memory", ["memory.max"], ["memory.limit_in_bytes"])
    return min((limit for (limit,) in settings), default=math.inf)


def _settings(controller: str, version_2: list[str], version_1: list[str]) -> Iterator[list[int]]:
    """Yield the numbers in these files for each Linux control group that limits this process."""
    lines = []
    with suppress(OSError):
        lines = _OWN_GROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            top, own = _GROUPS / (controller if controllers else ""), Path(path.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # unlimited: no file, "max" or -1
                    files = (
                        top / group / name for name in (version_1 if controllers else version_2)
                    )
                    numbers = [int(word) for file in files for word in file.read_text().split()]
                    if min(numbers) > 0:
                        yield numbers
