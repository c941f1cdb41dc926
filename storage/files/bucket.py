"""A file or folder in S3."""

import errno
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from typing import Any, Self

from ...common.errors import FlexmError
from .paths import StoragePath, guarded

_LIBRARIES = ("aiobotocore", "aiohttp", "botocore", "fsspec")
#: The base classes, in those libraries and in Python, of errors that mean an incomplete reply.
_NO_REPLY = {
    "ClientConnectionError",
    "ClientPayloadError",
    "ConnectionError",
    "HTTPClientError",
    "IncompleteReadError",
    "ResponseParserError",
    "TimeoutError",
}
_TOO_SLOW, _CONFLICT, _PRECONDITION_FAILED, _TOO_MANY, _SERVER_ERROR = 408, 409, 412, 429, 500
_PASSING_CODES = ("InternalError", "RequestTimeout", "ServiceUnavailable", "SlowDown")
_MOST_DELETES = 1000


@cache
def _s3() -> Any:
    try:
        from s3fs import S3FileSystem
    except ImportError:
        raise FlexmError('S3 needs the package s3fs. Install it: pip install ".[s3]".') from None
    # With more concurrency, s3fs asks for a file's size before every read.
    return S3FileSystem(use_listings_cache=False, max_concurrency=1)


def _reply(error: BaseException) -> tuple[int, str]:
    """Return the HTTP status and S3's code behind an error. s3fs's own errno hides both."""
    reply = getattr(error.__cause__, "response", None) or getattr(error, "response", None)
    if not isinstance(reply, dict):
        return 0, ""
    status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    return status, reply.get("Error", {}).get("Code", "")


class Bucket(StoragePath):
    """A file or folder in S3.

    Credentials and the endpoint come from each process's own AWS settings.
    """

    advice = "Check the bucket, and the AWS credentials and endpoint, and run again."

    @property
    def _key(self) -> str:
        return self.address.removeprefix("s3://")

    def is_fault(self, error: Exception) -> bool:
        return super().is_fault(error) or type(error).__module__.startswith(_LIBRARIES)

    def may_pass(self, error: Exception) -> bool:
        status, code = _reply(error)
        if status:
            busy = status in (_TOO_SLOW, _CONFLICT, _TOO_MANY) or status >= _SERVER_ERROR
            return busy or code in _PASSING_CODES
        kinds = {kind.__name__ for kind in type(error).__mro__}
        return bool(kinds & _NO_REPLY) or super().may_pass(error)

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
        try:
            _s3().pipe_file(self._key, data, mode="create")
        except OSError as error:
            if _reply(error)[0] != _PRECONDITION_FAILED:
                raise
            return self.read() == data  # an earlier attempt may have lost only its reply
        return True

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

    def remove(self) -> None:
        self.remove_files(self.files())
        if "/" in self._key:
            self.parent.remove_files([self.name])

    @guarded
    def remove_files(self, names: Collection[str]) -> None:
        """Remove these files, and raise an error if S3 keeps any of them.

        S3 then still answers with status 200, and lists the keys that it kept. s3fs's `rm` ignores
        that list, so the request is made directly.
        """
        keys = [{"Key": f"{self._key}/{name}".partition("/")[2]} for name in names]
        for first in range(0, len(keys), _MOST_DELETES):
            request = {"Objects": keys[first : first + _MOST_DELETES], "Quiet": True}
            reply = _s3().call_s3(
                "delete_objects", Bucket=self._key.partition("/")[0], Delete=request
            )
            if reply.get("Errors"):
                kept = reply["Errors"][0]
                cause = kept.get("Message") or kept.get("Code")
                raise OSError(
                    errno.EIO if kept.get("Code") in _PASSING_CODES else errno.EACCES,
                    f"{kept.get('Key')} was not deleted ({cause})",
                )

    @guarded
    def copy_files(self, names: Collection[str], to: Self) -> None:
        if names:
            _s3().copy(
                *([f"{p._key}/{name}" for name in names] for p in (self, to)), on_error="raise"
            )

    def sync(self, names: Collection[str] = ()) -> None:
        """Do nothing, because a write that S3 has acknowledged is already durable."""
