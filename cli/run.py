"""The commands that run a study: `flexm run` and `flexm demo`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from . import console

Direct = Annotated[bool, typer.Option("--direct", help="Run the same Dask stages without Prefect.")]
Workers = Annotated[
    int | None,
    typer.Option(min=1, help="Workers in the local cluster.", show_default="one for each core"),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Recompute what changed settings or data affect.")
]
StudyFile = Annotated[Path, typer.Argument(help="The study file, in TOML.")]
Out = Annotated[
    str | None,
    typer.Option(
        metavar="DIR",
        help="Folder or s3:// URL for the results.",
        show_default="results, beside STUDY",
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")]


def run(
    study: StudyFile,
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    direct: Direct = False,
    overwrite: Overwrite = False,
) -> None:
    """Run a study: rolling refits, out-of-sample forecasts, their scores and a report."""
    from ..common.errors import count
    from ..common.frames import label
    from ..engine.run import run_plan
    from ..storage.folder import REPORT, STORE, TABLES
    from ..tasks.cluster.connect import require_one_cluster
    from ..tasks.planning.plan import make_plan

    out = out or str(study.parent / "results")
    require_one_cluster(scheduler, workers)
    plan = make_plan(study, out, overwrite)
    plan.folder.require_free()
    returns = plan.data.returns
    console.out.print(
        f"{count(returns.shape[1], 'asset')} and {count(len(returns), 'row')} of returns, "
        f"{label(returns.index[0])} to {label(returns.index[-1])}"
    )
    console.show_reading(plan.data.report)
    if plan.needs.large:
        console.out.print(f"This needs {plan.needs}.")
    if scheduler is None:
        console.announce_compiling()
    with console.progress_bars("starting Dask" if direct else "starting Prefect") as progress:
        if direct:
            outcome = run_plan(plan, scheduler, workers, progress)
        else:
            # Prefect's server still gets every log line; the terminal gets the bars.
            os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
            from ..flows.backtest import run_flow

            outcome = run_flow(study, plan, scheduler, workers, progress)
    for message in outcome.warnings:
        console.show_warning(message)
    for message in outcome.notes:
        console.out.print(message)
    console.show_scores(outcome.scores)
    console.show_paragraph(outcome.verdict)
    steps = ("find finished work", "create store", "backtest ", "score")
    core = sum(seconds for name, seconds in outcome.timings.items() if name.startswith(steps))
    console.out.print(
        f"\nComputed in {core:.1f} s, and {outcome.seconds - core:.1f} s for the later stages."
    )
    for title, name in {"Forecasts:": STORE, "Tables:": TABLES, "Report:": REPORT}.items():
        console.out.print(f"{title:<11}{os.path.join(out, name)}")


def demo(
    out: Annotated[
        Path, typer.Option(help="Folder for the study, its prices and its results.")
    ] = Path("flexm-demo"),
    workers: Workers = None,
    direct: Direct = False,
    overwrite: Overwrite = False,
) -> None:
    """Run a study on bundled prices of 20 US stocks, and leave its study file to edit."""
    from ..storage.samples.demo import CAUTION, write_demo

    study = write_demo(out)
    console.out.print(CAUTION)
    run(study, str(out), workers=workers, direct=direct, overwrite=overwrite)
    again = shlex.join(["flexm", "run", str(study)])
    console.out.print(
        f"\nTo try other settings or your own prices, edit {study} and run:\n  {again}"
    )
