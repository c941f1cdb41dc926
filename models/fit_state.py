"""All that a fit holds: its estimate, the rows that it has seen, and its filter after them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, Self

import numpy as np

from ..common.observations import Observations
from ..kernels.arrays import Cube, Matrix
from .estimation.estimate import Estimate
from .estimation.sample import Sample
from .means.fitted import FittedMean
from .paths.simulator import SimulationOrigin
from .recursions.changing import ChangingUniverse

#: Checks of undated rows and draws of shocks go through every call, so more than these are joined.
_MOST_CALLS = 25


class Call(NamedTuple):
    """The rows of one call of `fit` or `filter`. A later call may add assets.

    `means` has each row's mean and then the next period's, and `mean` stands after the last row.
    """

    observed: Observations
    means: Matrix
    mean: FittedMean

    @classmethod
    def of(cls, observed: Observations, before: FittedMean) -> Self:
        means, after = before.path(observed.returns, observed.labels)
        return cls(observed, means, after)

    @classmethod
    def of_sample(cls, sample: Sample) -> Self:
        """Return the first call, which has the sample's rows other than the mean's lags."""
        return cls.of(sample.window[sample.mean.model.lags :], sample.universe_mean)

    def followed_by(self, later: Observations, sample: Sample) -> Self:
        """Return the next call of a fit to the `sample`."""
        mean = self.mean
        if len(later.assets) > len(mean.assets):
            mean = sample.mean.with_assets(later.assets.tolist(), sample.fitted)
        return self.of(later, mean)

    @property
    def residuals(self) -> Observations:
        return self.observed.less(self.means[:-1])

    def entered(self, recursion: ChangingUniverse) -> ChangingUniverse:
        """Return the recursion that stands before these rows, with any assets that they add."""
        return recursion.with_new_assets(len(self.observed.assets) - len(recursion.forecastable))


def joined(calls: Sequence[Call]) -> tuple[Call, ...]:
    """Join the calls between the first and the last, as far as they are of one form."""

    def form(call: Call) -> tuple[object, ...]:
        return len(call.observed.assets), call.observed.index.dtype, [*call.observed.series]

    first, *later = calls
    between = []
    for _, group in groupby(later[:-1], form):
        run = list(group)
        observed = Observations.joined([call.observed for call in run])
        means = np.vstack([*(call.means[:-1] for call in run), run[-1].means[-1:]])
        between.append(Call(observed, means, run[-1].mean))
    return first, *between, *later[-1:]


def before_last(first: ChangingUniverse, calls: Sequence[Call]) -> ChangingUniverse:
    """Return the recursion before the last of the calls, given that before the first."""
    current = first
    for call, following in pairwise(calls):
        current = following.entered(current.advance(call.residuals))
    return current


@dataclass(frozen=True, eq=False)
class FitState:
    """A fit's one state. It never changes, so `filter` makes a new one."""

    estimate: Estimate
    #: The estimation window. It tells the returns' units and spacing, as a few later rows may not.
    sample: Sample
    #: The window's rows, and then those of each `filter`. A fit's results cover the last call.
    calls: tuple[Call, ...]
    #: The recursion before the first call, and after the last.
    first: ChangingUniverse
    end: ChangingUniverse
    #: Those about the forecast and the later rows. The estimate has its own notes.
    warnings: tuple[str, ...] = ()
    #: The `start`, unless the fit was loaded and has not needed it yet.
    known_start: ChangingUniverse | None = None

    def after(self, later: Observations) -> Self:
        """Return the state after one more call."""
        call = self.calls[-1].followed_by(later, self.sample)
        calls = (*self.calls, call)
        if len(calls) > _MOST_CALLS:
            calls = joined(calls)
        start = call.entered(self.end)
        return replace(self, calls=calls, known_start=start, end=start.advance(call.residuals))

    def with_warnings(self, warnings: Sequence[str]) -> Self:
        """Return the state with these warnings after its own."""
        return replace(self, warnings=(*self.warnings, *warnings))

    @cached_property
    def start(self) -> ChangingUniverse:
        """The recursion before the last call."""
        return self.known_start or before_last(self.first, self.calls)

    @cached_property
    def residuals(self) -> Observations:
        """Those of the last call."""
        return self.calls[-1].residuals

    @property
    def origin(self) -> SimulationOrigin:
        """The model after the last row, from which paths are simulated."""
        return SimulationOrigin(self.end, self.sample.fitted, self.calls[-1].mean.add_to)

    def pieces(self, runs: Sequence[range] | None = None) -> Iterator[tuple[slice, Cube]]:
        """Yield H for the last call's rows, or for `runs` of them, in pieces with their rows."""
        return self.start.pieces(self.residuals, runs)

    def recent(self, number: float) -> Iterator[tuple[Matrix, Cube]]:
        """Yield the residuals and H of the last so many rows of all calls, over all the assets."""
        last = self.calls[-1]
        current = last.entered(self.first)
        skipped = sum(len(call.observed) for call in self.calls) - number
        for call in self.calls:
            rows = call.residuals.widened(last.observed.assets)
            wanted = range(int(max(skipped, 0)), len(rows))
            for piece, covariances in current.pieces(rows, [wanted]):
                yield rows.returns[piece], covariances
            skipped -= len(rows)
            if call is not last:
                current = current.advance(rows)
