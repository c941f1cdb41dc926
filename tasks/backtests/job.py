"""One model's backtest: its blocks of refits, and its group in the store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.rolling import Rolling
from ...analysis.schedule import Schedule
from ...kernels.arrays import Matrix
from ...models.base import Model
from ...models.estimate import ASSET_PAIR, Stage, Variable
from ...models.estimators.blend import Blend
from ...models.means import as_mean
from ...storage.reader.calendar import next_label
from ...storage.store import Store, horizon_variable, model_group

#: A refit's status. One that FAILED keeps the parameters of the last one that did not.
CONVERGED, UNCONVERGED, FAILED = 0, 1, 2

# A block should outweigh the writing of its chunks, and a part its scheduling.
_BLOCK_SECONDS = 0.5
_PART_SECONDS = 0.25
_MOST_REFITS = 96
_MOST_PARTS = 256
_CHUNK_VALUES = 2**21
_MOST_CHUNK_ROWS = 1024
SCORES = ("qlike", "gmv_return")
TERMS = {
    "slope": Variable(("time", "member"), "gradient of QLIKE in the weights, at equal ones"),
    "curvature": Variable(("time", "member", "member_j"), "its expected Hessian"),
}


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to run any part of one model's backtest.

    A block of refits has one writer, and covers whole chunks of every array. Blocks depend neither
    on the cluster nor on where the data ends.
    """

    name: str
    model: Model[Any]
    schedule: Schedule
    horizons: tuple[int, ...]
    assets: tuple[str, ...]
    labels: np.ndarray
    store: Store
    #: The step between stored matrices. If it is 0, only the parameters are stored.
    keep_every: int = 1
    #: The models that a blend combines.
    members: tuple["Job", ...] = ()
    #: A finished store, and the number of refits whose estimates it already has.
    earlier: Store | None = None
    known_refits: int = 0

    @property
    def group(self) -> str:
        return model_group(self.name)

    @property
    def block_size(self) -> int:
        """The number of refits in a block."""
        return min(math.ceil(_BLOCK_SECONDS / self.refit_seconds), _MOST_REFITS)

    @cached_property
    def refit_seconds(self) -> float:
        """A rough cost of a refit and its forecasts."""
        schedule, width = self.schedule, len(self.assets)
        rows = schedule.window or schedule.first * 3 // 2
        fitting = sum(stage.seconds(rows, width) for stage in self.model.stages())
        filtering = 1e-9 * width**2 * (rows + 30 * schedule.refit_every)
        return fitting + filtering + 5e-5 * schedule.refit_every

    @cached_property
    def chunk_rows(self) -> int:
        """The number of periods in a chunk, which divides the number in a block."""
        rows = self.block_size * self.schedule.refit_every
        most = min(max(_CHUNK_VALUES // len(self.assets) ** 2, 1), _MOST_CHUNK_ROWS)
        return next(size for size in range(most, 0, -1) if rows % size == 0)

    @cached_property
    def score_rows(self) -> int:
        """The number of periods that one task scores, a whole number of chunks."""
        width = len(self.assets)
        seconds = 1e-4 + 1e-7 * width**2 + 6e-10 * width**3
        rows = min(_BLOCK_SECONDS / seconds, _MOST_CHUNK_ROWS)
        if self.keep_every != 1:  # each task has to run the filter up to its first row
            rows = max(rows, min(self.schedule.refit_every, _MOST_CHUNK_ROWS))
        return self.chunk_rows * max(1, int(rows / self.chunk_rows))

    @property
    def blocks(self) -> list[range]:
        """The refits of each block."""
        refits = range(len(self.schedule.origins))
        return [refits[k : k + self.block_size] for k in refits[:: self.block_size]]

    def parts(self, stage: Stage, refits: range) -> int:
        """Return the number of tasks over which to spread a stage of a block."""
        seen = self.schedule.seen(refits[-1])
        seconds = len(refits) * stage.seconds(seen.stop - seen.start, len(self.assets))
        worth = int(seconds / _PART_SECONDS) if stage.divisible else 1
        return max(1, min(worth, len(self.assets), _MOST_PARTS))

    def rolling(self, returns: Matrix) -> Rolling:
        return Rolling(self.model, self.schedule, returns, self.labels, self.assets)

    def create_group(self, index: pd.Index) -> None:
        """Create the model's group and its arrays, given the labels of the returns' rows."""
        schedule = self.schedule
        time = index.append(pd.Index([next_label(index)]))
        coordinates = {
            "time": time[schedule.first :],
            "refit": time[np.array(schedule.origins)],
            **dict.fromkeys(("asset", *ASSET_PAIR), pd.Index(self.assets)),
            **{dim: pd.Index(labels) for dim, labels in self._coordinates().items()},
        }
        attributes = {
            "name": self.name,
            "model": repr(self.model),
            "parameters": self.model.parameters,
            "horizons": self.horizons,
            "keep_every": self.keep_every,
            "block_size": self.block_size,
        }
        self.store.add_group(self.group, coordinates, attributes)
        for name, variable in self.variables().items():
            shape = tuple(len(coordinates[dim]) for dim in variable.dims)
            chunk = self.chunk_rows if variable.dims[0] == "time" else self.block_size
            chunk = self.score_rows if name in (*SCORES, *TERMS) else chunk
            self.store.add_variable(self.group, name, variable, shape, chunk)

    def _coordinates(self) -> dict[str, Sequence[str]]:
        mean = as_mean(self.model.mean)
        regressors = {"regressor": mean.names(self.assets)} if mean.lags else {}
        return {**self.model.coordinates(self.assets), **regressors}

    def variables(self) -> dict[str, Variable]:
        """Return the arrays of the model's group."""
        coefficients = Variable(("refit", "regressor", "asset"), "the mean's coefficients")
        return {
            **({"mean_params": coefficients} if as_mean(self.model.mean).lags else {}),
            **{
                horizon_variable(k): Variable(
                    ("time", *ASSET_PAIR), f"covariance of the {k}-period return from this time on"
                )
                for k in self.horizons
            },
            **(TERMS if self.members else {}),
            "mean": Variable(("time", "asset"), "mean return for this time"),
            "indefinite": Variable(("time",), "whether a covariance is indefinite", "bool"),
            "qlike": Variable(("time",), "log det H + x' inv(H) x"),
            "gmv_return": Variable(("time",), "return of the minimum-variance portfolio"),
            "status": Variable(("refit",), "0: converged, 1: did not converge, 2: failed", "int8"),
            "note": Variable(("refit",), "warnings, or the cause of a failure", "str"),
            **{
                name: variable._replace(dims=("refit", *variable.dims))
                for name, variable in self.model.variables.items()
            },
        }


def keep_every(keep: str | int) -> int:
    """Return the step between stored matrices that a study's `keep` asks for."""
    return keep if isinstance(keep, int) else int(keep == "all")


def with_members(jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs, with each blend given its members."""
    by_name = {job.name: job for job in jobs}
    return [
        replace(job, members=tuple(by_name[name] for name in job.model.members))
        if isinstance(job.model, Blend)
        else job
        for job in jobs
    ]
