"""A run's folder of results, and what in it belongs to flexm."""

import os
from contextlib import AbstractContextManager
from dataclasses import dataclass

import pandas as pd

from ...common.errors import InputError
from ..files.lock import Confirm, locked
from ..files.disk import Disk
from ..files.place import Place
from ..store import Store
from ..tables import as_csv

STORE, TABLES, REPORT = "results.zarr", "tables", "report.html"
_BOOTSTRAPS, _DRAFT, _LOCK = "bootstraps", ".flexm-unfinished", ".flexm-lock"

#: Stands near the top of every report, and tells it from a file of the user's.
REPORT_MARK = '<meta name="generator" content="flexm">'


def is_foreign_report(place: Place) -> bool:
    """Tell whether a report would replace something there that is not one."""
    return place.exists() and REPORT_MARK.encode() not in (place.read() or b"")[:1024]


@dataclass(frozen=True)
class ResultsFolder:
    """The folder that holds results.zarr, tables/ and report.html."""

    place: Place

    @classmethod
    def holding(cls, address: str | os.PathLike[str]) -> "ResultsFolder":
        """Return the folder of a finished run, given that folder or its store."""
        place = Place.of(address)
        folder = cls(place.parent if place.name == STORE else place)
        if folder.journal.exists():
            raise InputError(
                f"A run is replacing the results in {address}, or was stopped while it did. Wait "
                "for it, or run the study again."
            )
        if not folder.store.exists():
            raise InputError(f"{address} holds no {STORE}. Give the folder that `flexm run` wrote.")
        return folder

    @property
    def store(self) -> Place:
        return self.place / STORE

    @property
    def report(self) -> Place:
        return self.place / REPORT

    @property
    def draft(self) -> "ResultsFolder":
        """The folder in which a run works, and from which a stopped one resumes."""
        return ResultsFolder(self.place / _DRAFT)

    @property
    def journal(self) -> Place:
        """Exists while a finished draft replaces the results."""
        return self.draft.place / "journal.json"

    def locked(self) -> AbstractContextManager[Confirm]:
        return locked(self.place / _LOCK, self.place)

    def require_free(self) -> None:
        """Raise an error at once if a run on this file system is writing here."""
        if isinstance(self.place, Disk) and (self.place / _LOCK).exists():
            with self.locked():
                pass

    def existing(self) -> Store | None:
        """Return the store of an earlier run, if any. Refuse a folder that holds other things."""
        if isinstance(self.place, Disk) and self.place.public.is_file():
            raise InputError(f"{self.place} is a file. Give a folder for the results.")
        if self.journal.exists():
            return None
        if is_foreign_report(self.report):
            raise InputError(
                f"{self.report} exists, and is not from a flexm run. Choose another folder, or "
                "move that file."
            )
        if self.store.exists():
            return Store.open(self.store)
        if (self.place / TABLES).exists():
            raise InputError(
                f"{self.place / TABLES} exists, and is not from a flexm run. Choose another folder."
            )
        return None

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        (self.place / TABLES / f"{name}.csv").write(as_csv(table))

    def bootstrap(self, fingerprint: str) -> Store:
        """Return the store of one bootstrap's replications, which outlasts a failed run."""
        return Store(self.place / _BOOTSTRAPS / f"{fingerprint}.zarr")
