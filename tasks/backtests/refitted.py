"""What workers do for a block of refits: a model's stages, then the filter."""

from collections.abc import Sequence
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from ...analysis.rolling import REFIT_ERRORS, Failure, InForce, Rolling, estimates_in_force
from ...kernels import gaussian
from ...kernels.arrays import Cube, Matrix
from ...models.estimate import Estimate, Part, join
from ...models.means import as_mean
from ...storage.store import Store, horizon_variable
from .job import CONVERGED, FAILED, UNCONVERGED, Job

#: A stage's results for a block: a list for each part, with an item for each refit.
StageResults = Sequence[Sequence[Any]]


def run_stage(
    job: Job, refits: range, returns: Matrix, part: Part, *earlier: StageResults
) -> list[Any]:
    """Run one part of the stage that follows the `earlier` ones, for each refit."""
    stages, rolling = job.model.stages(), job.rolling(returns)
    results = []
    for position, refit in enumerate(refits):
        if job.store.claim:
            job.store.claim.check(now=False)
        done = {
            stage.name: _joined(parts, position)
            for stage, parts in zip(stages, earlier, strict=False)
        }
        result = next((item for item in done.values() if isinstance(item, Failure)), None)
        if result is None:
            try:
                sample = rolling.sample(refit)
                if not earlier:
                    job.model.check(sample)
                result = stages[len(earlier)].run(sample, done, part)
            except REFIT_ERRORS as error:
                result = Failure(str(error))
        results.append(result)
    return results


def _joined(parts: StageResults, position: int) -> Any:
    items = [part[position] for part in parts]
    return next((item for item in items if isinstance(item, Failure)), None) or join(items)


def run_filter(
    job: Job, refits: range, returns: Matrix, results: Sequence[Estimate | Failure]
) -> None:
    """Write a block's parameters, and its forecasts one chunk at a time.

    `results` are those of the block's last refits. The finished store has any before them.
    """
    if job.earlier and (known := refits[: len(refits) - len(results)]):
        results = [*stored_results(job, job.earlier, known), *results]
    rolling = job.rolling(returns)

    @cache
    def result_of(refit: int) -> Estimate | Failure:
        # If the block starts with a failure, earlier refits are repeated, not waited for.
        return results[refit - refits.start] if refit in refits else rolling.estimate(refit)

    _write_refits(job, refits, rolling, results, list(estimates_in_force(refits, result_of)))
    served = job.schedule.served(refits)
    forecasts = rolling.forecasts(served, job.horizons, result_of)
    for row in served[:: job.chunk_rows]:
        means, sums = map(np.array, zip(*islice(forecasts, job.chunk_rows), strict=True))
        write_forecasts(job, row - job.schedule.first, means, list(sums.swapaxes(0, 1)))


def write_forecasts(job: Job, first: int, means: Matrix, stacks: Sequence[Cube]) -> None:
    """Write one chunk's means, and those of its matrices at each horizon that are kept."""
    arrays = {"mean": means}
    if not job.model.always_semidefinite:
        arrays["indefinite"] = np.any([gaussian.indefinite(h) for h in stacks], axis=0)
    if job.keep_every:
        dropped = np.arange(first, first + len(means)) % job.keep_every != 0
        for k, stack in zip(job.horizons, stacks, strict=True):
            stack[dropped] = np.nan
            arrays[horizon_variable(k)] = stack
    job.store.write(job.group, first, arrays)


def stored_results(job: Job, store: Store, refits: range) -> list[Estimate | Failure]:
    """Return the results of refits as they were written."""
    rows = slice(refits.start, refits.stop)
    arrays = {name: store.read(job.group, name, rows) for name in job.model.variables}
    status, notes = (store.read(job.group, name, rows).tolist() for name in ("status", "note"))
    return [
        Failure(note)
        if code == FAILED
        else Estimate(
            {n: a[k] for n, a in arrays.items()}, code == CONVERGED, tuple(note.splitlines())
        )
        for k, (code, note) in enumerate(zip(status, notes, strict=True))
    ]


def _write_refits(
    job: Job,
    refits: range,
    rolling: Rolling,
    results: Sequence[Estimate | Failure],
    in_force: Sequence[InForce | None],
) -> None:
    status, notes = [], []
    for result in results:
        if isinstance(result, Failure):
            status.append(FAILED)
            notes.append(result.cause)
        else:
            status.append(CONVERGED if result.converged else UNCONVERGED)
            notes.append("\n".join(result.notes))
    job.store.write(job.group, refits[0], {"status": np.array(status), "note": np.array(notes)})
    # Only refits before the first success have no estimate. They keep the arrays' fill value.
    if estimates := [source.estimate.values for source in in_force if source]:
        arrays = {name: np.array([e[name] for e in estimates]) for name in job.model.variables}
        if as_mean(job.model.mean).lags:
            means = (rolling.sample(source.refit).mean for source in in_force if source)
            arrays["mean_params"] = np.array([mean.coefficients for mean in means])
        job.store.write(job.group, refits.stop - len(estimates), arrays)
