"""The fingerprints of a study's blocks of work, which tell what an earlier run has already done.

A fingerprint is a hash of the code, the settings, and exactly the rows that the block depends on.
So added rows leave the fingerprints of earlier blocks as they are, while a changed row alters the
fingerprint of every block from its date on.
"""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from itertools import chain, takewhile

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
from ..evaluation.assessment import Assessment
from ..evaluation.diversify import DiversificationPlan


def _prefix_digests(table: np.ndarray) -> Callable[[int], str]:
    """Return a function that gives the digest of any number of the table's first rows."""
    state = hashlib.sha256()
    digests = [state.hexdigest()]
    for row in table:
        state.update(row.tobytes())
        digests.append(state.hexdigest())
    return lambda rows: digests[min(rows, len(table))]


@dataclass(frozen=True)
class Checkpoints:
    """The fingerprints of all of a study's blocks, by model.

    `choices` has the blocks of the diversification study. `known_refits` counts each model's first
    refits whose estimates in the earlier store are still valid. They can be reused even in a block
    whose fingerprint has changed.
    """

    backtests: dict[str, dict[str, list[str]]]
    known_refits: dict[str, int]
    scores: dict[str, list[str]]
    exposures: dict[str, list[str]]
    simulations: dict[str, list[str]]
    choices: list[str]

    def __iter__(self) -> Iterator[str]:
        for kinds in self.backtests.values():
            yield from chain(*kinds.values())
        for by_model in (self.scores, self.exposures, self.simulations):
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
    fine = _prefix_digests(observed.only([FINE]).period_digests)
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
    exposures = {name: _exposures(each, fingerprints[name]) for name, each in assessments.items()}
    simulations = {name: _simulations(each, exposures[name]) for name, each in assessments.items()}
    return Checkpoints(backtests, known, scores, exposures, simulations, choices)


def _fingerprint_of(job: Job, observed: Observations, outside: Matrix) -> Fingerprint:
    """Return the function that gives the fingerprints of a job's blocks.

    `outside` has the values of the model's predictors in each row.
    """
    schedule = job.schedule
    seen = _prefix_digests(observed.only(job.model.further_series).period_digests)
    predictors = _prefix_digests(outside[: len(observed)])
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
    """Return the number of first refits whose estimates can be copied from the earlier store.

    A refit qualifies if it saw only rows that are unchanged, and its block is among the `finished`.
    That means that the earlier run made it with the same code and settings, and that its files are
    undamaged.
    """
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


def _scores(
    assessment: Assessment, fingerprint: Fingerprint, fine: Callable[[int], str]
) -> list[str]:
    """Return the fingerprint of each span's scores."""
    job = assessment.job
    evaluation = assessment.evaluation
    terms = digest(
        (evaluation.limits, list(evaluation.pairs.values())),
        [strategy.model_dump() for strategy in evaluation.portfolio.strategies],
        (evaluation.convention, evaluation.periods_per_year, evaluation.risk_free),
    )
    reaches = {span: _reach(job, span) for span in job.spans}
    return [fingerprint(reach, terms, span, fine(reach)) for span, reach in reaches.items()]


def _exposures(assessment: Assessment, fingerprint: Fingerprint) -> list[str]:
    """Return the fingerprint of each span's one-period risk figures."""
    job = assessment.job
    evaluation = assessment.evaluation
    risk = evaluation.risk
    terms = digest(
        [
            (book.start, book.valuation.convention, book.valuation.unit)
            for book in evaluation.books.values()
        ],
        (evaluation.periods_per_year, evaluation.benchmarked != []),
        [np.asarray(book.asset_valuation.steps).tolist() for book in evaluation.books.values()],
        (evaluation.limits, risk.hedges, risk.levels, risk.tail, risk.with_mean),
    )
    books = [_prefix_digests(book.defining_rows()) for book in evaluation.books.values()]
    found = []
    for span in job.spans:
        stop = job.schedule.first + span.stop
        found.append(fingerprint(stop, "exposures", terms, span, [held(stop) for held in books]))
    return found


def _simulations(assessment: Assessment, exposures: list[str]) -> list[str]:
    """Return the fingerprint of each span's simulations, given those of its exposures.

    The exposures' fingerprint already covers all the rows and positions that the simulations use.
    """
    risk = assessment.evaluation.risk
    used = risk.model_dump(include={"horizons", "shocks", "paths", "every", "seed"})
    return [digest(exposed, used) for exposed in exposures if risk.simulated]


def _choices(exercise: Exercise, job: Job, scores: list[str]) -> list[str]:
    """Return the fingerprint of each span's portfolio choices in the diversification study."""
    return [
        digest(scored, *astuple(exercise.investor), exercise.rates[: _reach(job, span)])
        for span, scored in zip(job.spans, scores, strict=True)
    ]
