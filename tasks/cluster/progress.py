"""How work reports its progress, and a display of that progress in plain text."""

import sys
import time
from collections.abc import Callable
from typing import Any, Self

#: The message that is shown before the first fit on a machine.
COMPILING = "Compiling for this processor. This is done once, and takes about 30 s."

#: A function that is called with a step's name, the number of its tasks that are done, and their
#: total. It is called again every second, and may raise an error to stop the run.
Progress = Callable[[str, int, int], None]


def no_progress(step: str, done: int, total: int) -> None:
    """Ignore a report of progress. This is the `Progress` that shows nothing."""


def is_watched() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


class TextProgress:
    """A `Progress` that writes to standard error.

    If `live`, it keeps rewriting one line. Otherwise it writes a line for each finished step.
    """

    def __init__(self, live: bool, noun: str = "done") -> None:
        self._live, self._noun = live, noun
        self._step, self._started, self._line = "", 0.0, ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live and self._line:
            print(file=sys.stderr, flush=True)

    def __call__(self, step: str, done: int, total: int) -> None:
        if step != self._step:
            self._step, self._started = step, time.monotonic()
        line = f"{step}: {done:,} of {total:,} {self._noun}"
        if 0 < done < total:
            seconds = round((time.monotonic() - self._started) * (total - done) / done)
            line += f", {seconds // 60}:{seconds % 60:02} left"
        if self._live:
            print("\r" + line.ljust(len(self._line)), end="", file=sys.stderr, flush=True)
        elif done == total:
            print(line, file=sys.stderr, flush=True)
        self._line = line


#: Runs one named step. A Prefect flow supplies a function that makes each step a task.
Step = Callable[[str, Callable[[], Any]], Any]


def plainly(_: str, work: Callable[[], Any]) -> Any:
    """Run a step, and report it to no one."""
    return work()
