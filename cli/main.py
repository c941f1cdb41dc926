"""The `flexm` command. Each subcommand imports what it needs, so that help appears at once."""

import logging
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from .. import __version__
from ..common.errors import FlexmError
from . import console
from .data import check
from .fit import fit
from .results import export, report, verify
from .risk import risk
from .run import demo, run
from .serve import serve, ui

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (demo, risk, run, fit, check, report, export, verify, serve, ui):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        console.out.print(f"flexm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Forecast the covariances of asset returns, and backtest the forecasts.

    To see what flexm does, start with `flexm demo`. To try your own prices, use `flexm run
    prices.csv --kind prices`, or for a fund `flexm risk prices.csv --kind prices --holdings
    fund.csv`. A study is a TOML file that describes the data, the models and the funds.
    """


def main() -> None:
    """Run the command line, with warnings and errors as plain sentences."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run_command()
    except SystemExit as end:
        if console.exit_at_once.is_set():
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(int(end.code or 0))
        raise


def _run_command() -> None:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: console.show_warning(str(message))
        logging.getLogger("flexm").addHandler(shown := _Shown())
        try:
            app(prog_name="flexm")
        except (FlexmError, OSError, MemoryError) as error:
            if os.environ.get("FLEXM_DEBUG"):
                raise
            console.show_error(_explain(error))
            sys.exit(1)
        finally:
            logging.getLogger("flexm").removeHandler(shown)


class _Shown(logging.Handler):
    """Prints what flexm logs as warnings on the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        console.show_warning(record.getMessage())


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"Out of memory. {error} Use fewer assets or rows, or a larger machine."
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    return str(error)
