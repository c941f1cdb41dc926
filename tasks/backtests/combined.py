"""A blend's backtest: the terms of its members' losses, then its weights and forecasts."""

from collections.abc import Mapping

import numpy as np
from dask.task_spec import List, TaskRef

from ...analysis.blending import blend_weights, loss_terms
from ...storage.draft import Checkpoint
from ..cluster.graph import Graph, task_name
from ..evaluation.assessment import Assessment
from .forecasts import Forecasts
from .job import CONVERGED, Job
from .refitted import write_forecasts


def blend_graph(
    assessment: Assessment, terms: Mapping[int, Checkpoint], blocks: Mapping[int, Checkpoint]
) -> Graph:
    """Return the graph for these spans of terms and blocks of refits. The members must be done."""
    job, graph = assessment.job, Graph(assessment.job.store)
    shared = graph.share(assessment)
    for k, checkpoint in terms.items():
        graph.checkpoint(
            task_name("losses", job), k, checkpoint, _write_terms, shared, assessment.spans[k]
        )
    learnt = graph.add("learnt", 0, 0, len, List(*map(TaskRef, graph.outputs)))
    for k, checkpoint in blocks.items():
        graph.checkpoint(
            task_name("blend", job), k, checkpoint, _write_block, shared, job.blocks[k], learnt
        )
    return graph


def _member_means(job: Job, rows: range) -> np.ndarray:
    here = slice(rows.start, rows.stop)
    return np.stack([job.store.read(m.group, "mean", here) for m in job.members], axis=1)


def _write_terms(assessment: Assessment, span: range) -> None:
    job, terms = assessment.job, []
    members = [Forecasts(member) for member in job.members]
    for rows in assessment.pieces(span):
        first, x = job.schedule.first + rows.start, np.full((len(rows), len(job.assets)), np.nan)
        observed = job.store.read("data", "returns", slice(first, first + len(rows)))
        x[: len(observed)] = observed
        x -= _member_means(job, rows).mean(axis=1)
        terms.append(loss_terms([member.read(rows)[0] for member in members], x))
    slope, curvature = map(np.concatenate, zip(*terms, strict=True))
    job.store.write(job.group, span.start, {"slope": slope, "curvature": curvature})


def _write_block(assessment: Assessment, refits: range, _: int) -> None:
    job, schedule = assessment.job, assessment.job.schedule
    pasts = [refit * schedule.refit_every for refit in refits]
    slope, curvature = (
        job.store.read(job.group, n, slice(pasts[-1])) for n in ("slope", "curvature")
    )
    prior = job.model.settings()["prior"]
    weights = [
        blend_weights(slope[:n].sum(axis=0), curvature[:n].sum(axis=0), n, prior) for n in pasts
    ]
    status = np.full(len(refits), CONVERGED)
    job.store.write(job.group, refits[0], {"weights": np.array(weights), "status": status})

    forecasts, served = Forecasts(job), schedule.served(refits)
    for first in served[:: job.chunk_rows]:
        rows = range(
            first - schedule.first, min(first + job.chunk_rows, served.stop) - schedule.first
        )
        means = (forecasts.weights(rows)[:, :, None] * _member_means(job, rows)).sum(axis=1)
        write_forecasts(job, rows.start, means, forecasts.combine(rows, job.horizons))
