"""What a bootstrap consists of, and how a batch of its replications is made."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...common.code import users_code
from ...common.digest import digest
from ...common.errors import InputError
from ...common.observations import Observations
from ...common.series import series_words
from ...kernels.arrays import Flags, Matrix, Vector
from ...models.base import Model
from ...models.estimation.estimate import Estimate
from ...models.estimation.sample import Sample
from ...models.families.gaps import without_limits
from ...models.matrices.packing import matrix_power
from ..residuals import whiten
from ..rolling import REFIT_ERRORS

#: A replication's status. TROUBLED means that it is kept although a fit in it did not converge.
PENDING, DONE, TROUBLED, FAILED = 0, 1, 2, 3

_BURN_IN = 100


class Batch(NamedTuple):
    """For each replication: its values, its status, and the cause if it failed."""

    values: Matrix
    status: np.ndarray
    causes: list[str]


class Bootstrap(ABC):
    """The recipe for one replication of a bootstrap, with all the data that a worker needs."""

    #: The number of values in a replication.
    size: int

    @property
    @abstractmethod
    def seconds(self) -> float:
        """A rough estimate of one replication's time, which serves only to size tasks."""

    @abstractmethod
    def ingredients(self) -> Sequence[Any]:
        """Return the arrays and settings that determine the replications."""

    @abstractmethod
    def replicate(self, rng: np.random.Generator) -> tuple[Vector, bool]:
        """Return one replication's values, and whether every fit in it converged."""

    def fingerprint(self, seed: int) -> str:
        """Return a digest that tells whether stored replications are this bootstrap's."""
        return digest(type(self).__name__, seed, *self.ingredients())

    def run(self, seed: int, numbers: Sequence[int]) -> Batch:
        """Make the replications with these `numbers`, and record the cause of any that fails.

        A replication's random stream depends only on the seed and its own number.
        """
        values, causes = np.full((len(numbers), self.size), np.nan), [""] * len(numbers)
        status = np.full(len(numbers), FAILED, np.int8)
        for k, number in enumerate(numbers):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
            try:
                found, converged = self.replicate(rng)
                if not np.isfinite(found).all():
                    raise ArithmeticError("The result is not finite.")
                values[k], status[k] = found, DONE if converged else TROUBLED
            except REFIT_ERRORS as error:
                causes[k] = str(error)
        return Batch(values, status, causes)


def fit_seconds(model: Model[Any], rows: int, assets: int) -> float:
    """Return a rough estimate of the time of one fit, with a millisecond of overhead."""
    return 1e-3 + model.fit_seconds(rows, assets)


def sample_residuals(model: Model[Any], estimate: Estimate, sample: Sample) -> Matrix:
    """Return the standardised residuals of the rows that a fit's likelihood covers."""
    sample = model.centred(estimate, sample)
    pieces = model.recursion(estimate, sample).pieces(sample.residual_rows)
    z = [whiten(covariances, sample.residuals[rows]) for rows, covariances in pieces]
    return np.concatenate(z)[model.skipped_rows(sample.width) :]


class Simulator:
    """Simulates histories from a fitted model and its resampled standardised residuals.

    This is Algorithm 1 of Ledoit, Santa-Clara and Wolf. A history has the sample's fitted assets
    and the sample's gaps. If the mean has lags, the history starts with the observed returns that
    served as the first lags.
    """

    def __init__(self, model: Model[Any], estimate: Estimate, sample: Sample) -> None:
        z = sample_residuals(model, estimate, sample)
        sample = model.centred(estimate, sample)
        self._gaps = np.isnan(np.concatenate([sample.mean.recent, sample.returns]))
        z = _with_own_shocks(z, self._gaps[len(self._gaps) - len(z) :])
        z = z - z.mean(axis=0)
        moment = z.T @ z / len(z)
        if not np.isfinite(moment).all() or np.linalg.cond(moment) > 1e10:
            raise InputError(
                "The fit's residuals cannot be standardised, as a covariance is singular. Use more "
                "rows or fewer assets."
            )
        self.shocks = z @ matrix_power(moment, -0.5)
        self._start = model.recursion(estimate, sample)
        self._mean = sample.mean
        self._labels = sample.labels

    def history(self, rng: np.random.Generator) -> Matrix:
        rows = rng.integers(len(self.shocks), size=_BURN_IN + len(self._labels))
        residuals, indefinite = self._start.simulate(self.shocks[rows])
        if indefinite:
            raise ArithmeticError(
                'A simulated H was indefinite. start="stationary" rules this out.'
            )
        return np.where(self._gaps, np.nan, self._mean.history(residuals[_BURN_IN:], self._labels))


def _with_own_shocks(z: Matrix, gaps: Flags) -> Matrix:
    """Fill each asset's gaps in z with draws from its other values, alike in every replication."""
    rng = np.random.default_rng(0)
    for k in np.flatnonzero(gaps.any(axis=0)):
        z[gaps[:, k], k] = rng.choice(z[~gaps[:, k], k], gaps[:, k].sum())
    return z


def refuse_further_series(model: Model[Any], observed: Observations) -> None:
    """Raise an InputError if the model learns from data besides the returns, such as their days."""
    used = [series_words(name) for name in observed.only(model.further_series).series]
    if used:
        raise InputError(
            f"{type(model).__name__} learns from the {' and the '.join(used)}, which a bootstrap "
            "does not draw. Choose another model, or give returns that come without them."
        )


def model_ingredients(model: Model[Any], sample: Sample) -> list[Any]:
    """Return what determines a model's fit to a sample."""
    # Without gaps, min_history and max_gap change nothing, so they stay out of the fingerprint.
    settings = without_limits(model.settings()) if sample.complete else model.settings()
    returns = np.concatenate([sample.mean.recent, sample.returns])
    labels = np.concatenate([sample.mean.labels, sample.labels])
    outside = model.outside(labels, sample.assets)
    return [type(model).__name__, settings, returns, outside, *users_code(type(model))]
