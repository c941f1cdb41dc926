"""A run's folder of results, which is replaced only by a run that has finished."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..models.errors import InputError
from .store import Store

_STORE, _TABLES = "results.zarr", "tables"


@dataclass(frozen=True)
class ResultsFolder:
    """The folder that holds results.zarr and tables/."""

    path: Path

    @property
    def store_path(self) -> Path:
        return self.path / _STORE

    def existing(self) -> Store | None:
        """Return the store of an earlier run, if any. Refuse a folder that holds other things."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder for the results.")
        if self.store_path.exists():
            return Store.open(self.store_path)
        if (self.path / _TABLES).exists():
            raise InputError(
                f"{self.path / _TABLES} exists, and is not from a flexm run. Choose another folder."
            )
        return None

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write tables/NAME.csv."""
        (self.path / _TABLES).mkdir(exist_ok=True)
        table.to_csv(self.path / _TABLES / f"{name}.csv")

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
            if self.store_path.exists():
                self.store_path.rename(draft.path / "replaced")
            draft.store_path.rename(self.store_path)
            (self.path / _TABLES).mkdir(exist_ok=True)
            for table in (draft.path / _TABLES).iterdir():
                table.replace(self.path / _TABLES / table.name)
        finally:
            shutil.rmtree(draft.path, ignore_errors=True)
