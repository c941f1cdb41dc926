"""The shocks that drive simulated paths. All have a mean of zero and a unit covariance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.errors import InputError, count
from ...kernels.arrays import Matrix
from ...kernels.gaussian import ABSURD

#: Where shocks come from: the past residuals, or the model's own distribution.
SHOCKS = ("residuals", "model")

_LEAST_ROWS = 20
#: The past periods are taken not to cover a direction in which they have less variance than this.
_UNSEEN = 1e-8


@dataclass(frozen=True)
class PastShocks:
    """Shocks that are drawn a whole past period at a time, to keep their skew and joint tails.

    `rows` has the decorrelated shocks of each past period. With fewer periods than assets, they
    leave some directions without any variance. Those directions are the columns of `unseen`, and
    get Gaussian draws.
    """

    rows: Matrix
    unseen: Matrix

    @classmethod
    def of(cls, u: Matrix, rng: np.random.Generator) -> Self:
        """Return the shocks in `u`, which has each period's residuals over their volatilities.

        A missing value is replaced by that of a random other asset in the same period, which keeps
        the size and the sign of that period's moves. A value beyond ABSURD standard deviations is
        replaced likewise, because it would otherwise hold nearly all of its asset's variance.
        """
        u = u[(np.abs(u) < ABSURD).any(axis=1)]
        known = np.abs(u) < ABSURD
        if len(u) < _LEAST_ROWS:
            raise InputError(
                f"There are past residuals for {count(len(u), 'period')}, and drawing from them "
                f'needs {_LEAST_ROWS}. Use a longer history, or set shocks to "model".'
            )
        rows, columns = np.nonzero(~known)
        counts = known.sum(axis=1)
        donors = (counts.cumsum() - counts)[rows] + rng.integers(counts[rows])
        u[rows, columns] = u[known][donors]
        u -= u.mean(axis=0)
        u /= np.maximum(u.std(axis=0), _UNSEEN)
        values, vectors = np.linalg.eigh(u.T @ u / len(u))
        seen = values > _UNSEEN
        whitening = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
        return cls(u @ whitening, vectors[:, ~seen])

    def turned(self, rotation: Matrix) -> Self:
        """Return the shocks after a rotation, which leaves their covariance the identity."""
        return type(self)(self.rows @ rotation.T, rotation @ self.unseen)

    def draw(self, number: int, rng: np.random.Generator) -> Matrix:
        """Return `number` shocks, drawn with replacement, with a row for each."""
        shocks = self.rows.take(rng.integers(len(self.rows), size=number), axis=0)
        if self.unseen.size:
            shocks += rng.standard_normal((number, self.unseen.shape[1])) @ self.unseen.T
        return np.asarray(shocks)
