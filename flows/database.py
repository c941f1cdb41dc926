"""What a server's start can leave out, given the state of Prefect's local database."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any


class Database:
    """Of any but an SQLite file that can be read, nothing is known, and nothing is left out."""

    def __init__(self, url: str, home: Path, prefect_version: str) -> None:
        scheme, _, path = url.partition(":///")
        self._file = Path(path.partition("?")[0]) if scheme.startswith("sqlite") else None
        self._note, self._prefect = home / "flexm-migrated", prefect_version

    def is_migrated(self) -> bool:
        """Tell whether it has the revision that this Prefect's migrations were seen to end with."""
        with suppress(OSError, ValueError):
            return self._note.read_text(encoding="utf-8") == self._state()
        return False

    def note_migrated(self) -> None:
        """Call this when Prefect has just run its migrations."""
        if state := self._state():
            with suppress(OSError):  # the next start then runs them again
                self._note.write_text(state, encoding="utf-8")

    def may_have_automations(self) -> bool:
        return bool(self._value("select count(*) from automation") != 0)

    def _state(self) -> str | None:
        revision = self._value("select group_concat(version_num) from alembic_version")
        return f"Prefect {self._prefect}, revision {revision}\n" if revision else None

    def _value(self, query: str) -> Any:
        if self._file is not None:
            existing = f"{self._file.absolute().as_uri()}?mode=rw"
            with suppress(sqlite3.Error), closing(sqlite3.connect(existing, uri=True)) as database:
                return database.execute(query).fetchone()[0]
        return None
