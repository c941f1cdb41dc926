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
        needed, reading, size = int(np.ceil(place[-1])) + 1, self.reading, self.inputs.size
        features, stacks, fitted = designs(reading), stacks_of(reading), []
        for coefficients, weights in zip(self.coefficients[:needed], self.weights, strict=False):
            terms = Terms.of(reading, stacks, volatilities(reading, features, coefficients), size)
            h = self.inputs.hedges.fold(terms.total(weights)[0], reading.active[0])
            fitted.append(h * np.outer(size, size))
        if horizon == 1:
            return fitted[0][None]
        shares = np.maximum(1.0 - np.abs(place[:, None] - np.arange(needed)), 0.0)
        return np.tensordot(shares, np.array(fitted), 1)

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
