"""The diversification stage: the investor's choices under a model's forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.portfolio import fee_tables
from ...analysis.portfolio.diversification import Exercise
from ...analysis.portfolio.fee import SETS
from ...common.errors import InputError, count
from ...common.inputs import every
from ...kernels.arrays import Cube, Flags
from ...models.combination import joined
from ...models.estimation.estimate import Variable
from ...storage.files.checked import Checksums
from ...storage.store import DIVERSIFICATION
from ..backtests.job import Job
from ..cluster.graph import Graph
from ..settings.diversification import DiversificationSettings
from .assessment import Assessment, Rows

_CHOSEN = {
    "weights": Variable(
        ("time", "risk_aversion", "set", "asset"), "optimal weights; the rest is cash"
    ),
    "fee": Variable(("time", "risk_aversion", "set"), "yearly fee against the base, in decimals"),
}


@dataclass(frozen=True, eq=False)
class DiversificationPlan:
    """A study's [diversification] table, checked against the data and ready to run.

    `dummies` has a column for each event, and a row for each out-of-sample period.
    """

    settings: DiversificationSettings
    model: str
    exercise: Exercise
    dummies: pd.DataFrame | None


def choice_graph(
    plan: DiversificationPlan, assessment: Assessment, spans: Mapping[int, str]
) -> Graph:
    """Create the store's diversification group, and return the graph that fills it.

    The graph chooses the investor's weights in the given `spans`, and then makes the tables.
    """
    job, investor = assessment.job, plan.exercise.investor
    coordinates = {
        "time": job.store.labels(job.group, "time"),
        "risk_aversion": pd.Index(investor.risk_aversion),
        "set": pd.Index(SETS),
        "asset": pd.Index(job.assets),
    }
    job.store.add_group(DIVERSIFICATION, coordinates, {"model": plan.model})
    job.store.add_variables(DIVERSIFICATION, _CHOSEN, coordinates, job.span_rows)
    graph = Graph(job.store)
    shared = graph.share(plan), graph.share(assessment)
    for block, checkpoint in spans.items():
        graph.checkpoint("diversify", block, checkpoint, _choose, *shared, job.spans[block])
    graph.output("fee-tables", 0, _fee_tables, *shared, graph.written())
    graph.output("frontiers", 0, _frontiers, *shared)
    return graph


def _choose(plan: DiversificationPlan, assessment: Assessment, span: range) -> None:
    """Store the investor's weights and fees in a span. They are NaN without a usable forecast."""
    job = assessment.job
    forecasts = job.forecasts()
    pieces = []
    for rows in job.pieces(span):
        cov = forecasts.read(rows)[0]
        means = job.read("mean", rows)
        unusable = _unusable(job, rows, cov, plan.exercise.tradable[rows])
        cov[unusable], means[unusable] = np.eye(len(job.assets)), 0.0
        chosen, fee = plan.exercise.choose(cov, means, rows.start)
        fee = np.pad(fee, ((0, 0), (0, 0), (1, 0)))
        chosen[unusable] = fee[unusable] = np.nan
        pieces.append({"weights": chosen, "fee": fee})
    job.store.write(DIVERSIFICATION, span.start, joined(pieces))


def _unusable(job: Job, rows: range, cov: Cube, tradable: Flags) -> Flags:
    """Tell which rows have an indefinite forecast, or lack one for a tradable asset."""
    known = np.isfinite(np.diagonal(cov, axis1=1, axis2=2))
    return np.asarray((tradable & ~known).any(axis=1) | job.read("indefinite", rows))


def _fee_tables(plan: DiversificationPlan, assessment: Assessment, chosen: Checksums) -> Rows:
    store, exercise, investor = assessment.job.store, plan.exercise, plan.exercise.investor
    store.expect(chosen)
    time = store.labels(DIVERSIFICATION, "time")
    fees = fee_tables.fee_frame(store.read(DIVERSIFICATION, "fee")[:-1, :, 1:], time[:-1], investor)
    smoothing = plan.settings.smoothing or fee_tables.default_smoothing(exercise.periods_per_year)
    paths = {"fee": fees, "trend": fee_tables.fee_trend(fees, smoothing)}
    weights = store.read(DIVERSIFICATION, "weights")
    shares = {
        "cash": 1.0 - weights.sum(axis=3),
        "base": weights[..., investor.base].sum(axis=3),
        "group": weights[..., investor.group].sum(axis=3),
    }
    by_asset = {"mean_weight": np.nanmean(weights[:-1], axis=0), "next_weight": weights[-1]}
    axes = {"time": time, "risk_aversion": investor.risk_aversion, "set": SETS}
    means = assessment.job.read("mean", range(assessment.periods))
    messages: list[str] = []
    tables: Rows = {
        "fees": _long(paths, {**axes, "time": time[:-1], "set": SETS[1:]}),
        "realised_fee": exercise.realised(weights[:-1]).reset_index(),
        "predictability": exercise.predictability(means, messages.append).reset_index(),
        "fee_summary": exercise.summary(fees).reset_index(),
        "diversification_shares": _long(shares, axes),
        "diversification_weights": _long(
            by_asset,
            {"risk_aversion": investor.risk_aversion, "set": SETS, "asset": assessment.job.assets},
        ),
    }
    if missing := int(fees.iloc[:, 0].isna().sum()):
        messages.append(f"{count(missing, 'period')} had no usable forecast, and so no fee.")
    if plan.dummies is not None:
        try:
            regression = fee_tables.event_regression(fees, plan.dummies, plan.settings.lags)
            tables["fee_regression"] = regression.reset_index()
        except InputError as error:
            messages.append(str(error))
    return {**tables, "warnings": [f"Diversification: {text}" for text in messages]}


def _long(arrays: Mapping[str, Any], axes: Mapping[str, Any]) -> pd.DataFrame:
    columns = {name: np.ravel(values) for name, values in arrays.items()}
    return pd.DataFrame(columns, every(**axes)).reset_index()


def _frontiers(plan: DiversificationPlan, assessment: Assessment) -> Rows:
    job, tables = assessment.job, []
    time = job.store.labels(job.group, "time")
    for row in fee_tables.frontier_rows(assessment.periods):
        rows, cov = range(row, row + 1), job.forecasts().one(row)
        if not _unusable(job, rows, cov, plan.exercise.tradable[row, None])[0]:
            tables.append(plan.exercise.frontiers(cov, job.read("mean", rows), time[row : row + 1]))
    return {"frontiers": pd.concat(tables).reset_index()} if tables else {}
