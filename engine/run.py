"""A study from start to end: the stages, then the report."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..common.cores import available_cores
from ..common.errors import count, warn
from ..common.frames import label
from ..report.build import publish
from ..report.verdict import verdict
from ..storage.draft import Draft, finish_commit
from ..storage.lock import Confirm
from ..storage.place import log
from ..storage.reader.calendar import next_label
from ..storage.store import Store
from ..tasks.cluster.connect import NoSchedulerError, connect
from ..tasks.cluster.graph import Progress
from ..tasks.cluster.preflight import check_cluster
from ..tasks.cluster.waiting import ClusterLostError
from ..tasks.planning.plan import Plan, make_plan
from ..tasks.planning.resources import require_local_memory, require_worker_memory
from .steps import Step, fill_store

if TYPE_CHECKING:
    from ..tasks.cluster.connect import Client


_RECONNECT_WAITS = (5.0, 20.0)


@dataclass(frozen=True)
class Outcome:
    """A finished run. `timings` has each step's seconds, without the start of Dask or Prefect.

    The work came in `units` blocks, of which `reused` were there from an earlier or a stopped run.
    `risk` is the best model's value-at-risk for the period `next_period`.
    """

    scores: pd.DataFrame
    store: Path | str
    report: Path | str
    verdict: str
    risk: pd.DataFrame
    next_period: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    units: int
    reused: int
    timings: Mapping[str, float]

    @property
    def seconds(self) -> float:
        return sum(self.timings.values())


def run_plan(
    plan: Plan,
    scheduler: "str | Client | None" = None,
    workers: int | None = None,
    progress: Progress = lambda *_: None,
    step: Step = lambda _, work: work(),
    dashboard: Callable[[str], None] | None = None,
) -> Outcome:
    """Do the missing work, and replace the results in the plan's folder once all of it is done.

    `dashboard` is given the address of Dask's. A scheduler that goes away is tried again.
    """
    with plan.folder.locked() as confirm:
        finish_commit(plan.folder)
        plan = plan.current()
        if scheduler is None:
            require_local_memory(
                plan.needs, workers if isinstance(workers, int) else available_cores()
            )
        for attempt, wait in enumerate((*_RECONNECT_WAITS, None)):
            try:
                with connect(
                    scheduler, workers, seconds=plan.seconds, dashboard=bool(dashboard)
                ) as client:
                    if dashboard:
                        dashboard(client.dashboard_link)
                    return _execute(plan, client, scheduler is not None, progress, step, confirm)
            except (ClusterLostError, NoSchedulerError) as error:
                never_answered = isinstance(error, NoSchedulerError) and not attempt
                if wait is None or never_answered or not isinstance(scheduler, str):
                    raise
                log.warning("The Dask scheduler has gone. Trying again in %.0f s.", wait)
                time.sleep(wait)
    raise AssertionError("the last attempt returns or raises")


def _execute(
    plan: Plan, client: "Client", foreign: bool, show: Progress, step: Step, confirm: Confirm
) -> Outcome:
    timings = {}

    def timed(name: str, work: Callable[[], Any]) -> Any:
        started = time.perf_counter()
        result = step(name, work)
        timings[name] = time.perf_counter() - started
        return result

    units = list(plan.checkpoints)
    draft = timed("find finished work", lambda: Draft(plan.folder, units))
    with draft.open():
        if foreign:
            waiting = partial(show, "waiting for a worker", 0, 1)
            step("check cluster", lambda: check_cluster(client, draft.store.claim, waiting))
            require_worker_memory(plan.needs, client)
        tables, warnings = fill_store(plan, draft, client, show, timed)
        show("report", 0, 1)
        timed("report", lambda: publish(draft.store, draft.folder))
        show("report", 1, 1)
    superseded = _superseded(plan.earlier, tables.get("bootstraps"))
    timed("publish", lambda: draft.commit(confirm))
    for fingerprint in superseded:
        plan.folder.bootstrap(fingerprint).place.remove()

    scores, risk = tables["scores"].set_index("model"), tables["next_risk"]
    headline, sentences = verdict(scores, plan.study.evaluation.significance)
    reuse = f"Reused {len(draft.done):,} of {count(len(units), 'block')} of work."
    return Outcome(
        scores,
        plan.folder.store.public,
        plan.folder.report.public,
        " ".join([headline, *sentences]),
        risk[risk["model"] == scores.sort_values("qlike", kind="stable").index[0]],
        label(next_label(plan.data.returns.index)),
        tuple(warnings),
        (*plan.notes, *[reuse] * bool(draft.done)),
        len(units),
        len(draft.done),
        timings,
    )


def _superseded(earlier: Store | None, bootstraps: pd.DataFrame | None) -> list[str]:
    """Return the replications of those bootstraps that this run has made again, from other data."""
    if bootstraps is None or not (earlier and earlier.has(group := "tables/bootstraps")):
        return []
    names, folders = (earlier.read(group, column).tolist() for column in ("bootstrap", "folder"))
    again, kept = set(bootstraps["bootstrap"]), set(bootstraps["folder"])
    pairs = zip(names, folders, strict=True)
    return [f for name, f in pairs if name in again and f not in kept and f.isalnum()]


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
    outcome = run_plan(make_plan(study, out, overwrite), scheduler, workers)
    for message in outcome.warnings:
        warn(message)
    return outcome
