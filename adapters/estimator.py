"""What the two estimators share: scikit-learn's conventions around a running fit."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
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
    """Fits or filters `model`, and leaves it to a subclass to publish the forecast."""

    # As skfolio's own estimators do, these ask for the mask without being told to.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"active_mask": True}
    __metadata_request__partial_fit: ClassVar[dict[str, bool]] = {"active_mask": True}

    model: Model[Any] | str | None
    horizon: int
    refit_every: int | None
    threads: int | None
    _running: Running

    def fit(self, X: Returns, y: Any = None, *, active_mask: Any = None) -> Self:
        """Fit the model to X, and forecast the periods after its last row.

        X: returns, from the oldest to the newest, with NaN where one is missing.
        y: ignored.
        active_mask: whether each asset is listed in each row. Its other returns count as missing,
            and it has no forecast unless it is listed in the last row.
        """
        for name in [name for name in vars(self) if name == "_running" or name.endswith("_")]:
            delattr(self, name)
        return self.partial_fit(X, y, active_mask=active_mask)

    def partial_fit(self, X: Returns, y: Any = None, *, active_mask: Any = None) -> Self:
        """Carry the fit on through the rows that follow those seen. The first call is `fit`."""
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

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One such as `model__weight` puts a new model in place of the old."""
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
        """Object to returns that the model would take, but this estimator cannot use."""

    @abstractmethod
    def _publish(self, fit: Fit, active: Flags) -> None:
        """Set the attributes that skfolio reads, in new arrays, since it changes them in place."""

    def _model(self) -> Model[Any]:
        return Auto() if self.model is None else named_model(self.model)[1]

    def _table(
        self, X: Returns, active_mask: Any, running: Running | None
    ) -> tuple[pd.DataFrame, Flags]:
        """Return X with the labels that it has, and which assets are listed in its last row."""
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
