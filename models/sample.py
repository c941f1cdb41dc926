"""An estimation window: returns less their fitted mean, and the moments that models share."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ..common.errors import InputError, count, quoted
from ..kernels.arrays import Matrix, Vector
from .means import Mean, as_mean

_COPY = 1.0 - 1e-10  # the correlation beyond which two columns are one asset
_SMALLEST = 1e-50


class Sample:
    """The rows that one fit may see."""

    def __init__(
        self,
        returns: Matrix,
        assets: Sequence[Hashable],
        mean: str | Mean,
        labels: np.ndarray | None = None,
    ) -> None:
        labels = np.arange(len(returns)) if labels is None else labels
        self.assets, model = assets, as_mean(mean)
        #: The mean before the first row. Its lags are not among the rows.
        self.mean = model.fit(returns, labels, assets)
        self.returns, self.labels = returns[model.lags :], labels[model.lags :]
        self.rows, self.width = self.returns.shape
        means = self.mean.path(self.returns, self.labels)[0][:-1]
        self._series = np.ascontiguousarray((self.returns - means).T)

    @cached_property
    def residuals(self) -> Matrix:
        """x, with one row for each period."""
        return np.ascontiguousarray(self._series.T)

    @cached_property
    def scale(self) -> Vector:
        """Each asset's root mean square."""
        return np.asarray(np.sqrt(np.square(self._series).mean(axis=1)))

    @cached_property
    def unit_series(self) -> Matrix:
        """x scaled to unit mean square, with one row for each asset."""
        return self._series / self.scale[:, None]

    @cached_property
    def unit_residuals(self) -> Matrix:
        """The same with one row for each period."""
        return np.ascontiguousarray(self.unit_series.T)

    @cached_property
    def moment(self) -> Matrix:
        """S, the mean of x x'."""
        return np.asarray(self._series @ self._series.T / self.rows)

    @cached_property
    def head(self) -> "Sample":
        """The residuals of the first three quarters of the rows."""
        rows = 3 * self.rows // 4
        return Sample(self.residuals[:rows], self.assets, "zero", self.labels[:rows])

    def check(self) -> None:
        """Raise an InputError if an asset is constant or a copy of another."""
        spread = np.ptp(self._series, axis=1)
        flat = np.flatnonzero(spread <= 1e-12 * (np.abs(self.returns[0]) + self.scale) + _SMALLEST)
        if len(flat):
            names = quoted(self.assets[i] for i in flat.tolist())
            raise InputError(
                f"{names} {'is' if len(flat) == 1 else 'are'} "
                f"constant over all {count(self.rows, 'row')}, so there is no variance to model. "
                "Drop the column."
            )
        correlation = self.moment / np.outer(self.scale, self.scale)
        copies = np.argwhere(np.triu(np.abs(correlation) > _COPY, k=1))
        if len(copies):
            i, j = copies[0]
            raise InputError(
                f'"{self.assets[j]}" duplicates "{self.assets[i]}": their correlation is '
                f"{correlation[i, j]:.0f}. Drop one of the two columns."
            )
