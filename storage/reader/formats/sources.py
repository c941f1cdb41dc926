"""From paths to the bytes of each file: folders, patterns, gzip and zip, known by content."""

import fnmatch
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from ....common.errors import InputError
from ...files.addresses import storage_path
from .. import limits
from ..report import ReadReport

#: What the standard library raises for a damaged, encrypted or unusual archive.
UNPACKING_ERRORS = (
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OverflowError,
    RuntimeError,
    ValueError,
)

_DEEPEST = 3
_NOT_DATA = re.compile(r"^(\.|~\$|readme|licen[cs]e)|\.(md|pdf|toml|html?|docx?)$", re.IGNORECASE)
_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|prn|xls[xmb]?|ods|parquet|pq|gz|zip))+$", re.IGNORECASE)


class Source(NamedTuple):
    """One unpacked file. `name` is for messages, and `stem` names an asset that has no other."""

    name: str
    stem: str
    content: bytes


def is_workbook(content: bytes) -> bool:
    """Tell whether the bytes are an Excel or OpenDocument workbook."""
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return bool(
                {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & {*archive.namelist()}
            )
    return content.startswith(b"\xd0\xcf\x11\xe0")


def sources(paths: Sequence[Path], report: ReadReport) -> Iterator[Source]:
    """Yield every data file that the paths lead to."""
    unpacker = _Unpacker(report)
    for path in (file for given in paths for file in _expand(given.expanduser(), report)):
        try:
            limits.check_bytes(str(path), path.stat().st_size)
            with path.open("rb") as stream:
                content = unpacker.read(str(path), stream)
            yield from unpacker.unpack(str(path), path.name, content)
        except InputError:  # which is a ValueError too
            raise
        except UNPACKING_ERRORS as error:
            raise InputError(
                f"{path} cannot be unpacked: {error}. Download it again, or unpack it yourself."
            ) from None
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _expand(path: Path, report: ReadReport) -> list[Path]:
    if re.search(r"[\x00-\x1f]", str(path)) and not path.exists():
        raise InputError(
            f"{str(path)!r} cannot be read: a backslash in it was taken as an escape. Write / for "
            'each backslash, or put the path in single quotes in a study, or in r"..." in Python.'
        )
    if path.is_dir():
        files = [file for file in _within(path, "*") if file.is_file()]
        found = [file for file in files if _is_data(str(file), file.name, report)]
    elif not path.exists() and any(mark in path.name for mark in "*?["):
        files, hidden = _within(path.parent, path.name), path.name.startswith(".")
        found = [file for file in files if hidden or not file.name.startswith(".")]
    else:
        return [path]
    if not found:
        raise InputError(f"{path} holds or matches no data file. Check the path.")
    return found


def _within(folder: Path, pattern: str) -> list[Path]:
    """Return the paths in a folder whose names match the pattern.

    `glob` would hide a failure to list the folder, and the missing files would pass for delistings.
    """
    return sorted(folder / name for name in fnmatch.filter(storage_path(folder).names(), pattern))


def _is_data(name: str, file_name: str, report: ReadReport) -> bool:
    if _NOT_DATA.search(file_name):
        report.notes.append(f"{name}: skipped, as its name is not that of a data file.")
        return False
    return True


class _Unpacker:
    """Unpacks files, and holds all of them together to the limit on size."""

    def __init__(self, report: ReadReport) -> None:
        self._report = report
        self._used = 0

    def read(self, name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        pieces = []
        while piece := stream.read(2**24):
            self._used += len(piece)
            limits.check_bytes(name, self._used)
            pieces.append(piece)
        return b"".join(pieces)

    def unpack(self, name: str, file_name: str, content: bytes, depth: int = 0) -> Iterator[Source]:
        if depth > _DEEPEST:
            raise InputError(f"{name} is packed in too many layers. Unpack it yourself.")
        if content.startswith(b"\x1f\x8b"):
            self._used -= len(content)
            content = self.read(name, gzip.GzipFile(fileobj=io.BytesIO(content)))
            yield from self.unpack(name, file_name, content, depth + 1)
            return
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(io.BytesIO(content))
            limits.check_bytes(name, sum(member.file_size for member in archive.infolist()))
            if not is_workbook(content):
                self._used -= len(content)
                yield from self._members(name, archive, depth)
                return
        yield Source(name, _ENDINGS.sub("", file_name), content)

    def _members(self, name: str, archive: zipfile.ZipFile, depth: int) -> Iterator[Source]:
        files = {m: PurePosixPath(m).name for m in sorted(archive.namelist()) if m[-1:] != "/"}
        members = [m for m, file in files.items() if _is_data(f"{name}/{m}", file, self._report)]
        if not members:
            raise InputError(f"{name} holds no data file. Check the download.")
        for member in members:
            with archive.open(member) as stream:
                content = self.read(name, stream)
            yield from self.unpack(f"{name}/{member}", files[member], content, depth + 1)
