"""The covariance of a rolling window."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.errors import require_count
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix
from ..estimation.estimate import Estimate, Part, Stage, Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..families.gaps import TakesGaps
from ..fits.fit import Fit
from ..recursions.batch import Batch, Step
from ..recursions.recursion import Recursion


@dataclass(frozen=True)
class _Rolling(Recursion):
    length: int
    presample: Matrix
    recent: Matrix
    imputer: Imputer

    STATE = ("recent",)

    def advance(self, rows: Observations) -> Self:
        recent = np.concatenate([self.recent, rows.returns[-self.length :]])
        return replace(self, recent=recent[-self.length :])

    def forecast(self, horizon: int) -> Cube:
        total = self._products() + (self.length - len(self.recent)) * self.presample
        return np.repeat(total[None] / self.length, horizon, axis=0)

    def branch(self, batch: Batch) -> Step:
        """H is what is left of the observed rows, which all paths share, plus a path's own."""
        observed, window, (i, j) = self, deque[Matrix](), batch.columns
        own = np.zeros((len(i), batch.size))

        def step(x: Matrix) -> Matrix:
            nonlocal observed
            observed = observed.advance(Observations(np.zeros((1, len(x)))))
            window.append(x)
            own[:] += x[i] * x[j]
            if len(window) > self.length:
                gone = window.popleft()
                own[:] -= gone[i] * gone[j]
            return np.asarray(batch.entries(observed.forecast(1)[0])[:, None] + own / self.length)

        return step

    def _products(self) -> Matrix:
        """Return the sum of x x'. A missing return has the variance of the window's others."""
        x, observed = self.recent, ~np.isnan(self.recent)
        if observed.all():
            return np.asarray(x.T @ x)
        squares = np.nansum(x * x, axis=0) + np.diagonal(self.presample)
        size = np.sqrt(squares / (observed.sum(axis=0) + 1))
        return np.asarray(self.imputer.expect(x / size).products() * np.outer(size, size))


@dataclass(frozen=True)
class Window(TakesGaps[Fit]):
    """H[t] is the mean of x x' over the `length` periods before t.

    Periods before the first row count as S, the mean of x x' over the whole sample.

    length: the number of periods; 104 is two years of weeks.
    """

    length: int = 104

    fit_class = Fit

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("length", self.length, least=2)

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"length": Variable((), "periods in the window")}

    def stages(self) -> Sequence[Stage]:
        return (Stage("estimate", self._estimate),)

    def recursion(self, estimate: Estimate, sample: Sample) -> Recursion:
        return _Rolling(self.length, sample.moment, np.empty((0, sample.width)), sample.imputer)

    def _estimate(self, sample: Sample, _: Mapping[str, Any], __: Part) -> Estimate:
        notes = []
        if sample.rows < self.length:
            notes.append(
                f"The sample is shorter than the window of {self.length} rows, so its own "
                "covariance stands in for the missing rows. Set a shorter length to avoid this."
            )
        if self.length < sample.width:
            notes.append(
                f"A window of {self.length} rows gives singular matrices for {sample.width} "
                "assets. Set a length above the number of assets."
            )
        return Estimate({"length": self.length}, notes=tuple(notes))
