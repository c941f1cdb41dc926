"""A bootstrap's replications in zarr. One process writes them, a batch at a time."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..analysis.bootstrap.base import FAILED, PENDING, TROUBLED, Batch
from ..analysis.bootstrap.summary import Tally
from ..common.errors import FlexmError, InputError
from ..kernels.arrays import Matrix
from ..models.estimate import Variable
from .store import Store

KIND = "flexm-bootstrap"

_CHUNK_VALUES = 2**17
_SLAB_VALUES = 2**19
_MOST_PASSES = 32
_VARIABLES = {
    "values": Variable(("replication", "value"), "what each replication found"),
    "cause": Variable(("replication",), "why it failed", "str"),
    "status": Variable(("replication",), "0: pending, 1: done, 2: unconverged, 3: failed", "int8"),
}


class Draws:
    """The first `replications` of a store that may hold more. Data precedes its status."""

    def __init__(self, store: Store, fingerprint: str, size: int, replications: int) -> None:
        self._store, self._size, self.replications = store, size, replications
        self._chunk = min(max(_CHUNK_VALUES // size, 1), 1024)
        if not [name for name in store.place.names() if not name.endswith(".partial")]:
            store.create({"format": KIND, "fingerprint": fingerprint})
        if Store.open(store.place, KIND).attributes()["fingerprint"] != fingerprint:
            raise InputError(
                f"{store} holds replications of other data, settings or another seed. Choose "
                "another folder."
            )
        for name, variable in _VARIABLES.items():
            shape = (replications, size)[: len(variable.dims)]
            if not store.has(name):
                store.add_variable("", name, variable, shape, self._chunk if shape[1:] else 4096)
            else:
                store.grow("", name, replications)

    def _status(self) -> np.ndarray:
        return self._store.read("", "status", slice(self.replications))

    def pending(self, batch: int) -> list[range]:
        """Return the replications that are missing, in runs of at most `batch`."""
        missing = np.flatnonzero(self._status() == PENDING)
        runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
        spans = [range(run[0], run[-1] + 1) for run in runs]
        return [span[k : k + batch] for span in spans for k in range(0, len(span), batch)]

    def write(self, numbers: Sequence[int], batch: Batch) -> None:
        causes = {"cause": np.array(batch.causes)} if any(batch.causes) else {}
        self._store.write(
            "", numbers[0], {"values": batch.values, **causes, "status": batch.status}
        )

    def tally(self) -> Tally:
        status = self._status()
        causes = self._store.read("", "cause", slice(self.replications))[status == FAILED]
        counts = (int((status == kind).sum()) for kind in (FAILED, TROUBLED))
        return Tally(
            self.replications,
            next(counts),
            next(counts),
            dict(Counter(causes.tolist()).most_common()),
        )

    def summarise(self, statistics: Callable[[Matrix, slice], Matrix]) -> Matrix:
        """Apply `statistics` to the successful replications, a few columns at a time."""
        kept = self._status() != FAILED
        if kept.sum() < 2:
            raise FlexmError(f"Nearly every replication failed: {next(iter(self.tally().causes))}")
        step = max(_SLAB_VALUES // self.replications, -(-self._size // _MOST_PASSES))
        results = []
        for first in range(0, self._size, step):
            columns = slice(first, min(first + step, self._size))
            slab = np.empty((self.replications, columns.stop - first))
            for row in range(0, self.replications, 4 * self._chunk):
                rows = slice(row, min(row + 4 * self._chunk, self.replications))
                slab[rows] = self._store.read("", "values", (rows, columns))
            results.append(statistics(np.asfortranarray(slab[kept]), columns))
        return np.hstack(results)
