"""A Dask graph of tasks that read and write a store, and the wait for its results."""

import re
import uuid
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from distributed import Client, Future

from ...kernels.arrays import Matrix
from ...storage.claim import Claim
from ...storage.files.checked import Checksums
from ...storage.keys import recording
from ...storage.store import Store
from .progress import Progress
from .waiting import Finished, cluster_errors


class Graph:
    """The Dask tasks of one step of a run, and the `store` that they use, if any.

    A task's key is its name with a token for this graph, then the number of its block or refit, and
    then the number of its part within that refit.
    """

    def __init__(self, store: Store | None = None) -> None:
        self.tasks: dict[Key, Task] = {}
        self._outputs: list[Key] = []
        self._token = f"0{uuid.uuid4().hex[:11]}"
        self._store = store
        self._futures: list[Future[Any]] | None = None

    @cached_property
    def returns(self) -> TaskRef:
        """A reference to the stored returns.

        A task reads them, so that the scheduler can replace a copy that is lost with a worker.
        """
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
        """Add a task that may write to the store, and whose result `compute` returns."""
        self._outputs.append(self.add(name, block, 0, _recorded, work, *arguments).key)

    def checkpoint(
        self, name: str, block: int, fingerprint: str, work: Callable[..., None], *arguments: Any
    ) -> None:
        """Add an output task that does one block of work, and then marks that block as done.

        The mark lists the files that the task wrote, so that a later run can reuse them.
        """
        marking = _then_mark, self._store and self._store.claim, fingerprint
        self._outputs.append(self.add(name, block, 0, *marking, work, *arguments).key)

    def written(self) -> TaskRef:
        """Return a reference to the checksums of the files that the outputs added so far write.

        A task that reads those files must first pass the checksums to its store's `expect`.
        Otherwise the store takes the files to be absent.
        """
        return self.add("written", len(self.tasks), 0, _files, List(*map(TaskRef, self._outputs)))

    def submit(self, client: Client) -> None:
        """Queue the tasks behind those that the cluster already has. A second call does nothing."""
        if self._futures is None and self._outputs:
            with cluster_errors(client):
                self._futures = client.get(self.tasks, self._outputs, sync=False, fifo_timeout="0s")

    def withdraw(self) -> None:
        """Drop the futures of submitted tasks, which would keep their work on the cluster."""
        self._futures = []

    def compute(self, client: Client, name: str, progress: Progress) -> list[Any]:
        """Return the outputs' results. An error or an interrupt cancels what is left."""
        results: dict[Key, Any] = {}

        def report() -> None:
            progress(name, len(results), len(self._outputs))

        if self._outputs:
            report()
            self.submit(client)
            with cluster_errors(client), Finished(client, report) as finished:
                while self._futures:
                    finished.add(self._futures.pop(0))
                for key, (result, written) in finished:
                    results[key] = result
                    if self._store:
                        self._store.expect(written)
                    report()
        return [results[key] for key in self._outputs]


def _recorded(work: Callable[..., Any], *arguments: Any) -> tuple[Any, Checksums]:
    """Do the work, and return its result with the checksums of the files that it wrote."""
    with recording() as written:
        return work(*arguments), written


def _then_mark(
    claim: Claim, fingerprint: str, work: Callable[..., None], *arguments: Any
) -> tuple[None, Checksums]:
    _, written = _recorded(work, *arguments)
    claim.mark_done(fingerprint, written)
    return None, written


def _files(outputs: Sequence[tuple[Any, Checksums]]) -> Checksums:
    return {name: each for _, written in outputs for name, each in written.items()}


def identity(value: Any) -> Any:
    return value


def _read_returns(store: Store) -> Matrix:
    return store.read("data", "returns")


def task_name(stage: str, model: str, number: int = 0) -> str:
    """Return a task's name. The number keeps apart models that differ only in punctuation."""
    return f"{stage}-{re.sub(r'[^A-Za-z0-9]+', '-', model).strip('-')}-{number}"
