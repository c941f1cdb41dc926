"""The fingerprints of a study's blocks of work, which tell what an earlier run has already done.

A fingerprint covers the settings and exactly the rows that the block depends on. So new rows leave
earlier blocks as they are, and a changed row alters those from its date on.
"""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from ... import __version__
from ...common.digest import digest
from ...kernels.arrays import Matrix
from ...storage.draft import Checkpoint
from ...storage.reader.read import MarketData
from ...storage.store import DIVERSIFICATION
from ..backtests.job import SCORES, TERMS, Job
from ..evaluation import diversify
from ..evaluation.assessment import SCORED, Assessment


class _Prefixes:
    """Digests of the first rows of a table, for any number of rows."""

    _STEP = 256

    def __init__(self, table: Matrix) -> None:
        self._table, self._states = np.ascontiguousarray(table), [hashlib.sha256()]
        for first in range(0, len(table), self._STEP):
            self._states.append(self._states[-1].copy())
            self._states[-1].update(self._table[first : first + self._STEP].tobytes())

    def __call__(self, rows: int) -> str:
        whole = (rows := min(rows, len(self._table))) // self._STEP
        state = self._states[whole].copy()
        state.update(self._table[whole * self._STEP : rows].tobytes())
        return state.hexdigest()


@dataclass(frozen=True)
class ModelCheckpoints:
    """One for each block of refits, and for each span of scores, choices and a blend's terms.

    The finished store has valid estimates for the first `known_refits`, also in a block that grew.
    """

    blocks: list[Checkpoint]
    spans: list[Checkpoint]
    choices: list[Checkpoint]
    terms: list[Checkpoint]
    known_refits: int

    def __iter__(self) -> Iterator[Checkpoint]:
        return iter([*self.terms, *self.blocks, *self.spans, *self.choices])


def model_checkpoints(
    assessment: Assessment,
    data: MarketData,
    choices: "diversify.DiversificationPlan | None",
    finished: Collection[str],
    finished_rows: int,
) -> ModelCheckpoints:
    job, yardstick, schedule = assessment.job, assessment.yardstick, assessment.job.schedule
    involved = (job, *job.members)
    seen = _Prefixes(
        np.hstack([data.returns, *(j.model.outside(job.labels, job.assets) for j in involved)])
    )
    fine = _Prefixes(np.empty((0, 0)) if data.fine is None else data.fine.to_numpy())
    basis = digest(
        __version__,
        [(each.name, type(each.model).__name__, each.model.settings()) for each in involved],
        (job.assets, job.horizons, job.keep_every),
        (schedule.first, schedule.refit_every, schedule.window),
        (job.block_size, job.chunk_rows, job.score_rows),
    )

    def block(job: Job, number: int, refits: range) -> Checkpoint:
        rows = job.schedule.served(refits)
        first, last = ((row - schedule.first) // job.chunk_rows for row in (rows[0], rows[-1]))
        numbers = {"time": range(first, last + 1), "refit": range(number, number + 1)}
        chunks = {
            f"{job.group}/{name}": numbers[variable.dims[0]]
            for name, variable in variables.items()
            if name not in (*SCORES, *TERMS)
        }
        return Checkpoint(digest(basis, rows, seen(rows[-1])), chunks)

    variables = job.variables()
    variables = {
        "mean": variables["mean"],
        **variables,
    }  # the first array shows that a checkpoint is there
    strategies = [strategy.model_dump() for strategy in yardstick.portfolio.strategies]
    terms = (yardstick.convention, yardstick.periods_per_year, yardstick.risk_free)
    scoring = digest(basis, yardstick.holdings.to_numpy(), strategies, terms)
    arrays = [f"{assessment.group}/{name}" for name in SCORED]
    arrays += [f"{job.group}/{name}" for name in SCORES]
    spans, chosen, blended = [], [], []
    for k, span in enumerate(assessment.spans):
        reach = min(schedule.first + span.stop + job.horizons[-1] - 1, schedule.rows)
        days = 0 if yardstick.bounds is None else int(yardstick.bounds[reach])
        periods = None if yardstick.bounds is None else yardstick.bounds[: reach + 1]
        fingerprint = digest(scoring, span, seen(reach), fine(days), periods)
        spans.append(Checkpoint(fingerprint, dict.fromkeys(arrays, range(k, k + 1))))
        if job.members:
            chunks = {f"{job.group}/{name}": range(k, k + 1) for name in TERMS}
            blended.append(
                Checkpoint(digest(basis, "terms", span, seen(schedule.first + span.stop)), chunks)
            )
        if choices and choices.model == job.name:
            exercise = choices.exercise
            terms_of_choice = *astuple(exercise.investor), exercise.rates[:reach]
            chunks = {f"{DIVERSIFICATION}/{name}": range(k, k + 1) for name in diversify.VARIABLES}
            chosen.append(Checkpoint(digest(fingerprint, *terms_of_choice), chunks))

    known = 0
    if schedule.first <= finished_rows <= schedule.rows:
        before = replace(job, schedule=replace(schedule, rows=finished_rows))
        if block(before, 0, before.blocks[-1]).fingerprint in finished:
            known = len(before.schedule.origins)
    blocks = [block(job, number, refits) for number, refits in enumerate(job.blocks)]
    return ModelCheckpoints(blocks, spans, chosen, blended, known)
