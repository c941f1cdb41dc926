"""The base of the two skfolio estimators, which gives a model scikit-learn's interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..common.errors import InputError, require_count
from ..common.frames import Returns
from ..common.inputs import per_row_and_asset
from ..common.observations import HoldsObservations
from ..common.universe import Flags
from ..models.base import Model
from ..models.estimators.auto import Auto
from ..models.fits.fit import Fit
from ..models.registry import named_model
from .running import Running

_NESTED = "model__"


class ModelEstimator(BaseEstimator, ABC):  # type: ignore[misc]
    """An estimator that fits `model`, or filters new returns through its fit.

    A subclass turns the fit's forecast into the attributes that skfolio reads.
    """

    # Request `active_mask` from scikit-learn's metadata routing by default, as skfolio's own do.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"active_mask": True}
    __metadata_request__partial_fit: ClassVar[dict[str, bool]] = {"active_mask": True}

    model: Model[object] | str | None
    horizon: int
    refit_every: int | None
    threads: int | None
    _running: Running

    def fit(
        self, X: Returns, y: object = None, *, active_mask: pd.DataFrame | ArrayLike | None = None
    ) -> Self:
        """Fit the model to the returns and forecast the periods after them, forgetting any old fit.

        Parameters
        ----------
        X : DataFrame or array
            The returns, with a row for each period from the oldest to the newest, and a column for
            each asset. skfolio expects simple returns in decimals. NaN marks a missing return, if
            the model accepts gaps.
        y : object, optional
            Ignored. It is there because scikit-learn passes it.
        active_mask : DataFrame or array of bool, optional
            Whether each asset is in the investment universe in each period, in the shape of `X`. An
            inactive asset's return counts as missing, and an asset that is inactive in the last
            period gets no forecast. By default all assets are active.

        Returns
        -------
        self
            The estimator, with the forecast for the periods after the last row of `X`.
        """
        for name in [name for name in vars(self) if name == "_running" or name.endswith("_")]:
            delattr(self, name)
        return self.partial_fit(X, y, active_mask=active_mask)

    def partial_fit(
        self, X: Returns, y: object = None, *, active_mask: pd.DataFrame | ArrayLike | None = None
    ) -> Self:
        """Update the forecast with new returns, without fitting the model from the start.

        The first call does what `fit` does. Later calls keep the parameters and filter the new
        returns, unless `refit_every` says that it is time to estimate the parameters again. The
        result does not depend on how the returns are divided among the calls.

        Parameters
        ----------
        X : DataFrame or array
            The returns that follow those already seen, in the same units and with the same columns.
            A period that the estimator has already seen is an error.
        y : object, optional
            Ignored. It is there because scikit-learn passes it.
        active_mask : DataFrame or array of bool, optional
            Whether each asset is in the investment universe in each period, in the shape of `X`. An
            inactive asset's return counts as missing, and an asset that is inactive in the last
            period gets no forecast. By default all assets are active.

        Returns
        -------
        self
            The estimator, with the forecast for the periods after the last row of `X`.
        """
        model, running = self._model(), getattr(self, "_running", None)
        require_count("horizon", self.horizon)
        if self.refit_every is not None:
            require_count("refit_every", self.refit_every)
        if running and (model, self.refit_every) != (running.fit.model, running.refit_every):
            raise InputError("model or refit_every has changed since the fit. Call fit again.")
        returns, active = self._table(X, active_mask, running)
        self._check(returns, first=running is None)
        if running:
            running = running.after(returns, self.threads)
        else:
            fit = model.fit(returns, threads=self.threads)
            running = Running.of(fit, returns, self.refit_every)
        self._publish(running.fit, active)
        self._running, self.fit_ = running, running.fit
        return self

    def set_params(self, **params: object) -> Self:
        """Set the estimator's parameters, or the options of its model.

        A flexm model never changes, so setting one of its options puts a changed copy in its place.

        Parameters
        ----------
        **params : dict
            The new values, by name. A model's option has the prefix `model__`, as in
            `model__weight`. An option of a blend's member has a name such as
            `model__members__ewma__weight`.

        Returns
        -------
        self
            The estimator.
        """
        options = {
            key.removeprefix(_NESTED): params.pop(key)
            for key in [*params]
            if key.startswith(_NESTED)
        }
        super().set_params(**params)
        if options:
            self.model = self._model().with_options(**options)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        with suppress(InputError):  # a wrong model is for `fit` to report
            tags.input_tags.allow_nan = self._model().needs_every_return() is None
        return tags

    def _check(self, returns: pd.DataFrame, first: bool) -> None:
        """Raise an error or warn if the subclass cannot use returns that the model accepts."""

    @abstractmethod
    def _publish(self, fit: Fit, active: Flags) -> None:
        """Set the attributes that skfolio reads, for the assets that are `active`.

        They must be new arrays, because skfolio changes them in place.
        """

    def _model(self) -> Model[Any]:
        return Auto() if self.model is None else named_model(self.model)[1]

    def _table(
        self, X: Returns, active_mask: pd.DataFrame | ArrayLike | None, running: Running | None
    ) -> tuple[pd.DataFrame, Flags]:
        """Return X as a DataFrame, and a flag for each asset that is active in its last row."""
        if isinstance(X, HoldsObservations):
            X = X.returns
        values = validate_data(
            self,
            X,
            reset=running is None,
            dtype=float,
            ensure_all_finite="allow-nan",
            ensure_min_samples=1 if running else 2,
        )
        first, names = running.rows if running else 0, getattr(self, "feature_names_in_", None)
        returns = pd.DataFrame(values, pd.RangeIndex(first, first + len(values)), names)
        if isinstance(X, pd.DataFrame):
            returns.index, returns.columns, returns.attrs = X.index, X.columns, X.attrs
        if running:
            # scikit-learn has compared the names only if they are text.
            assets = running.fit.assets
            if isinstance(X, pd.DataFrame) and {*X} == {*assets} and [*X] != [*assets]:
                raise InputError("The columns are in another order than in the fit. Keep that one.")
            returns.columns = assets
        if active_mask is None:
            return returns, np.ones(values.shape[1], bool)
        mask = active_mask if isinstance(X, pd.DataFrame) else np.asarray(active_mask)
        active = per_row_and_asset("active_mask", mask, returns) > 0
        return returns.where(active), active[-1]
