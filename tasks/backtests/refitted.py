"""The backtest of a model that is estimated anew at each refit.

A slow refit is spread over a chain of tasks, with one or more for each stage of the model's
estimation. The block's own task then runs the filter, and writes the parameters and the forecasts.
Quick refits are not worth tasks of their own, so the block's task makes them itself.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from dask.task_spec import List, TaskRef

from ...analysis.rolling import (
    Failure,
    Forecast,
    InForce,
    Rolling,
    estimates_in_force,
)
from ...common.errors import InputError
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix
from ...models.estimation.estimate import (
    MEAN_PARAMS,
    MEAN_VARIABLES,
    Estimate,
    Part,
    Variable,
)
from ...models.estimation.sample import narrow, widen
from ...models.paths.simulator import SimulationOrigin
from ...storage.store import Store
from ..cluster.graph import Graph, task_name
from .forecasts import Forecasts
from .job import CONVERGED, FAILED, Job, ToDo
from .stages import add_refit, run_part, stage_parts


class Refitted(Job):
    @property
    def refit_variables(self) -> Mapping[str, Variable]:
        variables = dict(self.model.variables)
        if self.model.mean_model.lags:
            variables |= MEAN_VARIABLES
        return variables

    def coordinates(self) -> Mapping[str, Sequence[str]]:
        coordinates = dict(self.model.coordinates(self.assets))
        if (mean := self.model.mean_model).lags:
            coordinates["regressor"] = mean.names(self.assets)
        return coordinates

    def fit_seconds(self, rows: int) -> float:
        return self.model.fit_seconds(rows, len(self.assets))

    def check(self, observed: Observations) -> None:
        self.model.check(self.model.sample(observed[self.schedule.seen(0)]))

    def graph(self, to_do: ToDo) -> Graph:
        graph = Graph(self.store)
        job = graph.share(self)
        blocks = self.blocks
        name = task_name("filter", self.name)
        for block, checkpoint in to_do["refits"].items():
            refits = blocks[block]
            staged = List(*self._add_stages(graph, job, refits))
            graph.checkpoint(
                name, block, checkpoint, _run_block, job, refits, graph.returns, staged
            )
        return graph

    def _add_stages(self, graph: Graph, job: TaskRef, refits: range) -> Iterator[TaskRef]:
        """Add a chain of tasks for each new refit of a block, and yield each chain's last task.

        Nothing is added if no stage is slow enough to be worth dividing among tasks.
        """
        seen = self.schedule.seen(refits[-1])
        counts = stage_parts(self.model, seen.stop - seen.start, len(self.assets))
        if max(counts) == 1:
            return
        for refit in range(max(refits.start, self.known_refits), refits.stop):
            work = _run_stage, job, refit, graph.returns
            yield add_refit(graph, self.name, self.model, refit, counts, *work)

    def rebuilt(self) -> Forecasts:
        return _Refiltered(self)

    def simulation_origins(self, rows: range) -> Iterator[SimulationOrigin | None]:
        rolling = self.rolling(self.store.read("data", "returns"))
        wanted = self.schedule.forecast_rows[rows.start : rows.stop : rows.step]
        return rolling.simulation_origins(wanted, partial(_stored_result, self, rolling))

    def last_estimate(self, returns: Matrix) -> InForce:
        result_of = partial(_stored_result, self, self.rolling(returns))
        (source,) = estimates_in_force(range(len(self.schedule.origins))[-1:], result_of)
        if source is None:
            raise InputError(f'No refit of "{self.name}" succeeded. See the run\'s warnings.')
        return source


def _run_stage(job: Job, refit: int, returns: Matrix, part: Part, *earlier: Sequence[Any]) -> Any:
    """Run one part of a refit's next stage. `earlier` has the results of the stages before it."""
    _check_claim(job)
    return run_part(job.model, lambda: job.rolling(returns).sample(refit), part, *earlier)


def _check_claim(job: Job) -> None:
    """Raise an error if the run that started this task no longer owns the draft store."""
    if job.store.claim:
        job.store.claim.check(now=False)


def _run_block(
    job: Job, refits: range, returns: Matrix, staged: Sequence[Estimate | Failure]
) -> None:
    """Write a block's parameters, and then its forecasts one chunk at a time.

    The estimates of the first `job.known_refits` refits are read from the earlier store. The later
    refits' estimates are in `staged` if other tasks made them, and are otherwise made here.
    """
    rolling = job.rolling(returns)
    known = range(refits.start, min(job.known_refits, refits.stop))
    stored = _stored_results(job, rolling, job.earlier, known) if job.earlier and known else []
    results = dict(enumerate([*stored, *staged], refits.start))

    def result_of(refit: int) -> Estimate | Failure:
        # If a block's first refit fails, it needs the parameters of an earlier block. Those refits
        # are made again here, so that no block has to wait for another.
        if refit not in results:
            _check_claim(job)
            results[refit] = rolling.estimate(refit)
        return results[refit]

    # Only refits before the first success have no estimate. They keep the arrays' fill value.
    if in_force := [source for source in estimates_in_force(refits, result_of) if source]:
        job.store.write(job.group, refits.stop - len(in_force), _parameters(job, rolling, in_force))
    diagnostics: dict[int, tuple[str, ...]] = {}
    forecasts = rolling.forecasts(job.schedule.served(refits), job.horizons, result_of, diagnostics)
    for rows in job.chunks(refits):
        job.write_forecasts(rows, *_take(forecasts, len(rows)))
    job.write_status(refits.start, (_noted(result_of(k), diagnostics.get(k, ())) for k in refits))


def _noted(result: Estimate | Failure, warnings: Sequence[str]) -> Estimate | Failure:
    """Return a refit's result with the warnings added to its notes, without repeating any."""
    if isinstance(result, Failure):
        return result
    return replace(result, notes=tuple(dict.fromkeys([*result.notes, *warnings])))


def _parameters(job: Job, rolling: Rolling, in_force: Sequence[InForce]) -> dict[str, np.ndarray]:
    """Return the parameters of the model and of its mean, as arrays with a row for each refit."""
    width = len(job.assets)
    estimates = [(source.estimate.values, rolling.fitted(source.refit)) for source in in_force]
    arrays = {
        name: np.array(
            [widen(values[name], each.dims, fitted, width) for values, fitted in estimates]
        )
        for name, each in job.model.variables.items()
    }
    if MEAN_PARAMS in job.refit_variables.keys() - arrays.keys():
        means = (rolling.sample(source.refit).mean for source in in_force)
        arrays[MEAN_PARAMS] = np.array([mean.coefficients for mean in means])
    return arrays


def _take(forecasts: Iterator[Forecast], rows: int) -> tuple[Matrix, list[Cube]]:
    """Return the next rows' means, and a stack of their matrices for each horizon."""
    means, sums = map(np.array, zip(*islice(forecasts, rows), strict=True))
    return means, list(sums.swapaxes(0, 1))


def _stored_results(
    job: Job, rolling: Rolling, store: Store, refits: range
) -> list[Estimate | Failure]:
    """Read the results of refits from a store, in the form in which estimation returned them.

    An earlier run's store may lack assets that have since been added after the others.
    """
    rows, variables = slice(refits.start, refits.stop), job.model.variables
    arrays = {name: store.read(job.group, name, rows) for name in variables}
    status, notes = (store.read(job.group, name, rows).tolist() for name in ("status", "note"))
    results: list[Estimate | Failure] = []
    for k, (code, note) in enumerate(zip(status, notes, strict=True)):
        if code == FAILED:
            results.append(Failure(note))
        else:
            fitted = rolling.fitted(refits[k])
            values = {
                name: narrow(arrays[name][k], variables[name].dims, fitted) for name in arrays
            }
            results.append(Estimate(values, code == CONVERGED, tuple(note.splitlines())))
    return results


def _stored_result(job: Job, rolling: Rolling, refit: int) -> Estimate | Failure:
    return _stored_results(job, rolling, job.store, range(refit, refit + 1))[0]


class _Refiltered(Forecasts):
    """Forecasts that are rebuilt by running the filter again from the stored estimates.

    A read that starts where the previous one stopped continues the running filter.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._rolling = job, job.rolling(job.store.read("data", "returns"))
        self._next_row = -1
        self._running: Iterator[Forecast] = iter(())

    def read(self, rows: range, horizons: Sequence[int] = (1,)) -> list[Cube]:
        job = self._job
        if rows.start != self._next_row:
            rest = job.schedule.forecast_rows[rows.start :]
            result_of = partial(_stored_result, job, self._rolling)
            self._running = self._rolling.forecasts(rest, job.horizons, result_of)
        self._next_row = rows.stop
        _, stacks = _take(self._running, len(rows))
        return [stacks[job.horizons.index(k)] for k in horizons]
