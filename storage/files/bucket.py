"""A file or folder in S3."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, Self

from ...common.errors import FlexmError
from .place import Place, guarded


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

    @guarded
    def exists(self) -> bool:
        return bool(_s3().exists(self._key))

    @guarded
    def read(self) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(_s3().cat_file(self._key))
        return None

    @guarded
    def write(self, data: bytes) -> None:
        _s3().pipe_file(self._key, data)

    @guarded
    def create(self, data: bytes) -> bool:
        """Write a file unless it exists, and tell whether it was written."""
        with suppress(FileExistsError):
            _s3().pipe_file(self._key, data, mode="create")
            return True
        return False

    @guarded
    def names(self) -> list[str]:
        with suppress(FileNotFoundError):
            return self._within(_s3().ls(self._key))
        return []

    @guarded
    def files(self) -> list[str]:
        return self._within(_s3().find(self._key))

    def _within(self, keys: Iterable[str]) -> list[str]:
        return sorted(name for key in keys if (name := key[len(self._key) + 1 :].rstrip("/")))

    @guarded
    def remove(self) -> None:
        self.remove_files(self.files())
        _s3().rm_file(self._key)

    @guarded
    def remove_files(self, names: Iterable[str]) -> None:
        if keys := [f"{self._key}/{name}" for name in names]:
            _s3().rm(keys)

    @guarded
    def copy_files(self, names: Iterable[str], to: Self) -> None:
        if names := list(names):
            _s3().copy(
                *([f"{p._key}/{name}" for name in names] for p in (self, to)), on_error="raise"
            )
