"""A study as a Prefect deployment, which runs on a schedule, one run at a time."""

from contextlib import suppress
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

from prefect import get_client, serve
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.types.entrypoint import EntrypointType

from ..common.errors import FlexmError, InputError
from ..storage.files.addresses import storage_path
from .backtest import backtest_flow
from .monitor import safe_name
from .risk import risk_flow
from .server import server_fault


class ServerLostError(FlexmError):
    """The schedule has stopped for want of a server. The message is the cause."""


def cron_schedule(cron: str, timezone: str) -> CronSchedule:
    """Return the schedule, or raise an InputError that names the cron or the time zone as wrong."""
    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'There is no time zone "{timezone}". Give one such as Europe/London.'
        ) from None
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(
            f'"{cron}" is no cron schedule. Give minute, hour, day, month and weekday in quotes: '
            '"30 6 * * 1-5" is 6:30 on weekdays.'
        ) from None


def deployment_of(
    study: Path,
    out: str,
    schedule: CronSchedule,
    name: str | None,
    risk: bool = False,
    **options: Any,
) -> RunnerDeployment:
    """Return a deployment that schedules the study's backtest, or with `risk` its morning.

    `options` are passed on to the flow, such as its `scheduler`, `workers` and `overwrite`.
    """
    study = study.absolute()
    paths = {"study": str(study), "out": str(storage_path(out))}
    deployment = (risk_flow if risk else backtest_flow).to_deployment(
        safe_name(name or f"{study.parent.name}-{study.stem}"),
        schedules=[schedule],
        parameters={**paths, "timezone": schedule.timezone, **options},
        concurrency_limit=1,
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return cast(RunnerDeployment, deployment)


def serve_deployment(deployment: RunnerDeployment) -> None:
    """Start each scheduled run in a new process, until interrupted. Then pause the schedule."""
    _free_slot(deployment)
    try:
        serve(deployment, limit=1, print_starting_message=False, pause_on_shutdown=False)
    except Exception as error:
        # Prefect's runner gives up after some minutes without a server, and ends its runs.
        if fault := server_fault():
            raise ServerLostError(fault) from error
        raise
    finally:
        if not (fault := server_fault()):
            with get_client(sync_client=True) as client:
                client.pause_deployment(client.read_deployment_by_name(deployment.full_name).id)
    if fault:
        raise FlexmError(f"The schedule could not be paused: {fault}. Pause it in Prefect's UI.")


def deploy_to_pool(deployment: RunnerDeployment, pool: str) -> None:
    """Register the deployment with a work pool, whose workers will start its runs."""
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pool(pool)
        except ObjectNotFound:
            raise InputError(
                f'There is no work pool "{pool}". Create it: prefect work-pool create {pool} '
                "--type process"
            ) from None
    _free_slot(deployment)
    deployment.apply(work_pool_name=pool)


def _free_slot(deployment: RunnerDeployment) -> None:
    """Reset the deployment's count of active runs, of which Prefect allows only one.

    A server that died in mid-run would count that run for ever, and start no other. If a run really
    is under way, the lock on its results still keeps a second one out.
    """
    with suppress(ObjectNotFound), get_client(sync_client=True) as client:
        limit = client.read_deployment_by_name(deployment.full_name).global_concurrency_limit
        if limit and limit.active_slots:
            update = GlobalConcurrencyLimitUpdate(active_slots=0)
            client.update_global_concurrency_limit(limit.name, update)
