"""A study from start to end: the stages, then the report."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..models.errors import warn
from ..storage.store import Store
from ..tasks.cluster import connect
from ..tasks.graph import Progress
from ..tasks.plan import Plan, make_plan
from ..tasks.run import Step, fill_store
from .build import publish
from .verdict import verdict

if TYPE_CHECKING:
    from ..tasks.cluster import Client


@dataclass(frozen=True)
class Outcome:
    """A finished run. `timings` has each step's seconds, without the start of Dask or Prefect."""

    scores: pd.DataFrame
    store: Path
    report: Path
    verdict: str
    warnings: tuple[str, ...]
    timings: Mapping[str, float]

    @property
    def seconds(self) -> float:
        return sum(self.timings.values())


def execute(
    plan: Plan,
    client: "Client",
    progress: Progress | None = None,
    step: Step = lambda _, work: work(),
) -> Outcome:
    """Backtest and evaluate every model, and put the results in the plan's folder."""
    timings, show = {}, progress or (lambda *_: None)

    def timed(name: str, work: Callable[[], Any]) -> Any:
        started = time.perf_counter()
        result = step(name, work)
        timings[name] = time.perf_counter() - started
        return result

    with plan.folder.draft() as draft:
        tables, warnings = fill_store(plan, draft.store_path, client, progress, timed)
        show("report", 0, 1)
        timed("report", lambda: publish(Store(draft.store_path), draft))
        show("report", 1, 1)
    plan.folder.drop_bootstraps(
        list(tables["bootstraps"]["folder"]) if "bootstraps" in tables else []
    )
    scores = tables["scores"].set_index("model")
    headline, sentences = verdict(scores, plan.study.evaluation.significance)
    paths = plan.folder.store_path, plan.folder.report_path
    return Outcome(scores, *paths, " ".join([headline, *sentences]), tuple(warnings), timings)


def run_study(
    study: str | Path,
    out: str | Path,
    *,
    scheduler: "str | Client | None" = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Run a study file without Prefect, as `flexm run --direct` does.

    `scheduler` is a Dask client or a scheduler's address. Without one, a local cluster of
    `workers` does the work.
    """
    plan = make_plan(study, out, overwrite)
    with connect(scheduler, workers, seconds=plan.seconds) as client:
        outcome = execute(plan, client)
    for message in outcome.warnings:
        warn(message)
    return outcome
