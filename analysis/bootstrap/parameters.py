"""Standard errors of a model's parameters (Ledoit, Santa-Clara and Wolf, Algorithm 1)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...kernels.arrays import Vector
from ...models.base import Model
from ...models.estimation.estimate import Estimate, in_shapes
from ...models.estimation.sample import Sample
from .base import Bootstrap, Simulator, fit_seconds, model_ingredients, refuse_further_series


class ParameterBootstrap(Bootstrap):
    """Simulates a history as long as the sample, and fits the mean and the model to it."""

    def __init__(self, model: Model[Any], estimate: Estimate, sample: Sample) -> None:
        refuse_further_series(model, sample.window)
        self.model = model
        self._window = sample.window.of_assets(sample.fitted)
        self.shapes = {name: np.shape(estimate.values[name]) for name in model.parameters}
        self.estimates = self._flat(estimate)
        self.size = len(self.estimates)
        self._simulator = Simulator(model, estimate, sample)
        self._ingredients = model_ingredients(model, sample)

    @property
    def seconds(self) -> float:
        rows, width = map(int, self._simulator.shocks.shape)
        return fit_seconds(self.model, rows, width) + rows * (1e-6 + 1e-8 * width**2)

    def ingredients(self) -> Sequence[Any]:
        return self._ingredients

    def replicate(self, rng: np.random.Generator) -> tuple[Vector, bool]:
        history = self._window.with_returns(self._simulator.history(rng))
        estimate = self.model.estimate(self.model.sample(history))
        return self._flat(estimate), estimate.converged

    def _flat(self, estimate: Estimate) -> Vector:
        values = [estimate.values[name] for name in self.shapes]
        return np.concatenate(values, axis=None, dtype=float)

    def split(self, values: Vector) -> dict[str, np.ndarray]:
        """Return a replication's values, or a statistic of them, in the parameters' shapes."""
        return in_shapes(values, self.shapes)
