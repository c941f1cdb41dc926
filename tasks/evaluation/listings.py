"""The stage that describes which assets list and delist, through time and asset by asset."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.labels import label
from ...kernels.arrays import Flags, Matrix
from ..backtests.job import Job
from .assessment import Assessment, Rows


def describe_universe(assessment: Assessment) -> Rows:
    """Return the tables "universe" and "listings", or no table if no return is missing."""
    job = assessment.job
    returns = job.store.read("data", "returns")
    if (observed := ~np.isnan(returns)).all():
        return {}
    first, universe = job.schedule.first, job.store.read_universe(slice(None))
    before, now = universe.forecast[first - 1 : -1], universe.forecast[first:]
    traded = np.pad(observed[first:], ((0, 1), (0, 0)))
    flags = {
        "returns": traded,
        "forecast": now,
        "scored": now & traded,
        "borrowing": now & ~_fitted(job, returns),
        "joined": now & ~before,
        "left": before & ~now,
    }
    counts = {name: each.sum(axis=1) for name, each in flags.items()}
    return {
        "universe": pd.DataFrame({"time": job.store.labels(job.group, "time"), **counts}),
        "listings": _listings(job, observed, flags),
    }


def _fitted(job: Job, returns: Matrix) -> Flags:
    """Tell, for each period, which assets had enough returns to be fitted at the latest refit."""
    rolling, schedule = job.rolling(returns), job.schedule
    fitted = np.zeros((len(schedule.origins), len(job.assets)), bool)
    for refit, own in enumerate(fitted):
        with suppress(InputError):
            own[rolling.fitted(refit)] = True
    return fitted.repeat(schedule.refit_every, axis=0)[: len(schedule.forecast_rows)]


def _listings(job: Job, observed: Flags, flags: dict[str, Flags]) -> pd.DataFrame:
    time, counts = job.store.labels("data", "time"), observed.sum(axis=0)
    first, last = observed.argmax(axis=0), len(time) - 1 - observed[::-1].argmax(axis=0)
    ends = {
        name: np.where(counts > 0, time[rows].map(label), "").tolist()
        for name, rows in (("first_return", first), ("last_return", last))
    }
    return pd.DataFrame(
        {
            "asset": job.assets,
            **ends,
            "returns": counts,
            "missing": np.where(counts > 0, last + 1 - first - counts, 0),
            **{name: flags[name].sum(axis=0) for name in ("forecast", "scored", "borrowing")},
        }
    )
