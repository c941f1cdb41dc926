"""A file or folder on a local or a network disk."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from .place import Place, guarded


class Disk(Place):
    advice = "Check the path, its permissions and the free space, and run again."

    @property
    def public(self) -> Path:
        return Path(self.address)

    @guarded
    def exists(self) -> bool:
        return os.path.lexists(self.address)

    @guarded
    def read(self) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self.public.read_bytes()
        return None

    @guarded
    def write(self, data: bytes) -> None:
        self._replace(lambda partial: partial.write_bytes(data))

    def _replace(self, make: Callable[[Path], object]) -> None:
        path = self.public
        partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            make(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    @guarded
    def names(self) -> list[str]:
        return sorted(os.listdir(self.address)) if os.path.isdir(self.address) else []

    def files(self) -> list[str]:
        cut = len(self.address) + 1
        found = (f"{top}/{name}" for top, _, names in os.walk(self.address) for name in names)
        return [path[cut:].replace(os.sep, "/") for path in found]

    @guarded
    def remove(self) -> None:
        if self.public.is_dir() and not self.public.is_symlink():
            shutil.rmtree(self.address)
        else:
            self.public.unlink(missing_ok=True)

    @guarded
    def remove_files(self, names: Iterable[str]) -> None:
        for path in (self.public / name for name in names):
            path.unlink(missing_ok=True)
            with suppress(OSError):
                for folder in path.parents[: len(path.parts) - len(self.public.parts) - 1]:
                    folder.rmdir()

    @guarded
    def copy_files(self, names: Iterable[str], to: Self) -> None:
        for name in names:
            source, target = f"{self.address}/{name}", f"{to.address}/{name}"
            os.makedirs(os.path.dirname(target), exist_ok=True)
            try:
                os.link(source, target)
            except OSError:  # the target exists, or the file system has no hard links
                (to / name)._replace(lambda partial: shutil.copyfile(source, partial))  # noqa: B023

    @guarded
    def rename(self, to: Self) -> None:
        self.public.rename(to.public)
