"""The plan of a run: a study that has passed every check, before anything is started or written.

Every way of starting a run makes a `Request`. `plan_for` then works out the schedule of refits,
checks the study against its data, compares both with the results already in the folder, and checks
that the disk has room.
"""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import pandas as pd

from ...analysis.bootstrap.base import refuse_further_series
from ...analysis.calibration import Probes
from ...analysis.portfolio.diversification import Exercise, known_rates
from ...analysis.portfolio.fee import Investor
from ...analysis.portfolio.fee_tables import event_dummies, require_distinct
from ...analysis.schedule import Schedule
from ...common.errors import InputError
from ...common.series import period_bounds
from ...common.universe import strictest
from ...storage.files.addresses import storage_path
from ...storage.reader.market_data import MarketData
from ...storage.results.draft import marked
from ...storage.results.finished import FinishedStore
from ...storage.results.folder import ResultsFolder
from ...storage.store import Store
from ..backtests.job import Job
from ..backtests.jobs import make_jobs
from ..bootstraps.replicate import require_room
from ..evaluation.assessment import Assessment, EvaluationSettings
from ..evaluation.diversify import DiversificationPlan
from ..settings.questions import check_scenarios
from ..settings.study import Study
from .changes import Comparison, compare
from .checkpoints import Checkpoints, study_checkpoints
from .earlier import damage_notes, earlier_results
from .news import News
from .request import Request, assumptions, data_warnings, read_request, schedule_for
from .resources import Needs, estimate, require_disk


@dataclass(frozen=True)
class Plan:
    """The work to do for a request, given the `earlier` store that its folder holds.

    `study` and `data` differ from the request's. In `study`, the first forecast is always a row
    number. In `data`, the stored returns replace new ones that are within the tolerance of them,
    and assets that have left the input keep their stored returns.
    """

    request: Request
    study: Study
    data: MarketData
    schedule: Schedule
    folder: ResultsFolder
    evaluation: EvaluationSettings
    diversification: DiversificationPlan | None
    earlier: FinishedStore | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    news: News
    #: The revised returns that the study has accepted, as a `revision_table`.
    revisions: pd.DataFrame

    def jobs(self, store: Store) -> dict[str, Job]:
        """Return the backtest jobs that write to a store, with each blend after its members."""
        settings = self.study.backtest
        terms = self.schedule, settings.horizons, settings.keep, self.data.returns
        return make_jobs(settings.models, *terms, store)

    def assessments(self, jobs: Mapping[str, Job]) -> dict[str, Assessment]:
        """Return the evaluation of each model that the study lists."""
        return {
            name: Assessment(jobs[name], self.evaluation) for name in self.study.backtest.models
        }

    @cached_property
    def checkpoints(self) -> Checkpoints:
        jobs = self.jobs(Store(self.folder.store))
        assessments = self.assessments(jobs)
        return study_checkpoints(jobs, assessments, self.diversification, self.data, self.earlier)

    @cached_property
    def _done(self) -> set[str]:
        return marked(self.folder).union(self.earlier.whole_units if self.earlier else ())

    @cached_property
    def _missing(self) -> list[tuple[Job, list[int]]]:
        """Each backtest, and the refits whose forecasts are still to be written."""
        done, missing = self._done, []
        for name, job in self.jobs(Store(self.folder.store)).items():
            blocks = zip(job.blocks, self.checkpoints.backtests[name]["refits"], strict=True)
            refits = [k for refits, each in blocks if each not in done for k in refits]
            missing.append((job, refits))
        return missing

    @property
    def seconds(self) -> float:
        """Roughly how many seconds the missing work takes, for choosing threads or processes."""
        wanted, known = self.study.bootstrap, self.checkpoints.known_refits
        refits = len(self.schedule.forecast_rows) / (
            wanted.refit_every or self.schedule.refit_every
        )
        exercises = len(wanted.fee) * max(0.1, 0.004 * refits)
        bootstraps = 0.01 * (len(wanted.parameters) + len(wanted.ljung_box)) + exercises
        fits = (
            j.refit_seconds for j, refits in self._missing for k in refits if k >= known[j.name]
        )
        return wanted.replications * bootstraps + sum(fits) + self._simulation_seconds

    @property
    def _simulation_seconds(self) -> float:
        risk = self.study.risk
        done = [each in self._done for each in chain(*self.checkpoints.simulations.values())]
        if all(done):
            return 0.0
        dates = len(self.study.backtest.models) * len(self.schedule.forecast_rows) / risk.stride
        date_seconds = 2e-7 * risk.past_paths * risk.horizons[-1] * self.data.returns.shape[1]
        return done.count(False) / len(done) * dates * date_seconds

    @property
    def needs(self) -> Needs:
        jobs, refits = zip(*self._missing, strict=True)
        return estimate(jobs, [len(own) / len(self.schedule.origins) for own in refits])

    def current(self) -> "Plan":
        """Return this plan, or a new one if another run has finished since it was made."""
        stores = self.earlier, earlier_results(self.folder, self.request.overwrite)[0]
        before, now = (each and (each.homes, each.ledger, each.attributes()) for each in stores)
        return self if before == now else plan_for(self.request)


def make_plan(
    study_file: str | Path,
    out: str | Path,
    overwrite: bool = False,
    today: datetime.date | None = None,
) -> Plan:
    """Read a study file and its data, and return their plan."""
    return plan_for(read_request(study_file, out, overwrite, today))


def plan_for(request: Request) -> Plan:
    """Check the study, its data and the results folder. Nothing is started or written."""
    folder = ResultsFolder(storage_path(request.out))
    earlier, lost = earlier_results(folder, request.overwrite)
    schedule = schedule_for(request, earlier)

    # The store records first_forecast as a row number, even if it was a date or left out.
    laid = {"first_forecast": schedule.first + 1, "horizons": request.study.forecast_horizons}
    backtest = request.study.backtest.model_copy(update=laid)
    study = request.study.model_copy(update={"backtest": backtest})
    found = _compare(request, study, earlier)
    data = found.data
    _check_models(request, data, schedule, Store(folder.store))
    for name, model in study.bootstrapped.items():
        with request.located(f'[bootstrap] cannot refit "{name}".'):
            refuse_further_series(model, data.observations)
    of_books: list[str] = []
    evaluation = _evaluation_settings(request, data, schedule, of_books.append)
    changes = list(found.warnings)
    if found.changes:
        changes.append(f"Recomputed what had changed: {'; '.join(found.changes)}.")
    news = News.of(data, earlier, changes)
    warnings = [*news.alarms, *changes, *data_warnings(request, earlier), *of_books]
    with request.located("[diversification]"):
        diversification = _plan_diversification(study, data, schedule, warnings.append)
    plan = Plan(
        request,
        study,
        data,
        schedule,
        folder,
        evaluation,
        diversification,
        earlier,
        (*lost, *damage_notes(earlier), *found.notes, *assumptions(data)),
        tuple(dict.fromkeys(warnings)),
        news,
        found.accepted,
    )
    require_disk(plan.needs, folder.location)
    return plan


def _check_models(request: Request, data: MarketData, schedule: Schedule, store: Store) -> None:
    settings = request.study.backtest
    bootstrap = request.study.bootstrap
    returns = data.returns
    jobs = make_jobs(settings.models, schedule, settings.horizons, settings.keep, returns, store)
    observed = data.observations
    for name, job in jobs.items():
        with request.located(f'In "{name}":'):
            job.model.check_gaps(returns)
            job.model.check_inputs(observed.labels, job.assets)
            if name in bootstrap.parameters:
                require_room(2 * job.model.parameter_count(job.assets), bootstrap.replications)
        with request.located(f'The first fit of "{name}", before first_forecast, fails.'):
            job.check(observed)


def _evaluation_settings(
    request: Request, data: MarketData, schedule: Schedule, tell: Callable[[str], None]
) -> EvaluationSettings:
    study = request.study
    with request.located("[risk]"):
        books = study.risk.books(data, tell)
        questions = study.risk.questions(study.risk.factors(tell), data)
        check_scenarios(questions, books, data)
    with request.located("[portfolio] strategies:"):
        for strategy in study.portfolio.strategies:
            strategy.check(data.returns.columns)
    with request.located("[portfolio]"):
        study.portfolio.single_assets(data.returns.columns)
    with request.located("[evaluation]"):
        pairs = study.evaluation.chosen_pairs(data.returns.columns)
    return EvaluationSettings(
        study.evaluation,
        study.risk,
        study.portfolio,
        books,
        questions,
        data.convention,
        data.changes,
        data.periods_per_year or 1.0,
        None if data.fine is None else period_bounds(data.returns.index, data.fine.index),
        strictest(model.limits for model in study.backtest.models.values()),
        Probes.of(data.returns[: schedule.first]),
        pairs,
    )


def _compare(request: Request, study: Study, earlier: Store | None) -> Comparison:
    """Compare the request with the earlier run, and refuse any change without `overwrite`."""
    if earlier is None:
        return Comparison(request.data, [], [], [])
    found = compare(earlier, study, request.data, request.overwrite)
    if found.changes and not request.overwrite:
        accept = " To take revised data alone, set accept_revisions = true in [backtest]."
        raise InputError(
            f"{request.out} holds the results of another run: {'; '.join(found.changes)}. To "
            "recompute what that affects, use --overwrite (overwrite=True in Python), or choose "
            f"another folder.{accept if found.revisable else ''}"
        )
    return found


def _plan_diversification(
    study: Study, data: MarketData, schedule: Schedule, tell: Callable[[str], None]
) -> DiversificationPlan | None:
    if (settings := study.diversification) is None:
        return None
    returns, per_year = data.returns, data.periods_per_year or 1.0
    if schedule.first == schedule.rows:
        raise InputError("needs periods out of sample. Choose an earlier first_forecast.")
    choices = settings.model_dump(include={"base", "wider", "group", "cap", "risk_aversion"})
    rate, per = settings.risk_free, settings.risk_free_per
    if rate is None:
        rate, per = study.portfolio.risk_free, "year"
    name = settings.model or next(iter(study.backtest.models))
    model = study.backtest.models[name]
    exercise = Exercise(
        data.observations.only(model.further_series),
        model,
        schedule,
        Investor.of(returns.columns, **choices),
        known_rates(rate, returns.index.to_numpy(), per_year, per, tell),
        data.convention,
        per_year,
    )
    dummies = None
    if settings.events:
        dummies = event_dummies(settings.events, returns.index[schedule.first :])
        require_distinct(dummies)
    return DiversificationPlan(settings, name, exercise, dummies)
