"""A model's simulated paths as one of skfolio's priors."""

from typing import Any

import numpy as np
import pandas as pd
from skfolio.moments import EmpiricalCovariance
from skfolio.prior import BasePrior, ReturnDistribution

from ..common.calendar import periods_in_a_year
from ..common.convention import Convention, size_of
from ..common.errors import InputError, require_choice, require_count, warn
from ..common.notes import described
from ..common.universe import Flags, spread
from ..models.base import Model
from ..models.fits.fit import Fit
from ..models.paths.shocks import SHOCKS
from ..risk.valuation import compounded
from .estimator import ModelEstimator

_SKFOLIO = Convention("simple", "decimal")
_CURE = 'Pass what flexm.read_returns gives with method="simple" and units="decimal".'


class SkfolioPrior(ModelEstimator, BasePrior):  # type: ignore[misc]
    """A model's simulated returns, as the `prior_estimator` of an optimiser in skfolio.

    It takes simple returns in decimals. Each scenario is one path's return over the whole horizon,
    so measures such as CVaR are those of the holding period.

    model: any flexm model, or its name in a study. By default it is Auto().
    horizon: the periods for which the portfolio is held.
    paths, seed, shocks: as for `Fit.simulate_paths`.
    refit_every: `partial_fit` estimates the parameters again after every so many rows, from all
        the rows so far. By default it never does.
    threads: as for a model's `fit`.

    After a fit, `return_distribution_` has the scenarios with their mean and covariance, and NaN
    for an asset without a forecast. `fit_` is the flexm.Fit.
    """

    def __init__(
        self,
        model: Model[Any] | str | None = None,
        horizon: int = 1,
        paths: int = 10_000,
        seed: int | None = 0,
        *,
        shocks: str = "residuals",
        refit_every: int | None = None,
        threads: int | None = None,
    ) -> None:
        self.model = model
        self.horizon = horizon
        self.paths = paths
        self.seed = seed
        self.shocks = shocks
        self.refit_every = refit_every
        self.threads = threads

    def _check(self, returns: pd.DataFrame, first: bool) -> None:
        require_count("paths", self.paths, least=2)
        require_choice("shocks", self.shocks, SHOCKS)
        known = described(returns)
        if (read_as := _SKFOLIO._replace(**known)) != _SKFOLIO:
            raise InputError(
                f"The returns are {read_as.words}, and skfolio's are {_SKFOLIO.words}. {_CURE}"
            )
        # The filter compares the size of later rows with that of the first ones.
        doubtful = first and "units" not in known
        if doubtful and size_of(returns, periods_in_a_year(returns.index)).units != "decimal":
            warn(f"The returns seem to be in percent, and are compounded as decimals. {_CURE}")

    def _publish(self, fit: Fit, active: Flags) -> None:
        paths = fit.simulate_paths(
            self.horizon, self.paths, self.seed, shocks=self.shocks, threads=self.threads
        )
        scenarios = np.where(active, compounded(paths.to_numpy(), _SKFOLIO, axis=1), np.nan)
        if not len(live := np.flatnonzero(~np.isnan(scenarios[0]))):
            raise InputError("No asset with a forecast is active in the last row of active_mask.")
        covariance = EmpiricalCovariance().fit(scenarios[:, live]).covariance_
        self.return_distribution_ = ReturnDistribution(
            mu=scenarios.mean(axis=0),
            covariance=spread(covariance, live, len(active), (0, 1)),
            returns=scenarios,
        )
