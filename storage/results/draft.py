"""The unfinished results of a run: what it can reuse, and how it replaces the finished ones.

Work comes in blocks. Each has a checkpoint, with a fingerprint of all that determines it. A block
is done if the finished store lists that fingerprint, or if a stopped run left it in the draft.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ...common.code import source_hash
from ..claim import Claim
from .folder import REPORT, STORE, TABLES, ResultsFolder
from ..keys import Inherited, chunk_of
from ..files.lock import Confirm
from ..files.disk import Disk
from ..files.place import StorageError
from ..store import Store

_LEDGER, _LEDGER_KEY = "ledger", "units"


class Checkpoint(NamedTuple):
    """A block of work: its fingerprint, and the numbers of the chunks that it writes, by array."""

    fingerprint: str
    chunks: dict[str, range]

    def written(self) -> Iterator[tuple[str, int]]:
        return ((array, k) for array, numbers in self.chunks.items() for k in numbers)


def finished_checkpoints(store: Store | None) -> set[str]:
    """Return the fingerprints of a finished store's checkpoints."""
    if store and store.has(_LEDGER):
        return set(store.attributes(_LEDGER)[_LEDGER_KEY])
    return set()


def drafted_checkpoints(folder: ResultsFolder) -> set[str]:
    """Return those that a stopped run has left."""
    return set((folder.draft.place / "done").names())


class Draft:
    """Call `finish_commit` first, and hold the folder's lock throughout."""

    def __init__(self, folder: ResultsFolder, checkpoints: Sequence[Checkpoint]) -> None:
        self._finished, self.folder, self._checkpoints = folder, folder.draft, checkpoints
        self._claim = Claim(self.folder.place, uuid.uuid4().hex, source_hash())
        self._claim.take()  # first, so that the tasks of a dead run stop writing
        earlier, files = folder.existing(), folder.store.files()
        listed, present = finished_checkpoints(earlier), set(map(chunk_of, files))
        marks = drafted_checkpoints(folder)
        inherited, resumed = [], []
        for checkpoint in checkpoints:
            if checkpoint.fingerprint in listed and next(checkpoint.written()) in present:
                inherited.append(checkpoint)
            elif checkpoint.fingerprint in marks:
                resumed.append(checkpoint)
        self._clear(marks, kept=resumed)

        chunks = defaultdict(set)
        for checkpoint in inherited:
            for array, number in checkpoint.written():
                chunks[array].add(number)
        source = Inherited(folder.store, dict(chunks))
        self._inherited = [name for name in files if source.has(name)]
        self._old_tables = [f"{name}.csv" for name in earlier.members(TABLES)] if earlier else []
        #: The fingerprints of the blocks that need no work.
        self.done = {checkpoint.fingerprint for checkpoint in [*inherited, *resumed]}
        self.store = Store(self.folder.store, source, self._claim)

    def missing(self, checkpoints: Sequence[Checkpoint]) -> dict[int, Checkpoint]:
        """Return those of the checkpoints whose work is still to do, by their position."""
        return {k: each for k, each in enumerate(checkpoints) if each.fingerprint not in self.done}

    def _clear(self, marks: set[str], kept: Sequence[Checkpoint]) -> None:
        """Remove all but the marks and chunks of the checkpoints that are kept. Marks go first."""
        place = self.folder.place
        (place / "done").remove_files(marks - {checkpoint.fingerprint for checkpoint in kept})
        chunks = {chunk for checkpoint in kept for chunk in checkpoint.written()}
        store = self.folder.store
        store.remove_files([name for name in store.files() if chunk_of(name) not in chunks])
        (place / TABLES).remove()

    @contextmanager
    def open(self) -> Iterator[None]:
        """Let tasks write until the block ends. Those that are still running then stop."""
        try:
            yield
        finally:
            with suppress(StorageError):
                self._claim.release()

    def commit(self, confirm: Confirm) -> None:
        """Replace the finished results. Once the journal is written, that can be repeated."""
        fingerprints = [checkpoint.fingerprint for checkpoint in self._checkpoints]
        self.store.add_group(_LEDGER, {}, {_LEDGER_KEY: fingerprints})
        store = self.folder.store
        store.remove_files([name for name in store.files() if name.endswith(".partial")])
        if isinstance(store, Disk):
            self._finished.store.copy_files(self._inherited, store)
        tables = (self.folder.place / TABLES).names()
        journal = {
            "inherited": self._inherited,
            "new": store.files(),
            "tables": tables,
            "dropped_tables": sorted({*self._old_tables} - {*tables}),
        }
        confirm()
        self._finished.journal.write(json.dumps(journal).encode())
        finish_commit(self._finished)


def finish_commit(folder: ResultsFolder) -> None:
    """Complete the replacement that a journal describes, if there is one."""
    if (text := folder.journal.read()) is None:
        return
    draft, journal = folder.draft, json.loads(text)
    if journal:
        if isinstance(new := draft.store, Disk) and isinstance(old := folder.store, Disk):
            if new.exists() and old.exists():
                old.rename(new.parent / "replaced")
            if new.exists():
                new.rename(old)
        else:
            _copy_over(folder, journal["new"], journal["inherited"])
        (folder.place / TABLES).remove_files(journal["dropped_tables"])
        names = [REPORT, *(f"{TABLES}/{name}" for name in journal["tables"])]
        draft.place.copy_files(names, folder.place)
        folder.journal.write(b"{}")
    for name in ("done", STORE, "replaced"):
        (draft.place / name).remove()
    draft.place.remove()


def _copy_over(folder: ResultsFolder, new: list[str], inherited: list[str]) -> None:
    """S3 cannot rename. Without its metadata the store does not open, so that goes first and
    returns last: a reader finds the old results, none, or the new ones."""

    def metadata_by_depth(names: Iterable[str]) -> list[list[str]]:
        metadata = [name for name in names if name.endswith("zarr.json")]
        return [[name for name in metadata if name.count("/") == depth] for depth in range(4)]

    store, draft = folder.store, folder.draft.store
    for names in metadata_by_depth(old := store.files()):
        store.remove_files(names)
    store.remove_files({*old} - {*new, *inherited})
    draft.copy_files([name for name in new if not name.endswith("zarr.json")], store)
    for names in reversed(metadata_by_depth(new)):
        draft.copy_files(names, store)
