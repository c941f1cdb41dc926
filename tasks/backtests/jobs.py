"""The jobs of a study's models."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...analysis.schedule import Schedule
from ...models.base import Model
from ...models.entries import require_distinct
from ...storage.store import Store
from .combined import Combined
from .job import Job
from .refitted import Refitted


def make_jobs(
    models: Mapping[str, Model[Any]],
    schedule: Schedule,
    horizons: Sequence[int],
    keep: str | int,
    returns: pd.DataFrame,
    store: Store,
) -> dict[str, Job]:
    """Return a job for each model, ordered so that a blend comes after its members.

    A member that the study does not list gets a job too, named "MODEL/MEMBER".
    """
    keep_every = {"all": 1, "parameters": 0}[keep] if isinstance(keep, str) else keep
    terms = (schedule, tuple(horizons), tuple(returns.columns), store, keep_every)
    jobs: dict[str, Job] = {}

    def job_of(name: str, model: Model[Any]) -> Job:
        if name in jobs:
            return jobs[name]
        if combination := model.combination():
            sources = tuple(
                job_of(
                    member.name if member.shared else _unlisted(name, member.name, models),
                    member.model,
                )
                for member in model.combined
            )
            jobs[name] = Combined(name, model, *terms, sources, combination=combination)
        else:
            jobs[name] = Refitted(name, model, *terms)
        return jobs[name]

    for name, model in models.items():
        job_of(name, model)
    return jobs


def _unlisted(owner: str, member: str, listed: Mapping[str, Model[Any]]) -> str:
    name = f"{owner}/{member}"
    require_distinct([*listed, name])
    return name
