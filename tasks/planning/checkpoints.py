"""The fingerprints of a study's blocks of work, which tell what an earlier run has already done.

A fingerprint covers the code, the settings, and exactly the rows that the block depends on. So new
rows leave earlier blocks as they are, and a changed row alters those from its date on.
"""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from itertools import chain, takewhile
from typing import Any

import numpy as np

from ...analysis.portfolio.diversification import Exercise
from ...common.code import code_hash, users_code
from ...common.digest import digest
from ...common.observations import Observations
from ...common.series import FINE
from ...kernels.arrays import Matrix
from ...models.registry import as_entry
from ...storage.reader.market_data import MarketData
from ...storage.results.finished import FinishedStore
from ..backtests.job import Fingerprint, Job
from ..evaluation.assessment import Assessment, EvaluationSettings
from ..evaluation.diversify import DiversificationPlan


class _Prefixes:
    """Digests of the first rows of a table, for any number of rows."""

    _STEP = 256

    def __init__(self, table: Matrix) -> None:
        self._table = np.ascontiguousarray(table)
        self._states = [hashlib.sha256()]
        for first in range(0, len(table), self._STEP):
            self._states.append(self._states[-1].copy())
            self._states[-1].update(self._table[first : first + self._STEP].tobytes())

    def __call__(self, rows: int) -> str:
        rows = min(rows, len(self._table))
        whole = rows // self._STEP
        state = self._states[whole].copy()
        state.update(self._table[whole * self._STEP : rows].tobytes())
        return state.hexdigest()


@dataclass(frozen=True)
class Checkpoints:
    """The fingerprints of a whole study, by model.

    The finished store has valid estimates for the first `known_refits`, even in a changed block.
    """

    backtests: dict[str, dict[str, list[str]]]
    known_refits: dict[str, int]
    scores: dict[str, list[str]]
    simulations: dict[str, list[str]]
    risks: dict[str, list[str]]
    choices: list[str]

    def __iter__(self) -> Iterator[str]:
        for kinds in self.backtests.values():
            yield from chain(*kinds.values())
        for by_model in (self.scores, self.simulations, self.risks):
            yield from chain(*by_model.values())
        yield from self.choices


def study_checkpoints(
    jobs: Mapping[str, Job],
    assessments: Mapping[str, Assessment],
    diversification: DiversificationPlan | None,
    data: MarketData,
    earlier: FinishedStore | None,
) -> Checkpoints:
    """Return the checkpoints of a study whose folder holds the `earlier` store."""
    observed = data.observations
    outside = {name: job.model.outside(observed.labels, job.assets) for name, job in jobs.items()}
    fingerprints = {
        name: _fingerprint_of(job, observed, outside[name]) for name, job in jobs.items()
    }
    fine = _Prefixes(observed.only([FINE]).period_digests)
    scores = {name: _scores(each, fingerprints[name], fine) for name, each in assessments.items()}
    choices = []
    if diversification:
        name = diversification.model
        choices = _choices(diversification.exercise, jobs[name], scores[name])
    known = dict.fromkeys(jobs, 0)
    if earlier:
        old = earlier.read_observations(earlier.series_names())
        finished = earlier.whole_units
        for name, job in jobs.items():
            known[name] = _known_refits(job, old, observed, outside[name], finished)
    backtests = {name: job.checkpoints(fingerprints[name]) for name, job in jobs.items()}
    simulations = {name: _simulations(each, scores[name]) for name, each in assessments.items()}
    risks = {name: _risks(each, scores[name]) for name, each in assessments.items()}
    return Checkpoints(backtests, known, scores, simulations, risks, choices)


def _fingerprint_of(job: Job, observed: Observations, outside: Matrix) -> Fingerprint:
    """`outside` has the values of the model's predictors in each row."""
    schedule = job.schedule
    seen = _Prefixes(observed.only(job.model.further_series).period_digests)
    predictors = _Prefixes(outside[: len(observed)])
    basis = digest(
        code_hash(),
        [users_code(type(each.model)) for each in (job, *job.sources)],
        [as_entry(each.name, each.model) for each in (job, *job.sources)],
        (job.assets, job.horizons, job.keep_every),
        (schedule.first, schedule.refit_every, schedule.window),
        (job.block_size, job.chunk_rows, job.span_rows),
    )
    return lambda rows, *terms: digest(basis, seen(rows), predictors(rows), *terms)


def _same_rows(old: Observations, new: Observations) -> int:
    """Return the number of first rows that are unchanged, and have no value of a new asset."""
    if len(new.assets) < len(old.assets) or len(new) < len(old):
        return 0
    if len(new.assets) > len(old.assets):
        old = old.widened(new.assets)
    same = (old.period_digests == new.period_digests[: len(old)]).all(axis=1)
    return int(np.append(same, False).argmin())


def _known_refits(
    job: Job, old: Observations, new: Observations, outside: Matrix, finished: Collection[str]
) -> int:
    """Return the number of refits that saw only unchanged rows, as far as the earlier run was this
    job, and its files are whole."""
    used = job.model.further_series
    same_rows = _same_rows(old.only(used), new.only(used))
    if same_rows < job.schedule.first:
        return 0
    before = replace(job, schedule=replace(job.schedule, rows=len(old)), assets=tuple(old.assets))
    fingerprint = _fingerprint_of(before, old, outside)
    whole = takewhile(finished.__contains__, before.checkpoints(fingerprint)["refits"])
    unchanged = len(replace(job.schedule, rows=same_rows).origins)
    return min(unchanged, job.block_size * len(list(whole)))


def _reach(job: Job, span: range) -> int:
    """Return the number of rows that a span's scores depend on, at the longest horizon."""
    return min(job.schedule.first + span.stop + job.horizons[-1] - 1, job.schedule.rows)


def _scores(assessment: Assessment, fingerprint: Fingerprint, fine: _Prefixes) -> list[str]:
    job = assessment.job
    evaluation = assessment.evaluation
    terms = digest(
        [(book.positions is None, book.start) for book in evaluation.books.values()],
        (evaluation.limits, evaluation.risk.hedges, list(evaluation.pairs.values())),
        [strategy.model_dump() for strategy in evaluation.portfolio.strategies],
        (evaluation.convention, evaluation.periods_per_year, evaluation.risk_free),
    )
    books = [_Prefixes(b.positions) for b in evaluation.books.values() if b.positions is not None]
    found = []
    for span in job.spans:
        held = [positions(job.schedule.first + span.stop) for positions in books]
        reach = _reach(job, span)
        found.append(fingerprint(reach, terms, span, fine(reach), held))
    return found


def _risk_terms(evaluation: EvaluationSettings, *settings: str) -> tuple[Any, ...]:
    """A span's scores depend on all the rows and positions that its risk figures do. Return what
    else those depend on."""
    used = evaluation.risk.model_dump(include={"levels", "history", *settings})
    return used, evaluation.risk.with_mean, [book.valuation for book in evaluation.books.values()]


def _simulations(assessment: Assessment, scores: list[str]) -> list[str]:
    terms = _risk_terms(assessment.evaluation, "horizons", "shocks", "paths", "every", "seed")
    return [digest(scored, *terms) for scored in scores if assessment.evaluation.simulated]


def _risks(assessment: Assessment, scores: list[str]) -> list[str]:
    """Return that of the settled rows, if there are any."""
    terms = _risk_terms(assessment.evaluation, "method")
    return [digest(scores[:-1], *terms)] if assessment.settled else []


def _choices(exercise: Exercise, job: Job, scores: list[str]) -> list[str]:
    return [
        digest(scored, *astuple(exercise.investor), exercise.rates[: _reach(job, span)])
        for span, scored in zip(job.spans, scores, strict=True)
    ]
