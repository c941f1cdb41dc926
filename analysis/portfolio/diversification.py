"""The diversification study in memory: forecasts, the investor's choices, and the fee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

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
from ..schedule import Schedule, lay_schedule
from . import fee_tables, realised
from .fee import SETS, Investor, simple_moments

#: Yearly rates at a series' peak from which it is probably, and surely, not one for a period.
_HIGH_RATE, _ABSURD_RATE = 0.2, 0.5
_FRONTIER_POINTS = 12


def known_rates(
    risk_free: Any,
    labels: np.ndarray,
    periods_per_year: float,
    per: str | None = None,
    tell: Callable[[str], None] = warn,
) -> Vector:
    """Return, for each row, the rate in decimals that the period after it will earn.

    `risk_free` is a number or a series, dated when its rates are known. `per` is "period" or
    "year". By default a number is for a year and a series for a period, and `tell` gets any doubt.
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
    """All that defines the fees. `rates` comes from `known_rates`."""

    observed: Observations
    model: Model[Any]
    schedule: Schedule
    investor: Investor
    rates: Vector
    convention: Convention
    periods_per_year: float

    def refitted_every(self, rows: int | None) -> "Exercise":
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
        return universe.tradable[self.schedule.first :]

    def choose(self, cov: Cube, means: np.ndarray, first: int = 0) -> tuple[np.ndarray, Cube]:
        """Return the weights and the yearly fees, given the forecasts from number `first` on."""
        rates = self.rates[self.schedule.first - 1 + first :][: len(cov)]
        moments = simple_moments(cov, means, self.convention)
        weights, fees = self.investor.choose(*moments, rates, self.tradable[first:][: len(cov)])
        return weights, self.periods_per_year * fees

    def summary(self, fees: pd.DataFrame) -> pd.DataFrame:
        """Return Table 4, which includes the fees under the whole sample's mean and covariance."""
        cov, mean = sample_moments(self.convention.to_simple(self.observed.returns))
        rate = self.rates.mean(keepdims=True)
        _, once = self.investor.choose(cov[None], mean[None], rate, has_forecast(cov[None]))
        return fee_tables.fee_summary(fees, self.periods_per_year * once.ravel())

    def gross_returns(self, weights: np.ndarray) -> Cube:
        """Return what each portfolio earned, (time, risk aversion, set), in periods with weights.

        An asset without a return is closed at its last price.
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
        """Return Table 2, if the mean has predictors, and the observed periods' R^2."""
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
    """The study's results. Fees, means and volatilities are yearly, and in decimals."""

    def __init__(self, exercise: Exercise) -> None:
        self.exercise = exercise
        diagnostics: dict[int, tuple[str, ...]] = {}
        cov, means, troubled = exercise.forecasts(diagnostics=diagnostics)
        # A refit for the period after the data serves no fee.
        refits = exercise.observed.index[exercise.schedule.first :: exercise.schedule.refit_every]
        for message in summed_up([diagnostics.get(k, ()) for k in range(len(refits))], refits):
            warn(message)
        if troubled:
            warn(f"{count(troubled, 'refit')} did not converge, or kept the previous parameters.")
        self._cov, self._means = cov[:-1], means[:-1]
        self._weights, fees = exercise.choose(self._cov, self._means)
        #: Each asset's R^2 out of sample and, if the mean has predictors, the paper's Table 2.
        self.predictability = exercise.predictability(self._means, warn)
        #: The forecast fee: a row for each period, and a column for each risk aversion and set.
        self.fees = fee_tables.fee_frame(
            fees, exercise.observed.index[exercise.schedule.first :], exercise.investor
        )

    @cached_property
    def realised(self) -> pd.DataFrame:
        """The fee that the portfolios' returns bore out, with its 95% interval."""
        return self.exercise.realised(self._weights)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """A row for each time, risk aversion and set. The rest of the wealth is cash."""
        gammas = self.exercise.investor.risk_aversion
        index = every(time=self.fees.index, risk_aversion=gammas, set=SETS)
        weights = self._weights.reshape(len(index), -1)
        return pd.DataFrame(weights, index, self.exercise.observed.assets)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The fee's statistics, and its value under the whole sample's moments (Table 4)."""
        return self.exercise.summary(self.fees)

    @cached_property
    def frontiers(self) -> pd.DataFrame:
        """Each set's frontier of risky assets, at up to 60 evenly spaced times."""
        rows = fee_tables.frontier_rows(len(self.fees))
        return self.exercise.frontiers(self._cov[rows], self._means[rows], self.fees.index[rows])

    def trend(self, smoothing: float | None = None) -> pd.DataFrame:
        """Return the fees' Hodrick-Prescott trends."""
        usual = fee_tables.default_smoothing(self.exercise.periods_per_year)
        chosen = usual if smoothing is None else require_number("smoothing", smoothing, above=0.0)
        return fee_tables.fee_trend(self.fees, chosen)

    def regression(self, events: Any, lags: int | None = None) -> pd.DataFrame:
        """Regress the fees on a table of dummies, or on lists of (first, last) dates by name."""
        dummies = fee_tables.event_dummies(events, self.fees.index)
        return fee_tables.event_regression(self.fees, dummies, lags)


def diversification(
    returns: Returns,
    base: Sequence[Any],
    *,
    method: str,
    units: str,
    periods_per_year: float,
    model: Model[Any] | None = None,
    wider: Sequence[Any] | None = None,
    group: Sequence[Any] | None = None,
    cap: float = 0.2,
    risk_aversion: Any = (3.0, 10.0),
    risk_free: Any = 0.0,
    first_forecast: Any = None,
    refit_every: int = 1,
    window: int | None = None,
    risk_free_per: str | None = None,
) -> Diversification:
    """Return what an investor in `base` would pay, at each out-of-sample date, for more assets.

    `method` ("log" or "simple") and `units` ("percent" or "decimal") describe the returns. `model`
    is FlexM by default, and its `mean` predicts the returns. The wider set is all assets by
    default, and `cap` limits the share of wealth in `group`, by default all that it adds.
    `risk_free` is a yearly rate in decimals, or a series of rates for one period, which is lagged.
    `risk_free_per`, "period" or "year", says otherwise.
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
