"""A file or folder on a local or a network disk.

os.walk, os.path.exists and their kin take any error for absence, so none of them is used here.
"""

import errno
import os
import shutil
import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from .paths import StoragePath, for_each, guarded

_ABSENT = (FileNotFoundError, NotADirectoryError)


class Disk(StoragePath):
    advice = "Check the path, its permissions and the free space, and run again."

    @property
    def public(self) -> Path:
        return Path(self.address)

    def _mode(self) -> int | None:
        with suppress(*_ABSENT):
            return os.lstat(self.address).st_mode
        return None

    @guarded
    def exists(self) -> bool:
        return self._mode() is not None

    @guarded
    def is_file(self) -> bool:
        with suppress(*_ABSENT):
            return stat.S_ISREG(os.stat(self.address).st_mode)
        return False

    @guarded
    def free_bytes(self) -> int:
        """Return the free space on this folder's disk, whether or not the folder exists yet."""
        with suppress(*_ABSENT):
            return shutil.disk_usage(self.address).free
        return self.parent.free_bytes() if self.parent != self else 0

    @guarded
    def read(self) -> bytes | None:
        with suppress(*_ABSENT, IsADirectoryError), open(self.address, "rb", buffering=0) as file:
            return file.read()
        return None

    @guarded
    def write(self, data: bytes) -> None:
        self._replace(lambda unfinished: Path(unfinished).write_bytes(data), os.urandom(6).hex())

    def _replace(self, make: Callable[[str], object], mark: str) -> None:
        """Have `make` write a temporary file, and rename that file to this path in one step."""
        folder = os.path.dirname(self.address)
        unfinished = f"{folder}/.{mark}.partial"
        try:
            try:
                make(unfinished)
            except FileNotFoundError:
                Path(folder).mkdir(parents=True, exist_ok=True)
                make(unfinished)
            os.replace(unfinished, self.address)
        except BaseException:
            with suppress(OSError):
                os.unlink(unfinished)
            raise

    @guarded
    def names(self) -> list[str]:
        with suppress(*_ABSENT):
            return sorted(os.listdir(self.address))
        return []

    @guarded
    def files(self) -> list[str]:
        return sorted(_walk(self.address, ""))

    @guarded
    def remove(self) -> None:
        """Remove a file or a whole folder, if it exists.

        Its existence is not checked first, since a network disk may answer that from a stale cache.
        """
        try:
            with suppress(*_ABSENT):
                os.unlink(self.address)
        except OSError:
            if not stat.S_ISDIR(self._mode() or 0):
                raise
            shutil.rmtree(self.address)

    @guarded
    def remove_files(self, names: Collection[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                os.unlink(f"{self.address}/{name}")
            with suppress(OSError):  # the first folder that is not empty ends this
                for folder in _folders_above(name):
                    os.rmdir(f"{self.address}/{folder}")

    @guarded
    def copy_files(self, names: Collection[str], to: Self) -> None:
        for folder in {name.rpartition("/")[0] for name in names}:
            Path(to.address, folder).mkdir(parents=True, exist_ok=True)
        for name in names:
            source = f"{self.address}/{name}"
            try:
                os.link(source, f"{to.address}/{name}")
            except OSError:  # the target exists, or the file system has no hard links
                # Under a fixed name, what a stopped copy leaves goes when it is repeated.
                (to / name)._replace(partial(shutil.copyfile, source), (to / name).name)

    @guarded
    def rename(self, to: StoragePath) -> None:
        Path(to.parent.address).mkdir(parents=True, exist_ok=True)
        try:
            os.rename(self.address, to.address)
        except FileNotFoundError:
            # A network disk may have done it at an earlier attempt, and lost its reply.
            if self._mode() is not None or not to.exists():
                raise

    def sync(self, names: Collection[str] = ()) -> None:
        """Force these files, and the folders that hold them, to disk.

        A failure is not retried. The system reports it only once and has by then dropped the data,
        so a second attempt would seem to succeed.
        """
        folders = {"", *(folder for name in names for folder in _folders_above(name))}
        try:
            for_each(lambda name: _sync_file(f"{self.address}/{name}"), list(names))
            for_each(lambda name: _sync_folder(f"{self.address}/{name}"), list(folders))
        except OSError as error:
            raise self.failure(error) from error


def _folders_above(name: str) -> Iterator[str]:
    while name := name.rpartition("/")[0]:
        yield name


def _walk(folder: str, prefix: str) -> Iterator[str]:
    try:
        listing = os.scandir(folder)
    except _ABSENT:
        return
    with listing:
        entries = list(listing)
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(entry.path, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name


def _sync_file(path: str) -> None:
    # Windows flushes only what is open for writing.
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # the file system has no such call
            raise
    finally:
        os.close(descriptor)


def _sync_folder(path: str) -> None:
    if os.name != "nt":  # which cannot open a folder
        _sync_file(path)
