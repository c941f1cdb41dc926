"""The diversification study in memory: forecasts, the investor's choices, and the fee."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.changes import can_be_bought
from ...common.convention import Convention
from ...common.errors import InputError, count, require_choice, require_count, warn
from ...common.frames import Returns, as_frame
from ...common.inputs import every, require_number, require_yearly_rate
from ...common.notes import as_observations
from ...common.observations import Observations
from ...common.tables import to_pandas
from ...common.universe import Universe, has_forecast
from ...kernels.arrays import Cube, Flags, Vector
from ...models.base import Model
from ...models.diagnostics.summary import summed_up
from ...models.estimation.sample import Sample
from ...models.estimators.flexm import FlexM
from ...models.means.predictors import Predictors
from ...models.means.significance import mean_tests
from ..moments import sample_moments
from ..rolling import Forecasts, rolling_forecasts
from ..schedule import RowOrDate, Schedule, lay_schedule
from . import fee_tables, realised
from .fee import SETS, Investor, simple_moments
from .fee_tables import Events
from .limits import Assets

#: If a series of rates for one period annualises to more than these at its peak, it was probably
#: given in percent or for a year. The first limit brings a warning, and the second an error.
_HIGH_RATE, _ABSURD_RATE = 0.2, 0.5
_FRONTIER_POINTS = 12


def known_rates(
    risk_free: float | pd.Series | pd.DataFrame,
    labels: np.ndarray,
    periods_per_year: float,
    per: str | None = None,
    tell: Callable[[str], None] = warn,
) -> Vector:
    """Return, for each row, the risk-free rate in decimals that the following period will earn.

    `risk_free` is a number, or a series that is dated when its rates become known. `per` says
    whether the rates are for a "period" or a "year". By default a number is for a year, and a
    series is for a period. `tell` is called with a warning if the rates look too high.
    """
    if per is not None:
        require_choice("risk_free_per", per, ("period", "year"))
    if not isinstance(risk_free := to_pandas(risk_free), pd.Series | pd.DataFrame):
        rate = require_number("risk_free", risk_free)
        yearly = require_yearly_rate(rate * (periods_per_year if per == "period" else 1.0))
        return np.full(len(labels), yearly / periods_per_year)
    rates = Predictors("risk_free", risk_free).at(labels)
    if rates.shape[1] > 1:
        raise InputError("risk_free has several columns. Choose one.")
    rates = rates[:, 0] / (periods_per_year if per == "year" else 1.0)
    usual, peak = np.quantile(rates, [0.5, 0.98]) * periods_per_year
    message = f"risk_free comes to as much as {peak:.0%} a year. Give it in decimals"
    if per is None:
        message += ', and set risk_free_per to "year" if it is a yearly yield, or else to "period"'
    if usual > 1 or (per is None and (usual > 0.25 or peak > _ABSURD_RATE)):
        raise InputError(f"{message}.")
    if peak > (_HIGH_RATE if per is None else 1.0):
        tell(f"{message}.")
    return rates


@dataclass(frozen=True, eq=False)
class Exercise:
    """The inputs of a diversification study, with the steps that turn them into fees.

    A study file, `flexm.diversification` and the fee's bootstraps all run these steps. `rates`
    comes from `known_rates`.
    """

    observed: Observations
    model: Model[Any]
    schedule: Schedule
    investor: Investor
    rates: Vector
    convention: Convention
    periods_per_year: float

    def refitted_every(self, rows: int | None) -> Exercise:
        if rows is None:
            return self
        require_count("refit_every", rows)
        return replace(self, schedule=replace(self.schedule, refit_every=rows))

    def forecasts(
        self,
        estimate_on: np.ndarray | None = None,
        diagnostics: dict[int, tuple[str, ...]] | None = None,
    ) -> Forecasts:
        return rolling_forecasts(self.model, self.schedule, self.observed, estimate_on, diagnostics)

    @cached_property
    def tradable(self) -> Flags:
        """The assets that the investor may hold, from the first forecast on."""
        universe = Universe.of(self.observed.returns, *self.model.limits)
        has_prices = can_be_bought(self.observed.changes, self.observed.assets)
        return universe.trading_only(has_prices).tradable[self.schedule.first :]

    def choose(self, cov: Cube, means: np.ndarray, first: int = 0) -> tuple[np.ndarray, Cube]:
        """Return the investor's weights and yearly fees for consecutive forecasts.

        `first` is the position of the first of them among all the out-of-sample periods.
        """
        rates = self.rates[self.schedule.first - 1 + first :][: len(cov)]
        moments = simple_moments(cov, means, self.convention)
        weights, fees = self.investor.choose(*moments, rates, self.tradable[first:][: len(cov)])
        return weights, self.periods_per_year * fees

    def summary(self, fees: pd.DataFrame) -> pd.DataFrame:
        """Return the fees' statistics, and the fees under the whole sample's moments."""
        cov, mean = sample_moments(self.convention.to_simple(self.observed.returns))
        rate = self.rates.mean(keepdims=True)
        _, once = self.investor.choose(cov[None], mean[None], rate, has_forecast(cov[None]))
        return fee_tables.fee_summary(fees, self.periods_per_year * once.ravel())

    def gross_returns(self, weights: np.ndarray) -> Cube:
        """Return one plus the return that each portfolio earned, as (time, risk aversion, set).

        Periods without weights are left out. A position in an asset without a return is closed at
        its last price.
        """
        simple = self.convention.to_simple(self.observed.returns[self.schedule.first :])
        rates = self.rates[self.schedule.first - 1 : -1, None]
        excess = np.einsum("tgsi,ti->tgs", weights, np.nan_to_num(simple) - rates)
        gross = 1.0 + rates[:, None] + excess
        return np.asarray(gross[np.isfinite(gross).all(axis=(1, 2))])

    def realised(self, weights: np.ndarray) -> pd.DataFrame:
        gross = self.gross_returns(weights)
        return realised.realised_table(self.investor, gross, self.periods_per_year)

    def predictability(self, means: np.ndarray, tell: Callable[[str], None]) -> pd.DataFrame:
        """Return each asset's out-of-sample R^2, with tests of any predictors of the mean."""
        model = self.model
        later = realised.out_of_sample_r_squared(self.observed, means, self.schedule, model.own_fit)
        for message in realised.noise_warnings(later):
            tell(message)
        if not model.has_one_mean or not (mean := model.mean_model).lags:
            return later.to_frame()
        whole = Sample(self.observed, mean)
        tests = mean_tests(whole.mean, whole.returns, whole.labels)
        return tests.set_axis(later.index).join(later)

    def frontiers(self, cov: Cube, means: np.ndarray, time: pd.Index) -> pd.DataFrame:
        """Return the yearly means and volatilities along each set's frontier, at these times."""
        moments = zip(*simple_moments(cov, means, self.convention), strict=True)
        curves = np.array([self.investor.frontiers(h, mu, _FRONTIER_POINTS) for h, mu in moments])
        index = every(time=time, set=SETS, point=range(1, _FRONTIER_POINTS + 1))
        yearly = curves.reshape(-1, 2) * [self.periods_per_year, self.periods_per_year**0.5]
        return pd.DataFrame(yearly, index, ["mean", "volatility"])


class Diversification:
    """The results of `flexm.diversification`: what a wider choice of assets was worth.

    Fees, means and volatilities are yearly and in decimals, whatever the units of the returns. The
    tables name three sets of assets: "base", "wider", and "capped", which is the wider set with the
    cap on its group. A fee compares "wider" or "capped" with "base". Read `realised` first.

    Attributes
    ----------
    fees : DataFrame
        The forecast fee, which takes the model's forecasts at face value. It has a row for each
        out-of-sample period, and a column for each `risk_aversion` and `set`. It is never negative,
        and counts noise in the predicted means as a gain.
    predictability : DataFrame
        How well the means were predicted, with a row for each asset. `out_of_sample_r_squared` is
        one minus the ratio of the predicted mean's squared errors to those of the average of
        earlier returns, so it is negative if that average did better.

        If the mean has predictors, further columns describe the regression on the whole sample, as
        in Orlandi's Table 2. They are its `r_squared`, the F statistic `wald_all` and the p-value
        `p_all` for dropping all predictors, and `wald_local` and `p_local` for dropping those that
        are each asset's own, if there are any.
    """

    def __init__(self, exercise: Exercise) -> None:
        self.exercise = exercise
        diagnostics: dict[int, tuple[str, ...]] = {}
        cov, means, troubled = exercise.forecasts(diagnostics=diagnostics)
        # The period after the data has no fee, so the diagnostics of a refit for it are left out.
        refits = exercise.observed.index[exercise.schedule.first :: exercise.schedule.refit_every]
        for message in summed_up([diagnostics.get(k, ()) for k in range(len(refits))], refits):
            warn(message)
        if troubled:
            warn(f"{count(troubled, 'refit')} did not converge, or kept the previous parameters.")
        self._cov, self._means = cov[:-1], means[:-1]
        self._weights, fees = exercise.choose(self._cov, self._means)
        self.predictability = exercise.predictability(self._means, warn)
        self.fees = fee_tables.fee_frame(
            fees, exercise.observed.index[exercise.schedule.first :], exercise.investor
        )

    @cached_property
    def realised(self) -> pd.DataFrame:
        """The realised fee: what the investor gained, given the returns that the portfolios earned.

        It is the yearly charge that would have made the investor's average utility the same as with
        the base set. It is before trading costs, and can be negative.

        Returns
        -------
        DataFrame
            A row for each `risk_aversion` and `set`. The columns are the `fee`, its Newey-West
            `standard_error`, the `lower` and `upper` ends of its 95% confidence interval, and the
            two-sided `p_value` for a fee of zero. Then come the `mean` and `volatility` of the
            set's portfolio, the base's `base_mean` and `base_volatility`, and the number of
            `periods`. Fees, means and volatilities are yearly decimals.
        """
        return self.exercise.realised(self._weights)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The portfolio that the investor chose for each out-of-sample period.

        Returns
        -------
        DataFrame
            A row for each `time`, `risk_aversion` and `set`, and a column for each asset. The
            weights are shares of wealth, and whatever they leave over is cash.
        """
        gammas = self.exercise.investor.risk_aversion
        index = every(time=self.fees.index, risk_aversion=gammas, set=SETS)
        weights = self._weights.reshape(len(index), -1)
        return pd.DataFrame(weights, index, self.exercise.observed.assets)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Statistics of the forecast fee through time, as in Orlandi's Table 4.

        Returns
        -------
        DataFrame
            A row for each `risk_aversion` and `set`. The columns `mean`, `sd`, `max` and `min`
            describe the yearly fee, in decimals. `above_5_percent`, `above_3_percent`,
            `above_1_percent` and `above_0.5_percent` are the shares of periods with a fee above
            that level. `unconditional` is the fee under the whole sample's mean, covariance and
            mean risk-free rate.
        """
        return self.exercise.summary(self.fees)

    @cached_property
    def frontiers(self) -> pd.DataFrame:
        """Each set's forecast efficient frontier, at up to 60 evenly spaced dates.

        The portfolios on a frontier are long only, and hold no cash.

        Returns
        -------
        DataFrame
            A row for each `time`, `set` and `point`. The 12 points run from the minimum-variance
            portfolio to the highest mean. The columns `mean` and `volatility` are yearly decimals.
        """
        rows = fee_tables.frontier_rows(len(self.fees))
        return self.exercise.frontiers(self._cov[rows], self._means[rows], self.fees.index[rows])

    def trend(self, smoothing: float | None = None) -> pd.DataFrame:
        """Return the slow trend of the forecast fee, by the Hodrick-Prescott filter.

        The filter uses later periods as well as earlier ones, so the trend is not a forecast.

        Parameters
        ----------
        smoothing : float, optional
            The filter's parameter, above zero. A larger value gives a smoother trend. The default
            is Ravn and Uhlig's `1600 (periods_per_year / 4)^4`, which is 129,600 for months.

        Returns
        -------
        DataFrame
            The trend in yearly decimals, with the rows and columns of `fees`.
        """
        usual = fee_tables.default_smoothing(self.exercise.periods_per_year)
        chosen = usual if smoothing is None else require_number("smoothing", smoothing, above=0.0)
        return fee_tables.fee_trend(self.fees, chosen)

    def regression(self, events: Events, lags: int | None = None) -> pd.DataFrame:
        """Estimate how much higher or lower the forecast fee was during events, such as recessions.

        Each column of `fees` is regressed on a constant and the events, as in Orlandi's Table 5.
        The p-values are too small, because the noise in the fee is persistent and follows
        volatility. For fair ones, pass the events to `flexm.bootstrap_fee` with `method="placebo"`.

        Parameters
        ----------
        events : DataFrame or mapping
            A table with a dated column for each event, usually 1 during it and otherwise 0. Or a
            mapping from each event's name to such a Series, or to a list of (first, last) dates,
            both of which count as part of the event. Events are not lagged.
        lags : int, optional
            The number of lags in the Newey-West standard errors. For T periods, the default is
            `4 (T / 100)^(2 / 9)`, rounded down.

        Returns
        -------
        DataFrame
            A row for each `risk_aversion`, `set` and `term`, which is "constant" or an event. The
            `coefficient` and its standard `error` are in yearly decimals. The other columns are
            `t`, `p_value`, and the regression's `r_squared` and number of `periods`.

        Examples
        --------
        The forecast fee averaged 5.9% a year, and hardly differed during the financial crisis.

        >>> import flexm
        >>> prices = flexm.sample_prices()[["KO", "PEP", "XOM", "MSFT"]]
        >>> terms = {"method": "simple", "units": "decimal"}
        >>> returns = flexm.read_returns(prices, kind="prices", frequency="ME", **terms)
        >>> study = flexm.diversification(
        ...     returns, ["KO", "PEP"], periods_per_year=12, refit_every=24, **terms
        ... )
        >>> table = study.regression({"crisis": [("2007-12-01", "2009-06-30")]})
        >>> print(table.loc[(3, "wider"), ["coefficient", "error"]].round(3))
                  coefficient  error
        term
        constant        0.059  0.003
        crisis         -0.001  0.007
        """
        dummies = fee_tables.event_dummies(events, self.fees.index)
        return fee_tables.event_regression(self.fees, dummies, lags)


def diversification(
    returns: Returns,
    base: Assets,
    *,
    method: str,
    units: str,
    periods_per_year: float,
    model: Model[object] | None = None,
    wider: Assets | None = None,
    group: Assets | None = None,
    cap: float = 0.2,
    risk_aversion: float | ArrayLike = (3.0, 10.0),
    risk_free: float | pd.Series | pd.DataFrame = 0.0,
    first_forecast: RowOrDate | None = None,
    refit_every: int = 1,
    window: int | None = None,
    risk_free_per: str | None = None,
) -> Diversification:
    """Measure what an investor who holds some assets would pay for the right to hold more.

    In each out-of-sample period, the investor takes a model's forecast means and covariance, and
    chooses the best mix of cash and assets, without short sales or borrowing. This is done for the
    base set of assets, for a wider set, and for the wider set with a cap. The fee is the yearly
    charge on a wider set that would leave the investor as well off as with the base set.

    Parameters
    ----------
    returns : DataFrame or array
        The returns of all the assets, with a row for each period and a column for each asset.
    base : list
        The assets that the investor can already hold.
    method : {"log", "simple"}
        Whether `returns` are log returns or simple returns.
    units : {"percent", "decimal"}
        The units of `returns`.
    periods_per_year : float
        The number of periods in a year, such as 12 for monthly returns.
    model : Model, optional
        The model that forecasts the covariances. Its option `mean` predicts the returns. The
        default is `FlexM()`, which predicts each asset's average return up to the latest refit.
    wider : list, optional
        The wider set of assets, which always includes `base`. The default is all the assets.
    group : list, optional
        The assets whose total weight is capped. They must be among those that `wider` adds to
        `base`, and by default they are all of those.
    cap : float, default 0.2
        The largest share of wealth, from 0 to 1, that the capped set may hold in `group`.
    risk_aversion : float or list of float, default (3, 10)
        The investor's relative risk aversion, above zero. Each value gets its own results. It does
        not depend on the units of `returns`.
    risk_free : float or Series, default 0
        The rate that cash earns, in decimals whatever the units of `returns`. A number is a yearly
        rate. A Series has rates for one period, each dated when it became known, and a period earns
        the rate that was known at the end of the period before.
    first_forecast : int, str or date, optional
        The first out-of-sample period, as a date or as a row number that counts from 1. By default
        it follows the first `window` periods, or the first half of the data if there is no window.
    refit_every : int, default 1
        The number of periods from one estimation of the model to the next. In between, the
        forecasts take in each new return with the parameters fixed.
    window : int, optional
        The length of the estimation window, in periods. By default it has all earlier periods.
    risk_free_per : {"period", "year"}, optional
        The span that the rates in `risk_free` are for. Give "year" for a Series of yearly yields.

    Returns
    -------
    Diversification
        The realised and the forecast fees, in yearly decimals, with the weights behind them.

    Warns
    -----
    FlexmWarning
        If an asset's predicted mean did worse out of sample than the average of earlier returns.

    See Also
    --------
    bootstrap_fee : Test whether a fee is more than noise.

    Notes
    -----
    Let m and v be the mean and the variance of a portfolio's gross return, which is one plus its
    simple return in decimals. For the risk aversion g, the investor maximises the utility::

        U(m, v) = m - k (v + m^2),    where k = g / (2 (1 + g))

    If the best portfolio has m0 and v0 in the base set, and m1 and v1 in a wider set, the fee f for
    one period solves::

        U(m1 - f, v1) = U(m0, v0)

    The yearly fee is f times `periods_per_year`. The forecast fee takes m and v from each period's
    forecast, and converts forecasts of log returns as if they were Gaussian. The realised fee takes
    m and v from the returns that the portfolios went on to earn, over all the periods.

    References
    ----------
    Orlandi, A. (2003). Dynamic Gains of Including Emerging Equity Market in an International
    Diversified Portfolio. Master's thesis, Universidad Nacional de La Plata.

    Examples
    --------
    What were Exxon Mobil and Microsoft worth to an investor in Coca-Cola and PepsiCo? The investor
    gained 5% a year without the cap, but the confidence interval includes zero, so that could be
    luck.

    >>> import flexm
    >>> prices = flexm.sample_prices()[["KO", "PEP", "XOM", "MSFT"]]
    >>> terms = {"method": "simple", "units": "decimal"}
    >>> returns = flexm.read_returns(prices, kind="prices", frequency="ME", **terms)
    >>> study = flexm.diversification(
    ...     returns, ["KO", "PEP"], periods_per_year=12, risk_aversion=3, refit_every=24, **terms
    ... )
    >>> print(study.realised[["fee", "lower", "upper"]].round(3))
                            fee  lower  upper
    risk_aversion set
    3.0           wider   0.050 -0.026  0.126
                  capped  0.019 -0.000  0.038
    """
    frame = as_frame(returns, missing=True)
    model = model or FlexM()
    model.check_gaps(frame)
    convention = Convention.checked(method, units)
    require_count("refit_every", refit_every)
    per_year = require_number("periods_per_year", periods_per_year, above=0.0)
    schedule = lay_schedule(frame.index, first_forecast, refit_every, window)
    if schedule.first == len(frame):
        raise InputError("first_forecast leaves no period to study. Choose an earlier one.")
    investor = Investor.of(frame.columns, base, wider, group, cap, risk_aversion)
    labels = frame.index.to_numpy()
    model.check_inputs(labels, list(frame.columns))
    rates = known_rates(risk_free, labels, per_year, risk_free_per)
    observed = as_observations(returns, frame, model.further_series)
    exercise = Exercise(observed, model, schedule, investor, rates, convention, per_year)
    return Diversification(exercise)
