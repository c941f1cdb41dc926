"""A bootstrap's replications in zarr. One process writes them, a batch at a time."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..analysis.bootstrap.base import FAILED, PENDING, TROUBLED, Batch
from ..analysis.bootstrap.summary import Tally
from ..common.code import code_hash
from ..common.digest import digest
from ..common.errors import FlexmError, InputError
from ..common.pieces import rows_at_once
from ..kernels.arrays import Matrix
from ..models.estimation.estimate import Variable
from .files.checked import Checked, Checksums, DamagedError, describe, fault_of, faults_in
from .files.paths import StoragePath
from .ledger import LEDGER, Ledger
from .store import Store

KIND = "flexm-bootstrap"

_CHUNK_VALUES = 2**17
_MOST_CHUNK_ROWS = 1024
_MOST_PASSES = 32
_VARIABLES = {
    "values": Variable(("replication", "value"), "what each replication found"),
    "cause": Variable(("replication",), "why it failed", "str"),
    "status": Variable(("replication",), "0: pending, 1: done, 2: unconverged, 3: failed", "int8"),
}


def draws_name(fingerprint: str) -> str:
    """Return a name for a bootstrap's replications, which changes with the code that makes them."""
    return digest(code_hash(), fingerprint)


def draws_faults(location: StoragePath) -> dict[str, str]:
    """Return what is wrong with the files of a bootstrap's store."""
    if ledger := Ledger.parse(text := (location / LEDGER).read()):
        return faults_in(location, ledger.checksums)
    return {LEDGER: fault_of(text)}


def _chunks(files: list[str]) -> list[str]:
    return [name for name in files if name.startswith(tuple(f"{each}/c." for each in _VARIABLES))]


def _require_own(location: StoragePath, files: list[str], fingerprint: str) -> None:
    """Refuse a folder unless it holds this bootstrap, or a store whose root a power cut lost."""
    store = Store(location)
    try:
        store.attributes()
    except DamagedError:
        if {name.partition("/")[0] for name in files} <= {"zarr.json", "ledger", *_VARIABLES}:
            return
    if store.require_format(KIND).attributes()["fingerprint"] != fingerprint:
        raise InputError(
            f"{location} holds replications of other data, settings or another seed. Choose "
            "another folder."
        )


class Draws:
    """The first `replications` of a bootstrap, in a store that may hold more.

    The store's ledger is rewritten after each batch. Replications are reused only if their files
    match that ledger, and if the same code made them.
    """

    def __init__(
        self, location: StoragePath, fingerprint: str, size: int, replications: int
    ) -> None:
        self._location, self._size, self.replications = location, size, replications
        self._name = draws_name(fingerprint)
        self._chunk = min(max(_CHUNK_VALUES // size, 1), _MOST_CHUNK_ROWS)
        #: Messages that say which stored replications could not be reused, and why.
        self.notes: list[str] = []
        self._checksums, damaged = self._stored(fingerprint)
        self._store = store = Store(location, Checked((location,), self._checksums))
        if not self._checksums:
            store.create({"format": KIND, "fingerprint": fingerprint})
        for name, variable in _VARIABLES.items():
            shape = (replications, size)[: len(variable.dims)]
            if not store.has(name):
                store.add_variable("", name, variable, shape, self._chunk_rows(name))
            else:
                store.grow("", name, replications)
        for chunk in damaged:
            self._forget(chunk)
        self._record()

    def _stored(self, fingerprint: str) -> tuple[Checksums, list[str]]:
        """Return the checksums of the whole files, and the names of any damaged chunks."""
        location = self._location
        files = [name for name in location.files() if not name.endswith(".partial")]
        ledger = Ledger.parse((location / LEDGER).read())
        if ledger and self._name in ledger.units:
            if faults := faults_in(location, ledger.checksums):
                self.notes.append(f"Mended {location}, in which {describe(faults)}.")
            if _chunks([*faults]) == [*faults]:
                whole = {n: each for n, each in ledger.checksums.items() if n not in faults}
                return whole, list(faults)
        elif files:
            if self._name not in location.name:  # a study's folder is named for its replications
                _require_own(location, files, fingerprint)
            if _chunks(files):
                why = "are from other code" if ledger else "have no whole ledger"
                self.notes.append(f"The replications in {location} {why}, so all are made again.")
        location.remove_files(_chunks(files))
        return {}, []

    def _chunk_rows(self, name: str) -> int:
        return self._chunk if name == "values" else _MOST_CHUNK_ROWS

    def _forget(self, chunk: str) -> None:
        """Make the replications of a damaged chunk, such as values/c.3.0, pending again."""
        self._location.remove_files([chunk])
        rows, number = self._chunk_rows(chunk.partition("/")[0]), int(chunk.split(".")[1])
        status = self._store.read("", "status", slice(number * rows, (number + 1) * rows))
        self._store.write("", number * rows, {"status": np.full_like(status, PENDING)})

    def _record(self) -> None:
        (self._location / LEDGER).write(Ledger({self._name: dict(self._checksums)}).to_bytes())

    def finish(self) -> None:
        """Force the replications to disk, and remove what a stopped write has left."""
        location, files = self._location, self._location.files()
        left = [*_chunks(files), *(name for name in files if name.endswith(".partial"))]
        location.remove_files({*left} - self._checksums.keys())
        location.sync([*self._checksums, LEDGER])
        location.parent.sync()

    def _status(self) -> np.ndarray:
        return self._store.read("", "status", slice(self.replications))

    def pending(self, batch: int) -> list[range]:
        """Return the numbers of the missing replications, as ranges of at most `batch`."""
        missing = np.flatnonzero(self._status() == PENDING)
        runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
        spans = [range(run[0], run[-1] + 1) for run in runs]
        return [span[k : k + batch] for span in spans for k in range(0, len(span), batch)]

    def write(self, numbers: Sequence[int], batch: Batch) -> None:
        causes = {"cause": np.array(batch.causes)} if any(batch.causes) else {}
        try:
            self._store.write(
                "", numbers[0], {"values": batch.values, **causes, "status": batch.status}
            )
        finally:
            self._record()

    def tally(self) -> Tally:
        status = self._status()
        causes = self._store.read("", "cause", slice(self.replications))[status == FAILED]
        failed = int((status == FAILED).sum())
        troubled = int((status == TROUBLED).sum())
        by_cause = dict(Counter(causes.tolist()).most_common())
        return Tally(self.replications, failed, troubled, by_cause)

    def summarise(self, statistics: Callable[[Matrix, slice], Matrix]) -> Matrix:
        """Apply `statistics` to the successful replications, a few columns at a time."""
        kept = self._status() != FAILED
        if kept.sum() < 2:
            raise FlexmError(f"Nearly every replication failed: {next(iter(self.tally().causes))}")
        step = max(rows_at_once(self.replications), math.ceil(self._size / _MOST_PASSES))
        results = []
        for first in range(0, self._size, step):
            columns = slice(first, min(first + step, self._size))
            slab = self._store.read("", "values", slice(self.replications), columns)
            results.append(statistics(np.asfortranarray(slab[kept]), columns))
        return np.hstack(results)
