"""The unfinished results of a run: what it can reuse, and how it replaces the finished ones.

Work comes in units, each known by a fingerprint of all that determines it. A unit is done if the
finished store lists it, or if a stopped run left its mark in the draft.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from .claim import Claim
from .folder import REPORT, STORE, TABLES, ResultsFolder
from .keys import Inherited, chunk_of
from .lock import Confirm
from .place import Disk, StorageError
from .store import Store

_LEDGER = "ledger"


class Unit(NamedTuple):
    """A task's output: the numbers of the chunks that it writes, by array."""

    fingerprint: str
    chunks: dict[str, range]

    def written(self) -> Iterator[tuple[str, int]]:
        return ((array, k) for array, numbers in self.chunks.items() for k in numbers)


def finished_units(store: Store | None) -> set[str]:
    """Return the fingerprints of a finished store's units."""
    return set(store.attributes(_LEDGER)["units"]) if store and store.has(_LEDGER) else set()


def drafted_units(folder: ResultsFolder) -> set[str]:
    """Return those that a stopped run has left."""
    return set((folder.draft.place / "done").names())


class Draft:
    """Call `finish_commit` first, and hold the folder's lock throughout."""

    def __init__(self, folder: ResultsFolder, units: Sequence[Unit]) -> None:
        self._finished, self.folder, self._units = folder, folder.draft, units
        self._claim = Claim(self.folder.place, uuid.uuid4().hex)
        self._claim.take()  # first, so that the tasks of a dead run stop writing
        marks, wanted = drafted_units(folder), {unit.fingerprint for unit in units}
        earlier = folder.existing()
        files, listed = folder.store.files(), finished_units(earlier)
        present = set(map(chunk_of, files))
        inherited = [
            unit for unit in units if unit.fingerprint in listed and next(unit.written()) in present
        ]
        marks_kept = marks & wanted - {unit.fingerprint for unit in inherited}
        self._clear(marks - marks_kept, (unit for unit in units if unit.fingerprint in marks_kept))

        chunks = defaultdict(set)
        for array, number in (chunk for unit in inherited for chunk in unit.written()):
            chunks[array].add(number)
        source = Inherited(folder.store, dict(chunks))
        self._inherited = [name for name in files if source.has(name)]
        self._old_tables = [f"{name}.csv" for name in earlier.members(TABLES)] if earlier else []
        #: The fingerprints of the units that need no work.
        self.done = marks_kept | {unit.fingerprint for unit in inherited}
        self.store = Store(self.folder.store, source, self._claim)

    def _clear(self, marks: Iterable[str], kept: Iterable[Unit]) -> None:
        """Remove all but the chunks of the units that are kept. Marks go first."""
        place, chunks = self.folder.place, {chunk for unit in kept for chunk in unit.written()}
        (place / "done").remove_files(marks)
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
        self.store.add_group(_LEDGER, {}, {"units": [unit.fingerprint for unit in self._units]})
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
