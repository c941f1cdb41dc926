"""A quicker start and end for the processes that are flexm's own."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """Import libraries with the garbage collector off, and hide them from it afterwards.

    The libraries' objects live as long as the process, so every search of them for garbage is
    wasted, including the one at exit.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
