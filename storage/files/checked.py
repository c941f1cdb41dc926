"""Files whose checksums are known, so that a damaged one is never taken for the real one."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...common.errors import some
from .paths import StorageError, StoragePath, for_each

#: Each file's checksum, by its name within a folder.
Checksums = dict[str, str]
#: Stands for the checksum of a file that was written without one. Only an empty file fails it.
UNKNOWN = ""


class DamagedError(StorageError):
    """A file is not as it was written."""

    def __init__(self, fault: str) -> None:
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault}. Run the study again, which computes what is damaged anew."


def checksum(data: bytes) -> str:
    """Return the first 96 bits of the SHA-256."""
    return hashlib.sha256(data).hexdigest()[:24]


def write_files(location: StoragePath, files: Mapping[str, bytes]) -> Checksums:
    """Write files by their names in a folder, and return their checksums."""
    for_each(lambda name: (location / name).write(files[name]), list(files))
    return {name: checksum(data) for name, data in files.items()}


def fault_of(data: bytes | None, expected: str | None = None) -> str:
    """Return "missing", "empty" or "altered", or "" if `data` has the `expected` checksum."""
    if data is None:
        return "missing"
    if (data and expected == UNKNOWN) or expected == checksum(data):
        return ""
    return "altered" if data else "empty"


class Checked(NamedTuple):
    """Files with known checksums, each read from the first of the `places` that has it whole."""

    places: tuple[StoragePath, ...]
    checksums: Checksums

    def __reduce__(self) -> tuple[Any, ...]:
        return Checked, (self.places, dict(self.checksums))  # another thread may be writing

    def read(self, name: str) -> bytes | None:
        """Return a file's verified contents, or None if it has no checksum, even if it exists."""
        if name not in self.checksums:
            return None
        faults: list[StorageError] = []
        for location in self.places:
            try:
                fault = fault_of(data := (location / name).read(), self.checksums[name])
            except StorageError as error:
                faults.append(error)
                continue
            if not fault:
                return data
            faults.append(DamagedError(f"{location / name} is {fault}"))
        raise next((error for error in faults if not isinstance(error, DamagedError)), faults[0])


def faults_in(location: StoragePath, checksums: Mapping[str, str]) -> dict[str, str]:
    """Return what is wrong with each file that is not whole: missing, empty, altered or unreadable.

    A file counts as unreadable only while its folder answers. An outage is an error, not damage.
    """

    def fault(name: str) -> str:
        try:
            return fault_of((location / name).read(), checksums[name])
        except StorageError:
            location.names()
            return "unreadable"

    return {name: cause for name, cause in for_each(fault, list(checksums)).items() if cause}


def describe(faults: Mapping[str, str]) -> str:
    """Return the first few faults in words."""
    return some([f"{name} is {cause}" for name, cause in faults.items()], 3)
