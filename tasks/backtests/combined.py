"""The backtest of a model, such as a blend, that is made from its members' stored forecasts.

The members are not fitted again. First, a task for each span of periods records the evidence, which
is what the combination needs to know about how the members forecast in those periods. Then a task
for each block of refits learns the combination's estimates from the evidence of earlier periods,
and mixes the members' forecasts with them. The model's `Combination` does the arithmetic of all
three steps.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd

from ...analysis.rolling import InForce
from ...common.errors import InputError
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix
from ...models.combination import Combination, Series, joined
from ...models.estimation.estimate import Estimate, Variable
from ...models.paths.simulator import SimulationOrigin
from ...storage.files.checked import Checksums
from ..cluster.graph import Graph, task_name
from .forecasts import Forecasts
from .job import Fingerprint, Job, ToDo, along


@dataclass(frozen=True, eq=False)
class Combined(Job):
    """The backtest of a combination of models. Its `sources` are the jobs of its members."""

    combination: Combination = field(kw_only=True)

    @property
    def refit_variables(self) -> Mapping[str, Variable]:
        return self.combination.variables

    def coordinates(self) -> Mapping[str, Sequence[str]]:
        return self.combination.coordinates

    def fit_seconds(self, rows: int) -> float:
        return 0.0

    def check(self, observed: Observations) -> None:
        """Do nothing: the first refit needs no evidence, and each member's job checks itself."""

    def checkpoints(self, fingerprint: Fingerprint) -> dict[str, list[str]]:
        first = self.schedule.first
        evidence = [fingerprint(first + span.stop, "evidence", span) for span in self.spans]
        return {"evidence": evidence, **super().checkpoints(fingerprint)}

    def create_group(self, index: pd.Index) -> None:
        super().create_group(index)
        self.add_series(along("time", self.combination.evidence_variables))

    def graph(self, to_do: ToDo) -> Graph:
        graph, spans, blocks = Graph(self.store), self.spans, self.blocks
        job = graph.share(self)
        gather, mix = task_name("evidence", self.name), task_name("mix", self.name)
        for k, checkpoint in to_do["evidence"].items():
            graph.checkpoint(gather, k, checkpoint, _write_evidence, job, spans[k])
        gathered = graph.written()
        for k, checkpoint in to_do["refits"].items():
            graph.checkpoint(mix, k, checkpoint, _write_block, job, blocks[k], gathered)
        return graph

    def rebuilt(self) -> Forecasts:
        return _Mixed(self)

    def simulation_origins(self, rows: range) -> Iterator[SimulationOrigin | None]:
        for row, *members in zip(
            rows, *(each.simulation_origins(rows) for each in self.sources), strict=True
        ):
            known = [member for member in members if member is not None]
            yield self._origin(row, known) if len(known) == len(members) else None

    def _origin(self, row: int, members: Sequence[SimulationOrigin]) -> SimulationOrigin:
        estimate = self.in_force(range(row, row + 1))
        values = {name: each[0] for name, each in estimate.items()}

        def add_mean(residuals: Cube) -> Cube:
            returns = [member.add_mean(residuals)[None] for member in members]
            return np.asarray(self.combination.mix(estimate, returns)[0])

        recursion = self.combination.recursion(values, [member.recursion for member in members])
        return SimulationOrigin(
            recursion, reduce(np.intersect1d, [member.fitted for member in members]), add_mean
        )

    def last_estimate(self, returns: Matrix) -> InForce:
        members = [member.last_estimate(returns) for member in self.sources]
        if not self.model.has_one_mean or len({member.refit for member in members}) > 1:
            cause = (
                "last succeeded at different refits"
                if self.model.has_one_mean
                else "differ in their means"
            )
            raise InputError(
                f'The members of "{self.name}" {cause}, so they make no single fit. Fit the model '
                "anew, or open each member's last fit."
            )
        last = range(len(self.schedule.origins))[-1:]
        values = {name: self.read(name, last)[0] for name in self.refit_variables}
        own = Estimate(values, notes=tuple(self.read("note", last).item().splitlines()))
        estimate = self.combination.with_members(own, [member.estimate for member in members])
        return InForce(members[0].refit, estimate)

    def in_force(self, rows: range) -> Series:
        """Return the combination's estimates for each row, from the latest refit by then."""
        refits = np.array(rows) // self.schedule.refit_every
        needed = range(refits[0], refits[-1] + 1)
        return {
            name: self.read(name, needed)[refits - needed.start] for name in self.refit_variables
        }

    def member_means(self, rows: range) -> list[Matrix]:
        return [member.read("mean", rows) for member in self.sources]


class _Mixed(Forecasts):
    """A combination's forecasts, mixed on demand from the forecasts of its members."""

    def __init__(self, job: Combined) -> None:
        self._job, self._members = job, [member.forecasts() for member in job.sources]

    def read(self, rows: range, horizons: Sequence[int] = (1,)) -> list[Cube]:
        estimates = self._job.in_force(rows)
        by_horizon = zip(*(member.read(rows, horizons) for member in self._members), strict=True)
        return [self._job.combination.mix(estimates, stacks) for stacks in by_horizon]


def _write_evidence(job: Combined, span: range) -> None:
    members, pieces = [member.forecasts() for member in job.sources], []
    for rows in job.pieces(span):
        covariances = [member.read(rows)[0] for member in members]
        pieces.append(
            job.combination.evidence(covariances, job.member_means(rows), job.observed(rows))
        )
    job.store.write(job.group, span.start, joined(pieces))


def _write_block(job: Combined, refits: range, gathered: Checksums) -> None:
    job.store.expect(gathered)
    combination = job.combination
    pasts = [refit * job.schedule.refit_every for refit in refits]
    evidence = {name: job.read(name, range(pasts[-1])) for name in combination.evidence_variables}
    estimates = [
        combination.learn({name: series[:past] for name, series in evidence.items()})
        for past in pasts
    ]
    job.write_status(refits.start, estimates)
    arrays = {name: np.array([e.values[name] for e in estimates]) for name in job.refit_variables}
    job.store.write(job.group, refits.start, arrays)

    forecasts = job.rebuilt()
    for rows in job.chunks(refits):
        means = combination.mix(job.in_force(rows), job.member_means(rows))
        stacks = forecasts.read(rows, job.horizons) if job.writes_matrices else []
        job.write_forecasts(rows, means, stacks)
