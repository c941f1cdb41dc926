"""A study from its file to a full store. Prefect and the direct run share these steps."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from distributed import Client

from ..analysis.accuracy import period_bounds
from ..models.errors import InputError
from ..models.estimate import Variable
from ..models.sample import Sample
from ..storage.reader.read import MarketData, read_market_data
from ..storage.results import ResultsFolder
from ..storage.store import Store
from ..storage.tables import store_table
from .assessment import Assessment, Yardstick
from .evaluate import as_tables, evaluation_graphs
from .graph import Graph, Progress, backtest_graph
from .job import Job
from .provenance import lost_by_rerun, root_attributes
from .refit_warnings import model_warnings
from .schedule import Schedule, make_schedule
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
    yardstick: Yardstick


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
    try:
        holdings = study.risk.weights(returns.columns)
    except InputError as error:
        raise InputError(f"{study_file}: [risk] {error}") from None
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
    return Plan(study, data, schedule, folder, yardstick)


def fill_store(
    plan: Plan, path: Path, client: Client, progress: Progress | None, step: Step
) -> tuple[pd.DataFrame, list[str]]:
    """Backtest and evaluate every model into a new store. Return the scores and the warnings."""
    assessments = step("create store", partial(_create_store, plan, path))
    store, tables = Store(path), {}

    def evaluate(name: str, graph: Graph) -> None:
        for key, table in as_tables(graph.compute(client, name, progress)).items():
            store_table(store, key, table)
            tables[key] = table

    for job in (assessment.job for assessment in assessments):
        step(
            f"backtest {job.name}", partial(backtest_graph(job).compute, client, job.name, progress)
        )
    for name, graph in evaluation_graphs(assessments):
        step(name, partial(evaluate, name, graph))
    warnings = _data_warnings(plan.data)
    warnings += [message for each in assessments for message in model_warnings(each.job)]
    store.update_attributes({"warnings": warnings})
    return tables["scores"].set_index("model"), warnings


def _data_warnings(data: MarketData) -> list[str]:
    warnings = list(data.report.warnings)
    if data.periods_per_year is None:
        warnings.append(
            "The data has no dates, so gmv_sd is for one period. Set periods_per_year in [data] to "
            "annualise it."
        )
    if "unknown" in data.units:
        warnings.append(
            "The returns' size does not tell percent from decimal, and the portfolios take them as "
            "percent. Set file_units in [data] to confirm or change that."
        )
    return warnings


def _create_store(plan: Plan, path: Path) -> list[Assessment]:
    data, returns, settings = plan.data, plan.data.returns, plan.study.backtest
    store = Store.create(path, root_attributes(plan.study, returns))
    keys = ("frequency", "units", "periods_per_year", "convention", "assumed")
    about = {key: getattr(data, key) for key in keys}
    store.write_returns("data", returns, {**about, **asdict(data.report)})
    if data.fine is not None:
        store.write_returns("fine_data", data.fine, {})
    holdings = plan.yardstick.holdings
    store.add_group("holdings", {"portfolio": holdings.index, "asset": holdings.columns}, {})
    variable = Variable(("portfolio", "asset"), "weights of the value-at-risk's portfolios")
    store.add_variable("holdings", "weights", variable, holdings.shape, 1024, holdings.to_numpy())
    assessments = []
    for name, model in settings.models.items():
        assets, labels = tuple(returns.columns), returns.index.to_numpy()
        job = Job(name, model, plan.schedule, tuple(settings.horizons), assets, labels, store)
        job.create_group(returns.index)
        assessments.append(Assessment(job, plan.yardstick))
        assessments[-1].create_group()
    return assessments
