"""The unfinished results of a run, and the earlier work that it can reuse.

Work comes in blocks. Each has a fingerprint, which is a hash of all that determines its result. A
task that finishes a block leaves a mark in the draft, which lists the block's files with their
checksums. A block needs no work if the finished store or a mark lists its fingerprint, and its
files are still whole.
"""

import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from ...common.code import source_hash
from ...common.errors import count
from ..claim import MARKS, Claim
from ..files.checked import (
    Checked,
    Checksums,
    DamagedError,
    describe,
    faults_in,
    write_files,
)
from ..files.disk import Disk
from ..files.lock import Confirm
from ..files.paths import StorageError, for_each
from ..ledger import Ledger
from ..store import Store
from .commit import commit
from .finished import SPARE, SPARED, FinishedStore, write_ledger
from .folder import TABLES, ResultsFolder
from .issue import Issue


def marked(folder: ResultsFolder) -> set[str]:
    """Return the fingerprints of the blocks that a stopped run has left."""
    return set((folder.draft.location / MARKS).names())


class Draft:
    """The results that a run is writing, in `.flexm-unfinished`.

    `fingerprints` are those of all the run's blocks, and `earlier` is the finished store, if there
    is one. Call `commit.recover` before making a Draft, and hold the folder's lock throughout.
    """

    def __init__(
        self, folder: ResultsFolder, earlier: FinishedStore | None, fingerprints: Sequence[str]
    ) -> None:
        self._results, self._folder, self._earlier = folder, folder.draft, earlier
        self._fingerprints = fingerprints
        self._claim = Claim(self._folder.location, uuid.uuid4().hex, source_hash())
        self._claim.take()  # first, so that the tasks of a dead run stop writing
        #: Messages about the damage that was found.
        self.notes: list[str] = []
        whole = earlier.whole_units if earlier else {}
        self._inherited = {each: whole[each] for each in fingerprints if each in whole}
        resumed = self._resume([each for each in fingerprints if each not in whole])
        #: The files of the blocks that need no work, by their fingerprints.
        self.done = {**self._inherited, **resumed}
        self._checksums = Ledger(self.done).checksums
        checked = Checked((self._folder.store, folder.store), self._checksums)
        self.store = Store(self._folder.store, checked, self._claim)

    def missing(self, fingerprints: Sequence[str]) -> dict[int, str]:
        """Return the fingerprints of the blocks that are still to do, by their position."""
        return {k: each for k, each in enumerate(fingerprints) if each not in self.done}

    def _marks(self, fingerprints: Sequence[str]) -> dict[str, Checksums | None]:
        marks = self._folder.location / MARKS
        found = for_each(lambda each: Ledger.parse((marks / each).read()), fingerprints)
        return {each: mark.units.get(each) if mark else None for each, mark in found.items()}

    def _resume(self, wanted: Sequence[str]) -> dict[str, Checksums]:
        """Return the wanted blocks that a stopped run has left whole, and remove all else."""
        left, store = marked(self._results), self._folder.store
        marks = self._marks([each for each in wanted if each in left])
        units = {each: files for each, files in marks.items() if files is not None}
        faults = faults_in(store, Ledger(units).checksums)
        kept = {each: files for each, files in units.items() if not files.keys() & faults}
        if lost := len(marks) - len(kept):
            faults |= {f"{MARKS}/{each}": "altered" for each in marks if each not in units}
            self.notes.append(
                f"Computed again {count(lost, 'block')} of a stopped run's work, since "
                f"{describe(faults)}."
            )
        (self._folder.location / MARKS).remove_files(left - kept.keys())
        store.remove_files({*store.files()} - Ledger(kept).checksums.keys())
        return kept

    @contextmanager
    def open(self) -> Iterator[None]:
        """Let tasks write within the `with` statement. Any that still run after it will stop."""
        try:
            yield
        finally:
            with suppress(StorageError):
                self._claim.release()

    def publish(
        self,
        beside: Mapping[str, bytes],
        superseded: Collection[str],
        issues: Sequence[Issue],
        confirm: Confirm,
    ) -> list[str]:
        """Replace the finished results with the draft, and return any warnings about the log.

        `beside` has the files to write beside the store, such as the tables and the report, and
        `superseded` names the files and folders to remove there. The same commit adds the `issues`
        to the log of issued figures.
        """
        log = self._results.log(self._earlier)
        notes, warnings = log.mend()
        self.notes += notes
        entries, issued = log.appended(issues)
        store, earlier = self._folder.store, self._earlier
        tables = [f"{TABLES}/{name}.csv" for name in earlier.members(TABLES)] if earlier else []
        units = self._all_units()
        of_units = Ledger(units).checksums
        others = {name: each for name, each in self._checksums.items() if name not in of_units}
        ledger = Ledger(
            units,
            others | self._write_spares(),
            write_files(self._folder.location, {**beside, **entries}),
            sorted({*tables, *superseded} - {*beside}),
            issued,
        )
        present = {*store.files()}
        store.remove_files(present - ledger.checksums.keys())
        if isinstance(store, Disk):  # in S3, the reused blocks stay where they are
            reused = Ledger(self._inherited).checksums.keys() - present
            self._results.store.copy_files(sorted(reused), store)
        write_ledger(store, ledger)
        commit(self._results, ledger, confirm)
        return warnings

    def _all_units(self) -> dict[str, Checksums]:
        """Return the files of every block of the run, both reused and newly computed."""
        units = {**self.done}
        for each, files in self._marks(list(self.missing(self._fingerprints).values())).items():
            if files is None:
                raise DamagedError(f"{self._folder.location / MARKS / each} is missing or altered")
            units[each] = files
        return units

    def _write_spares(self) -> Checksums:
        names = [name for name in self._checksums if name.startswith(SPARED)]
        contents = for_each(Checked((self._folder.store,), self._checksums).read, names)
        spares = {f"{SPARE}/{name}": data or b"" for name, data in contents.items()}
        return write_files(self._folder.store, spares)
