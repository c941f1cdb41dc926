"""The files of a store, by the names that zarr gives them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .files.checked import Checked, Checksums, checksum
from .files.paths import StoragePath, for_each

_written: ContextVar[Checksums] = ContextVar("written")


@contextmanager
def recording() -> Iterator[Checksums]:
    """Yield a record of the files that this thread writes to any store within the block."""
    token = _written.set({})
    try:
        yield _written.get()
    finally:
        _written.reset(token)


class Keys:
    """The reader and writer of a store's files, which checks them if `checked` is given.

    In zarr's format a missing chunk stands for one that is all NaN, so a lost file would go
    unnoticed. With `checked`, the store therefore consists of exactly the files that have a
    checksum there. Each file is verified as it is read, and each file that is written adds its
    checksum.
    """

    def __init__(self, location: StoragePath, checked: Checked | None = None) -> None:
        self._location = location
        self._checked = checked

    def has(self, key: str) -> bool:
        return key in self._checked.checksums if self._checked else (self._location / key).exists()

    def read(self, key: str) -> bytes | None:
        return self._checked.read(key) if self._checked else (self._location / key).read()

    def write(self, files: dict[str, bytes | None]) -> None:
        """Write each file by its name, or remove it if its contents are None."""
        known = (self._checked.checksums, _written.get({})) if self._checked else ()

        def write(key: str) -> None:
            if (data := files[key]) is None:
                for checksums in known:
                    checksums.pop(key, None)
                self._location.remove_files([key])
            else:
                (self._location / key).write(data)
                own = checksum(data)
                for checksums in known:
                    checksums[key] = own

        for_each(write, list(files))
