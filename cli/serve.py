"""The commands that keep running: `flexm serve` and `flexm ui`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from ..common.errors import FlexmError, InputError
from . import console
from .risk import Model
from .starting import Out, Scheduler, StudyFile, Workers

Port = Annotated[int, typer.Option(min=1, max=65535, help="The local Prefect server's port.")]


def serve(
    study: StudyFile,
    cron: Annotated[str, typer.Option(help='When to run: "30 6 * * 1-5" is 6:30 on weekdays.')],
    timezone: Annotated[str, typer.Option(help="Such as Europe/London.")] = "UTC",
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let each run recompute from any changed data on.")
    ] = False,
    name: Annotated[
        str | None, typer.Option(help="The deployment's name.", show_default="from STUDY's path")
    ] = None,
    work_pool: Annotated[
        str | None, typer.Option(help="Deploy to this Prefect work pool, and exit.")
    ] = None,
    port: Port = 4200,
    risk: Annotated[
        bool, typer.Option("--risk", help="Schedule `flexm risk` for the study, not its backtest.")
    ] = False,
    model: Model = None,
) -> None:
    """Run a study on a schedule, one run at a time, until you press Ctrl-C."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO")
    from ..engine.morning.plan import plan_morning
    from ..flows import schedule as scheduling
    from ..flows.server import prefect_server, require_server, using_server
    from ..tasks.cluster.choice import require_one_cluster
    from ..tasks.planning.plan import make_plan
    from ..tasks.planning.request import read_request

    out = out or str(study.parent / "results")
    schedule = scheduling.cron_schedule(cron, timezone)
    require_one_cluster(scheduler, workers)
    options: dict[str, Any] = {"scheduler": scheduler, "workers": workers, "overwrite": overwrite}
    if risk:
        options["model"] = model
        plan_morning(read_request(study, out, overwrite), model)
    elif model:
        raise InputError("--model chooses the model of a morning's run. Add --risk, or drop it.")
    else:
        make_plan(study, out, overwrite)
    console.out.print("Looking for Prefect's server, or starting one.")
    with (
        suppress(KeyboardInterrupt),
        prefect_server(port) as server,
        using_server(server),
    ):
        if work_pool and server.process:
            raise InputError("A work pool needs a server that keeps running. Set PREFECT_API_URL.")
        require_server()
        deployment = scheduling.deployment_of(study, out, schedule, name, risk, **options)
        when = f'"{deployment.name}" runs at "{cron}" ({timezone})'
        if work_pool:
            scheduling.deploy_to_pool(deployment, work_pool)
            console.out.print(f'{when} on the workers of "{work_pool}". See {server.ui}/runs')
        else:
            console.out.print(f"{when} until you press Ctrl-C. See {server.ui}/runs")
            try:
                scheduling.serve_deployment(deployment)
            except scheduling.ServerLostError as cause:
                console.exit_at_once.set()
                if not risk:
                    _finish_stopped_run(study, out, scheduler, workers, overwrite)
                raise FlexmError(
                    f"The schedule has stopped, since {cause}. Restore Prefect's server if it is "
                    "your own, and start `flexm serve` again."
                ) from None


def _finish_stopped_run(
    study: Path, out: str, scheduler: str | None, workers: int | None, overwrite: bool
) -> None:
    """Finish, without Prefect, any run that was cut short when Prefect's server was lost."""
    from ..engine.calls import run_study
    from ..storage.results.folder import ResultsFolder

    if ResultsFolder.at(out).draft.location.exists():
        console.out.print("Prefect has gone in mid-run. Finishing that run without it.")
        run_study(study, out, scheduler=scheduler, workers=workers, overwrite=overwrite)
        console.out.print(f"The results are published in {out}.")


def ui(port: Port = 4200) -> None:
    """Show past and current runs in Prefect's UI."""
    from ..flows.server import prefect_server

    console.out.print("Looking for Prefect's server, or starting one.")
    with suppress(KeyboardInterrupt), prefect_server(port) as server:
        console.out.print(f"The runs are at {server.ui}/runs")
        if server.process:
            console.out.print("Press Ctrl-C to stop.")
            server.process.wait()
            raise FlexmError("Prefect's server has stopped. Run `flexm ui` again.")
