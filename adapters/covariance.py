"""A model as one of skfolio's covariance estimators."""

from typing import Any

import numpy as np
from skfolio.moments import BaseCovariance

from ..common.universe import Flags
from ..models.base import Model
from ..models.fits.fit import Fit
from .estimator import ModelEstimator


class SkfolioCovariance(ModelEstimator, BaseCovariance):  # type: ignore[misc]
    """A model's forecast, as the `covariance_estimator` of a prior in skfolio.

    model: any flexm model, or its name in a study. By default it is Auto().
    horizon: the periods for which the portfolio is held. `covariance_` is the mean of their
        forecasts, so it is for one period, as skfolio's means and costs are.
    refit_every: `partial_fit` estimates the parameters again after every so many rows, from all
        the rows so far. By default it never does.
    threads: as for a model's `fit`.
    nearest, higham, higham_max_iteration: as for skfolio's own estimators.

    After a fit, `covariance_` is the forecast and `location_` the next period's mean, both in the
    units of the returns and with NaN for an asset without a forecast. `fit_` is the flexm.Fit.
    """

    def __init__(
        self,
        model: Model[Any] | str | None = None,
        horizon: int = 1,
        *,
        refit_every: int | None = None,
        threads: int | None = None,
        nearest: bool = True,
        higham: bool = False,
        higham_max_iteration: int = 100,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.model = model
        self.horizon = horizon
        self.refit_every = refit_every
        self.threads = threads

    def _publish(self, fit: Fit, active: Flags) -> None:
        per_period = fit.next_covariance(self.horizon).to_numpy() / self.horizon
        self._set_covariance(np.where(np.outer(active, active), per_period, np.nan))
        self.location_ = np.where(active, fit.mean, np.nan)
