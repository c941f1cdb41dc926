"""The log of what each run issued. A run adds a file, and none changes or removes one.

The log cannot be computed again, so each file is there twice. Its name has the run's number, the
period that was forecast, and its checksum, so the log needs no store to be read or checked.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...common.errors import some
from ..files.checked import Checked, DamagedError, checksum, describe, faults_in, write_files
from ..files.paths import StorageError, StoragePath
from .issue import Issue

ISSUED = "issued"
_COPIES = (ISSUED, f"{ISSUED}/spare")
_NAME = re.compile(r"(\d{6,})_([\d-]+)_([0-9a-f]{24})\.zip")


class Entry(NamedTuple):
    """One run's entry in the log. `period` is the date or the row number that was forecast."""

    run: int
    period: str
    checksum: str

    def __str__(self) -> str:
        return f"{self.run:06}_{self.period}_{self.checksum}.zip"

    @property
    def copies(self) -> list[str]:
        """The names of its files in the results folder."""
        return [f"{folder}/{self}" for folder in _COPIES]


@dataclass(frozen=True)
class IssuedLog:
    """The log of issued figures in a results folder.

    `listed` has the file names in the store's ledger, which show when both copies of one are gone.
    """

    folder: StoragePath
    listed: Collection[str] = ()

    @cached_property
    def _present(self) -> set[str]:
        return {name for copy in _COPIES for name in (self.folder / copy).names()}

    @cached_property
    def entries(self) -> list[Entry]:
        """The entries from the first run to the last, including those whose files are gone."""
        found = filter(None, map(_NAME.fullmatch, self._present.union(self.listed)))
        return sorted(Entry(int(each[1]), each[2], each[3]) for each in found)

    @property
    def next_run(self) -> int:
        """The number that the next entry gets."""
        return 1 + max((entry.run for entry in self.entries), default=0)

    def read(self, entry: Entry) -> Issue:
        places = tuple(self.folder / copy for copy in _COPIES)
        try:
            return Issue.parse(
                Checked(places, {str(entry): entry.checksum}).read(str(entry)) or b""
            )
        except DamagedError as error:
            raise StorageError(
                f"{error.fault}, and has no whole copy. Restore it from a backup, or leave its "
                "period out."
            ) from None

    def faults(self) -> dict[str, str]:
        checksums = {name: entry.checksum for entry in self.entries for name in entry.copies}
        return faults_in(self.folder, checksums)

    def lost(self, faults: Collection[str]) -> list[str]:
        """Return the files that have no whole copy."""
        return [each.copies[0] for each in self.entries if all(n in faults for n in each.copies)]

    def mend(self) -> tuple[list[str], list[str]]:
        """Restore each damaged file from its other copy.

        Return notes on the files that were restored, and warnings about those with no whole copy.
        """
        faults, mended = self.faults(), {}
        for entry in self.entries:
            for name, twin in zip(entry.copies, entry.copies[::-1], strict=True):
                if name in faults and twin not in faults:
                    data = Checked((self.folder,), {twin: entry.checksum}).read(twin)
                    self.folder.sync(write_files(self.folder, {name: data or b""}))
                    mended[name] = faults[name]
        notes = [f"Mended the log, in which {describe(mended)}."] if mended else []
        lost = self.lost(faults)
        return notes, [lost_entries(lost)] if lost else []

    def appended(self, issues: Sequence[Issue]) -> tuple[dict[str, bytes], list[str]]:
        """Return the files that add the issues to the log, and the log's new list of names."""
        entries = [entry for entry in self.entries if str(entry) in self._present]
        files: dict[str, bytes] = {}
        for run, issue in enumerate(issues, self.next_run):
            data = issue.to_bytes()
            entries.append(Entry(run, issue.about["time"].partition(" ")[0], checksum(data)))
            files |= dict.fromkeys(entries[-1].copies, data)
        return files, list(map(str, entries))


def lost_entries(names: Sequence[str]) -> str:
    return (
        f"The log has no whole copy of {some(names, 3)}. What "
        "a run issued cannot be computed again: restore it from a backup. If both copies are gone, "
        "a run says so once and goes on without it."
    )
