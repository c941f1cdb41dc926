"""Critical values of the multivariate Ljung-Box statistics, by resampling rows (Tsay, Table 5)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...common.inputs import every
from ...kernels.arrays import Matrix, Vector
from ..residuals import Series
from .base import Bootstrap
from .summary import quantiles, tail_shares

_SERIES = ("levels", "squares")


class LjungBoxBootstrap(Bootstrap):
    """Draws standardised residuals with replacement, which removes any serial dependence."""

    def __init__(self, z: Matrix, lags: Sequence[int]) -> None:
        self._z, self._lags = np.ascontiguousarray(z), sorted(set(map(int, lags)))
        self.observed = self._statistics(z)
        self.size = len(self.observed)

    @property
    def seconds(self) -> float:
        rows, width = map(int, self._z.shape)
        return 5e-4 + 4e-10 * self._lags[-1] * rows * width * (width + 10)

    def ingredients(self) -> Sequence[Any]:
        return self._z, self._lags

    def replicate(self, rng: np.random.Generator) -> tuple[Vector, bool]:
        return self._statistics(self._z[rng.integers(len(self._z), size=len(self._z))]), True

    def _statistics(self, z: Matrix) -> Vector:
        paths = [Series(z, of).portmanteau_path(self._lags[-1]) for of in _SERIES]
        return np.array(paths)[:, np.array(self._lags) - 1].ravel()

    def summarise(self, draws: Matrix, columns: slice, levels: Sequence[float]) -> Matrix:
        """Return the statistics of the draws, which are these `columns` of the replications.

        The rows are the p-value, its Monte Carlo error, the critical value at each level, and then
        the Monte Carlo error of each critical value.
        """
        p = tail_shares(draws, self.observed[columns])
        critical = quantiles(draws, [1.0 - level for level in levels])
        return np.vstack([p, np.sqrt(p * (1.0 - p) / len(draws)), critical])

    def table(self, summary: Matrix, levels: Sequence[float]) -> pd.DataFrame:
        """Return a row for each series, number of lags and level."""
        index = every(series=_SERIES, lags=self._lags, level=levels)
        critical, error = (part.T.ravel() for part in np.split(summary[2:], 2))
        shared = {"statistic": self.observed, "p_value": summary[0], "p_value_mc": summary[1]}
        columns = {name: np.repeat(values, len(levels)) for name, values in shared.items()}
        own = {"critical_value": critical, "critical_value_mc": error}
        return pd.DataFrame(own | columns, index)
