"""A model as one of skfolio's covariance estimators."""

from __future__ import annotations

import numpy as np
from skfolio.moments import BaseCovariance

from ..common.universe import Flags
from ..models.base import Model
from ..models.fits.fit import Fit
from .estimator import ModelEstimator


class SkfolioCovariance(ModelEstimator, BaseCovariance):  # type: ignore[misc]
    """A flexm model's forecast, as a covariance estimator for skfolio.

    Use it wherever skfolio takes a `covariance_estimator`. It needs flexm's extra "skfolio".

    The forecast is for the periods just after the training data. So validate it with `WalkForward`
    or skfolio's online tools, and not with `KFold`, which also tests on earlier periods.

    Parameters
    ----------
    model : Model or str, optional
        Any flexm model, such as `flexm.DCC()`, or its name in a study file, such as "dcc". The
        default is `Auto()`.
    horizon : int, default 1
        The number of periods for which the portfolio will be held. `covariance_` is the average
        forecast over them. If skfolio's prior has an `investment_horizon`, give the same number.
    refit_every : int, optional
        The number of new periods after which `partial_fit` estimates the parameters again, from all
        the returns so far. By default it keeps the parameters of the first fit.
    threads : int, optional
        The number of threads that the model may use. The default is one for each core. Give 1 if
        scikit-learn's `n_jobs` already fills the cores.
    nearest : bool, default True
        Whether skfolio replaces a matrix that is not positive definite by the nearest one that is.
    higham : bool, default False
        Whether that repair uses Higham's algorithm. Otherwise it clips the eigenvalues.
    higham_max_iteration : int, default 100
        The most iterations that Higham's algorithm may take.

    Attributes
    ----------
    covariance_ : ndarray
        The forecast, `fit_.next_covariance(horizon) / horizon`, in the square of the returns'
        units. It is for one period whatever the horizon, as skfolio's means and costs are. An asset
        without a forecast has NaN in its row and column.
    location_ : ndarray
        Each asset's expected return for the next period, or NaN for an asset without a forecast.
    fit_ : Fit
        The fitted flexm model.

    Examples
    --------
    skfolio's minimum-variance portfolio for the next 21 days, from Auto's forecast:

    >>> import flexm
    >>> from skfolio.optimization import MeanRisk
    >>> from skfolio.prior import EmpiricalPrior
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices", method="simple", units="decimal")
    >>> prior = EmpiricalPrior(covariance_estimator=flexm.SkfolioCovariance(horizon=21))
    >>> MeanRisk(prior_estimator=prior).fit(returns).weights_.round(2).tolist()
    [0.39, 0.55, 0.06]
    """

    def __init__(
        self,
        model: Model[object] | str | None = None,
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
