"""A file or folder, on disk or in S3. A write is all or nothing, and a passing fault is retried."""

import errno
import logging
import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

from ...common.errors import FlexmError, InputError

Method = TypeVar("Method", bound=Callable[..., Any])
Name = TypeVar("Name", str, int)
Result = TypeVar("Result")

_WAITS = (0.2, 1.0, 4.0)
_PASSING = {errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT}
_THREADS = 8

log = logging.getLogger("flexm")


class StorageError(FlexmError):
    """A file could not be read or written."""


def guarded(method: Method) -> Method:
    """Retry a fault that may pass, and put any other in the user's terms."""

    @wraps(method)
    def attempt(location: "StoragePath", *arguments: Any) -> Any:
        for wait in (*_WAITS, None):
            try:
                return method(location, *arguments)
            except Exception as error:
                if not location.is_fault(error):
                    raise
                if wait is None or not location.may_pass(error):
                    raise location.failure(error) from error
                log.warning("%s: %s. Trying again.", location, _cause(error))
                time.sleep(wait)

    return cast(Method, attempt)


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")


def for_each(work: Callable[[Name], Result], names: Sequence[Name]) -> dict[Name, Result]:
    """Do some work for each file, for several at once, since much of it is waiting.

    An error or Ctrl-C cancels the work that has not begun.
    """
    if len(names) <= 1:
        return {name: work(name) for name in names}
    with ThreadPoolExecutor(_THREADS) as pool:
        return dict(zip(names, pool.map(work, names), strict=True))


@dataclass(frozen=True)
class StoragePath(ABC):
    """It pickles as its address. Names within a folder are joined with "/".

    No fault passes for absence: an operation that cannot tell raises a StorageError.
    """

    address: str
    advice: ClassVar[str]

    @staticmethod
    def of(address: "str | os.PathLike[str] | StoragePath") -> "StoragePath":
        """Return the place of a path or of an s3:// URL."""
        from .bucket import Bucket
        from .disk import Disk

        if isinstance(address, StoragePath):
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

    def is_fault(self, error: Exception) -> bool:
        """Tell a fault of the storage from one of the program."""
        return isinstance(error, OSError)

    def may_pass(self, error: Exception) -> bool:
        return getattr(error, "errno", None) in _PASSING

    def failure(self, error: Exception) -> StorageError:
        return StorageError(f"{self}: {_cause(error)}. {self.advice}")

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
    def remove_files(self, names: Collection[str]) -> None: ...

    @abstractmethod
    def copy_files(self, names: Collection[str], to: Self) -> None:
        """Give another folder these files. Neither copy may be changed in place afterwards."""

    @abstractmethod
    def sync(self, names: Collection[str] = ()) -> None:
        """Make these files of a folder, and its own list of names, outlast a power cut."""
