"""A model's forecasts for any rows: read from the store, or rebuilt from its parameters."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from ...analysis.rolling import Failure
from ...kernels.arrays import Cube, Matrix
from ...models.estimate import Estimate
from ...storage.store import horizon_variable
from .job import Job
from .refitted import stored_results


class Forecasts:
    """Rows count from the first forecast. Reading them in order spares a rebuild its run-up."""

    def __init__(self, job: Job) -> None:
        self._job, self._members = job, [Forecasts(member) for member in job.members]
        self._next, self._rebuilt = -1, iter(list[Cube]())

    def read(self, rows: range, horizons: Sequence[int] = (1,)) -> list[Cube]:
        """Return a stack of matrices for each horizon."""
        job = self._job
        if job.keep_every == 1:
            here = slice(rows.start, rows.stop)
            return [job.store.read(job.group, horizon_variable(k), here) for k in horizons]
        if job.members:
            return self.combine(rows, horizons)
        if rows.start != self._next:
            self._rebuilt = self._rebuild(rows.start)
        sums, self._next = np.array(list(islice(self._rebuilt, len(rows)))), rows.stop
        return [sums[:, job.horizons.index(k)] for k in horizons]

    def one(self, row: int) -> Cube:
        """Return a stack with the one-step forecast of a single row."""
        return self.read(range(row, row + 1))[0]

    def weights(self, rows: range) -> Matrix:
        """Return a blend's weights in each row."""
        job, refits = self._job, np.array(rows) // self._job.schedule.refit_every
        stored = job.store.read(job.group, "weights", slice(refits[0], refits[-1] + 1))
        return np.asarray(stored[refits - refits[0]])

    def combine(self, rows: range, horizons: Sequence[int]) -> list[Cube]:
        """Return a blend's matrices, from its members'."""
        width = len(self._job.assets)
        totals = np.zeros((len(horizons), len(rows), width, width))
        for member, weight in zip(self._members, self.weights(rows).T, strict=True):
            for total, stack in zip(totals, member.read(rows, horizons), strict=True):
                total += weight[:, None, None] * stack
        return list(totals)

    @cached_property
    def _returns(self) -> Matrix:
        return self._job.store.read("data", "returns")

    def _rebuild(self, first: int) -> Iterator[Cube]:
        job, rolling = self._job, self._job.rolling(self._returns)

        def result_of(refit: int) -> Estimate | Failure:
            return stored_results(job, job.store, range(refit, refit + 1))[0]

        rows = job.schedule.forecast_rows[first:]
        return (sums for _, sums in rolling.forecasts(rows, job.horizons, result_of))
