"""All that a fit holds: its estimate, the rows that it has seen, and its filter after them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, Self

import numpy as np

from ..common.observations import Observations
from ..kernels.arrays import Cube, Matrix
from .diagnostics.check import diagnose
from .estimation.estimate import Estimate
from .estimation.sample import Sample
from .means.fitted import FittedMean
from .paths.simulator import SimulationOrigin
from .recursions.changing import ChangingUniverse

#: With more calls than this, they are merged, since the check of undated rows goes through
#: every call.
_MOST_CALLS = 25


class Call(NamedTuple):
    """The rows that one call of `fit` or `filter` was given. A later call may add assets.

    `means` has the mean return of each row, and then that of the next period. `mean` is the fitted
    mean as it stands after the last row.
    """

    observed: Observations
    means: Matrix
    mean: FittedMean

    @classmethod
    def of(cls, observed: Observations, before: FittedMean) -> Self:
        """Return the call for some rows, given the fitted mean as it stands `before` them."""
        means, after = before.path(observed.returns, observed.labels)
        return cls(observed, means, after)

    @classmethod
    def of_sample(cls, sample: Sample) -> Self:
        """Return the first call, which has the sample's rows other than the mean's lags."""
        return cls.of(sample.window[sample.mean.model.lags :], sample.universe_mean)

    def followed_by(self, later: Observations, sample: Sample) -> Self:
        """Return the call for the `later` rows. `sample` is the fit's estimation window."""
        mean = self.mean
        if len(later.assets) > len(mean.assets):
            mean = sample.mean.with_assets(later.assets.tolist(), sample.fitted)
        return self.of(later, mean)

    @property
    def residuals(self) -> Observations:
        return self.observed.less(self.means[:-1])

    def entered(self, recursion: ChangingUniverse) -> ChangingUniverse:
        """Return the recursion with a column for each asset that this call adds."""
        return recursion.with_new_assets(len(self.observed.assets) - len(recursion.forecastable))


def joined(calls: Sequence[Call]) -> tuple[Call, ...]:
    """Return the calls with neighbours merged, apart from the first call and the last.

    Neighbours are merged if they have the same assets, type of label and further series.
    """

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
    """Return the recursion before the last call's rows, given the one before the first call's."""
    current = first
    for call, following in pairwise(calls):
        current = following.entered(current.advance(call.residuals))
    return current


@dataclass(frozen=True, eq=False)
class FitState:
    """Everything that a fit knows. It never changes, so `filter` makes a new FitState."""

    estimate: Estimate
    #: The estimation window. It tells the returns' units and spacing, as a few later rows may not.
    sample: Sample
    #: The window's rows, and then those of each `filter`. A fit's results cover the last call.
    calls: tuple[Call, ...]
    #: The recursion before the first call, and after the last.
    first: ChangingUniverse
    end: ChangingUniverse
    #: The warnings about the forecast and the later rows. The estimate has its own notes.
    warnings: tuple[str, ...] = ()
    #: The value of `start`, if `filter` has worked it out. Otherwise it is computed on first use.
    known_start: ChangingUniverse | None = None

    def after(self, later: Observations) -> Self:
        """Return the state after `filter` has been given the `later` rows."""
        call = self.calls[-1].followed_by(later, self.sample)
        calls = (*self.calls, call)
        if len(calls) > _MOST_CALLS:
            calls = joined(calls)
        start = call.entered(self.end)
        return replace(self, calls=calls, known_start=start, end=start.advance(call.residuals))

    def seen(self, number: float = math.inf) -> Observations:
        """Return the last `number` periods that the fit has seen, with all the last call's assets.

        By default they are all, from the start of the estimation window.
        """
        assets, parts = self.calls[-1].observed.assets, []
        for span in reversed([self.sample.window, *(call.observed for call in self.calls[1:])]):
            part = span[int(max(len(span) - number, 0)) :]
            parts.append(part if len(part.assets) == len(assets) else part.widened(assets))
            if (number := number - len(part)) <= 0:
                break
        rows = parts[0] if len(parts) == 1 else Observations.joined(parts[::-1])
        window = self.sample.window
        changes = {**window.changes, **rows.changes}
        return replace(rows, convention=window.convention, changes=changes)

    def rewound(self, periods: int) -> Self:
        """Return the state as it was after the first `periods` that it has `seen`.

        Those must include the estimation window. The warnings about later rows are dropped.
        """
        calls, left = [self.calls[0]], periods - len(self.sample.window)
        for call in self.calls[1:]:
            if left > 0:
                calls.append(calls[-1].followed_by(call.observed[:left], self.sample))
            left -= len(call.observed)
        warnings = diagnose(self.first.advance(calls[0].residuals), self.sample)
        end = before_last(self.first, calls).advance(calls[-1].residuals)
        return replace(self, calls=tuple(calls), known_start=None, end=end, warnings=warnings)

    def with_warnings(self, warnings: Sequence[str]) -> Self:
        """Return the state with these warnings after its own."""
        return replace(self, warnings=(*self.warnings, *warnings))

    @cached_property
    def start(self) -> ChangingUniverse:
        """The recursion before the last call."""
        return self.known_start or before_last(self.first, self.calls)

    @cached_property
    def residuals(self) -> Observations:
        """The residuals of the last call's rows."""
        return self.calls[-1].residuals

    @property
    def origin(self) -> SimulationOrigin:
        """The model after the last row, from which paths are simulated."""
        return SimulationOrigin(self.end, self.sample.fitted, self.calls[-1].mean.add_to)

    def pieces(self, runs: Sequence[range] | None = None) -> Iterator[tuple[slice, Cube]]:
        """Yield H for the last call's rows, or for `runs` of them, in pieces with their rows."""
        return self.start.pieces(self.residuals, runs)
