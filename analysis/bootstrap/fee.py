"""Bands for the diversification fee. Every replication estimates the model again at each refit."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.inputs import every
from ...common.observations import Observations
from ...common.universe import spread
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ...models.means.mean import Mean
from ..portfolio.diversification import Exercise
from ..portfolio.fee import SETS
from .base import Bootstrap, Simulator, fit_seconds, model_ingredients, refuse_further_series
from .summary import BANDS, bands


class _Drawn(Mean):
    """A mean model whose regressors were resampled together with their returns.

    The periods' labels must be row numbers, since they serve to look up the regressors.
    """

    def __init__(self, mean: Mean, shared: Matrix, own: Cube) -> None:
        super().__init__(mean.constant, mean.equations, mean.shrinkage)
        self.lags, self._mean, self._shared, self._own = mean.lags, mean, shared, own

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        return self._mean.names(assets)

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        rows = slice(labels[0], labels[0] + len(labels) - self.lags + 1)
        return self._shared[rows], self._own[rows]


class ExerciseBootstrap(Bootstrap):
    """A bootstrap whose replications each repeat a diversification study, with all its refits."""

    def __init__(self, exercise: Exercise, method: str) -> None:
        observed = exercise.observed
        refuse_further_series(exercise.model, observed)
        if exercise.schedule.first == len(observed):
            raise InputError("No period has a fee yet. Choose an earlier first_forecast.")
        self.exercise = exercise
        self.method = method
        self._sample = exercise.model.sample(observed)
        self._gaps = np.isnan(observed.returns)

    @property
    def seconds(self) -> float:
        rows, width = self._gaps.shape
        schedule = self.exercise.schedule
        fitting = len(schedule.origins) * fit_seconds(self.exercise.model, rows, width)
        choices = 2 * len(schedule.forecast_rows) * len(self.exercise.investor.risk_aversion)
        return fitting + 4e-5 * choices

    def ingredients(self) -> Sequence[Any]:
        e = self.exercise
        gaps = [e.observed.returns, e.model.limits] if self._gaps.any() else []
        terms = e.schedule, *e.convention, e.periods_per_year, self.method
        fit = model_ingredients(e.model, self._sample)
        return [*fit, *gaps, e.rates, *astuple(e.investor), *terms]

    def drawn_rows(self, rng: np.random.Generator, first: int) -> Indices:
        """Draw a replacement for each row from `first` on, among the rows with all its assets."""
        gaps = self._gaps[first:]
        drawn = np.empty(len(gaps), np.int64)
        for own in np.unique(gaps, axis=0):
            rows = (gaps == own).all(axis=1)
            pool = np.flatnonzero((gaps <= own).all(axis=1))
            drawn[rows] = rng.choice(pool, rows.sum())
        return drawn

    @abstractmethod
    def summarise(self, draws: Matrix, columns: slice, confidence: float) -> Matrix:
        """Return a row for each statistic of the draws, which are `columns` of the replications."""

    @abstractmethod
    def table(self, summary: Matrix) -> pd.DataFrame:
        """Return the labelled result, given the rows that `summarise` made."""


class FeeBootstrap(ExerciseBootstrap):
    """A bootstrap of the fee at each out-of-sample date, by one of two methods.

    "model" simulates a history from the model fitted to the whole sample. Each refit is estimated
    on the simulated rows before its date, and then forecasts the observed history.

    "rows" draws whole rows with replacement, each with its returns, its predictors and its
    risk-free rate, and repeats the study on them.

    Under both methods, each date keeps the assets that it has in the observed history.
    """

    def __init__(self, exercise: Exercise, method: str) -> None:
        super().__init__(exercise, method)
        observed = exercise.observed
        model = exercise.model
        sample = self._sample
        self._mean = model.mean_model
        periods_and_assets = observed.labels, sample.universe
        if method == "model":
            self._simulator = Simulator(model, model.estimate(sample), sample)
        elif model.outside(*periods_and_assets).size > self._mean.outside(*periods_and_assets).size:
            raise InputError('Drawing rows cuts off an exogenous variance term. Use "model".')
        else:
            self._regressors = self._mean.regressors(observed.returns, *periods_and_assets)
        self.estimates = self._fees(exercise, None)[0]
        self.size = len(self.estimates)

    def replicate(self, rng: np.random.Generator) -> tuple[Vector, bool]:
        if self.method == "model":
            simulated = self._simulator.history(rng)
            history = spread(simulated, self._sample.fitted, self._gaps.shape[1], [1])
            return self._fees(self.exercise, history)
        return self._fees(self.resampled(self.drawn_rows(rng, self._mean.lags)), None)

    def resampled(self, drawn: Indices) -> Exercise:
        """Return the study on the `drawn` rows. Row 0 is the first after the mean's lags."""
        exercise = self.exercise
        lags = self._mean.lags
        order = np.concatenate([np.arange(lags), lags + drawn])
        values = np.where(self._gaps, np.nan, exercise.observed.returns[order])
        observed = Observations(values, pd.RangeIndex(len(values)), exercise.observed.assets)
        # The risk-free rate that a row earns was known, and is stored, one row earlier.
        rates = np.append(exercise.rates[np.maximum(order[1:] - 1, 0)], exercise.rates[-1])
        model = exercise.model
        if lags:
            shared, own = (part[np.append(drawn, -1)] for part in self._regressors)
            model = replace(model, mean=_Drawn(self._mean, shared, own))
        return replace(exercise, observed=observed, model=model, rates=rates)

    @staticmethod
    def _fees(exercise: Exercise, estimate_on: Matrix | None) -> tuple[Vector, bool]:
        cov, means, troubled = exercise.forecasts(estimate_on)
        return exercise.choose(cov[:-1], means[:-1])[1].ravel(), not troubled

    def summarise(self, draws: Matrix, columns: slice, confidence: float) -> Matrix:
        return bands(draws, confidence)

    def table(self, summary: Matrix) -> pd.DataFrame:
        """Return a row for each time, risk aversion and set, given the rows of `bands`."""
        exercise = self.exercise
        time = exercise.observed.index[exercise.schedule.first :]
        index = every(time=time, risk_aversion=exercise.investor.risk_aversion, set=SETS[1:])
        columns = dict(zip(BANDS, summary, strict=True))
        return pd.DataFrame({"fee": self.estimates, **columns}, index)
