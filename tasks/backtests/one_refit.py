"""A single refit on a Dask cluster, outside any backtest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.config

from ...analysis.rolling import Failure, Rolling
from ...common.observations import Observations
from ...models.base import Model
from ...models.estimation.estimate import Estimate, Part
from ..cluster.connect import Client, on_cluster
from ..cluster.graph import Graph, identity, task_name
from ..cluster.preflight import check_cluster
from ..cluster.progress import Progress
from .stages import add_refit, run_part, stage_parts

#: A refit holds about this many matrices at once, and this many copies of its returns.
_MATRICES, _TABLES = 30, 40


def refit_on_cluster(
    name: str,
    model: Model[Any],
    scheduler: str | Client | None,
    workers: int | None,
    progress: Progress,
    rolling: Rolling,
    refit: int,
) -> Estimate | Failure:
    """Estimate a refit on `scheduler`, or on a local cluster of `workers`.

    The tasks get the returns themselves, so the workers need no access to any folder.
    """
    window = replace(rolling.window(refit), quotes=None)
    rows, assets = window.returns.shape

    def attempt(client: Client) -> Estimate | Failure:
        if scheduler is not None:
            check_cluster(client, None, lambda: progress("waiting for a worker", 0, 1))
        graph = Graph()
        work = _run_part, graph.share(model), graph.share(window)
        result = add_refit(graph, name, model, refit, stage_parts(model, rows, assets), *work)
        graph.output(task_name("refit", name), 0, identity, result)
        # The returns travel in the graph, so that the scheduler can replace a worker's lost copy.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "100 GB"}):
            (estimate,) = graph.compute(client, f"refit {name}", progress)
        found: Estimate | Failure = estimate
        return found

    memory = 8.0 * assets * (_MATRICES * assets + _TABLES * rows)
    seconds = model.fit_seconds(rows, assets)
    return on_cluster(
        attempt, scheduler, workers, seconds=seconds, task_bytes=memory, dashboard=False
    )


def _run_part(model: Model[Any], window: Observations, part: Part, *earlier: Sequence[Any]) -> Any:
    return run_part(model, lambda: model.sample(window), part, *earlier)
