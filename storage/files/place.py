"""A file or folder, on disk or in S3. A write is all or nothing, and a passing fault is retried."""

import errno
import logging
import os
import re
import shutil
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, wraps
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

from ...common.errors import FlexmError, InputError

Method = TypeVar("Method", bound=Callable[..., Any])

_WAITS = (0.2, 1.0, 4.0)
_PASSING = {errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT}

log = logging.getLogger("flexm")


class StorageError(FlexmError):
    """A file could not be read or written."""


def _guarded(method: Method) -> Method:
    """Retry a fault that may pass, and put any other in the user's terms."""

    @wraps(method)
    def attempt(place: "Place", *arguments: Any) -> Any:
        for wait in (*_WAITS, None):
            try:
                return method(place, *arguments)
            except Exception as error:
                if not isinstance(error, OSError) and not type(error).__module__.startswith("boto"):
                    raise
                cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
                if wait is None or getattr(error, "errno", None) not in _PASSING:
                    raise StorageError(f"{place}: {cause.rstrip('.')}. {place.advice}") from error
                log.warning("%s: %s. Trying again.", place, cause)
                time.sleep(wait)

    return cast(Method, attempt)


@dataclass(frozen=True)
class Place(ABC):
    """It pickles as its address. Names within a folder are joined with "/"."""

    address: str
    advice: ClassVar[str]

    @staticmethod
    def of(address: "str | os.PathLike[str] | Place") -> "Place":
        """Return the place of a path or of an s3:// URL."""
        if isinstance(address, Place):
            return address
        # Path() takes one slash out of a URL.
        if not (
            url := re.match(
                r"(?i)(?:(s3):/+|([a-z][a-z0-9+.-]+)://)(.*)", text := os.fspath(address)
            )
        ):
            return Disk(str(Path(text).absolute()))
        if not url[1]:
            raise InputError(
                f"Results cannot go to {url[2]}:// URLs. Give a folder or an s3:// URL."
            )
        if not re.fullmatch(r"[\w.-]+(/[^@?#*\[\]]*)?", url[3]):
            raise InputError(
                "An S3 URL must be plain, as in s3://bucket/folder. Give credentials through the "
                "AWS environment variables, a profile or a role."
            )
        return Bucket(f"s3://{url[3].rstrip('/')}")

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self.address.rstrip('/')}/{name}") if name else self

    @property
    def name(self) -> str:
        return os.path.basename(self.address)

    @property
    def parent(self) -> Self:
        return type(self)(os.path.dirname(self.address))

    @property
    def public(self) -> Path | str:
        """The place as callers know it: a Path, or a URL."""
        return self.address

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def read(self) -> bytes | None:
        """Return a file's contents, or None if there is no such file."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def names(self) -> list[str]:
        """Return the names directly within a folder."""

    @abstractmethod
    def files(self) -> list[str]:
        """Return the names of all files below a folder."""

    @abstractmethod
    def remove(self) -> None:
        """Remove a file or a whole folder, if it exists."""

    @abstractmethod
    def remove_files(self, names: Iterable[str]) -> None: ...

    @abstractmethod
    def copy_files(self, names: Iterable[str], to: Self) -> None:
        """Give another folder these files. Neither copy may be changed in place afterwards."""


class Disk(Place):
    advice = "Check the path, its permissions and the free space, and run again."

    @property
    def public(self) -> Path:
        return Path(self.address)

    @_guarded
    def exists(self) -> bool:
        return os.path.lexists(self.address)

    @_guarded
    def read(self) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self.public.read_bytes()
        return None

    @_guarded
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

    @_guarded
    def names(self) -> list[str]:
        return sorted(os.listdir(self.address)) if os.path.isdir(self.address) else []

    def files(self) -> list[str]:
        cut = len(self.address) + 1
        found = (f"{top}/{name}" for top, _, names in os.walk(self.address) for name in names)
        return [path[cut:].replace(os.sep, "/") for path in found]

    @_guarded
    def remove(self) -> None:
        if self.public.is_dir() and not self.public.is_symlink():
            shutil.rmtree(self.address)
        else:
            self.public.unlink(missing_ok=True)

    @_guarded
    def remove_files(self, names: Iterable[str]) -> None:
        for path in (self.public / name for name in names):
            path.unlink(missing_ok=True)
            with suppress(OSError):
                for folder in path.parents[: len(path.parts) - len(self.public.parts) - 1]:
                    folder.rmdir()

    @_guarded
    def copy_files(self, names: Iterable[str], to: Self) -> None:
        for name in names:
            source, target = f"{self.address}/{name}", f"{to.address}/{name}"
            os.makedirs(os.path.dirname(target), exist_ok=True)
            try:
                os.link(source, target)
            except OSError:  # the target exists, or the file system has no hard links
                (to / name)._replace(lambda partial: shutil.copyfile(source, partial))  # noqa: B023

    @_guarded
    def rename(self, to: Self) -> None:
        self.public.rename(to.public)


@cache
def _s3() -> Any:
    try:
        from s3fs import S3FileSystem
    except ImportError:
        raise FlexmError('S3 needs the package s3fs. Install it: pip install ".[s3]".') from None
    return S3FileSystem(use_listings_cache=False)


class Bucket(Place):
    """Credentials and the endpoint come from each process's own AWS settings. s3fs retries."""

    advice = "Check the bucket, and the AWS credentials and endpoint, and run again."

    @property
    def _key(self) -> str:
        return self.address.removeprefix("s3://")

    @_guarded
    def exists(self) -> bool:
        return bool(_s3().exists(self._key))

    @_guarded
    def read(self) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(_s3().cat_file(self._key))
        return None

    @_guarded
    def write(self, data: bytes) -> None:
        _s3().pipe_file(self._key, data)

    @_guarded
    def create(self, data: bytes) -> bool:
        """Write a file unless it exists, and tell whether it was written."""
        with suppress(FileExistsError):
            _s3().pipe_file(self._key, data, mode="create")
            return True
        return False

    @_guarded
    def names(self) -> list[str]:
        with suppress(FileNotFoundError):
            return self._within(_s3().ls(self._key))
        return []

    @_guarded
    def files(self) -> list[str]:
        return self._within(_s3().find(self._key))

    def _within(self, keys: Iterable[str]) -> list[str]:
        return sorted(name for key in keys if (name := key[len(self._key) + 1 :].rstrip("/")))

    @_guarded
    def remove(self) -> None:
        self.remove_files(self.files())
        _s3().rm_file(self._key)

    @_guarded
    def remove_files(self, names: Iterable[str]) -> None:
        if keys := [f"{self._key}/{name}" for name in names]:
            _s3().rm(keys)

    @_guarded
    def copy_files(self, names: Iterable[str], to: Self) -> None:
        if names := list(names):
            _s3().copy(
                *([f"{p._key}/{name}" for name in names] for p in (self, to)), on_error="raise"
            )
