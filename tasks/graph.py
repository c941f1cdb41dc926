"""Dask graphs, the wait for their results, and the graph of a backtest."""

import re
import uuid
from collections.abc import Callable
from functools import cached_property
from typing import Any

from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from distributed import Client, as_completed

from ..kernels.arrays import Matrix
from ..models.estimate import Part
from ..storage.store import Store
from .job import Job
from .refits import run_filter, run_stage

#: Told a step's name, the tasks that are done, and the tasks in all.
Progress = Callable[[str, int, int], None]


class Graph:
    """Tasks whose keys read "stage-model-token", then the block and the part."""

    def __init__(self, store: Store) -> None:
        self.tasks: dict[Key, Task] = {}
        self.outputs: list[Key] = []
        self._token = f"0{uuid.uuid4().hex[:11]}"
        self._store = store

    @cached_property
    def returns(self) -> TaskRef:
        """The returns, read by a task so that the scheduler can replace a lost copy."""
        return self.add("read-returns", 0, 0, _read_returns, self._store)

    def add(
        self, name: str, block: int, part: int, work: Callable[..., Any], *arguments: Any
    ) -> TaskRef:
        """Add a task, and return a reference to its result."""
        key = (f"{name}-{self._token}", block, part)
        self.tasks[key] = Task(key, work, *arguments)
        return TaskRef(key)

    def share(self, value: Any) -> TaskRef:
        """Return a reference to a value that many tasks take, so that it travels only once."""
        return self.add("settings", len(self.tasks), 0, identity, value)

    def output(self, name: str, block: int, work: Callable[..., Any], *arguments: Any) -> None:
        """Add a task whose result `compute` returns."""
        self.outputs.append(self.add(name, block, 0, work, *arguments).key)

    def compute(self, client: Client, name: str, progress: Progress | None) -> list[Any]:
        """Return the outputs' results. An error or an interrupt cancels what is left."""
        futures = client.get(self.tasks, self.outputs, sync=False)
        report = progress or (lambda *_: None)
        try:
            report(name, 0, len(futures))
            results = {}
            for future in as_completed(futures, loop=client.loop):
                results[future.key] = future.result()
                report(name, len(results), len(futures))
            return [results[key] for key in self.outputs]
        finally:
            client.cancel(futures)


def identity(value: Any) -> Any:
    return value


def _read_returns(store: Store) -> Matrix:
    return store.read("data", "returns")


def task_name(stage: str, job: Job, number: int = 0) -> str:
    """Return a task's name. The number keeps apart models that differ only in punctuation."""
    return f"{stage}-{re.sub(r'[^A-Za-z0-9]+', '-', job.name).strip('-')}-{number}"


def backtest_graph(job: Job) -> Graph:
    """Return the graph that takes each block through the model's stages and the filter."""
    graph = Graph(job.store)
    returns, shared = graph.returns, graph.share(job)
    for block, refits in enumerate(job.blocks):
        earlier: list[List] = []
        for stage in job.model.stages():
            name, parts = task_name(stage.name, job), job.parts(stage, refits)
            results = [
                graph.add(
                    name, block, k, run_stage, shared, refits, returns, Part(k, parts), *earlier
                )
                for k in range(parts)
            ]
            earlier.append(List(*results))
        name = task_name("filter", job)
        graph.output(name, block, run_filter, shared, refits, returns, results[0])
    return graph
