"""A run's folder of results, and what in it belongs to flexm."""

import os
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ...common.errors import InputError
from ..files.addresses import storage_path
from ..files.disk import Disk
from ..files.lock import Confirm, locked
from ..files.paths import StoragePath
from ..ledger import LEDGER, Ledger
from . import legacy
from .finished import FinishedStore, read_ledger
from .log import IssuedLog

STORE, TABLES, REPORT = "results.zarr", "tables", "report.html"
_DRAFT, _REPLACED, _LOCK = ".flexm-unfinished", ".flexm-replaced", ".flexm-lock"

#: Stands near the top of every report, and tells it from a file of the user's.
REPORT_MARK = '<meta name="generator" content="flexm">'


def is_foreign_report(location: StoragePath) -> bool:
    """Tell whether the path holds something other than a flexm report, which must be kept."""
    content = location.read()
    if content is None:
        return location.exists()
    return bool(content) and REPORT_MARK.encode() not in content[:1024]


def bootstrap_folder(name: str) -> str:
    """Return where a results folder keeps one bootstrap's replications."""
    return f"bootstraps/{name}.zarr"


@dataclass(frozen=True)
class ResultsFolder:
    """The folder that holds results.zarr, tables/ and report.html."""

    location: StoragePath

    @classmethod
    def at(cls, address: str | os.PathLike[str]) -> "ResultsFolder":
        """Return a folder, given that folder or its store."""
        location = storage_path(address)
        return cls(location.parent if location.name == STORE else location)

    @classmethod
    def holding(cls, address: str | os.PathLike[str]) -> "ResultsFolder":
        """Return the folder at an address, or raise an InputError if it has no finished run."""
        folder = cls.at(address)
        if not (folder.journal.exists() or folder._home()):
            raise InputError(f"{address} holds no {STORE}. Give the folder that `flexm run` wrote.")
        return folder

    @property
    def store(self) -> StoragePath:
        return self.location / STORE

    @property
    def report(self) -> StoragePath:
        return self.location / REPORT

    @property
    def draft(self) -> "ResultsFolder":
        """The folder in which a run works, and from which a stopped one resumes."""
        return ResultsFolder(self.location / _DRAFT)

    @property
    def journal(self) -> StoragePath:
        """The file with a finished draft's ledger, which exists only during a commit."""
        return self.draft.location / "journal.json"

    @property
    def replaced(self) -> tuple[StoragePath, StoragePath]:
        """Where the old store waits during a commit, and where releases before 0.7.0 left it."""
        return self.location / _REPLACED, self.draft.location / legacy.REPLACED_IN_DRAFT

    def pending(self) -> Ledger | None:
        """Return the ledger of results that are complete, and not yet in place."""
        text = self.journal.read()
        return Ledger.parse(text) or legacy.parse_journal(text)

    def _home(self) -> StoragePath | None:
        return next(
            (location for location in (self.store, *self.replaced) if location.exists()), None
        )

    def unopened(self) -> FinishedStore:
        """Return the latest complete store, wherever a stopped commit has left it.

        Unlike `finished`, this does not check that the store exists or that its format can be read.
        """
        if ledger := self.pending():
            return FinishedStore((self.draft.store, self.store), ledger)
        home = self._home() or self.store
        return FinishedStore((home,), read_ledger(home))

    def finished(self) -> FinishedStore | None:
        """Return the latest complete store, or None if there is none.

        An error is raised for a store that this version of flexm cannot read.
        """
        store = self.unopened()
        if store.ledger or (store.location / LEDGER).exists():
            store.attributes()  # it is flexm's, so a root that cannot be read is damage
        elif not store.location.exists():
            return None
        return store.require_format()

    def require_finished(self) -> FinishedStore:
        if (store := self.finished()) is None:
            raise InputError(f"{self.location} holds no {STORE}. Run the study again.")
        return store

    def locked(self) -> AbstractContextManager[Confirm]:
        return locked(self.location / _LOCK, self.location)

    def require_free(self) -> None:
        """Raise an error at once if a run on this file system is writing here."""
        if isinstance(self.location, Disk) and (self.location / _LOCK).exists():
            with self.locked():
                pass

    def require_own(self) -> None:
        """Refuse a folder in which a run would replace something that is not flexm's."""
        if isinstance(self.location, Disk) and self.location.is_file():
            raise InputError(f"{self.location} is a file. Give a folder for the results.")
        if is_foreign_report(self.report):
            raise InputError(
                f"{self.report} exists, and is not from a flexm run. Choose another folder, or "
                "move that file."
            )
        if (self.location / TABLES).exists() and not (self._home() or self.journal.exists()):
            raise InputError(
                f"{self.location / TABLES} exists, and is not from a flexm run. Choose "
                "another folder."
            )

    def log(self, store: FinishedStore | None) -> IssuedLog:
        """Return the log of issued figures, with the entries that the store's ledger lists."""
        return IssuedLog(self.location, store.ledger.issued if store and store.ledger else ())

    def bootstrap(self, name: str) -> StoragePath:
        """Return the store of one bootstrap's replications, which outlasts a failed run."""
        return self.location / bootstrap_folder(name)
