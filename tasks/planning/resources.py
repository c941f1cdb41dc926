"""Estimates of a run's disk and memory, so that a run that cannot fit is refused at the start."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...common.errors import FlexmError
from ...models.estimation.estimate import ASSET_PAIR
from ...storage.files.disk import Disk
from ...storage.files.paths import StoragePath
from ..backtests.job import Job
from ..cluster.sizing import PROCESS_BYTES, gigabytes

_LARGE_BYTES = 1e9


class Needs(NamedTuple):
    """The bytes of disk for the missing work, before compression, and of memory for one task."""

    disk: float
    memory: float

    def __str__(self) -> str:
        memory = gigabytes(PROCESS_BYTES + self.memory)
        return f"up to {gigabytes(self.disk)} of disk, and about {memory} for each worker"

    @property
    def large(self) -> bool:
        return max(self.disk, PROCESS_BYTES + self.memory) > _LARGE_BYTES


def estimate(jobs: Sequence[Job], missing: Sequence[float]) -> Needs:
    """Return a run's disk and memory needs. `missing` is the share of each job still to do."""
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
    return Needs(disk, memory)


def require_disk(needs: Needs, location: StoragePath) -> None:
    if isinstance(location, Disk) and needs.disk > (free := location.free_bytes()):
        raise FlexmError(
            f"The results need up to {gigabytes(needs.disk)}, and {location} has {gigabytes(free)} "
            'free. In [backtest], set keep = "parameters" or keep = 20, or refit less often.'
        )
