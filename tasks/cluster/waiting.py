"""An interruptible wait for Dask's results, and the error messages for a cluster's faults."""

import queue
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, Self

from distributed import Client, Future, KilledWorker
from distributed.comm.core import CommClosedError

from ...common.errors import FlexmError


class ClusterLostError(FlexmError):
    """The scheduler has gone. A new connection may succeed."""


@contextmanager
def cluster_errors(client: Client) -> Iterator[None]:
    """Put a cluster's faults into plain words. Every use of a client belongs in such a block."""
    try:
        yield
    except FlexmError:
        raise
    except KilledWorker as error:
        raise FlexmError(
            f"Workers died {error.allowed_failures + 1} times on the task {error.task}, "
            "probably for lack of memory. Give each more, and run again."
        ) from None
    except Exception as error:
        # A client without its scheduler raises errors of any type, even KeyError.
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise ClusterLostError(
            "The Dask cluster has gone, or its workers keep dying. Finished work is kept: "
            "restore the cluster, and run again."
        ) from None


class Finished:
    """An iterator over the key and the result of each added future, as it finishes.

    Use it as a context manager, within `cluster_errors`. Leaving the block cancels the futures that
    have not finished. `tick` is called whenever a second passes without a result, and may raise an
    error to stop the wait.
    """

    TICK = 1.0

    def __init__(self, client: Client, tick: Callable[[], None]) -> None:
        self._client, self._tick = client, tick
        self._queue: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, Future[Any]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._running and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self._running.values()))

    def __len__(self) -> int:
        return len(self._running)

    def add(self, future: "Future[Any]") -> None:
        self._running[future.key] = future
        future.add_done_callback(lambda done: self._queue.put(done.key))

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        while self._running:
            if self._client.status != "running":
                raise CancelledError
            try:
                key = self._queue.get(timeout=self.TICK)
            except queue.Empty:
                self._tick()
            else:
                yield key, self._running.pop(key).result()
