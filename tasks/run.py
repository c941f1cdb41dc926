"""A study from start to end. Prefect and the direct run share these steps."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from distributed import Client

from ..models.errors import InputError, warn
from ..models.sample import Sample
from ..storage.reader.read import MarketData, read_market_data
from ..storage.results import ResultsFolder
from ..storage.store import Store
from .cluster import connect
from .graph import Progress, backtest_graph, scoring_graph
from .job import Job
from .provenance import lost_by_rerun, root_attributes
from .schedule import Schedule, make_schedule
from .scoring import model_warnings, score_table
from .study import Study, load_study

#: Runs one named step. A flow passes one that makes each step a Prefect task.
Step = Callable[[str, Callable[[], Any]], Any]


@dataclass(frozen=True)
class Plan:
    """A study that has passed every check, with its data."""

    study: Study
    data: MarketData
    schedule: Schedule
    folder: ResultsFolder


@dataclass(frozen=True)
class Outcome:
    """A finished run. `seconds` leaves out the start of the cluster and of Prefect."""

    scores: pd.DataFrame
    store: Path
    warnings: tuple[str, ...]
    seconds: float


def make_plan(study_file: str | Path, out: str | Path, overwrite: bool = False) -> Plan:
    """Check the study, its data and the results folder. Nothing is started or written."""
    study = load_study(Path(study_file))
    data = read_market_data(study.data)
    returns = data.returns
    try:
        schedule = make_schedule(study.backtest, returns.index)
    except InputError as error:
        raise InputError(f"{study_file}: [backtest] {error}") from None
    # The store records the row that a date, or the default, came to.
    backtest = study.backtest.model_copy(update={"first_forecast": schedule.first + 1})
    study = study.model_copy(update={"backtest": backtest})
    values, assets, labels = returns.to_numpy(), tuple(returns.columns), returns.index.to_numpy()
    seen = schedule.seen(0)
    for name, model in study.backtest.models.items():
        try:
            model.check_inputs(values, labels, assets)
        except InputError as error:
            raise InputError(f'{study_file}: in "{name}", {error}') from None
        try:
            model.check(Sample(values[seen], assets, model.mean, labels[seen]))
        except InputError as error:
            raise InputError(
                f'{study_file}: the first fit of "{name}", before first_forecast, fails. {error}'
            ) from None
    folder = ResultsFolder(Path(out).absolute())
    earlier = folder.existing()
    if earlier and not overwrite and (change := lost_by_rerun(earlier, study, returns)):
        raise InputError(
            f"{out} holds the results of another run: {change}. Choose another folder, or replace "
            "them with --overwrite (overwrite=True in Python)."
        )
    return Plan(study, data, schedule, folder)


def execute(
    plan: Plan,
    client: Client,
    progress: Progress | None = None,
    step: Step = lambda _, work: work(),
) -> Outcome:
    """Backtest and score every model, and put the results in the plan's folder."""
    started = time.perf_counter()
    warnings = list(plan.data.report.warnings)
    if plan.data.periods_per_year is None:
        warnings.append(
            "The data has no dates, so gmv_sd is for one period. Set periods_per_year in [data] to "
            "annualise it."
        )
    with plan.folder.draft() as draft:
        jobs = step("create store", partial(_create_store, plan, draft.store_path))
        for job in jobs:
            compute = partial(backtest_graph(job).compute, client, job.name, progress)
            step(f"backtest {job.name}", compute)
        step("score", partial(scoring_graph(jobs).compute, client, "scores", progress))
        scores = score_table(jobs, plan.data.periods_per_year or 1.0)
        draft.write_table("scores", scores)
        warnings += [message for job in jobs for message in model_warnings(job)]
    seconds = time.perf_counter() - started
    return Outcome(scores, plan.folder.store_path, tuple(warnings), seconds)


def _create_store(plan: Plan, path: Path) -> list[Job]:
    returns, settings = plan.data.returns, plan.study.backtest
    store = Store.create(path, root_attributes(plan.study, returns))
    about = {key: getattr(plan.data, key) for key in ("frequency", "units", "periods_per_year")}
    store.write_returns("data", returns, {**about, **asdict(plan.data.report)})
    if plan.data.fine is not None:
        store.write_returns("fine_data", plan.data.fine, {})
    jobs = [
        Job(
            name,
            model,
            plan.schedule,
            tuple(settings.horizons),
            tuple(returns.columns),
            returns.index.to_numpy(),
            store,
        )
        for name, model in settings.models.items()
    ]
    for job in jobs:
        job.create_group(returns.index)
    return jobs


def run_study(
    study: str | Path,
    out: str | Path,
    *,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Run a study file without Prefect, as `flexm run --direct` does.

    `scheduler` is a Dask client or a scheduler's address. Without one, a local cluster with
    `workers` threads does the work.
    """
    plan = make_plan(study, out, overwrite)
    with connect(scheduler, workers) as client:
        outcome = execute(plan, client)
    for message in outcome.warnings:
        warn(message)
    return outcome
