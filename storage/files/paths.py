"""A file or folder, on disk or in S3. Writes are atomic, and transient faults are retried."""

import errno
import logging
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

from ...common.errors import FlexmError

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
    """Make a method retry a transient storage fault, and raise a StorageError if one lasts."""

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
    """Call `work` for each name on several threads, since file operations mostly wait.

    The results are returned by name. An error or Ctrl-C cancels the calls that have not begun.
    """
    if len(names) <= 1:
        return {name: work(name) for name in names}
    with ThreadPoolExecutor(_THREADS) as pool:
        return dict(zip(names, pool.map(work, names), strict=True))


@dataclass(frozen=True)
class StoragePath(ABC):
    """The address of a file or folder, with the operations that a disk and S3 both offer.

    It pickles as its address. Names within a folder are joined with "/". A fault is never taken to
    mean that a file is absent: an operation that cannot tell raises a StorageError.
    """

    address: str
    advice: ClassVar[str]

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
        """The path as callers know it: a Path, or a URL."""
        return self.address

    def is_fault(self, error: Exception) -> bool:
        """Tell whether an error comes from the storage, and not from a bug in the program."""
        return isinstance(error, OSError)

    def may_pass(self, error: Exception) -> bool:
        """Tell whether a fault may be transient, so that the operation is worth repeating."""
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
        """Copy these files to another folder.

        The copies may be hard links, so neither side may be changed in place afterwards.
        """

    @abstractmethod
    def sync(self, names: Collection[str] = ()) -> None:
        """Force these files of a folder, and its list of names, to disk to outlast a power cut."""
