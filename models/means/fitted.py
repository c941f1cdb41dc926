"""A mean with its estimated coefficients, which predicts each period from the ones before."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...kernels.arrays import Indices, Matrix, Vector
from .mean import Mean


@dataclass(frozen=True)
class FittedMean:
    """A mean's coefficients, with a column for each asset, and the returns that it still needs.

    `recent` and `labels` are the returns and the dates of the last `model.lags` periods.
    """

    model: Mean
    assets: Sequence[Hashable]
    coefficients: Matrix
    recent: Matrix
    labels: np.ndarray

    def with_assets(self, assets: Sequence[Hashable], own: Indices) -> Self:
        """Return the mean for a wider list of `assets`, in which the fitted ones are at `own`.

        Each new asset gets the median of the fitted assets' coefficients, because a short history
        says far less about an asset's mean than its peers do.
        """
        if len(assets) == len(self.assets):
            return self
        coefficients = np.median(self.coefficients, axis=1)[:, None].repeat(len(assets), axis=1)
        coefficients[:, own] = self.coefficients
        coefficients[~self.model.used(assets)] = 0.0
        recent = np.empty((0, len(assets)))
        return replace(self, assets=assets, coefficients=coefficients, recent=recent)

    def path(self, returns: Matrix, labels: np.ndarray) -> tuple[Matrix, Self]:
        """Return the predicted means, and this mean as it stands after the `returns`.

        There is a prediction for each period of the returns, and one more for the period after.
        """
        if not self.model.lags:
            constant = self.coefficients.sum(axis=0)
            return np.broadcast_to(constant, (len(returns) + 1, len(self.assets))), self
        earlier = self.labels
        if labels.dtype.kind != earlier.dtype.kind:
            # The labels changed type. A VAR ignores them, and predictors raise their own error.
            earlier = labels[:1].repeat(len(earlier))
        returns, labels = np.concatenate([self.recent, returns]), np.concatenate([earlier, labels])
        shared, own = self.model.regressors(returns, labels, self.assets)
        common, local = np.split(self.coefficients, [shared.shape[1]])
        lags = self.model.lags
        later = replace(self, recent=returns[-lags:], labels=labels[-lags:])
        return shared @ common + (own * local).sum(axis=1), later

    def next(self) -> Vector:
        """Return the mean of the next period."""
        return np.array(self.path(self.recent[:0], self.labels[:0])[0][0])

    def designs(self, returns: Matrix, labels: np.ndarray) -> list[Matrix]:
        """Return, for each asset, the regressors of its equation in these rows."""
        rows = np.concatenate([self.recent, returns]), np.concatenate([self.labels, labels])
        shared, own = (part[:-1] for part in self.model.regressors(*rows, self.assets))
        used = self.model.used(self.assets).T
        return [np.hstack([shared, own[:, :, i]])[:, terms] for i, terms in enumerate(used)]

    def history(self, residuals: Matrix, labels: np.ndarray) -> Matrix:
        """Return the `recent` returns, and then the returns that the residuals imply."""
        lags, blank = self.model.lags, replace(self, recent=0.0 * self.recent)
        means = blank.path(0.0 * residuals, labels)[0][:-1]
        returns = np.concatenate([self.recent, residuals + means])
        return self._fed_back(returns) if lags else returns

    def _fed_back(self, returns: np.ndarray) -> np.ndarray:
        """Add to each period, in place, the part of its mean that comes from earlier returns.

        The first `lags` periods are complete returns already.
        """
        lags, weights = self.model.lags, self.model.feedback(self.coefficients)
        for t in range(lags, returns.shape[-2]) if weights.any() else ():
            latest_first = returns[..., t - lags : t, :][..., ::-1, :]
            returns[..., t, :] += latest_first.reshape(*returns.shape[:-2], -1) @ weights
        return returns

    def add_to(self, residuals: np.ndarray) -> np.ndarray:
        """Return the returns that simulated residuals imply, with predictors at their last values.

        `residuals` is one path, as (step, asset), or a stack of paths.
        """
        if not (lags := self.model.lags):
            return np.asarray(residuals + self.next())
        recent = np.broadcast_to(self.recent, (*residuals.shape[:-2], *self.recent.shape))
        fixed = replace(self, recent=0.0 * self.recent).next()
        return self._fed_back(np.concatenate([recent, residuals + fixed], axis=-2))[..., lags:, :]
