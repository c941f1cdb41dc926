"""A study that has passed every check, before anything is started or written."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ...analysis.accuracy import period_bounds
from ...analysis.portfolio.diversification import Exercise, known_rates
from ...analysis.portfolio.fee import Investor
from ...analysis.portfolio.fee_tables import event_dummies, require_distinct
from ...analysis.schedule import Schedule, lay_schedule
from ...common.errors import InputError, located
from ...storage.draft import drafted_checkpoints, finished_checkpoints
from ...storage.folder import ResultsFolder
from ...storage.place import Place
from ...storage.reader.read import MarketData, read_market_data
from ...storage.store import Store
from ..backtests.job import Job
from ..backtests.jobs import make_jobs
from ..bootstraps.replicate import require_room
from ..evaluation.assessment import Assessment, Yardstick
from ..evaluation.diversify import DiversificationPlan
from ..settings.study import Study, load_study
from .changes import compare
from .checkpoints import Checkpoints, study_checkpoints
from .resources import Needs, estimate, require_disk
from .staleness import stale_input


@dataclass(frozen=True)
class Plan:
    """A checked study with its data. `arguments` made it, when the folder held `earlier`."""

    study: Study
    data: MarketData
    schedule: Schedule
    folder: ResultsFolder
    yardstick: Yardstick
    diversification: DiversificationPlan | None
    earlier: Store | None
    earlier_rows: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    arguments: tuple[Any, ...]

    def jobs(self, store: Store) -> dict[str, Job]:
        """Return the backtests in a store, each after those that it builds on."""
        settings = self.study.backtest
        terms = self.schedule, settings.horizons, settings.keep, self.data.returns
        return make_jobs(settings.models, *terms, store)

    def assessments(self, jobs: Mapping[str, Job]) -> dict[str, Assessment]:
        """Return the evaluation of each model that the study lists."""
        return {name: Assessment(jobs[name], self.yardstick) for name in self.study.backtest.models}

    @cached_property
    def checkpoints(self) -> Checkpoints:
        jobs = self.jobs(Store(self.folder.store))
        assessments = self.assessments(jobs)
        return study_checkpoints(jobs, assessments, self.diversification, self.data, self.earlier)

    @cached_property
    def _missing(self) -> list[tuple[Job, int]]:
        """Each backtest, and the number of its refits that are still to be made."""
        done = finished_checkpoints(self.earlier) | drafted_checkpoints(self.folder)
        missing = []
        for name, job in self.jobs(Store(self.folder.store)).items():
            blocks = zip(job.blocks, self.checkpoints.backtests[name]["refits"], strict=True)
            refits = (k for refits, each in blocks if each.fingerprint not in done for k in refits)
            missing.append((job, sum(k >= self.checkpoints.known_refits[name] for k in refits)))
        return missing

    @property
    def seconds(self) -> float:
        """A rough cost of the missing work. It serves only to choose the kind of cluster."""
        wanted = self.study.bootstrap
        bootstraps = 0.01 * (len(wanted.parameters) + len(wanted.ljung_box) + 10 * len(wanted.fee))
        return wanted.replications * bootstraps + sum(j.refit_seconds * n for j, n in self._missing)

    @property
    def needs(self) -> Needs:
        jobs, refits = zip(*self._missing, strict=True)
        return estimate(jobs, [number / len(self.schedule.origins) for number in refits])

    def current(self) -> "Plan":
        """Return this plan, or a new one if another run has finished since it was made."""
        before, now = (s and s.attributes() for s in (self.earlier, self.folder.existing()))
        return self if before == now else make_plan(*self.arguments)


def make_plan(
    study_file: str | Path,
    out: str | Path,
    overwrite: bool = False,
    today: datetime.date | None = None,
) -> Plan:
    """Check the study, its data and the results folder. Nothing is started or written.

    With `today`, data that should be newer gets a warning.
    """
    folder, study = ResultsFolder(Place.of(out)), load_study(Path(study_file))
    data, settings = read_market_data(study.data), study.backtest
    earlier = folder.existing()
    earlier_rows = len(earlier.labels("data", "time")) if earlier else 0
    first = settings.first_forecast
    if first is None and earlier and earlier_rows <= len(data.returns):
        # The default is half the rows, and must not move as rows are added.
        stored = earlier.attributes()["settings"]["backtest"]
        first = stored["first_forecast"] if stored["window"] == settings.window else None
    with located(f"{study_file}: [backtest]"):
        window = None if settings.window == "expanding" else settings.window
        schedule = lay_schedule(data.returns.index, first, settings.refit_every, window)
    # The store records the row that a date, or the default, came to.
    backtest = settings.model_copy(update={"first_forecast": schedule.first + 1})
    study = study.model_copy(update={"backtest": backtest})
    holdings = _check_against_data(study_file, study, data.returns, schedule)

    changes: list[str] = []
    notes: list[str] = []
    if earlier:
        data, changes, notes = compare(earlier, study, data)
        if changes and not overwrite:
            raise InputError(
                f"{out} holds the results of another run: {'; '.join(changes)}. To recompute what "
                "that affects, use --overwrite (overwrite=True in Python), or choose another "
                "folder."
            )
        if (version := earlier.attributes()["versions"]["flexm"]) != __version__:
            notes.append(f"The stored results are from flexm {version}, so all are computed again.")
    warnings = [f"Recomputed what had changed: {'; '.join(changes)}."] * bool(changes)
    if today and (stale := stale_input(data.returns.index, earlier_rows, today)):
        warnings.insert(0, stale)
    with located(f"{study_file}: [diversification]"):
        diversification = _plan_diversification(study, data, schedule)
    yardstick = Yardstick(
        study.evaluation,
        study.risk,
        study.portfolio,
        holdings,
        data.convention,
        data.periods_per_year or 1.0,
        None if data.fine is None else period_bounds(data.returns.index, data.fine.index),
    )
    history = (
        earlier,
        earlier_rows,
        tuple(notes),
        tuple(warnings),
        (study_file, out, overwrite, today),
    )
    plan = Plan(study, data, schedule, folder, yardstick, diversification, *history)
    require_disk(plan.needs, folder.place)
    return plan


def _check_against_data(
    study_file: str | Path, study: Study, returns: pd.DataFrame, schedule: Schedule
) -> pd.DataFrame:
    """Check the models and portfolios, and return the weights of those in [risk]."""
    values, settings = returns.to_numpy(), study.backtest
    jobs = make_jobs(
        settings.models, schedule, settings.horizons, settings.keep, returns, Store("")
    )
    for name, job in jobs.items():
        with located(f'{study_file}: in "{name}",'):
            job.model.check_inputs(values, job.labels, job.assets)
            if name in study.bootstrap.parameters:
                require_room(
                    2 * job.model.parameter_count(job.assets), study.bootstrap.replications
                )
        with located(f'{study_file}: the first fit of "{name}", before first_forecast, fails.'):
            job.check(values)
    with located(f"{study_file}: [risk]"):
        holdings = study.risk.weights(returns.columns)
    with located(f"{study_file}: [portfolio] strategies:"):
        for strategy in study.portfolio.strategies:
            strategy.check(returns.columns)
    return holdings


def _plan_diversification(
    study: Study, data: MarketData, schedule: Schedule
) -> DiversificationPlan | None:
    if (settings := study.diversification) is None:
        return None
    returns, per_year = data.returns, data.periods_per_year or 1.0
    if schedule.first == schedule.rows:
        raise InputError("needs periods out of sample. Choose an earlier first_forecast.")
    choices = settings.model_dump(include={"base", "wider", "group", "cap", "risk_aversion"})
    rate = study.portfolio.risk_free if settings.risk_free is None else settings.risk_free
    name = settings.model or next(iter(study.backtest.models))
    exercise = Exercise(
        returns,
        study.backtest.models[name],
        schedule,
        Investor.of(returns.columns, **choices),
        known_rates(rate, returns.index.to_numpy(), per_year),
        data.convention,
        per_year,
    )
    dummies = None
    if settings.events:
        dummies = event_dummies(settings.events, returns.index[schedule.first :])
        require_distinct(dummies)
    return DiversificationPlan(settings, name, exercise, dummies)
