"""Auto at one date: its memory, and the parameters that turn it into forecasts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.fine import FineReturns
from ...kernels import vech
from ...kernels.arrays import Cube, Matrix
from ..recursion import Labels, Recursion
from .inputs import Inputs
from .memory import Memory, Reading
from .terms import Terms, stacks_of
from .volatility import designs, volatilities

#: The steps ahead to which each set of parameters is fitted, and the step that it stands for.
HORIZONS = (range(1, 2), range(2, 17), range(17, 129))
CENTRES = np.array([np.exp(np.log(steps).mean()) for steps in HORIZONS])

_WIDEST = np.log(25.0)
_VALUES_AT_ONCE, _FEW_ROWS = 2**18, 8


@dataclass(frozen=True)
class Forecaster(Recursion):
    """`coefficients` and `weights` have a row for each of the HORIZONS."""

    coefficients: Cube
    weights: Matrix
    inputs: Inputs
    memory: Memory
    reading: Reading
    nu: float = np.inf

    def with_fine(self, fine: FineReturns | None) -> Self:
        return replace(self, inputs=replace(self.inputs, fine=fine))

    def advance(self, residuals: Matrix, labels: Labels = None) -> Self:
        if not len(residuals):
            return self
        memory, reading = self.memory.after(self.inputs.periods(residuals, labels))
        return replace(self, memory=memory, reading=reading)

    def forecast(self, horizon: int) -> Cube:
        """Between two horizons' centres H is linear in the log of the step, and then flat."""
        place = np.interp(np.log(np.arange(1, horizon + 1)), np.log(CENTRES), range(len(CENTRES)))
        fitted = self._covariances(self.reading, int(np.ceil(place[-1])) + 1)
        if horizon == 1:
            return fitted[0]
        shares = np.maximum(1.0 - np.abs(place[:, None] - np.arange(len(fitted))), 0.0)
        return np.tensordot(shares, np.concatenate(fitted), 1)

    def path(self, residuals: Matrix, labels: Labels = None) -> tuple[Cube, Self]:
        """Few assets' rows are taken many at once, which is far quicker than one by one."""
        rows, step = len(residuals), _VALUES_AT_ONCE // self.inputs.width**2
        if min(rows, step) < _FEW_ROWS:
            return super().path(residuals, labels)
        covariances, current = np.empty((rows, residuals.shape[1], residuals.shape[1])), self
        for first in range(0, rows, step):
            some = slice(first, first + step)
            periods = self.inputs.periods(residuals[some], None if labels is None else labels[some])
            past, _ = current.memory.read(periods, np.arange(len(periods)), with_products=True)
            covariances[some] = self._covariances(past, 1)[0]
            covariances[first] = current.forecast(1)[0]  # the same to the last digit
            memory, reading = current.memory.after(periods)
            current = replace(current, memory=memory, reading=reading)
        return covariances, current

    def _covariances(self, reading: Reading, horizons: int) -> list[Cube]:
        """Return H at each of a reading's dates, for the first so many HORIZONS."""
        size, hedges = self.inputs.size, self.inputs.hedges
        features, stacks, found = designs(reading), stacks_of(reading), []
        for coefficients, weights in zip(self.coefficients[:horizons], self.weights, strict=False):
            terms = Terms.of(reading, stacks, volatilities(reading, features, coefficients), size)
            found.append(hedges.fold(terms.total(weights), reading.active) * np.outer(size, size))
        return found

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        """The equations have no long-run level, so a long path is tethered to today's.

        One factor on all of H undoes half of the slow variances' drift, and keeps the variances
        within _WIDEST of today's. Both are means in logs over the assets.
        """
        residuals, current, today = np.empty_like(shocks), self, None
        for t, shock in enumerate(shocks):
            h, slow = current.forecast(1)[0], current.reading.slow[0, : len(shock)]
            levels = np.log([np.diagonal(h), slow * slow]).mean(axis=1)
            today = levels if today is None else today
            moved, drifted = levels - today
            kept = _WIDEST * np.tanh((moved - 0.5 * drifted) / _WIDEST)
            residuals[t] = vech.colour(h * np.exp(kept - moved), shock)[0]
            current = current.advance(residuals[t : t + 1])
        return residuals, 0
