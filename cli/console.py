"""What the commands print. Names from the user's files are never read as markup."""

import math
import re
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import zip_longest
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    ProgressColumn,
    Task,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

    from ..storage.reader.report import ReadReport

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

#: Set when Prefect's server has gone. Prefect's threads would wait for it and so block a normal
#: exit, and `main` therefore ends the process without them.
exit_at_once = threading.Event()


def show_error(message: str) -> None:
    err.print(Text.assemble(("Error: ", "bold red"), message))


@cache
def show_warning(message: str) -> None:
    """Print a warning, the first time that it comes up."""
    err.print(Text.assemble(("Warning: ", "bold yellow"), message))


def show_reading(report: "ReadReport") -> None:
    """Print the reader's warnings, and point to the rest of its report."""
    for message in report.warnings:
        show_warning(message)
    show_doubts(report)


def show_doubts(report: "ReadReport") -> None:
    """Print the kinds of value in which the reader found something doubtful, if any."""
    if report.doubts:
        topics = "; ".join(re.split(r"[,:.]", doubt)[0].lower() for doubt in report.doubts)
        err.print(f"Worth a look with `flexm check`: {topics}.")


def show_news(heading: str, warnings: Sequence[str]) -> None:
    """Print the warnings that are new under a heading of their own."""
    err.print(f"\n{heading}", style="bold red")
    for message in warnings:
        err.print(Text.assemble(("Warning: ", "bold red"), message))


def show_list(heading: str, items: Sequence[str], most: int = 30) -> None:
    """Print a heading, and its items as wrapped paragraphs."""
    out.print(heading, style="bold")
    width = out.width if out.is_terminal else 10_000
    if len(items) > most:
        items = [*items[:most], f"and {len(items) - most:,} more"]
    for item in items:
        out.print(
            textwrap.fill(
                item,
                width,
                initial_indent="  ",
                subsequent_indent="    ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )


def show_paragraph(text: str) -> None:
    """Print text after a blank line, wrapped to the terminal."""
    out.print("\n" + (textwrap.fill(text, min(out.width, 100)) if out.is_terminal else text))


def announce_compiling() -> None:
    """Explain the wait before the first fit on a machine, if there is one."""
    from ..kernels.jit import is_cold
    from ..tasks.cluster.progress import COMPILING

    if is_cold():
        err.print(COMPILING)


class _TimeLeft(ProgressColumn):
    def render(self, task: Task) -> Text:
        if task.finished or not (task.completed and task.total and task.elapsed):
            return Text()
        seconds = round(task.elapsed * (task.total / task.completed - 1))
        return Text(f"{seconds // 60}:{seconds % 60:02} left")


@contextmanager
def progress_bars(
    waiting_for: str, transient: bool = False
) -> Iterator[Callable[[str, int, int], None]]:
    """Show progress bars, and yield the function of (step, done, total) that updates them.

    The first bar is labelled `waiting_for`, and each step that is reported adds a bar. Bars
    that are `transient` vanish at the end, and are not written to a file at all.
    """
    name = TextColumn("{task.description}", markup=False)
    columns = name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), _TimeLeft()
    hidden = transient and not err.is_terminal
    with Progress(*columns, console=err, transient=transient, disable=hidden) as bars:
        current: TaskID = bars.add_task(waiting_for, total=None)
        shown = waiting_for

        def update(step: str, done: int, total: int) -> None:
            nonlocal current, shown
            if step != shown:
                bars.update(current, total=1, completed=1)
                current, shown = bars.add_task(step, total=total), step
            bars.update(current, completed=done)

        try:
            yield update
        except KeyboardInterrupt:
            bars.stop()
            err.print("Interrupted. Finished work is kept: run the same command to resume.")
            raise


def show_scores(scores: "pd.DataFrame") -> None:
    """Print the models from the lowest qlike to the highest."""
    from ..analysis.scores import best_first

    ranked = best_first(scores)
    columns = {"qlike": "{:.3f}", "gmv_sd": "{:#.4g}", "refits": "{:,}"}
    columns |= {name: "{:,}" for name in ("unconverged", "failed") if ranked[name].any()}
    width = max(len(name) for name in ["model", *ranked.index])
    out.print(f"\n{'model':<{width}}" + "".join(f"{name:>12}" for name in columns), style="bold")
    for model in ranked.index:
        values = {name: ranked[name][model] for name in columns}
        cells = ("-" if math.isnan(v) else columns[name].format(v) for name, v in values.items())
        out.print(f"{model:<{width}}" + "".join(f"{cell:>12}" for cell in cells))
    out.print(
        f"\nScored on {scores['periods'].iloc[0]:,} periods out of sample; lower is better.\n"
        "qlike is the Gaussian loss, gmv_sd the minimum-variance portfolio's volatility."
    )


def show_risk(heading: str, table: "pd.DataFrame", most: int = 24) -> None:
    """Print a table of risk figures that are already formatted as text.

    If it has more than `most` rows, only that many are shown, and failed backtests come first.
    """
    failed = table["Backtest"].str.startswith("failed").to_numpy()
    shown = table if len(table) <= most else table.iloc[(~failed).argsort(kind="stable")[:most]]
    styles = ["yellow" if words.startswith("failed") else None for words in shown["Backtest"]]
    show_table(heading, shown, worded=["Backtest"], styles=styles)
    if len(table) > most:
        out.print(f"and {len(table) - most:,} more, of which {max(failed.sum() - most, 0)} failed")


def show_limits(limits: "pd.DataFrame", most: int = 12) -> None:
    """Print the state of the funds' limits. Of more than `most`, those that are ok are counted."""
    from ..report.funds import limit_states

    if not len(limits):
        return
    table = limit_states(limits)
    shown = table if len(table) <= most else table[table["Status"] != "ok"]
    if len(shown):
        styles = [
            {"ok": None, "warning": "yellow"}.get(each, "bold red") for each in shown["Status"]
        ]
        show_table("Limits", shown, worded=["Limit", "Status"], styles=styles)
    if kept := len(table) - len(shown):
        out.print(
            f"{kept:,} other limits are ok." if len(shown) else f"\nAll {kept:,} limits are ok."
        )


def show_table(
    heading: str,
    table: "pd.DataFrame",
    worded: Sequence[str] = (),
    styles: Sequence[str | None] = (),
) -> None:
    """Print a table of text. Its index and its `worded` columns are aligned on the left."""
    rows = [[str(table.index.name), *table.columns], *table.reset_index().to_numpy().tolist()]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    on_left = [True, *(name in worded for name in table.columns)]
    out.print(f"\n{heading}", style="bold")
    for row, style in zip_longest(rows, [None, *styles]):
        cells = []
        for cell, width, left in zip(row, widths, on_left, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if left else padding + cell)
        out.print("  ".join(cells).rstrip(), style=style)
