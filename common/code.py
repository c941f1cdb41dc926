"""Digests of the code that makes the numbers, so that other code's results are never reused."""

import hashlib
import inspect
import linecache
import time
import uuid
from collections.abc import Mapping
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from .. import _IMPORTED_AT, __version__
from .digest import digest
from .errors import some

_PACKAGE = __name__.partition(".")[0]
_LAYERS = ("common", "kernels", "risk", "models", "analysis", "storage", "tasks")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "statsmodels", "daqp")

#: A library's version. Each look-up would search the path, and parse the library's description.
version = cache(metadata.version)


def _source_files() -> dict[str, Path]:
    found = {}
    for layer in _LAYERS:
        folder = Path(import_module(f"{_PACKAGE}.{layer}").__path__[0])
        for path in folder.rglob("*.py"):
            found[f"{layer}/{path.relative_to(folder).as_posix()}"] = path
    return found


@cache
def source_hash() -> str:
    """Return a digest of the source that workers run."""
    total = hashlib.sha256()
    for name, path in sorted(_source_files().items()):
        total.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:12]


def library_versions() -> dict[str, str]:
    """Return the versions of the libraries whose arithmetic ends up in a store."""
    return {name: version(name) for name in _LIBRARIES}


def other_libraries(versions: Mapping[str, str]) -> str:
    """Name the libraries in `versions` that differ from those installed, as in "scipy 1.13.0"."""
    here = library_versions().items()
    return some(
        [f"{name} {versions[name]}" for name, own in here if versions.get(name, own) != own]
    )


@cache
def code_hash() -> str:
    """Return a digest of flexm's version, its source, and the versions of its libraries.

    If the source has changed since it was imported, as under a notebook that stays open, the files
    no longer say what runs. The digest is then one that no other process has.
    """
    now = time.time()
    edited = any(_IMPORTED_AT < path.stat().st_mtime <= now for path in _source_files().values())
    source = uuid.uuid4().hex if edited else source_hash()
    return digest(__version__, source, library_versions())


def users_code(kind: type) -> list[str]:
    """Return the code that a class has from outside flexm: its methods' files or notebook cells."""
    found = []
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] not in (_PACKAGE, "abc", "builtins", "typing"):
            for member in vars(base).values():
                method = getattr(member, "fget", None) or getattr(member, "__func__", member)
                if inspect.isfunction(method):
                    code = inspect.unwrap(method).__code__
                    constants = [each for each in code.co_consts if not inspect.iscode(each)]
                    typed = repr((code.co_code, code.co_names, constants))  # at a prompt
                    found.append("".join(linecache.getlines(code.co_filename)) or typed)
    return list(dict.fromkeys(found))
