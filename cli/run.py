"""The commands that run a study: `flexm run` and `flexm demo`."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.errors import count
from . import console
from .data import with_reader_flags
from .starting import Direct, Out, Scheduler, Start, Workers, require_study_or_data, starting

if TYPE_CHECKING:
    from ..engine.results.outcome import Outcome
    from ..tasks.planning.plan import Plan

Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite",
        help="Allow earlier results to be recomputed, after a change to the settings or to past "
        "data. New rows and new models do not need this.",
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
    require_study_or_data(study, kind, options)
    with starting(direct) as start:
        from ..engine.data_files import plan_for_files
        from ..storage.reader.options import ReadOptions
        from ..tasks.cluster.choice import require_one_cluster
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


def _run(
    study: Path, plan: "Plan", scheduler: str | None, workers: int | None, start: Start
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
            terms = study, plan, scheduler, workers, progress, start.lost, start.server
            outcome = start.flow_command().run_flow(*terms)
    _show_outcome(outcome, plan)
    start.exit_if_unrecorded()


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
    with starting(direct) as start:
        from ..storage.samples.demo import CAUTION, write_demo
        from ..tasks.planning.plan import make_plan

        study = write_demo(out)
        console.out.print(CAUTION)
        _run(study, make_plan(study, str(out), overwrite), None, workers, start)
    again = shlex.join(["flexm", "run", str(study)])
    console.out.print(
        f"\nTo try other settings or your own prices, edit {study} and run:\n  {again}"
    )
