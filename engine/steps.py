"""A study from its plan to a full store. Prefect and the direct run share these steps."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import pandas as pd
from distributed import Client

from ..models.estimate import Variable
from ..storage.draft import Draft
from ..storage.reader.read import MarketData
from ..storage.store import Store, outside_group
from ..storage.tables import store_table
from ..tasks.backtests.trouble import refit_warnings, score_warnings
from ..tasks.bootstraps.stages import bootstrap_stages
from ..tasks.cluster.graph import Progress
from ..tasks.evaluation.diversify import choice_graph
from ..tasks.evaluation.graphs import as_tables, evaluation_graphs
from ..tasks.planning.plan import Plan
from ..tasks.planning.provenance import root_attributes

#: Runs one named step. A flow passes one that makes each step a Prefect task.
Step = Callable[[str, Callable[[], Any]], Any]


def fill_store(
    plan: Plan, draft: Draft, client: Client, show: Progress, step: Step
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Do the work that a draft lacks. Return the tables and the warnings."""
    store = draft.store
    jobs, checkpoints = plan.jobs(store), plan.checkpoints
    by_name = plan.assessments(jobs)
    assessments = list(by_name.values())
    step("create store", partial(_create_store, plan, store))
    for name, job in jobs.items():
        job = replace(job, earlier=plan.earlier, known_refits=checkpoints.known_refits[name])
        graph = job.graph({k: draft.missing(c) for k, c in checkpoints.backtests[name].items()})
        step(f"backtest {name}", partial(graph.compute, client, f"backtest {name}", show))
    results = []
    spans = [draft.missing(own) for own in checkpoints.scores.values()]
    for name, graph in evaluation_graphs(assessments, spans):
        results += step(name, partial(graph.compute, client, name, show))
    if wanted := plan.diversification:
        graph = choice_graph(wanted, by_name[wanted.model], draft.missing(checkpoints.choices))
        results += step("diversification", partial(graph.compute, client, "diversification", show))
    for stage in bootstrap_stages(
        plan.study.bootstrap, by_name, wanted.exercise if wanted else None
    ):
        results.append(step(stage.name, partial(stage.run, plan.folder.bootstrap, client, show)))

    tables = as_tables(results)
    warnings = [*plan.warnings, *_data_warnings(plan.data)]
    warnings += [message for job in jobs.values() for message in refit_warnings(job)]
    warnings += [message for each in assessments for message in score_warnings(each.job)]
    warnings += list(tables.pop("warnings")["message"]) if "warnings" in tables else []
    step("store tables", partial(_store_tables, store, tables, warnings))
    return tables, warnings


def _store_tables(store: Store, tables: dict[str, pd.DataFrame], warnings: list[str]) -> None:
    for name, table in tables.items():
        store_table(store, name, table)
    store.update_attributes({"warnings": warnings})


def _data_warnings(data: MarketData) -> list[str]:
    warnings = list(data.report.warnings)
    if data.periods_per_year is None:
        warnings.append(
            "The data has no dates, so gmv_sd and all other yearly figures are for one period. Set "
            "periods_per_year in [data] to annualise them."
        )
    if "unknown" in data.units:
        warnings.append(
            "The returns' size does not tell percent from decimal, and the portfolios take them as "
            "percent. Set file_units in [data] to confirm or change that."
        )
    return warnings


def _create_store(plan: Plan, store: Store) -> None:
    data, returns = plan.data, plan.data.returns
    store.create(root_attributes(plan.study, returns))
    keys = ("frequency", "units", "periods_per_year", "convention", "assumed")
    about = {key: getattr(data, key) for key in keys}
    store.write_returns("data", returns, {**about, **asdict(data.report)})
    if data.fine is not None:
        store.write_returns("fine_data", data.fine, {})
    holdings = plan.yardstick.holdings
    store.add_group("holdings", {"portfolio": holdings.index, "asset": holdings.columns}, {})
    variable = Variable(("portfolio", "asset"), "weights of the value-at-risk's portfolios")
    store.add_variable("holdings", "weights", variable, holdings.shape, 1024, holdings.to_numpy())
    jobs = plan.jobs(store)
    for job in jobs.values():
        job.create_group(returns.index)
        if (outside := job.model.outside(job.labels, job.assets)).size:
            store.write_returns(outside_group(job.name), pd.DataFrame(outside, returns.index), {})
    for assessment in plan.assessments(jobs).values():
        assessment.create_group()
