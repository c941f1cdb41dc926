"""The doors from Python to a run."""

from pathlib import Path

from ..common.errors import warn
from ..tasks.cluster.connect import Client
from ..tasks.planning.plan import make_plan
from .results.outcome import Outcome
from .run import run_plan


def run_study(
    study: str | Path,
    out: str | Path,
    *,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Run a study file without Prefect, as `flexm run --direct` does.

    `scheduler` is a Dask client or a scheduler's address. Without one, a local cluster of
    `workers` does the work.
    """
    outcome = run_plan(make_plan(study, out, overwrite), scheduler, workers)
    for message in outcome.warnings:
        warn(message)
    return outcome
