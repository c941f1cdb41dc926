"""The commands that run a study: `flexm run` and `flexm demo`."""

import os
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ..common.errors import InputError, count
from ..tasks.cluster.loading import loading
from . import console
from .data import with_reader_flags

if TYPE_CHECKING:
    from ..engine.results.outcome import Outcome
    from ..flows.own_server import OwnServer
    from ..tasks.planning.plan import Plan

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
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite",
        help="Allow earlier results to be recomputed, after a change to the settings or to past "
        "data. New rows and new models do not need this.",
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


@with_reader_flags
def run(
    options: dict[str, Any],
    study: Annotated[
        list[Path],
        typer.Argument(
            help="The study: a TOML file that describes the backtest. With --kind, give one or "
            "more files of prices or returns instead."
        ),
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            help="What the data files hold: prices or returns. flexm then writes a study.toml "
            "for them in the results folder, and runs it. Leave this out for a study file."
        ),
    ] = None,
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    direct: Direct = False,
    overwrite: Overwrite = False,
) -> None:
    """Backtest models on your data, and write their forecasts, scores and a report.

    Each model is fitted to the returns before a past date, forecasts one period at a time from
    there, and is fitted again at intervals. Give a study file, as in `flexm run study.toml`, or
    only data, as in `flexm run prices.csv --kind prices`. A second run into the same folder
    computes only what is new. The options for reading data apply only with --kind.
    """
    _require_study_or_data(study, kind, options)
    with _starting(direct) as start:
        from ..engine.data_files import plan_for_files
        from ..storage.reader.options import ReadOptions
        from ..tasks.cluster.connect import require_one_cluster
        from ..tasks.planning.plan import make_plan

        out = out or str(study[0].parent / "results")
        require_one_cluster(scheduler, workers)
        if kind is None:
            _run(study[0], make_plan(study[0], out, overwrite), scheduler, workers, start)
            return
        data = ReadOptions.parse({"files": study, "kind": kind, **options})
        file, plan, note = plan_for_files(data, out, overwrite)
        console.out.print(note)
        _run(file, plan, scheduler, workers, start)
    again = shlex.join(["flexm", "run", str(file), "--out", out, "--overwrite"])
    console.out.print(f"\nTo try other settings, edit {file} and run:\n  {again}")


def _require_study_or_data(paths: list[Path], kind: str | None, options: dict[str, Any]) -> None:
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


class _Start(NamedTuple):
    direct: bool
    server: "OwnServer | None"


@contextmanager
def _starting(direct: bool) -> Iterator[_Start]:
    """Start Prefect's temporary server, if the run needs one, and import the engine.

    The server is started first because it takes longer, and can start up during the import.
    """
    with ExitStack() as stack:
        server = None
        if not direct:
            from ..flows.own_server import temporary_server

            server = stack.enter_context(temporary_server())
        with loading():
            import_module("..engine.run", __package__)
        yield _Start(direct, server)


def _run(
    study: Path, plan: "Plan", scheduler: str | None, workers: int | None, start: _Start
) -> None:
    from ..engine.run import run_plan

    plan.folder.require_free()
    _show_plan(plan)
    if scheduler is None:
        console.announce_compiling()
    with console.progress_bars(f"starting {'Dask' if start.direct else 'Prefect'}") as progress:
        if start.direct:
            outcome = run_plan(plan, scheduler, workers, progress)
        else:
            # Prefect's server still gets every log line; the terminal gets the bars.
            os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
            with loading():
                from ..flows.command import run_flow

            outcome = run_flow(
                study, plan, scheduler, workers, progress, _prefect_lost, start.server
            )
    _show_outcome(outcome, plan)
    if console.exit_at_once.is_set():
        console.show_warning("The results are published. Only Prefect's record is incomplete.")
        raise typer.Exit(UNRECORDED)


def _prefect_lost(cause: str) -> None:
    console.exit_at_once.set()
    console.show_warning(f"Prefect has not recorded the end of this run: {cause}.")


def _show_plan(plan: "Plan") -> None:
    from ..common.labels import label

    returns = plan.data.returns
    console.out.print(
        f"{count(returns.shape[1], 'asset')} and {count(len(returns), 'row')} of returns, "
        f"{label(returns.index[0])} to {label(returns.index[-1])}"
    )
    new_warnings = plan.news.among(plan.warnings)
    for message in plan.warnings:
        if message not in new_warnings:
            console.show_warning(message)
    if plan.earlier is None:  # a later run tells only what is new
        console.show_doubts(plan.data.report)
    if plan.needs.large:
        console.out.print(f"This needs {plan.needs}.")


def _show_outcome(outcome: "Outcome", plan: "Plan") -> None:
    from ..report.losses import latest_risk
    from ..storage.results.folder import REPORT, STORE, TABLES

    for message in outcome.warnings:
        if message not in outcome.new_warnings:
            console.show_warning(message)
    for message in outcome.notes:
        console.out.print(message)
    console.show_scores(outcome.scores)
    console.show_paragraph(outcome.verdict)
    heading = f"Risk for {outcome.next_period}, under {outcome.risk['model'].iloc[0]}"
    console.show_risk(heading, latest_risk(outcome.risk, outcome.period))
    console.show_limits(outcome.limits)
    steps = ("find finished work", "create store", "backtest ", "score")
    core = sum(seconds for name, seconds in outcome.timings.items() if name.startswith(steps))
    console.out.print(
        f"\nComputed in {core:.1f} s, and {outcome.seconds - core:.1f} s for the later stages."
    )
    for title, name in {"Forecasts:": STORE, "Tables:": TABLES, "Report:": REPORT}.items():
        console.out.print(f"{title:<11}{os.path.join(plan.request.out, name)}")
    if outcome.new_warnings:
        heading = "New since the last run" if plan.earlier else "In the newest row"
        console.show_news(heading, outcome.new_warnings)
    elif plan.earlier:
        console.out.print("\nThere is no new warning since the last run.")


def demo(
    out: Annotated[
        Path, typer.Option(help="The folder for the study file, its prices and its results.")
    ] = Path("flexm-demo"),
    workers: Workers = None,
    direct: Direct = False,
    overwrite: Overwrite = False,
) -> None:
    """Run an example backtest on 20 US stocks, and leave its study file for you to edit."""
    with _starting(direct) as start:
        from ..storage.samples.demo import CAUTION, write_demo
        from ..tasks.planning.plan import make_plan

        study = write_demo(out)
        console.out.print(CAUTION)
        _run(study, make_plan(study, str(out), overwrite), None, workers, start)
    again = shlex.join(["flexm", "run", str(study)])
    console.out.print(
        f"\nTo try other settings or your own prices, edit {study} and run:\n  {again}"
    )
