"""Estimates of missing returns, from the other assets' returns in the same period.

A missing return is its regression on those that were observed. The regression's slopes, today's
betas, come from the latest returns and from no model, so they are the same under every model.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ..kernels.arrays import Flags, Indices, Matrix, Vector

#: A return that is this many years older than the last counts half as much in the betas.
HALF_LIFE = 2.0
#: The correlations beyond the market are halved if there are this many periods for each asset.
_PERIODS_PER_ASSET = 4.0
#: No period counts for less than this, so that an asset which left long ago still has betas.
_LEAST_WEIGHT = 1e-12
#: Added to the diagonal of the correlation matrix, so that twin assets leave it invertible.
_RIDGE = 1e-8


class Backfill(NamedTuple):
    """The assets' recent volatilities, and the inverse of their recent correlation matrix."""

    volatilities: Vector
    precision: Matrix

    @classmethod
    def of(cls, returns: Matrix, in_market: Flags, periods_per_year: float) -> Self:
        """Learn the betas from returns with gaps. The assets `in_market` make up the market."""
        covariance = _recent_covariance(returns, in_market, HALF_LIFE * periods_per_year)
        volatilities = np.sqrt(np.diagonal(covariance))
        scales = np.where(volatilities > 0, volatilities, np.inf)
        correlation = covariance / np.outer(scales, scales)
        np.fill_diagonal(correlation, 1.0 + _RIDGE)
        return cls(volatilities, np.linalg.inv(correlation))

    def completed(self, returns: Matrix) -> Matrix:
        """Return the returns with an estimate for each NaN.

        With K the precision matrix, the standardised returns z of the missing assets m follow from
        those of the observed assets o as z[m] = -inverse(K[m, m]) K[m, o] z[o].
        """
        completed = returns.copy()
        z = np.nan_to_num(self._standardised(returns))
        for rows, missing in _gaps(returns):
            with_observed = self.precision[missing] @ z[rows].T
            estimates = -np.linalg.solve(self.precision[np.ix_(missing, missing)], with_observed)
            completed[np.ix_(rows, missing)] = estimates.T * self.volatilities[missing]
        return completed

    @property
    def error_volatilities(self) -> Vector:
        """The standard deviation of each asset's estimate, if all the others are observed."""
        return np.asarray(self.volatilities / np.sqrt(np.diagonal(self.precision)))

    def error_variances(self, returns: Matrix) -> Vector:
        """Return the variance of the error in each asset's estimates, summed over the periods.

        The errors are taken to have been as far above today's as those of the median observed asset
        were, if it too is estimated from the others.
        """
        sums = np.zeros(returns.shape[1])
        # An observed asset's error is (K z) / k with the variance 1 / k, where k is its precision.
        precisions = np.tile(np.diagonal(self.precision), (len(returns), 1))
        for rows, missing in _gaps(returns):
            errors = np.linalg.inv(self.precision[np.ix_(missing, missing)])
            sums[missing] += len(rows) * np.diagonal(errors)
            with_missing = self.precision[missing]
            precisions[rows] -= (with_missing * (errors @ with_missing)).sum(axis=0)
        z = self._standardised(self.completed(returns))
        squares = (z @ self.precision) ** 2 / np.where(np.isnan(returns), np.nan, precisions)
        seen = (squares > 0).any(axis=0)
        turbulence = np.median(np.nanmean(squares[:, seen], axis=0)) if seen.any() else 1.0
        return np.asarray(turbulence * sums * self.volatilities**2)

    def _standardised(self, returns: Matrix) -> Matrix:
        return np.asarray(returns / np.where(self.volatilities > 0, self.volatilities, np.inf))


def _gaps(returns: Matrix) -> Iterator[tuple[Indices, Indices]]:
    """Yield the rows that lack the same assets, and those assets."""
    missing = np.isnan(returns)
    rows_by_pattern: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        rows_by_pattern.setdefault(missing[row].tobytes(), []).append(row)
    for rows in rows_by_pattern.values():
        yield np.array(rows), np.flatnonzero(missing[rows[0]])


def _recent_covariance(returns: Matrix, in_market: Flags, half_life: float) -> Matrix:
    """Return a weighted covariance matrix, shrunk towards that of a model with only the market.

    Each asset's beta and specific variance come from its own periods. A short history also shrinks
    its specific correlations, since its missing residuals count as zero in them.
    """
    observed = ~np.isnan(returns)
    known = np.where(observed, returns, 0.0)
    ages = np.arange(len(returns))[::-1]
    weights = np.maximum(0.5 ** (ages / half_life), _LEAST_WEIGHT)
    market = known @ in_market / np.maximum(observed[:, in_market].sum(axis=1), 1)

    betas = (weights * market) @ known / np.maximum((weights * market**2) @ observed, 1e-300)
    residuals = np.sqrt(weights)[:, None] * (known - np.outer(market, betas)) * observed
    own_weights = np.maximum(weights @ observed, 1e-300)
    specific = residuals.T @ residuals / np.outer(np.sqrt(own_weights), np.sqrt(own_weights))

    periods = weights.sum() ** 2 / (weights @ weights)
    kept = periods / (periods + _PERIODS_PER_ASSET * returns.shape[1])
    specific = kept * specific + (1.0 - kept) * np.diag(np.diagonal(specific))
    market_variance = weights @ market**2 / weights.sum()
    return np.asarray(market_variance * np.outer(betas, betas) + specific)
