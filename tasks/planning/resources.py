"""What a run will need of disk and memory, so that one that cannot fit is refused at the start."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import psutil
from distributed import Client
from distributed.system import MEMORY_LIMIT

from ...common.errors import FlexmError
from ...models.estimate import ASSET_PAIR
from ...storage.files.disk import Disk
from ...storage.files.place import Place
from ..backtests.job import Job

_PROCESS_BYTES = 3.5e8  # Python with its libraries
_LARGE_BYTES = 1e9


class Needs(NamedTuple):
    """Bytes: on disk for the missing work, before compression, and in each worker's memory."""

    disk: float
    memory: float

    def __str__(self) -> str:
        return f"up to {_size(self.disk)} of disk, and about {_size(self.memory)} for each worker"

    @property
    def large(self) -> bool:
        return max(self) > _LARGE_BYTES


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def estimate(jobs: Sequence[Job], missing: Sequence[float]) -> Needs:
    """Return the needs, given the share of each model's blocks that is still to do."""
    disk = memory = 0.0
    for job, share in zip(jobs, missing, strict=True):
        width, horizons, schedule = len(job.assets), len(job.horizons), job.schedule
        periods, refits = schedule.rows + 1 - schedule.first, len(schedule.origins)
        kept = math.ceil(periods / job.keep_every) if job.keep_every else 0
        matrices = sum(
            1.0 if variable.dtype == "float64" else 0.125
            for variable in job.refit_variables.values()
            if len(variable.dims) == 2 and {"asset", *ASSET_PAIR} & {*variable.dims}
        )
        values = width**2 * (kept * horizons + refits * matrices) + 5 * periods * width
        disk += 8 * share * values
        stacks = (8 + 3 * horizons + (2 + horizons) * len(job.sources)) * job.chunk_rows
        fitting = 40 + 2 * job.block_size * matrices + 2 * job.horizons[-1]
        memory = max(memory, 8 * (width**2 * (stacks + fitting) + 20 * schedule.rows * width))
    return Needs(disk, _PROCESS_BYTES + memory)


def require_disk(needs: Needs, place: Place) -> None:
    if isinstance(place, Disk) and needs.disk > (free := place.free_bytes()):
        raise FlexmError(
            f"The results need up to {_size(needs.disk)}, and {place} has {_size(free)} free. In "
            '[backtest], set keep = "parameters" or keep = 20, or refit less often.'
        )


def require_local_memory(needs: Needs, workers: int) -> None:
    free = min(psutil.virtual_memory().available, MEMORY_LIMIT)
    if (total := workers * needs.memory) > free:
        fit = int(free / needs.memory)
        cure = (
            f"Use --workers {fit}" if fit else "Use fewer assets or horizons, or a larger machine"
        )
        raise FlexmError(
            f"The run needs about {_size(total)} of memory, and has {_size(free)}. {cure}."
        )


def require_worker_memory(needs: Needs, client: Client) -> None:
    for address, worker in client.scheduler_info(-1)["workers"].items():
        wanted = _PROCESS_BYTES + worker["nthreads"] * (needs.memory - _PROCESS_BYTES)
        if 0 < (limit := worker["memory_limit"] or 0) < wanted:
            raise FlexmError(
                f"The worker at {address} needs about {_size(wanted)} of memory, and may use "
                f"{_size(limit)}. Give it more, or fewer threads."
            )
