"""The scoring stage: each period's losses on the workers, then one row for each model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.scores import PeriodScores, overall_scores, period_scores
from ..kernels.arrays import Matrix
from ..models.checks import place
from ..models.errors import count
from .job import FAILED, UNCONVERGED, Job


def score_block(job: Job, refits: range, returns: Matrix) -> None:
    """Read a block's one-step forecasts a chunk at a time, and store their losses."""
    served, first = job.schedule.served(refits), job.schedule.first
    stop = min(served.stop, len(returns))
    for row in range(served.start, stop, job.chunk_rows):
        realised = returns[row : min(row + job.chunk_rows, stop)]
        rows = slice(row - first, row - first + len(realised))
        covariances, means = (job.store.read(job.group, n, rows) for n in ("covariance", "mean"))
        job.store.write(
            job.group, rows.start, period_scores(covariances, means, realised)._asdict()
        )


def score_table(jobs: Sequence[Job], periods_per_year: float) -> pd.DataFrame:
    """Return each model's scores and its counts of refits."""
    rows = []
    for job in jobs:
        losses = (job.store.read(job.group, name)[:-1] for name in PeriodScores._fields)
        status = job.store.read(job.group, "status")
        rows.append(
            {
                **overall_scores(PeriodScores(*losses), periods_per_year),
                "refits": len(status),
                "unconverged": int((status == UNCONVERGED).sum()),
                "failed": int((status == FAILED).sum()),
            }
        )
    return pd.DataFrame(rows, index=pd.Index([job.name for job in jobs], name="model"))


def model_warnings(job: Job) -> list[str]:
    """Return what the user should know about a model's refits and forecasts."""
    status, notes = (job.store.read(job.group, name) for name in ("status", "note"))
    messages = []

    def tell(flags: np.ndarray, dim: str, what: str, advice: str = "") -> None:
        if len(rows := np.flatnonzero(flags)):
            things = count(len(rows), "refit" if dim == "refit" else "forecast")
            first = place(job.store.labels(job.group, dim), rows[0])
            messages.append(
                f"{job.name}: {things} {what}, first {first}. {advice or notes[rows[0]]}"
            )

    tell(status == FAILED, "refit", "failed and kept the previous parameters")
    tell((status != FAILED) & (notes != ""), "refit", "gave a warning")
    indefinite = job.store.read(job.group, "indefinite")
    tell(indefinite, "time", "came out indefinite", 'start = "stationary" rules this out.')
    unusable = np.isnan(job.store.read(job.group, "qlike")[:-1])
    tell(unusable, "time", "could not be inverted", "The model's scores are therefore empty.")
    return messages
