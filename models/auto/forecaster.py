"""Auto at one date: its memory, and the parameters that turn it into forecasts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix, Vector
from ..recursions.batch import Batch, Step
from ..recursions.distributions import Elliptical
from ..recursions.recursion import Recursion
from . import branching
from .inputs import Inputs
from .memory import Memory, Reading
from .terms import Terms, stacks_of
from .volatility import designs, volatilities

#: The steps ahead to which each set of parameters is fitted. The set then stands for its centre,
#: which is the geometric mean of those steps.
HORIZONS = (range(1, 2), range(2, 17), range(17, 129))
CENTRES = np.array([np.exp(np.log(steps).mean()) for steps in HORIZONS])

#: The furthest that a long path's mean log variance may move from its start.
_WIDEST = np.log(25.0)
_FEW_ROWS = 8


@dataclass(frozen=True)
class Forecaster(Recursion):
    """Auto's filter. `coefficients` and `weights` have a row for each of the HORIZONS."""

    coefficients: Cube
    weights: Matrix
    inputs: Inputs
    memory: Memory
    reading: Reading
    nu: float = np.inf
    #: On one long simulated path, the `_levels` at its start.
    anchor: Vector | None = None

    STATE = ("memory", "reading")

    @property
    def distribution(self) -> Elliptical:
        return Elliptical(self.nu)

    def advance(self, rows: Observations) -> Self:
        if not len(rows):
            return self
        memory, reading = self.memory.after(self.inputs.periods(rows))
        return replace(self, memory=memory, reading=reading)

    def forecast(self, horizon: int) -> Cube:
        """Return the covariance matrix of each of the next `horizon` periods.

        It is linear in the log of the step between the CENTRES, and constant beyond the last.
        """
        place = np.interp(np.log(np.arange(1, horizon + 1)), np.log(CENTRES), range(len(CENTRES)))
        fitted = self._covariances(self.reading, int(np.ceil(place[-1])) + 1)
        if horizon == 1:
            return fitted[0] if self.anchor is None else fitted[0] * self._pull(fitted[0][0])
        shares = np.maximum(1.0 - np.abs(place[:, None] - np.arange(len(fitted))), 0.0)
        return np.tensordot(shares, np.concatenate(fitted), 1)

    def path(self, rows: Observations) -> Cube:
        """Return the one-step forecast for each period, in one pass if there are many."""
        if len(rows) < _FEW_ROWS:
            return super().path(rows)
        periods = self.inputs.periods(rows)
        past, _ = self.memory.read(periods, np.arange(len(periods)), with_products=True)
        covariances = self._covariances(past, 1)[0]
        covariances[0] = self.forecast(1)[0]  # so that it equals `forecast` to the last digit
        return covariances

    def _covariances(self, reading: Reading, horizons: int) -> list[Cube]:
        """Return the covariances at a reading's dates, for the first `horizons` of HORIZONS."""
        size, hedges = self.inputs.size, self.inputs.hedges
        features, stacks, found = designs(reading), stacks_of(reading), []
        for coefficients, weights in zip(self.coefficients[:horizons], self.weights, strict=False):
            terms = Terms.of(reading, stacks, volatilities(reading, features, coefficients), size)
            found.append(hedges.fold(terms.total(weights), reading.active) * np.outer(size, size))
        return found

    def branch(self, batch: Batch) -> Step:
        first = self.coefficients[0], self.weights[0]
        return branching.branch(self.memory, self.inputs, *first, batch)

    def anchored(self) -> Self:
        """Return a filter for one long simulated path, held near today's level of variance.

        Auto's equations have no long-run level, so without an anchor the path would drift away.
        """
        return replace(self, anchor=self._levels(self.forecast(1)[0]))

    def _levels(self, h: Matrix) -> Vector:
        """Return the assets' mean log forecast variance, and their mean log slow variance."""
        slow = self.reading.slow[0, : len(h)]
        return np.asarray(np.log([np.diagonal(h), slow * slow]).mean(axis=1))

    def _pull(self, h: Matrix) -> float:
        """Return the factor on the forecast `h` that holds a long path near its anchor.

        The factor undoes half of the slow variances' drift, and keeps the mean log variance within
        _WIDEST of its value at the start of the path.
        """
        assert self.anchor is not None
        moved, drifted = self._levels(h) - self.anchor
        return float(np.exp(_WIDEST * np.tanh((moved - 0.5 * drifted) / _WIDEST) - moved))
