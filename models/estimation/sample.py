"""An estimation window: returns less their fitted mean, and the moments that models share."""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common.errors import InputError, count, quoted
from ...common.observations import Observations
from ...common.universe import among, has_gaps, spread, varies
from ...kernels.arrays import Indices, Matrix, Vector
from ..matrices.packing import to_correlation
from ..means.fitted import FittedMean
from ..means.least_squares import fit_mean
from ..means.mean import Mean
from ..means.regressions import as_mean
from .imputer import Imputer

_COPY = 1.0 - 1e-10  # the correlation beyond which two columns are one asset
_SMALLEST = 1e-50
#: The returns with which an asset always gets parameters of its own, unless a model says otherwise.
#: With fewer, borrowing forecasts better than a free fit does.
OWN_FIT = 500
#: An asset that has been gone for this many rows is not fitted.
_LATELY = 250
_ASSET_DIMS = ("asset", "asset_i", "asset_j")


def enough_rows(longest: int, own_fit: int = OWN_FIT) -> float:
    """Return the number of returns that an asset needs to be fitted, given the longest history."""
    return min(own_fit, longest / 2)


def fitted_assets(returns: Matrix, own_fit: int = OWN_FIT) -> Indices:
    """Return the positions of the assets that a fit estimates. The others borrow from these.

    An asset with gaps is fitted if it has enough returns, if they vary, and if some are recent.
    """
    if not has_gaps(returns):
        return np.arange(returns.shape[1])
    observed = ~np.isnan(returns)
    counts, lately = observed.sum(axis=0), min(_LATELY, (len(returns) + 1) // 2)
    usable = (counts == len(returns)) | (varies(returns) & observed[-lately:].any(axis=0))
    if not usable.any():
        raise InputError(
            f"No asset has returns that vary and reach into the last {count(lately, 'row')}, so "
            "there is nothing to fit. Use rows in which some assets trade."
        )
    return np.flatnonzero(usable & (counts >= enough_rows(counts[usable].max(), own_fit)))


class Sample:
    """An estimation window: the rows that one fit may see, less their fitted mean.

    `universe` names all the window's columns. The residuals and the moments cover only the assets
    that are fitted, whose positions are in `fitted` and whose names are in `assets`.
    """

    def __init__(self, window: Observations, mean: str | Mean, own_fit: int = OWN_FIT) -> None:
        #: All the columns, and all the rows with the mean's lags.
        self.window = window
        self.universe: list[Hashable] = window.assets.tolist()
        self.fitted = fitted_assets(window.returns, own_fit)
        model = as_mean(mean)
        model.check(self.universe)
        own = window if len(self.fitted) == len(self.universe) else window.of_assets(self.fitted)
        self.assets = [self.universe[k] for k in self.fitted.tolist()]
        labels = own.labels
        self._observed = own[model.lags :]
        self.returns = self._observed.returns
        self.labels = labels[model.lags :]
        self.rows, self.width = self.returns.shape
        self._origin: Sample | None = None
        self._centre(fit_mean(model, own.returns, labels, self.assets))

    def _centre(self, mean: FittedMean) -> None:
        #: The mean before the first row. Its lags are not among the rows.
        self.mean = mean
        means = mean.path(self.returns, self.labels)[0][:-1]
        self._series: Matrix = np.subtract(self.returns.T, means.T, order="C")
        #: Each asset's number of returns.
        self.counts = np.full(self.width, self.rows)
        self._known = self._series
        self.complete = not has_gaps(self._series)
        if not self.complete:
            self.counts -= np.isnan(self._series).sum(axis=1)
            self._known = np.nan_to_num(self._series)
        self.longest = int(self.counts.max())

    def with_mean(self, coefficients: Matrix) -> "Sample":
        """Return a copy of the sample whose mean has these coefficients."""
        moved = copy(self)
        for name, attribute in vars(Sample).items():
            if isinstance(attribute, cached_property):
                vars(moved).pop(name, None)
        moved._origin = self.least_squares
        moved._centre(replace(self.mean, coefficients=coefficients))
        return moved

    @property
    def least_squares(self) -> "Sample":
        """The sample as it was before any `with_mean`, from which the estimate was made."""
        return self._origin or self

    @property
    def universe_mean(self) -> FittedMean:
        """The fitted mean, extended to every column of the `universe`."""
        return self.mean.with_assets(self.universe, self.fitted)

    @cached_property
    def residuals(self) -> Matrix:
        """The returns less their mean, x, with one row for each period."""
        return np.ascontiguousarray(self._series.T)

    @property
    def residual_rows(self) -> Observations:
        """The residuals with their labels and further series, as a recursion takes them."""
        return self._observed.with_returns(self.residuals)

    @cached_property
    def scale(self) -> Vector:
        """Each asset's root mean square."""
        return np.asarray(np.sqrt(np.square(self._known).sum(axis=1) / self.counts))

    @cached_property
    def unit_series(self) -> Matrix:
        """The residuals scaled to unit mean square, with one row for each asset."""
        return self._series / self.scale[:, None]

    @cached_property
    def unit_residuals(self) -> Matrix:
        """The residuals scaled to unit mean square, with one row for each period."""
        return np.ascontiguousarray(self.unit_series.T)

    @cached_property
    def moment(self) -> Matrix:
        """The sample covariance S, which is the mean of x x' over the residuals x.

        With gaps its correlations are estimated, and its diagonal has each asset's mean square.
        """
        if self.complete:
            return np.asarray(self._products / self.rows)
        return np.asarray(self.imputer.correlation * np.outer(self.scale, self.scale))

    @cached_property
    def correlation(self) -> Matrix:
        """The correlation matrix of the sample covariance `moment`."""
        return to_correlation(self._products) if self.complete else self.imputer.correlation

    @cached_property
    def _products(self) -> Matrix:
        return np.asarray(self._known @ self._known.T)

    @cached_property
    def overlap(self) -> Matrix:
        """The number of rows in which both assets of a pair have a return."""
        if self.complete:
            return np.full((self.width, self.width), float(self.rows))
        observed = 1.0 - np.isnan(self._series)
        return np.asarray(observed @ observed.T)

    @cached_property
    def imputer(self) -> Imputer:
        return Imputer(self._series.T, self.scale)

    @cached_property
    def head(self) -> "Sample":
        """The residuals of the first three quarters of the rows, counted from the first return."""
        first = int(np.isnan(self._series).all(axis=0).argmin())
        rows = first + 3 * (self.rows - first) // 4
        return Sample(self.residual_rows[:rows], "zero")

    def check(self) -> None:
        """Raise an InputError if an asset is constant or a copy of another."""
        x, size = self._series, np.fmax(np.abs(self.returns[0]), 0.0) + self.scale
        limit = 1e-12 * size + _SMALLEST
        # Only an asset whose first and last residuals agree, or are missing, can be constant.
        (suspects,) = (~(np.abs(x[:, 0] - x[:, -1]) > limit)).nonzero()
        if flat := [i for i in suspects.tolist() if np.nanmax(x[i]) - np.nanmin(x[i]) <= limit[i]]:
            names = quoted(self.assets[i] for i in flat)
            raise InputError(
                f"{names} {'is' if len(flat) == 1 else 'are'} "
                f"constant over all {count(self.rows, 'row')}, so there is no variance to model. "
                "Drop the column."
            )
        correlation = to_correlation(self._products)
        if np.count_nonzero(copies := np.abs(correlation) > _COPY) > self.width:
            i, j = np.argwhere(np.triu(copies, k=1))[0]
            raise InputError(
                f'"{self.assets[j]}" duplicates "{self.assets[i]}": their correlation is '
                f"{correlation[i, j]:.0f}. Drop one of the two columns."
            )


def widen(value: Any, dims: Sequence[str], fitted: Indices, width: int) -> Any:
    """Return a variable of an estimate over `width` assets, with NaN for those not fitted."""
    axes = _asset_axes(dims) if width > len(fitted) else []
    return spread(value, fitted, width, axes) if axes else value


def narrow(value: Any, dims: Sequence[str], fitted: Indices) -> Any:
    """Return a variable over the `fitted` assets alone, which undoes `widen`."""
    return among(value, fitted, _asset_axes(dims))


def _asset_axes(dims: Sequence[str]) -> list[int]:
    return [axis for axis, dim in enumerate(dims) if dim in _ASSET_DIMS]
