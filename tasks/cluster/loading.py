"""A quicker start and end for the processes that are flexm's own."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """Import libraries without the garbage collector, and hide them from it afterwards.

    They live as long as the process, and it would search them again and again, also at the exit.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
