"""The decorators that compile a kernel, and the place where compiled code is kept.

Numba's own cache notices a change only in the file that defines a function, not in its callees.
The cache folder is therefore named after a hash of every file in this package, and of the
processor, so that machines that share a home folder do not share machine code.
"""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite import binding
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
#: The kernel that the making of a plan compiles, before any fit.
_OF_PLANS = "missing.standardise_roughly-"


def source_hash(folder: Path) -> str:
    """Return a digest of the Python files in `folder` and below it."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Return the folder for compiled kernels, or None, with a warning, if it cannot be written."""
    root = (
        os.environ.get("FLEXM_CACHE_DIR")
        or os.environ.get("NUMBA_CACHE_DIR")
        or platformdirs.user_cache_dir("flexm")
    )
    host = f"{binding.get_host_cpu_name()}-numba{numba.__version__}"
    folder = Path(root) / f"{host}-{source_hash(Path(__file__).parent)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        warnings.warn(
            f"{root} cannot be written ({error.strerror}), so flexm compiles its kernels at every "
            "start. Set FLEXM_CACHE_DIR to a folder that can.",
            stacklevel=2,
        )
        return None
    return folder


def is_cold() -> bool:
    """Tell whether no fit's kernel has been compiled yet, so that the first fit will be slow."""
    folder = cache_folder()
    return folder is None or all(
        index.name.startswith(_OF_PLANS) for index in folder.glob("*/*.nbi")
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cast(Function, _cached(numba.njit(nogil=True, **_OPTIONS)(function)))


def leaf_kernel(function: Function) -> Function:
    """Compile a kernel that counts no references, so it must neither make nor return an array."""
    return cast(Function, _cached(numba.njit(nogil=True, _nrt=False, **_OPTIONS)(function)))


def _cached(compiled: Any) -> Any:
    folder = cache_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        # Numba reads this setting here only, so the user's own functions keep their cache folder.
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
        disk = compiled._cache
        disk.save_overload = partial(_alone, folder, disk.save_overload)
    return compiled


def _alone(folder: Path, save: Callable[..., None], *arguments: Any) -> None:
    """Save under a lock: two processes would otherwise give two signatures the same file."""
    from filelock import FileLock

    with FileLock(folder / "save.lock"):
        save(*arguments)


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. It is cached as part of its callers.

    Unlike an `njit` function it has no Python entry point, which saves compile time.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """Compile a helper that counts no references, so it must neither make nor return an array."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a leaf into each caller, where constant arguments remove its branches."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def merged(function: Function) -> Function:
    """Merge a function into its one caller before either is compiled.

    Every compiled helper compiles all that it calls once more, which a chain of them multiplies.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
