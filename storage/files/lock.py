"""Locks that allow one writer at a time. The lock of a writer that has died blocks no one."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from ...common.errors import FlexmError
from .bucket import Bucket
from .paths import StorageError, StoragePath, guarded, log

_RENEW_SECONDS = 2.0
_LAPSE_SECONDS = 30.0

#: A function that raises an error if the lock has passed to another writer.
Confirm = Callable[[], None]


class BusyError(FlexmError):
    """Another run is writing to the same folder."""


def locked(lock: StoragePath, what: object) -> AbstractContextManager[Confirm]:
    """Hold the lock file that guards `what`, or raise a BusyError."""
    return _lease(lock, what) if isinstance(lock, Bucket) else _file_lock(lock, what)


def _busy(what: object, who: str = "") -> BusyError:
    return BusyError(
        f"Another run{who} is writing to {what}. Wait for it, or choose another folder."
    )


@contextmanager
def _file_lock(location: StoragePath, what: object) -> Iterator[Confirm]:
    """Hold a lock on a disk. The operating system releases it if its process ends."""
    lock = FileLock(location.address, timeout=0.5)

    @guarded
    def acquire(_: StoragePath) -> None:
        try:
            lock.acquire()
        except Timeout:
            raise _busy(what) from None

    try:
        acquire(location)
    except StorageError as error:
        cause = getattr(error.__cause__, "strerror", None) or error.__cause__
        raise StorageError(f"{what} cannot be written: {cause}. Choose another folder.") from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def _lease(location: Bucket, what: object) -> Iterator[Confirm]:
    """Hold a lease in S3, which has no locks.

    The holder rewrites the lease's file every few seconds. A lease whose file has stayed the same
    for `_LAPSE_SECONDS` has lapsed, and another writer may take it.
    """
    me = {"token": uuid.uuid4().hex, "machine": _machine(), "process": os.getpid()}

    def record() -> bytes:
        return json.dumps({**me, "renewed": time.time()}).encode()

    def confirm() -> None:
        if _holder(location.read()).get("token") != me["token"]:
            raise _busy(what)

    if not location.create(record()):
        _await_lapse(location, what)
        location.parent.remove_files([location.name])
        if not location.create(record()):
            raise _busy(what)
    stopping = threading.Event()

    def renew() -> None:
        with suppress(BusyError):
            while not stopping.wait(_RENEW_SECONDS):
                with suppress(StorageError):
                    confirm()
                    location.write(record())

    (renewer := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield confirm
    finally:
        stopping.set()
        renewer.join()
        try:
            with suppress(BusyError):
                confirm()
                location.parent.remove_files([location.name])
        except StorageError as error:
            log.warning("The lock could not be removed, and will lapse. %s", error)


def _holder(record: bytes | None) -> dict[str, Any]:
    """Return who holds a lease. One that is absent or damaged has no holder."""
    with suppress(ValueError):
        if isinstance(holder := json.loads(record or "{}"), dict):
            return holder if {"token", "machine", "process"} <= holder.keys() else {}
    return {}


def _machine() -> str:
    return f"{socket.gethostname()}, started at {psutil.boot_time():.0f}"


def _await_lapse(location: Bucket, what: object) -> None:
    """Wait until a lease's holder is known to be gone, or raise a BusyError if it is alive.

    Only changes of the lease's file count, so the clocks of two machines need not agree.
    """
    first, deadline = location.read(), time.monotonic() + _LAPSE_SECONDS
    holder = _holder(first)
    if not holder or (holder["machine"] == _machine() and not psutil.pid_exists(holder["process"])):
        return
    while time.monotonic() < deadline:
        time.sleep(_RENEW_SECONDS / 4)
        if (now := location.read()) is None:
            return
        if now != first:
            raise _busy(
                what, f" (process {holder['process']} on {holder['machine'].split(',')[0]})"
            )
