"""A model's simulated paths as one of skfolio's priors."""

from __future__ import annotations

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
    """A flexm model's simulated returns, as a prior estimator for skfolio.

    Use it as the `prior_estimator` of an optimiser, to minimise a measure of tail risk such as
    CVaR. Each scenario is one simulated path, compounded into a simple return over the horizon. The
    scenarios thus start from today's volatilities and correlations. It needs flexm's extra
    "skfolio".

    The returns must be simple returns in decimals. Returns that flexm read as percent or as log
    returns are refused, and other returns that look like percent bring a warning.

    Parameters
    ----------
    model : Model or str, optional
        Any flexm model, such as `flexm.DCC()`, or its name in a study file, such as "dcc". The
        default is `Auto()`.
    horizon : int, default 1
        The number of periods for which the portfolio will be held. The scenarios cover the whole
        horizon, so give skfolio its costs, `min_return` and limits on risk for that span too.
    paths : int, default 10,000
        The number of scenarios, at least 2.
    seed : int or None, default 0
        The seed of the random draws. With None, each fit gives other scenarios.
    shocks : {"residuals", "model"}, default "residuals"
        Where the paths' shocks come from. "residuals" draws the standardised residuals of whole
        past periods, and so keeps their fat tails. "model" draws from the model's own distribution.
    refit_every : int, optional
        The number of new periods after which `partial_fit` estimates the parameters again, from all
        the returns so far. By default it keeps the parameters of the first fit.
    threads : int, optional
        The number of threads that the model may use. The default is one for each core. Give 1 if
        scikit-learn's `n_jobs` already fills the cores.

    Attributes
    ----------
    return_distribution_ : skfolio.prior.ReturnDistribution
        The scenarios in `returns`, with their mean in `mu` and their `covariance`. All are for the
        whole horizon, in decimals. An asset without a forecast has NaN.
    fit_ : Fit
        The fitted flexm model.

    Notes
    -----
    Each asset's mean has a simulation error of its volatility over the square root of `paths`,
    which matters if you maximise a return or a ratio. The scenarios are alternatives and not a
    history, so measures of drawdown mean nothing on them.

    Examples
    --------
    The portfolio with the least CVaR, or expected shortfall, over the next ten days:

    >>> import flexm
    >>> from skfolio import RiskMeasure
    >>> from skfolio.optimization import MeanRisk
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices", method="simple", units="decimal")
    >>> prior = flexm.SkfolioPrior(horizon=10, paths=2000)
    >>> safest = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior).fit(returns)
    >>> safest.weights_.round(2).tolist()
    [0.43, 0.57, 0.0]
    """

    def __init__(
        self,
        model: Model[object] | str | None = None,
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
        # Only the first call checks the size, since `Fit.filter` compares later returns with those.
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
