"""What the commands that run a study share: their options, their start, and Prefect's record."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ..common.errors import InputError
from ..tasks.cluster.loading import loading
from . import console

if TYPE_CHECKING:
    from ..flows.own_server import OwnServer

#: The exit status of a run whose results are complete, but which Prefect did not fully record.
UNRECORDED = 3

Direct = Annotated[
    bool,
    typer.Option(
        "--direct",
        help="Do not record the run in Prefect, the tool behind `flexm ui`. The results are the "
        "same, and come a few seconds sooner.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="How many workers compute in parallel on this machine.",
        show_default="one for each core",
    ),
]
StudyFile = Annotated[
    Path, typer.Argument(help="The study: a TOML file that describes the backtest.")
]
Out = Annotated[
    str | None,
    typer.Option(
        metavar="DIR",
        help="The folder or s3:// URL for the results.",
        show_default="the folder results, beside STUDY",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Compute on a running Dask cluster, given its scheduler's address, such as "
        "tcp://10.0.0.1:8786.",
    ),
]


def require_study_or_data(paths: list[Path], kind: str | None, options: dict[str, Any]) -> None:
    """Raise an InputError unless the arguments are one study, or data files with their kind."""
    studies = [path for path in paths if path.suffix.lower() == ".toml"]
    if studies and (kind or options):
        key = "kind" if kind else next(iter(options))
        raise InputError(
            f"{studies[0]} is a study, and says itself how to read its data. Drop the flag, and "
            f"set {key} in its [data] table."
        )
    if kind is None and (options or len(paths) > 1):
        raise InputError(
            "Give one study file, or files of data with --kind prices or --kind returns."
        )


class Start(NamedTuple):
    """Whether a run goes without Prefect, and otherwise any server that was started for it."""

    direct: bool
    server: "OwnServer | None"

    def flow_command(self) -> ModuleType:
        """Import the module that records a command's run in Prefect."""
        # Prefect's server still gets every log line; the terminal gets the bars.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        with loading():
            return import_module("..flows.command", __package__)

    def lost(self, cause: str) -> None:
        """Take note that Prefect has not recorded the run to its end."""
        console.exit_at_once.set()
        console.show_warning(f"Prefect has not recorded the end of this run: {cause}.")

    def warn_if_unrecorded(self) -> None:
        if console.exit_at_once.is_set():
            console.show_warning("The results are published. Only Prefect's record is incomplete.")

    def exit_if_unrecorded(self) -> None:
        self.warn_if_unrecorded()
        if console.exit_at_once.is_set():
            raise typer.Exit(UNRECORDED)


@contextmanager
def starting(direct: bool, engine: str = "run") -> Iterator[Start]:
    """Start Prefect's temporary server, if the run needs one, and import a module of the `engine`.

    The server is started first because it takes longer, and can start up during the import.
    """
    with ExitStack() as stack:
        server = None
        if not direct:
            from ..flows.own_server import temporary_server

            server = stack.enter_context(temporary_server())
        with loading():
            import_module(f"..engine.{engine}", __package__)
        yield Start(direct, server)
