"""A run, from its plan to the published results. Python, the command line and Prefect all call it.

A run holds the lock on its results folder, and works in a draft beside the earlier results. Each
step computes only what is in neither the draft nor the earlier results. The last step replaces the
earlier results with the draft. So a run that stops before then has changed nothing, and the next
run resumes its draft.

`_Run.execute` lists the steps in order.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..analysis.scores import best_first
from ..common.calendar import next_label, period_name
from ..common.errors import count
from ..common.labels import label
from ..report.build import tables_and_report
from ..report.verdict import verdict
from ..storage.files.lock import Confirm
from ..storage.results.commit import recover
from ..storage.results.draft import Draft
from ..storage.results.issue import to_issue
from ..storage.store import Store
from ..storage.tables import store_table
from ..tasks.backtests.trouble import refit_warnings, score_warnings
from ..tasks.bootstraps.stages import bootstrap_stages, run_bootstrap, superseded
from ..tasks.cluster.connect import Client, on_cluster
from ..tasks.cluster.graph import Graph
from ..tasks.cluster.preflight import check_cluster
from ..tasks.cluster.progress import Progress, Step, no_progress, plainly
from ..tasks.cluster.sizing import require_worker_memory
from ..tasks.evaluation.assessment import Rows
from ..tasks.evaluation.diversify import choice_graph
from ..tasks.evaluation.graphs import as_tables, evaluation_graphs
from ..tasks.planning.new_store import create_store
from ..tasks.planning.plan import Plan
from .results.outcome import Outcome


def run_plan(
    plan: Plan,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
    step: Step = plainly,
    dashboard: Callable[[str], None] | None = None,
) -> Outcome:
    """Do a plan's missing work on `scheduler`, or on a local cluster of `workers`.

    The function `dashboard` is called with the address of Dask's dashboard.
    """
    with plan.folder.locked() as confirm_lock:
        notes = recover(plan.folder)
        plan = plan.current()

        def attempt(client: Client) -> Outcome:
            if dashboard:
                dashboard(client.dashboard_link)
            run = _Run(plan, client, progress, step, notes)
            return run.execute(confirm_lock, local=scheduler is None)

        return on_cluster(
            attempt,
            scheduler,
            workers,
            seconds=plan.seconds,
            task_bytes=plan.needs.memory,
            dashboard=bool(dashboard),
        )


class _Run:
    """One attempt at a plan, on one cluster."""

    def __init__(
        self, plan: Plan, client: Client, progress: Progress, step: Step, notes: list[str]
    ) -> None:
        self._plan, self._client, self._progress, self._run_step = plan, client, progress, step
        self._timings: dict[str, float] = {}
        self._blocks = list(plan.checkpoints)
        self._draft: Draft = self._step(
            "find finished work", Draft, plan.folder, plan.earlier, self._blocks
        )
        self._notes = [*notes, *plan.notes, *plan.news.notes]
        self._jobs = plan.jobs(self._draft.store)
        self._assessments = plan.assessments(self._jobs)

    def execute(self, confirm_lock: Confirm, local: bool) -> Outcome:
        with self._draft.open():
            if not local:
                self._check_cluster()
            self._step("create store", create_store, self._plan, self._draft.store)
            self._backtest()
            results = [*self._evaluate(), *self._diversify(), *self._bootstrap()]
            warnings = self._warnings()
            for rows in filter(None, results):
                self._notes += rows.pop("notes", [])
                warnings += rows.pop("warnings", [])
            warnings = list(dict.fromkeys(warnings))
            of_data = {"removed_prices": self._plan.data.removed, "revisions": self._plan.revisions}
            tables = as_tables([*results, of_data])
            self._step("store tables", self._store_tables, tables, warnings)
            beside = self._report()
        warnings += self._step("publish", self._publish, beside, tables, confirm_lock)
        return self._outcome(tables, warnings)

    def _check_cluster(self) -> None:
        waiting = partial(self._progress, "waiting for a worker", 0, 1)
        check = partial(check_cluster, self._client, self._draft.store.claim, waiting)
        self._run_step("check cluster", check)  # the wait for a worker is not timed
        require_worker_memory(self._plan.needs.memory, self._client)

    def _backtest(self) -> None:
        checkpoints, finished = self._plan.checkpoints, self._plan.earlier
        # Workers get a plain Store, since they do not need the finished store's ledger.
        earlier = finished and Store(finished.location, finished.checked)
        graphs: dict[str, Graph] = {}
        for name, job in self._jobs.items():
            if job.sources:  # a blend reads its members' forecasts, so finish those first
                self._compute(graphs)
                graphs = {}
            kinds = checkpoints.backtests[name]
            to_do = {kind: self._draft.missing(blocks) for kind, blocks in kinds.items()}
            known = checkpoints.known_refits[name]
            resumed = replace(job, earlier=earlier, known_refits=known)
            graphs[f"backtest {name}"] = resumed.graph(to_do)
        self._compute(graphs)

    def _evaluate(self) -> list[Rows]:
        checkpoints, rows = self._plan.checkpoints, []
        to_do = (
            [self._draft.missing(spans) for spans in by_model.values()]
            for by_model in (checkpoints.scores, checkpoints.exposures, checkpoints.simulations)
        )
        for graphs in evaluation_graphs(list(self._assessments.values()), *to_do):
            rows += self._compute(graphs)
        return rows

    def _diversify(self) -> list[Rows]:
        if (wanted := self._plan.diversification) is None:
            return []
        to_do = self._draft.missing(self._plan.checkpoints.choices)
        graph = choice_graph(wanted, self._assessments[wanted.model], to_do)
        return self._compute({"diversification": graph})

    def _bootstrap(self) -> list[Rows]:
        plan = self._plan
        stages = bootstrap_stages(plan.study.bootstrap, self._assessments, plan.diversification)
        terms = plan.study.bootstrap, plan.folder.bootstrap, self._client, self._progress
        return [self._step(name, run_bootstrap, name, stages[name], *terms) for name in stages]

    def _warnings(self) -> list[str]:
        warnings = list(self._plan.warnings)
        judged = next(iter(self._assessments.values())).judged()
        for name, job in self._jobs.items():
            warnings += refit_warnings(job)
            if name in self._assessments:
                warnings += score_warnings(job, judged)
        return warnings

    def _store_tables(self, tables: dict[str, pd.DataFrame], warnings: list[str]) -> None:
        for name, table in tables.items():
            store_table(self._draft.store, name, table)
        news = self._plan.news
        self._draft.store.update_attributes(
            {"warnings": warnings, "new_warnings": news.among(warnings), "alarms": news.alarms}
        )

    def _report(self) -> dict[str, bytes]:
        self._progress("report", 0, 1)
        files: dict[str, bytes] = self._step("report", tables_and_report, self._draft.store)
        self._progress("report", 1, 1)
        return files

    def _publish(
        self, beside: dict[str, bytes], tables: dict[str, pd.DataFrame], confirm_lock: Confirm
    ) -> list[str]:
        earlier = self._plan.earlier
        issues, notes = to_issue(self._draft.store, earlier)
        self._notes += notes
        dropped = superseded(earlier, tables.get("bootstraps"))
        return self._draft.publish(beside, dropped, issues, confirm_lock)

    def _outcome(self, tables: dict[str, pd.DataFrame], warnings: list[str]) -> Outcome:
        plan, blocks, reused = self._plan, len(self._blocks), len(self._draft.done)
        scores, risk = tables["scores"].set_index("model"), tables["next_risk"]
        limits = tables.get("limits", pd.DataFrame(columns=["model"]))
        best = best_first(scores).index[0]
        notes = [*self._notes, *self._draft.notes]
        if reused:
            notes.append(f"Reused {reused:,} of {count(blocks, 'block')} of work.")
        return Outcome(
            scores=scores,
            store=plan.folder.store.public,
            report=plan.folder.report.public,
            verdict=str(verdict(scores, plan.study.evaluation.significance)),
            risk=risk[risk["model"] == best],
            next_period=label(next_label(plan.data.returns.index)),
            warnings=tuple(warnings),
            notes=tuple(notes),
            units=blocks,
            reused=reused,
            timings=self._timings,
            period=period_name(plan.data.frequency),
            new_warnings=tuple(plan.news.among(warnings)),
            limits=limits[limits["model"] == best],
        )

    def _compute(self, graphs: dict[str, Graph]) -> list[Rows]:
        """Compute the graphs, each as a step of its own, and return their rows of results.

        All the graphs are submitted at once, so workers that one leaves idle go on to the next.
        """

        def compute(name: str) -> list[Rows]:
            for graph in graphs.values():
                graph.submit(self._client)
            return graphs[name].compute(self._client, name, self._progress)

        try:
            return [rows for name in graphs for rows in self._step(name, compute, name)]
        finally:
            for graph in graphs.values():
                graph.withdraw()

    def _step(self, name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        started = time.perf_counter()
        result = self._run_step(name, partial(work, *arguments))
        self._timings[name] = time.perf_counter() - started
        return result
