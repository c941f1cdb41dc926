"""One model's backtest: its blocks of work, and its group in the store.

A job is either `Refitted` or `Combined`. Both implement the interface here, so the code that plans,
runs or reads a backtest need not know which kind it has.

The work is cut in four ways:

- A block is a run of consecutive refits, whose parameters and forecasts one task writes.
- A chunk is a run of consecutive periods that the store keeps in one file.
- A span is a run of whole chunks, whose forecasts one task reads and scores.
- A piece is as much of a span as a task holds in memory at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.rolling import Failure, InForce, Rolling
from ...analysis.schedule import Schedule
from ...common.calendar import with_next_label
from ...common.observations import Observations
from ...common.pieces import rows_at_once
from ...kernels import gaussian
from ...kernels.arrays import Cube, Indices, Matrix
from ...models.base import Model
from ...models.estimation.estimate import ASSET_PAIR, Estimate, Variable
from ...models.paths.simulator import SimulationOrigin
from ...storage.quotes import with_quotes
from ...storage.store import Store, horizon_variable, model_group
from ..cluster.graph import Graph
from .forecasts import Forecasts, StoredForecasts

#: A refit's status. A refit that FAILED keeps the parameters of the last successful refit.
CONVERGED, UNCONVERGED, FAILED = 0, 1, 2

#: Returns a hash that identifies a piece of work. Its first argument is the number of rows of
#: returns on which the work depends, and any further arguments are hashed too.
Fingerprint = Callable[..., str]
#: The fingerprints of the blocks that are still to do, by kind of block and then by block number.
ToDo = Mapping[str, Mapping[int, str]]

# A block should take much longer to compute than its chunks take to write.
_BLOCK_SECONDS = 0.5
_MOST_REFITS = 96
_CHUNK_VALUES = 2**21
_MOST_CHUNK_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Job(ABC):
    """All that a worker needs to run any part of one model's backtest.

    Each block is written by one task, and covers whole chunks of every array, so no two tasks write
    the same file. Where blocks begin depends neither on the cluster nor on where the data ends, so
    a later run can reuse them. Row 0 is the first forecast.
    """

    name: str
    model: Model[Any]
    schedule: Schedule
    horizons: tuple[int, ...]
    assets: tuple[str, ...]
    store: Store
    #: The matrix of every `keep_every`-th period is stored. If it is 0, only the parameters are.
    keep_every: int = 1
    #: The jobs whose forecasts this one reads.
    sources: tuple["Job", ...] = ()
    #: The store of an earlier run, and the number of first refits that can be copied from it.
    earlier: Store | None = None
    known_refits: int = 0

    # How the forecasts are made

    @property
    @abstractmethod
    def refit_variables(self) -> Mapping[str, Variable]:
        """The arrays that are stored for each refit, described without the dimension `refit`."""

    @abstractmethod
    def coordinates(self) -> Mapping[str, Sequence[str]]:
        """Return the labels of the dimensions of `refit_variables`, other than the assets."""

    @abstractmethod
    def fit_seconds(self, rows: int) -> float:
        """Return roughly how many seconds one refit to this many rows takes."""

    @abstractmethod
    def check(self, observed: Observations) -> None:
        """Raise an InputError if the first refit cannot be made."""

    @abstractmethod
    def graph(self, to_do: ToDo) -> Graph:
        """Return the task graph that writes the blocks `to_do`. The `sources` must be finished."""

    @abstractmethod
    def rebuilt(self) -> Forecasts:
        """Return the forecasts, computed again from the stored parameters."""

    @abstractmethod
    def simulation_origins(self, rows: range) -> Iterator[SimulationOrigin | None]:
        """Yield the state from which to simulate each row, or None before any refit succeeds."""

    @abstractmethod
    def last_estimate(self, returns: Matrix) -> InForce:
        """Return the estimate in force after the data, in the form that a single `Fit` takes."""

    def forecasts(self) -> Forecasts:
        """Return the forecasts, whether or not the store keeps them all."""
        return StoredForecasts(self.store, self.group) if self.keep_every == 1 else self.rebuilt()

    def rolling(self, returns: Matrix) -> Rolling:
        """Return the loop that refits and filters, over the store's `returns` or their start."""
        return Rolling(self.model, self.schedule, self.observations(returns))

    def observations(self, returns: Matrix) -> Observations:
        """Return the store's `returns`, or their start, with all that came with them."""
        return self._stored[: len(returns)].with_returns(returns)

    @cached_property
    def _stored(self) -> Observations:
        """The store's data without the returns, which a worker's jobs share rather than copy."""
        stored = with_quotes(self.store, self.store.read_observations(self.model.further_series))
        return replace(stored, returns=np.empty((len(stored), 0)), assets=pd.Index(self.assets))

    # How the work is cut

    @cached_property
    def refit_seconds(self) -> float:
        """Roughly how many seconds a refit and its forecasts take."""
        schedule = self.schedule
        rows = schedule.window or schedule.first * 3 // 2
        filtering = 1e-9 * len(self.assets) ** 2 * (rows + 30 * schedule.refit_every)
        return self.fit_seconds(rows) + filtering + 2e-3 + 5e-5 * schedule.refit_every

    @property
    def block_size(self) -> int:
        """The number of refits in a block."""
        return min(math.ceil(_BLOCK_SECONDS / self.refit_seconds), _MOST_REFITS)

    @cached_property
    def chunk_rows(self) -> int:
        """The number of periods in a chunk. A block's periods are a whole number of chunks."""
        rows = self.block_size * self.schedule.refit_every
        most = min(max(_CHUNK_VALUES // len(self.assets) ** 2, 1), _MOST_CHUNK_ROWS)
        return next(size for size in range(most, 0, -1) if rows % size == 0)

    @cached_property
    def span_rows(self) -> int:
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
        return in_runs(range(len(self.schedule.origins)), self.block_size)

    @cached_property
    def spans(self) -> list[range]:
        """The rows of each span. A span's task writes one chunk of each series of scores."""
        return in_runs(range(len(self.schedule.forecast_rows)), self.span_rows)

    def pieces(self, span: range) -> list[range]:
        """Cut a span into runs of whole chunks, each of whose matrices fit in memory together."""
        chunks = rows_at_once(self.chunk_rows * len(self.assets) ** 2)
        return in_runs(span, chunks * self.chunk_rows)

    def chunks(self, refits: range) -> list[range]:
        """Return the rows of each chunk that a block forecasts."""
        served, first = self.schedule.served(refits), self.schedule.first
        return in_runs(range(served.start - first, served.stop - first), self.chunk_rows)

    def checkpoints(self, fingerprint: Fingerprint) -> dict[str, list[str]]:
        """Return the fingerprints of each kind of block."""
        served = map(self.schedule.served, self.blocks)
        return {"refits": [fingerprint(rows[-1], rows) for rows in served]}

    # The group in the store

    @property
    def group(self) -> str:
        return model_group(self.name)

    def create_group(self, index: pd.Index) -> None:
        """Create the model's group and its arrays, given the labels of the returns' rows."""
        time = with_next_label(index)
        coordinates = {
            "time": time[self.schedule.first :],
            "refit": time[np.array(self.schedule.origins)],
            **dict.fromkeys(("asset", *ASSET_PAIR), pd.Index(self.assets)),
            **{dim: pd.Index(labels) for dim, labels in self.coordinates().items()},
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
        for name, variable in self._variables().items():
            chunk = self.chunk_rows if variable.dims[0] == "time" else self.block_size
            self.store.add_variables(self.group, {name: variable}, coordinates, chunk)

    def add_series(self, variables: Mapping[str, Variable]) -> None:
        """Add arrays to the group that are written span by span."""
        dims = {dim for variable in variables.values() for dim in variable.dims}
        coordinates = {dim: self.store.labels(self.group, dim) for dim in dims}
        self.store.add_variables(self.group, variables, coordinates, self.span_rows)

    def _variables(self) -> dict[str, Variable]:
        """Return the arrays that a block writes."""
        variables = {"mean": Variable(("time", "asset"), "mean return for this time")}
        for k in self.horizons:
            meaning = f"covariance of the {k}-period return from this time on"
            variables[horizon_variable(k)] = Variable(("time", *ASSET_PAIR), meaning)
        return {
            **variables,
            "indefinite": Variable(("time",), "whether a covariance is indefinite", "bool"),
            "status": Variable(("refit",), "0: converged, 1: did not converge, 2: failed", "int8"),
            "note": Variable(("refit",), "warnings, or the cause of a failure", "str"),
            **along("refit", self.refit_variables),
        }

    def read(self, name: str, rows: range) -> np.ndarray:
        return self.store.read(self.group, name, slice(rows.start, rows.stop))

    def observed(self, rows: range) -> Matrix:
        """Return the returns of these rows, with NaN for the period after the data."""
        first, returns = self.schedule.first, np.full((len(rows), len(self.assets)), np.nan)
        known = self.store.read("data", "returns", slice(first + rows.start, first + rows.stop))
        returns[: len(known)] = known
        return returns

    def first_seen(self, rows: range) -> Indices:
        """Return the first row of the returns that the fit in force has seen, for each row."""
        schedule = self.schedule
        if schedule.window is None:
            return np.zeros(len(rows), np.int64)
        refits = np.array(rows) // schedule.refit_every
        succeeded = self.read("status", range(refits[-1] + 1)) != FAILED
        in_force = np.maximum.accumulate(np.arange(len(succeeded)) * succeeded)[refits]
        return np.asarray(np.array(schedule.origins)[in_force] - schedule.window)

    def write_status(self, first: int, results: Iterable[Estimate | Failure]) -> None:
        """Write the status and the notes of consecutive refits, from the refit number `first`."""
        status, notes = [], []
        for result in results:
            if isinstance(result, Failure):
                status.append(FAILED)
                notes.append(result.cause)
            else:
                status.append(CONVERGED if result.converged else UNCONVERGED)
                notes.append("\n".join(result.notes))
        self.store.write(self.group, first, {"status": np.array(status), "note": np.array(notes)})

    @property
    def writes_matrices(self) -> bool:
        """Whether `write_forecasts` needs the matrices, to store them or to check definiteness."""
        return bool(self.keep_every) or not self.model.always_semidefinite

    def write_forecasts(self, rows: range, means: Matrix, stacks: Sequence[Cube]) -> None:
        """Write one chunk's means, and the matrices to keep from the stack for each horizon."""
        arrays = {"mean": means}
        if not self.model.always_semidefinite:
            arrays["indefinite"] = np.any([gaussian.indefinite(h) for h in stacks], axis=0)
        if self.keep_every:
            dropped = np.array(rows) % self.keep_every != 0
            for k, stack in zip(self.horizons, stacks, strict=True):
                stack[dropped] = np.nan
                arrays[horizon_variable(k)] = stack
        self.store.write(self.group, rows.start, arrays)


def in_runs(items: range, size: int) -> list[range]:
    """Return the items in consecutive runs of this size. The last may be shorter."""
    return [items[first : first + size] for first in range(0, len(items), size)]


def along(dim: str, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Return the variables with one more dimension, which comes first."""
    return {name: each._replace(dims=(dim, *each.dims)) for name, each in variables.items()}
