"""A run's folder of results, which is replaced only by a run that has finished."""

import re
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..models.errors import InputError
from .store import Store
from .tables import write_csv

_STORE, _TABLES, _REPORT = "results.zarr", "tables", "report.html"
_BOOTSTRAPS = "bootstraps"

#: Stands near the top of every report, and tells it from a file of the user's.
REPORT_MARK = '<meta name="generator" content="flexm">'


@dataclass(frozen=True)
class ResultsFolder:
    """The folder that holds results.zarr, tables/ and report.html."""

    path: Path

    @property
    def store_path(self) -> Path:
        return self.path / _STORE

    @property
    def report_path(self) -> Path:
        return self.path / _REPORT

    def bootstrap(self, fingerprint: str) -> Store:
        """Return the store of one bootstrap's replications, which outlasts a failed run."""
        return Store(self.path / _BOOTSTRAPS / f"{fingerprint}.zarr")

    def drop_bootstraps(self, kept: Collection[str]) -> None:
        """Remove the replications of data or settings that the results no longer have."""
        for path in (self.path / _BOOTSTRAPS).glob("*.zarr"):
            if path.stem not in kept and re.fullmatch("[0-9a-f]{24}", path.stem):
                shutil.rmtree(path)

    @classmethod
    def holding(cls, path: str | Path) -> "ResultsFolder":
        """Return the folder of a finished run, given that folder or its store."""
        path = Path(path)
        folder = cls(path.parent if path.name == _STORE else path)
        if not folder.store_path.exists():
            raise InputError(
                f"{folder.path} holds no {_STORE}. Give the folder that `flexm run` wrote."
            )
        return folder

    def existing(self) -> Store | None:
        """Return the store of an earlier run, if any. Refuse a folder that holds other things."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder for the results.")
        if self.report_path.exists() and not self._has_our_report():
            raise InputError(
                f"{self.report_path} exists, and is not from a flexm run. Choose another folder, "
                "or move that file."
            )
        if self.store_path.exists():
            return Store.open(self.store_path)
        if (self.path / _TABLES).exists():
            raise InputError(
                f"{self.path / _TABLES} exists, and is not from a flexm run. Choose another folder."
            )
        return None

    def _has_our_report(self) -> bool:
        with self.report_path.open("rb") as report:
            return REPORT_MARK.encode() in report.read(1024)

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write tables/NAME.csv."""
        (self.path / _TABLES).mkdir(exist_ok=True)
        write_csv(table, self.path / _TABLES / f"{name}.csv")

    @contextmanager
    def draft(self) -> Iterator["ResultsFolder"]:
        """Yield an empty folder whose contents replace this one's if the block succeeds."""
        draft = ResultsFolder(self.path / f".unfinished-{uuid.uuid4().hex[:8]}")
        try:
            draft.path.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written: {error.strerror}. Choose another folder."
            ) from None
        try:
            yield draft
            if draft.store_path.exists():
                if self.store_path.exists():
                    for name in Store(self.store_path).members("tables"):
                        (self.path / _TABLES / f"{name}.csv").unlink(missing_ok=True)
                    self.store_path.rename(draft.path / "replaced")
                draft.store_path.rename(self.store_path)
            (self.path / _TABLES).mkdir(exist_ok=True)
            for file in [*draft.path.glob(f"{_TABLES}/*"), *draft.path.glob(_REPORT)]:
                file.replace(self.path / file.relative_to(draft.path))
        finally:
            shutil.rmtree(draft.path, ignore_errors=True)
