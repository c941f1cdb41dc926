"""A study that has passed every check, before anything is started or written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..analysis.accuracy import period_bounds
from ..analysis.portfolio.diversification import Exercise, known_rates
from ..analysis.portfolio.fee import Investor
from ..analysis.portfolio.fee_tables import event_dummies, require_distinct
from ..analysis.rolling import Schedule, lay_schedule
from ..models.errors import InputError
from ..models.sample import Sample
from ..storage.reader.read import MarketData, read_market_data
from ..storage.results import ResultsFolder
from ..storage.store import Store
from .assessment import Yardstick
from .diversify import DiversificationPlan
from .job import Job
from .provenance import lost_by_rerun
from .replicate import require_room
from .study import Study, load_study


@dataclass(frozen=True)
class Plan:
    """A study that has passed every check, with its data."""

    study: Study
    data: MarketData
    schedule: Schedule
    folder: ResultsFolder
    yardstick: Yardstick
    diversification: DiversificationPlan | None

    def jobs(self, store: Store) -> list[Job]:
        """Return each model's backtest into a store."""
        returns, settings = self.data.returns, self.study.backtest
        assets, labels = tuple(returns.columns), returns.index.to_numpy()
        return [
            Job(name, model, self.schedule, tuple(settings.horizons), assets, labels, store)
            for name, model in settings.models.items()
        ]

    @property
    def seconds(self) -> float:
        """A rough cost, which serves only to choose the kind of local cluster."""
        refits, wanted = len(self.schedule.origins), self.study.bootstrap
        bootstraps = 0.01 * (len(wanted.parameters) + len(wanted.ljung_box) + 10 * len(wanted.fee))
        fitting = sum(job.refit_seconds for job in self.jobs(Store(self.folder.store_path)))
        return refits * fitting + wanted.replications * bootstraps


def make_plan(study_file: str | Path, out: str | Path, overwrite: bool = False) -> Plan:
    """Check the study, its data and the results folder. Nothing is started or written."""
    study = load_study(Path(study_file))
    data = read_market_data(study.data)
    returns = data.returns
    settings = study.backtest
    with _in(f"{study_file}: [backtest]"):
        window = None if settings.window == "expanding" else settings.window
        schedule = lay_schedule(
            returns.index, settings.first_forecast, settings.refit_every, window
        )
    # The store records the row that a date, or the default, came to.
    backtest = study.backtest.model_copy(update={"first_forecast": schedule.first + 1})
    study = study.model_copy(update={"backtest": backtest})
    values, assets, labels = returns.to_numpy(), tuple(returns.columns), returns.index.to_numpy()
    seen = schedule.seen(0)
    for name, model in study.backtest.models.items():
        with _in(f'{study_file}: in "{name}",'):
            model.check_inputs(values, labels, assets)
            if name in study.bootstrap.parameters:
                require_room(2 * model.parameter_count(assets), study.bootstrap.replications)
        with _in(f'{study_file}: the first fit of "{name}", before first_forecast, fails.'):
            model.check(Sample(values[seen], assets, model.mean, labels[seen]))
    with _in(f"{study_file}: [risk]"):
        holdings = study.risk.weights(returns.columns)
    with _in(f"{study_file}: [portfolio] strategies:"):
        for strategy in study.portfolio.strategies:
            strategy.check(returns.columns)
    with _in(f"{study_file}: [diversification]"):
        diversification = _plan_diversification(study, data, schedule)
    yardstick = Yardstick(
        study.evaluation,
        study.risk,
        study.portfolio,
        holdings,
        data.convention,
        data.periods_per_year or 1.0,
        None if data.fine is None else period_bounds(returns.index, data.fine.index),
    )
    folder = ResultsFolder(Path(out).absolute())
    earlier = folder.existing()
    if earlier and not overwrite and (change := lost_by_rerun(earlier, study, returns)):
        raise InputError(
            f"{out} holds the results of another run: {change}. Choose another folder, or replace "
            "them with --overwrite (overwrite=True in Python)."
        )
    return Plan(study, data, schedule, folder, yardstick, diversification)


@contextmanager
def _in(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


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
        data.convention.method,
        data.convention.scale,
        per_year,
    )
    dummies = None
    if settings.events:
        dummies = event_dummies(settings.events, returns.index[schedule.first :])
        require_distinct(dummies)
    return DiversificationPlan(settings, name, exercise, dummies)
