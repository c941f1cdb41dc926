"""Placebos: histories with no true gain, which show how much of a diversification fee is noise.

A placebo history keeps the dates, the predictors, the risk-free rates and the gaps. Its excess
returns cannot be predicted, and their means and covariance leave every true fee at zero. The whole
out-of-sample study is then repeated on that history.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import require_choice
from ...common.inputs import every
from ...common.observations import Observations
from ...kernels.arrays import Matrix, Vector
from ..moments import sample_moments
from ..portfolio import fee_tables
from ..portfolio.diversification import Exercise
from ..portfolio.fee import SETS
from ..portfolio.realised import realised_fees
from .fee import ExerciseBootstrap, FeeBootstrap
from .summary import BANDS, bands, tail_shares

PLACEBOS = ("placebo", "placebo_iid")
FORECAST, REALISED = "forecast fee", "realised fee"


class PlaceboBootstrap(ExerciseBootstrap):
    """A bootstrap of the mean forecast fee, the realised fee and the events' effects, on placebos.

    "placebo" gives each row of shocks a random sign, so each date keeps its volatility and its
    correlations. "placebo_iid" draws rows with replacement, so all dates become alike.
    """

    def __init__(
        self, exercise: Exercise, method: str, dummies: pd.DataFrame | None, lags: int | None
    ) -> None:
        super().__init__(exercise, method)
        self._dummies, self._lags = dummies, lags
        convention = exercise.convention
        values = exercise.observed.returns
        # The risk-free rate that a row earns was known, and is stored, one row earlier.
        rates = np.append(exercise.rates[0], exercise.rates[:-1])[:, None]
        excess, rate = convention.to_simple(values) - rates, float(rates.mean())
        shocks = _centred(excess)[None]
        if method == "placebo":
            # Flip signs before converting: a flipped log return never loses more than 100%.
            mirrored = convention.to_simple(np.array([1.0, -1.0])[:, None, None] * _centred(values))
            shocks = _centred(mirrored.reshape(-1, values.shape[1])).reshape(mirrored.shape)
        cov, _ = sample_moments(shocks.reshape(-1, values.shape[1]))
        _, mean = sample_moments(excess)
        premia = exercise.investor.means_without_gain(cov, mean + rate, rate) - rate
        self._means, self._shocks = rates + np.nan_to_num(premia), shocks
        self.observed = self._statistics(exercise)[0]
        self.size = len(self.observed)

    def ingredients(self) -> Sequence[Any]:
        events = None if self._dummies is None else self._dummies.to_numpy()
        return [*super().ingredients(), events, self._lags]

    def history(self, rng: np.random.Generator) -> Observations:
        rows = np.arange(len(self._gaps))
        if self.method == "placebo":
            shocks = self._shocks[rng.integers(2, size=len(rows)), rows]
        else:
            shocks = self._shocks[0, self.drawn_rows(rng, 0)]
        simple = np.where(self._gaps, np.nan, self._means + shocks)
        if self.exercise.convention.method == "log" and (simple <= -1.0).any():
            raise ArithmeticError("A placebo return lost more than everything.")
        values = self.exercise.convention.from_simple(simple)
        return self.exercise.observed.with_returns(values)

    def replicate(self, rng: np.random.Generator) -> tuple[Vector, bool]:
        return self._statistics(replace(self.exercise, observed=self.history(rng)))

    def _statistics(self, exercise: Exercise) -> tuple[Vector, bool]:
        """Return a study's statistics, and whether every fit in it converged.

        For each risk aversion and set of assets, they are the mean forecast fee, the realised fee,
        each event's effect on the forecast fee, and each effect's t-value.
        """
        cov, means, troubled = exercise.forecasts()
        weights, fees = exercise.choose(cov[:-1], means[:-1])
        gained = realised_fees(exercise.investor, exercise.gross_returns(weights))
        found = [np.c_[fees.mean(axis=0).ravel(), exercise.periods_per_year * gained.ravel()]]
        if self._dummies is not None:
            frame = fee_tables.fee_frame(fees, self._dummies.index, exercise.investor)
            table = fee_tables.event_regression(frame, self._dummies, self._lags).fillna(0.0)
            for column in ("coefficient", "t"):
                found.append(table[column].to_numpy().reshape(frame.shape[1], -1)[:, 1:])
        return np.hstack(found).ravel(), not troubled

    def summarise(self, draws: Matrix, columns: slice, confidence: float) -> Matrix:
        observed = self.observed[columns]
        tails = tail_shares(draws, observed), tail_shares(-draws, -observed)
        return np.vstack([bands(draws, confidence), *tails, np.full(len(observed), len(draws))])

    def table(self, summary: Matrix) -> pd.DataFrame:
        """Return a row for each risk aversion, set and statistic.

        A fee's p-value is one-sided. An event's is two-sided, and compares Newey-West t-values.
        """
        events = [] if self._dummies is None else [f"effect of {name}" for name in self._dummies]
        names, gammas = [FORECAST, REALISED, *events], self.exercise.investor.risk_aversion
        shape = -1, 2 * len(gammas), 2 + 2 * len(events)
        values = np.vstack([self.observed, summary]).reshape(shape)
        observed, *spread, above, below, draws = values
        sides = np.repeat([1.0, 2.0], [2, len(events)])
        tail = np.hstack([above[:, :2], np.minimum(above, below)[:, len(names) :]])
        placebo, draws = dict(zip(BANDS, spread, strict=True)), draws[0, 0]
        columns = {
            "observed": observed,
            "placebo": placebo["mean"],
            "placebo_mc": placebo["standard_error"] / np.sqrt(draws),
            "lower": placebo["lower"],
            "upper": placebo["upper"],
            "p_value": np.minimum(sides * tail, 1.0),
            "p_value_mc": sides * np.sqrt(tail * (1.0 - tail) / draws),
        }
        index = every(risk_aversion=gammas, set=SETS[1:], statistic=names)
        return pd.DataFrame({k: v[:, : len(names)].ravel() for k, v in columns.items()}, index)


def _centred(values: Matrix) -> Matrix:
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.asarray(values - np.nansum(values, axis=0) / counts)


def bootstrap_by_method(
    exercise: Exercise, method: str, dummies: pd.DataFrame | None, lags: int | None
) -> ExerciseBootstrap:
    """Return the fee's bootstrap for a method. Only placebos use the event `dummies` and `lags`."""
    require_choice("method", method, ("model", "rows", *PLACEBOS))
    if method in PLACEBOS:
        return PlaceboBootstrap(exercise, method, dummies, lags)
    return FeeBootstrap(exercise, method)
