"""A fitted model, with labels: its parameters, covariances, forecasts and simulations."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.alarms.nights import night_comes_next, night_warnings
from ...common.arguments import PerAsset
from ...common.calendar import periods_in_a_year
from ...common.convention import convention_of
from ...common.conversions import by_time_and_asset, unit_factor, year_factor
from ...common.errors import count, require_count, warn
from ...common.frames import Returns, place
from ...common.higher import higher
from ...common.inputs import require_level
from ...common.labels import label
from ...common.limits import MOST_DRAWS, require_horizon, require_memory
from ...common.notes import noted_table
from ...common.observations import Observations
from ...common.universe import stretches, with_forecast_and_return
from ...kernels import gaussian
from ...kernels.arrays import Cube
from ...risk.books import Portfolio
from ...risk.figures import Risk
from ...risk.funds.book import FundBook
from ...risk.funds.definition import HoldsFund
from ...risk.funds.market import Market
from ...risk.results.fund_risk import fund_risks
from ...risk.shocks import TailOptions
from ...risk.tails import HISTORY
from ..base import Model
from ..fit_state import FitState
from ..means.fitted import FittedMean
from ..means.significance import mean_tests
from . import responses
from .alarms import standing_alarms
from .filtering import filtered
from .labels import by_step, labelled_stack, labelled_variable
from .later import as_later, has_no_rows
from .responses import Shock
from .risk_model import PathOptions, RiskModel, Seed, warn_of_indefinite
from .summary import Summary, paragraph, table, universe_lines

if TYPE_CHECKING:
    import xarray as xr

    from .plots import FitPlots

#: `covariances` is computed as it is indexed if it has more numbers than this, half a gigabyte.
_LAZY_VALUES = 2**26


class Simulated(NamedTuple):
    """A figure that was estimated by simulation, and its Monte Carlo standard error.

    Attributes
    ----------
    value : float
        The estimate.
    error : float
        The standard error that comes from simulating only so many periods, in the units of `value`.
        It leaves out the uncertainty of the model's parameters.
    """

    value: float
    error: float


class Fit:
    """A fitted model: its parameters, and its forecasts after the returns that it has seen.

    You get a fit from a model's `fit` method, from `flexm.load_fit` or from a backtest's
    `last_fit`. A fit never changes. Its `filter` method takes later returns and gives a new fit.

    Every result is in the units of the returns, so percent returns give covariances in squared
    percent. A period is one row of the returns, such as a day or a week. H stands for the
    covariance matrix that the model forecasts for one period. An asset without a forecast, such as
    a stock that has been delisted, has NaN in its row and its column of H.

    Attributes
    ----------
    model : Model
        The model that was fitted, with its options.

    Examples
    --------
    Fit the recommended model to daily returns in percent, and forecast the next day.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.Auto().fit(returns)
    >>> fit.next_covariance().round(2)
           KO   PEP   XOM
    KO   1.01  0.77  0.69
    PEP  0.77  0.94  0.55
    XOM  0.69  0.55  3.61
    """

    def __init__(self, model: Model[Any], state: FitState) -> None:
        self.model = model
        self.state = state

    def __repr__(self) -> str:
        rows, width = self._observed.returns.shape
        return f"<fit of {self.model!r} to {count(width, 'asset')} over {count(rows, 'row')}>"

    @cached_property
    def returns(self) -> pd.DataFrame:
        """The returns that this fit covers, with a row for each period and a column for each asset.

        They are the returns that the model was fitted to, without any first periods that its mean
        used up as lags. After `filter`, they are only the later returns that `filter` was given.
        """
        return noted_table(self._observed.only(()))

    @property
    def assets(self) -> pd.Index:
        """The assets' names, in the order that every result has."""
        return self._observed.assets

    @property
    def borrowed(self) -> pd.Index:
        """The names of the assets that have no parameters of their own.

        An asset is left out of the estimation if its history is too short, if it stopped trading
        long ago, or if it first appeared in `filter`. Any forecast that it has is borrowed from the
        fitted assets, through a regression of its recent returns on theirs.
        """
        return self.assets.delete(self.state.sample.fitted)

    @property
    def universe(self) -> pd.DataFrame:
        """Whether each asset has a forecast in each period, as booleans labelled like `returns`.

        The model's options `min_history` and `max_gap` decide that from the earlier periods alone.
        """
        flags = self.state.start.universe(self.state.residuals.returns)[:-1]
        return pd.DataFrame(flags, self._observed.index, self.assets)

    @property
    def params(self) -> dict[str, float | pd.Series | pd.DataFrame]:
        """The estimated parameters of the covariance model, in a dict by name.

        A single number is a float, a vector is a Series, and a matrix is a DataFrame. Each model's
        docstring names its parameters. An asset that is in `borrowed` has NaN. The coefficients of
        the mean are in `mean_params`.
        """
        return {name: self._labelled(name) for name in self.model.parameters}

    @property
    def mean(self) -> pd.Series:
        """Each asset's expected return for the period after the data, in the returns' units.

        It is a Series by asset, with NaN for an asset that has no forecast.
        """
        means = np.where(self.state.end.forecastable, self.state.calls[-1].means[-1], np.nan)
        return pd.Series(means, index=self.assets, name="mean")

    @property
    def mean_params(self) -> pd.DataFrame:
        """The coefficients of the mean, with a row for each regressor and a column for each asset.

        The default mean has only the row "constant", which holds each asset's average return.
        """
        names = self._mean.model.names(self.state.sample.assets)
        return pd.DataFrame(self._mean.coefficients, names, self.assets, copy=True)

    @property
    def mean_tests(self) -> pd.DataFrame:
        """Tests of whether the mean's predictors explain the returns in the estimation window.

        The table has a row for each asset, and these columns:

        - `r_squared` is the share of the return's variance that the regression explains.
        - `wald_all` and `p_all` are the F statistic and the p-value of the Wald test that every
          predictor has a coefficient of zero. A small p-value says that the predictors matter.
        - `wald_local` and `p_local` test only the asset's own predictors, such as its own lags.
          These two columns are there only if the mean has such predictors.

        Raises
        ------
        InputError
            If the mean has no predictors, as the default constant mean has none.

        References
        ----------
        Orlandi, "Dynamic Gains of Including Emerging Markets Assets in an International Diversified
        Portfolios", Table 2.
        """
        sample = self.state.sample
        return mean_tests(sample.mean, sample.returns, sample.labels)

    @property
    def residuals(self) -> pd.DataFrame:
        """The returns less the means that were forecast for them, labelled like `returns`."""
        return self.state.residuals.table()

    @property
    def converged(self) -> bool:
        """Whether every numerical search in the estimation converged.

        A search that ends on a bound of its parameters counts as converged.
        """
        return self.state.estimate.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """The texts of the warnings about this fit, as a tuple that is empty if there were none.

        The warnings of the estimation come first. Next come those about a forecast that makes no
        sense, those of `filter` about later returns that are unlike the earlier ones, and last
        those about faults in the returns, such as a bad price in the newest row.
        """
        return (*self.state.estimate.notes, *self.state.warnings, *self._alarms)

    @cached_property
    def covariances(self) -> xr.DataArray:
        """The covariance matrix that was forecast for each period, from the periods before it.

        It is an xarray DataArray with the dimensions (time, asset_i, asset_j), in the square of the
        returns' units. The forecasts are out of sample only after `filter`, because otherwise the
        parameters were estimated from these same periods.

        The array is computed on first use. If it would take more than half a gigabyte, it is lazy:
        select from it, and only the selection is computed.

        Examples
        --------
        Here is the forecast for 16 March 2020, in the middle of a crash.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> fit = flexm.FlexM().fit(returns)
        >>> fit.covariances.sel(time="2020-03-16").to_pandas().round(1)
        asset_j    KO   PEP   XOM
        asset_i
        KO       12.7  16.7  14.9
        PEP      16.7  32.0  15.3
        XOM      14.9  15.3  32.5
        """
        rows, width = self._observed.returns.shape
        if rows * width**2 > _LAZY_VALUES:
            from .lazy import lazy_path

            if not self.model.always_semidefinite:
                warn('So many matrices are not checked. start="stationary" keeps them definite.')
            covariances = lazy_path(self.state.start, self.state.residuals)
        else:
            covariances = np.empty((rows, width, width))
            for piece, matrices in self.state.pieces():
                covariances[piece] = matrices
            self._report_indefinite(covariances, lambda row: place(self._observed.index, row))
        return labelled_stack(covariances, "time", self._observed.index, self.assets)

    @cached_property
    def loglikelihood(self) -> float:
        """The log-likelihood of the residuals, under the model's distribution of shocks.

        It is summed over the last `likelihood_rows` periods of `returns`. Each period adds the log
        density of the assets that have both a forecast and a return. If any period's covariance
        matrix is singular or indefinite, the result is NaN, with a warning.
        """
        rows = len(self._observed)
        losses = np.zeros(rows)
        for piece, covariances in self.state.pieces():
            residuals = self.state.residuals.returns[piece]
            for part in stretches(with_forecast_and_return(covariances, residuals)):
                own = part.of(covariances), part.of(residuals), part.assets
                losses[piece][part.rows] = self.state.start.distribution.losses(*own)
        if len(undefined := np.flatnonzero(np.isnan(losses))):
            first_place = place(self._observed.index, undefined[0])
            warn(
                f"The log-likelihood is NaN: H is singular or indefinite in "
                f"{count(len(undefined), 'period')}, first {first_place}. "
                "Use more rows or fewer assets, and no asset that is a mix of others."
            )
        return -float(losses[rows - self.likelihood_rows :].sum())

    @property
    def likelihood_rows(self) -> int:
        """The number of periods in `loglikelihood`, which are the last ones of `returns`.

        Some models leave out a few periods at the start. Compare the likelihoods, AIC or BIC of two
        fits only if they cover the same periods.
        """
        filtered = len(self.state.calls) > 1
        skipped = 0 if filtered else self.model.skipped_rows(self.state.sample.width)
        return len(self._observed) - skipped

    @property
    def parameter_count(self) -> int:
        """The number of estimated parameters, which `aic` and `bic` charge for.

        It includes the mean's coefficients, and targets such as DCC's long-run correlations. It
        leaves out the parameters that were `fixed`.
        """
        return self.model.free_parameters(self.state.sample)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, `2 * parameter_count - 2 * loglikelihood`.

        Among fits to the same periods, lower is better. It judges only the fit in sample.
        """
        return 2.0 * self.parameter_count - 2.0 * self.loglikelihood

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion, which charges more for a parameter than `aic`.

        It is `log(likelihood_rows) * parameter_count - 2 * loglikelihood`. Among fits to the same
        periods, lower is better.
        """
        return math.log(self.likelihood_rows) * self.parameter_count - 2.0 * self.loglikelihood

    @property
    def spectral_radius(self) -> float:
        """The persistence of the forecasts, which is alpha + beta for a GARCH(1,1).

        Far ahead, each further period multiplies the gap between the forecast and its long-run
        level by this number. Below one, the model is covariance stationary, and its forecasts tend
        to `unconditional_covariance`. A model with no long-run level, such as Auto or EWMA, has 1.
        """
        return self.state.start.spectral_radius()

    @property
    def unconditional_covariance(self) -> pd.DataFrame:
        """The long-run covariance matrix of one period's returns, to which the forecasts tend.

        It is a DataFrame with the assets on both axes, in the square of the returns' units. If
        `spectral_radius` is not below one, there is no such level, and every entry is NaN, with a
        warning.
        """
        if self.spectral_radius > 1.0 - 1e-9:
            warn(
                "There is no unconditional covariance: the spectral radius is "
                f"{self.spectral_radius:.4f}."
            )
            return pd.DataFrame(np.nan, self.assets, self.assets)
        return pd.DataFrame(self.state.start.unconditional(), self.assets, self.assets)

    def lyapunov_exponent(self, periods: int = 20_000, seed: int = 0) -> Simulated:
        """Estimate the Lyapunov exponent, which tells whether the model is strictly stationary.

        If the exponent is below zero, the model's returns have a stable distribution in the long
        run. That can hold even if `spectral_radius` is one or more, and the variance is infinite.

        Parameters
        ----------
        periods : int, default 20_000
            The number of periods to simulate, at least 100.
        seed : int, default 0
            The seed of the random shocks.

        Returns
        -------
        Simulated
            The exponent as `value`, which is a log growth rate per period, and its Monte Carlo
            standard error as `error`.

        Raises
        ------
        FlexmError
            If the model is no GARCH recursion, as Auto, Blend and Window are not.

        Notes
        -----
        The exponent is the mean log growth of the covariance matrix when the recursion's intercept
        is taken away. For one asset with a GARCH(1,1) variance, it is::

            E[log(alpha z^2 + beta)]

        Here z is a shock of unit variance, alpha is the weight on the last squared residual, and
        beta is the weight on the last variance. The simulated periods are cut into 21 batches. The
        first is dropped, and the spread of the other batches' means gives the standard error.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> exponent = flexm.GARCH().fit(returns["KO"]).lyapunov_exponent()
        >>> round(exponent.value, 3), round(exponent.error, 3)
        (-0.061, 0.001)
        """
        self._require_periods(periods, least=100)
        shocks = self.state.start.draw(periods, len(self.assets), np.random.default_rng(seed))
        batches = [
            batch.mean() for batch in np.array_split(self.state.start.growth(shocks), 21)[1:]
        ]
        finite = bool(np.isfinite(batches).all())
        error = float(np.std(batches, ddof=1)) / math.sqrt(len(batches)) if finite else 0.0
        return Simulated(float(np.mean(batches)), error)

    def forecast(self, horizon: int = 1) -> xr.DataArray:
        """Return the covariance matrix that is expected for each of the next periods.

        Each matrix is for one period's return. For the return over several periods together, use
        `next_covariance`.

        Parameters
        ----------
        horizon : int, default 1
            The number of periods to forecast.

        Returns
        -------
        xarray.DataArray
            The matrices, with the dimensions (step, asset_i, asset_j), in the square of the
            returns' units. Step 1 is the period after the data.

        Examples
        --------
        Coca-Cola has been calm, so its daily variance is expected to rise to its usual level.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> steps = flexm.FlexM().fit(returns).forecast(63)
        >>> steps.sel(asset_i="KO", asset_j="KO", step=[1, 21, 63]).to_numpy().round(2)
        array([1.12, 1.39, 1.51])
        """
        require_horizon(horizon, len(self.assets))
        steps = self.state.end.forecast(horizon)
        self._report_indefinite(steps, _at_step)
        return by_step(steps, self.assets)

    def next_covariance(
        self,
        horizon: int = 1,
        *,
        units: str | None = None,
        annualised: bool = False,
        convention: str | None = None,
    ) -> pd.DataFrame:
        """Return the covariance matrix of the return over the next period, or the next several.

        This is the matrix to give to a portfolio optimiser.

        Parameters
        ----------
        horizon : int, default 1
            The number of periods that the return spans. With daily data, 21 is about a month.
        units : {"percent", "decimal"}, optional
            The units of that return. A covariance of percent returns is 10,000 times that of
            decimal ones. By default they are the units of the fit's returns.
        annualised : bool, default False
            Whether to give the covariance as a yearly rate, by multiplying it by the number of
            periods in a year over `horizon`. The returns' dates tell that number, such as 252 for
            trading days, so the returns must be dated.
        convention : str, optional
            What the fit's returns are: "percent log", "percent simple", "decimal log" or "decimal
            simple". It matters only with `units`. By default it is what `read_returns` knew, or
            else it is guessed from the returns' size, with a warning.

        Returns
        -------
        DataFrame
            The matrix, with the assets on both axes. An asset without a forecast has NaN.

        Notes
        -----
        The matrix is the sum of the steps of `forecast`, which takes the returns of different
        periods to be uncorrelated::

            E[H[T+1]] + E[H[T+2]] + ... + E[H[T+horizon]]

        Here T is the last period of the data, and H[t] is the covariance matrix for period t.

        Examples
        --------
        Here is the next month's covariance, as a yearly rate and for returns in decimals.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> fit = flexm.Auto().fit(returns)
        >>> fit.next_covariance(21, units="decimal", annualised=True).round(3)
                KO    PEP    XOM
        KO   0.029  0.023  0.022
        PEP  0.023  0.028  0.019
        XOM  0.022  0.019  0.110
        """
        require_horizon(horizon, len(self.assets))
        if not self.model.always_semidefinite:
            self._report_indefinite(self.state.end.forecast(horizon), _at_step)
        window = self.state.sample.window
        per_year = periods_in_a_year(window.index) if annualised else None
        (total,) = self.state.end.covariance_over([horizon])
        total *= year_factor(annualised, horizon, per_year) * unit_factor(window, units, convention)
        return pd.DataFrame(total, self.assets, self.assets)

    def covariance_table(
        self, *, units: str | None = None, convention: str | None = None
    ) -> pd.DataFrame:
        """Return every period's forecast in one table, as other packages' backtests take them.

        The table has the numbers of `covariances`. Call this method on the result of `filter`,
        whose matrix for a period owes nothing to that period or a later one. On any other fit it
        warns, because the parameters were estimated from these same periods.

        Parameters
        ----------
        units : {"percent", "decimal"}, optional
            The units of the returns whose covariances are wanted. By default they are the units of
            the fit's returns.
        convention : str, optional
            What the fit's returns are: "percent log", "percent simple", "decimal log" or "decimal
            simple". It matters only with `units`. By default it is what `read_returns` knew, or
            else it is guessed from the returns' size, with a warning.

        Returns
        -------
        DataFrame
            The matrices one below the other. The index has the levels `time` and `asset`, and there
            is a column for each asset.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> later = flexm.Auto().fit(returns[:"2021"]).filter(returns["2022":])
        >>> later.covariance_table().head(6).round(2)
                            KO   PEP   XOM
        time       asset
        2022-01-03 KO     0.62  0.41  0.36
                   PEP    0.41  0.57  0.19
                   XOM    0.36  0.19  2.17
        2022-01-04 KO     0.71  0.47  0.38
                   PEP    0.47  0.70  0.11
                   XOM    0.38  0.11  2.81
        """
        factor = unit_factor(self.state.sample.window, units, convention)
        if len(self.state.calls) == 1:
            warn(
                "The parameters were fitted to these very rows, so a backtest with this table "
                "looks ahead. Fit earlier rows and filter the later ones, or use flexm.backtest."
            )
        return by_time_and_asset(self.covariances, self._observed.index, factor)

    def filter(self, later_returns: Returns) -> Self:
        """Update the forecasts with later returns, or with the whole table as it stands today.

        Dated rows that the fit has seen are compared with what it saw. If none was revised, only
        the new rows are used, and the parameters stay as they are. Otherwise the result is what the
        revised returns would have given all along, with a warning that lists them. A revision
        within the estimation window therefore has the parameters estimated again.

        Parameters
        ----------
        later_returns : DataFrame, MarketData or array
            The returns that follow this fit's last period, in the same units and at the same
            frequency. If they have dates, they may start at any earlier date. Columns are matched
            by name, or for an array by position. Every asset of the fit needs a column. If the
            model takes missing returns, there may also be new assets, which come last in the
            results.

        Returns
        -------
        Fit
            A fit whose `returns` are the later ones, from the first that is new or revised. Its
            `covariances` are out-of-sample forecasts for them, and its `forecast` starts after
            them. The fit that you called is unchanged, and is itself the result if nothing is new.

        Raises
        ------
        InputError
            If the returns end before the fit's last period, repeat its periods without dates, lack
            an asset, or are known to be in other units or by another method than the fit's.

        Warns
        -----
        FlexmWarning
            If a return was revised by over 0.01 standard deviations, or periods are skipped. Also
            if the later returns hold a bad price, look like prices, are of a very different size or
            another frequency, or end with a price that has stopped moving.

        Examples
        --------
        Estimate the parameters up to 2021, and carry the forecasts on through 2022.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> later = flexm.Auto().fit(returns[:"2021"]).filter(returns["2022":])
        >>> len(later.returns)
        249
        >>> later.next_covariance().round(2)
               KO   PEP   XOM
        KO   0.94  0.70  0.61
        PEP  0.70  0.88  0.45
        XOM  0.61  0.45  3.51

        Given the whole table, the fit finds the new rows itself.

        >>> len(flexm.Auto().fit(returns[:"2021"]).filter(returns).returns)
        249
        """
        if has_no_rows(later_returns):
            return self
        frame = as_later(later_returns, self.assets, self.model.needs_every_return())
        self.model.check_gaps(frame)
        state = filtered(self.model, self.state, later_returns, frame)
        return self if state is self.state else type(self)(self.model, state)

    def save(self, path: str | PathLike[str]) -> Path | str:
        """Save the fit, so that `flexm.load_fit` can carry on from it in another process.

        A saved fit is a Zarr store with the parameters, the model's state, and the returns that the
        fit has seen. Share it only where you may share those returns. If a save is interrupted,
        `load_fit` still gets a whole fit, either the earlier one or the new one.

        Parameters
        ----------
        path : str or path
            A folder or an `s3://` URL. A fit that was saved there before is replaced.

        Returns
        -------
        Path or str
            Where the fit was saved: a Path for a folder, and text for a URL.

        Raises
        ------
        InputError
            If `path` is a file, or a folder that is neither empty nor a saved fit.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> path = flexm.Auto().fit(returns).save("fit.zarr")
        >>> len(flexm.load_fit(path).returns)
        1256
        """
        saved: Path | str = higher("storage.fits.saved").save_fit(self, path)
        return saved

    def simulate(self, periods: int, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Simulate one path of returns for the periods after the data.

        The shocks come from the model's own distribution, and each simulated return moves the later
        covariances as a real one would. For many short paths, use `simulate_paths`.

        Parameters
        ----------
        periods : int
            The number of periods in the path.
        seed : int or numpy.random.Generator, optional
            The source of the random draws. By default, each call gives another path.

        Returns
        -------
        DataFrame
            The returns, with their mean, in the units of the fit's returns. There is a row for each
            `step` from 1, and a column for each asset. An asset without a forecast has NaN.

        Examples
        --------
        Over a long path, the daily volatilities come near the model's long-run ones.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> path = flexm.FlexM().fit(returns).simulate(20_000, seed=1)
        >>> path.std().round(1).to_dict()
        {'KO': 1.2, 'PEP': 1.2, 'XOM': 2.1}
        """
        self._require_periods(periods)
        shocks = self.state.end.draw(periods, len(self.assets), np.random.default_rng(seed))
        residuals, indefinite = self.state.end.simulate(shocks)
        warn_of_indefinite(indefinite)
        steps = pd.RangeIndex(1, periods + 1, name="step")
        return pd.DataFrame(self._mean.add_to(residuals), index=steps, columns=self.assets)

    def simulate_paths(
        self,
        horizon: int,
        paths: int = 10_000,
        seed: Seed = None,
        *,
        shocks: str = "residuals",
        threads: int | None = None,
    ) -> xr.DataArray:
        """Simulate many paths of returns for the periods after the data.

        Each path runs through the model's recursion and its mean, so a large shock raises the later
        volatilities of that path.

        Parameters
        ----------
        horizon : int
            The number of periods in a path.
        paths : int, default 10_000
            The number of paths.
        seed : int or numpy.random.Generator, optional
            The source of the random draws. By default, each call gives other paths.
        shocks : {"residuals", "model"}, default "residuals"
            Where the shocks come from. "residuals" draws one of the last 2,000 periods at random,
            and takes all the assets' standardised residuals from it, which keeps their skew and
            their joint tails. It needs 20 past periods. "model" uses the model's distribution.
        threads : int, optional
            The number of threads, by default one for each core. It does not affect the result.

        Returns
        -------
        xarray.DataArray
            Each period's return, with its mean, in the units of the fit's returns. The dimensions
            are (path, step, asset), and step 1 is the period after the data. An asset without a
            forecast has NaN. The attribute `method` says how the paths were made.

        Notes
        -----
        At every step, the paths have `forecast` as their covariance. For DCC, Auto and some other
        models, the forecast is not exactly the mean of the recursion, so each batch of 500 paths is
        mapped linearly onto it.

        With more than 50 assets, a path has its own variances but keeps the forecast's
        correlations, which therefore do not rise in a simulated crash.

        Examples
        --------
        Estimate the chance that Exxon Mobil's log return over the next ten days is below -10%.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> paths = flexm.FlexM().fit(returns).simulate_paths(10, seed=1)
        >>> total = paths.sel(asset="XOM").sum("step")
        >>> round(float((total < -10).mean()), 2)
        0.03
        """
        return self._risk_model.simulate_paths(horizon, PathOptions(paths, shocks, seed, threads))

    def risk(
        self,
        weights: PerAsset | HoldsFund,
        level: float = 0.01,
        horizon: int = 1,
        *,
        method: str = "fhs",
        mean: bool | None = None,
        unit: str | None = None,
        convention: str | None = None,
        history: int = HISTORY,
        floor: float = 0.0,
        paths: int = 10_000,
        shocks: str = "residuals",
        seed: Seed = 0,
        threads: int | None = None,
    ) -> Risk:
        """Return a portfolio's value-at-risk and expected shortfall for the periods after the data.

        For one period, the figures come from the next covariance matrix and from the tail of the
        portfolio's past shocks. For several periods they come from simulated paths, along which the
        positions are held without trading.

        Parameters
        ----------
        weights : Series, mapping, array or Fund
            The positions, as shares of the capital or as amounts of money. A short position is
            negative. A Series or a mapping may leave out the assets that are not held. A
            `flexm.Fund` adds cash, a benchmark and limits, and may hold assets without a forecast.
            In a series that was read as `changes`, a position is its gain from a rise of one basis
            point, or of one point.
        level : float, default 0.01
            The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of
            99%. It must lie between 0 and 0.5.
        horizon : int, default 1
            The number of periods for which the positions are held.
        method : {"fhs", "t", "skewed_t", "historical", "gaussian", "stressed"}, default "fhs"
            The distribution of the portfolio's shock over one period. "fhs" is filtered historical
            simulation, which uses the last `history` shocks themselves. "t" fits Student's t to all
            past shocks, and "skewed_t" fits Hansen's skewed t. Over a longer horizon, those three
            simulate paths, and differ only in the default of `mean`. The other methods simulate
            nothing. "historical" revalues the positions in every span of the last `history`
            periods, and "stressed" in those of their worst twelve months. "gaussian" is a multiple
            of the forecast volatility.
        mean : bool, optional
            Whether the estimated mean return counts. Otherwise returns are expected to be zero,
            because an estimated mean is mostly noise. By default it counts only with the method
            "t", as in Ledoit, Santa-Clara and Wolf.
        unit : str, optional
            The unit of the figures. A currency such as "USD" says that `weights` are amounts, and
            "percent", "bp" or "decimal" that they are shares. By default they count as amounts if
            their absolute values add up to more than 20, and otherwise the unit is that of the
            returns. A fund has its own currency, and takes no unit.
        convention : str, optional
            What the fit's returns are: "percent log", "percent simple", "decimal log" or "decimal
            simple". By default it is what `read_returns` knew. Failing that, the returns count as
            simple, their size decides the units, and the result's `notes` say so.
        history : int, default 2000
            The number of latest periods that "fhs", "historical", the simulated paths and the floor
            draw on. It must be at least 20.
        floor : float, default 0.0
            The least volatility behind the value-at-risk and the expected shortfall, as a share of
            the positions' volatility over the last `history` periods. With 1, the figures never
            assume a calmer market than that of those periods.
        paths : int, default 10_000
            The number of simulated paths, if `horizon` is above 1. At least `10 / level` are
            needed, so that ten paths lie beyond the value-at-risk.
        shocks : {"residuals", "model"}, default "residuals"
            Whether the simulated paths draw their shocks from past periods' standardised residuals,
            or from the model's distribution.
        seed : int, numpy.random.Generator or None, default 0
            The source of the simulation's random draws. None gives other paths at each call.
        threads : int, optional
            The number of threads for the simulation, by default one for each core. It does not
            affect the result.

        Returns
        -------
        Risk
            The value-at-risk, the expected shortfall and the volatility, with their unit and each
            position's contribution to them. Losses are positive. Simulated figures come with their
            Monte Carlo standard errors. For a fund it is a `FundRisk`, which also has the figures
            in percent, the tracking error and the limits.

        Raises
        ------
        InputError
            If a position is in an asset that has no forecast, and is not part of a fund.

        See Also
        --------
        flexm.value_at_risk : One period's figures from a covariance matrix of your own.

        Notes
        -----
        For one period and simple returns::

            value_at_risk      = q sqrt(w'H w) - w'm
            expected_shortfall = e sqrt(w'H w) - w'm

        Here w holds the positions, and H is the forecast for the next period. q is the value that
        the portfolio's standardised loss exceeds with probability `level`, and e is the mean beyond
        q. Both are learnt from the returns that these positions would have had in the periods that
        the fit has seen, each divided by a moving estimate of their own volatility. m holds the
        next period's means if they count, and zeros otherwise. For log returns, each position is
        revalued at the return that its asset expects given the shock, so that the figures are what
        the holder loses.

        "fhs" counts a shock as at most 40 standard deviations, so that one bad price cannot decide
        the tail. If fewer than 20 past shocks lie beyond `level`, it fits a generalised Pareto tail
        to the worst tenth of them. With fewer than 20 past shocks in all, every method falls back
        on the Gaussian distribution. The result's `method` says which of these was used.

        Over several periods, the value-at-risk is the quantile of the losses on the paths that
        `simulate_paths` describes, and the expected shortfall is the mean of the losses beyond it.

        References
        ----------
        Ledoit, Santa-Clara and Wolf, "Flexible Multivariate GARCH Modeling with an Application to
        International Stock Markets", for the method "t".

        Examples
        --------
        A million dollars are held in two stocks. Here is the 99% value-at-risk for the next day.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> fit = flexm.Auto().fit(returns)
        >>> holding = {"KO": 600_000, "XOM": 400_000}
        >>> fit.risk(holding, unit="USD")
        Risk over 1 period at 1%, by fhs, fitted tail
        value_at_risk            30,182 USD
        expected_shortfall       41,820 USD
        volatility               11,289 USD

        The ten-day figure is simulated, so it has a standard error.

        >>> ten_days = fit.risk(holding, horizon=10, unit="USD")
        >>> round(ten_days.value_at_risk, -3), round(ten_days.value_at_risk_error, -3)
        (103000.0, 2000.0)
        """
        require_level(level)
        require_count("horizon", horizon)
        read_as, notes = convention_of(self.state.sample.window, convention)
        options = PathOptions(paths, shocks, seed, threads)
        basis = self._risk_model.basis(read_as, TailOptions(method, history, floor), mean, options)
        basis = replace(basis, notes=(*notes, *self._alarms))
        risk: Risk
        if isinstance(weights, HoldsFund):
            market = Market.after(basis.history, read_as)
            fund = FundBook.of_caller(weights, market, unit).portfolio(self.state.end.forecastable)
            (risk,) = fund_risks(fund, basis, [level], [horizon])
        else:
            changes = basis.history.observed.changes
            portfolio = Portfolio.of(weights, self.assets, read_as, unit, changes)
            (risk,) = basis.risks(portfolio, [level], horizon)
            risk = replace(risk, notes=(*risk.notes, *basis.notes))
        nights = night_warnings(self.state.sample.window)
        if nights and night_comes_next(self.state.seen().index):
            warn(f"This risk spans the night, and is too low. {nights[0]}")
        return risk

    def news_impact(
        self, asset: Hashable = None, other: Hashable = None, *, shocks: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return an asset's news-impact curve: the variance that would follow each size of shock.

        A shock is the asset's residual, its return less its mean, in the period after the data. The
        variance is the forecast for the period after the shock.

        Parameters
        ----------
        asset : str or other label, optional
            The asset that is shocked. It may be left out if the fit has only one.
        other : str or other label, optional
            A second asset, whose variance and whose covariance with `asset` are wanted too.
        shocks : list or array of float, optional
            The shocks, in the returns' units. By default there are 41, evenly spaced from four
            forecast standard deviations below zero to four above.

        Returns
        -------
        DataFrame
            A row for each `shock`, and the column `variance`, in the square of the returns' units.
            With `other`, there are also the columns `other_variance`, `covariance` and
            `correlation`.

        Notes
        -----
        When asset i has the shock s, every other asset j has the residual that it then expects::

            x[j] = s H[i,j] / H[i,i]

        Here H is the forecast for the period of the shock. The model starts from its state after
        the data. Engle and Ng start from the unconditional variance, which models such as Auto and
        EWMA do not have.

        References
        ----------
        Engle and Ng (1993), "Measuring and Testing the Impact of News on Volatility".

        Examples
        --------
        Under a model with leverage, a fall of 4% raises the variance more than a rise of 4% does.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> fit = flexm.FlexM(leverage=True).fit(returns)
        >>> fit.news_impact("KO", shocks=[-4, 0, 4]).round(2)
               variance
        shock
        -4.0       2.81
         0.0       1.05
         4.0       1.42
        """
        return responses.news_impact(self.state.end, self.assets, asset, other, shocks)

    def impulse_response(
        self,
        shock: Shock = None,
        horizon: int = 20,
        *,
        size: float | None = None,
        draws: int | None = None,
    ) -> xr.DataArray:
        """Return the volatility impulse response: what a shock adds to later covariance matrices.

        The shock comes in the period after the data. Assets that it does not name move with it by
        their betas, and also have their usual random moves. A shock that is smaller than a usual
        move has a negative response.

        Parameters
        ----------
        shock : str, other label, mapping or Series, optional
            The name of the asset that is shocked. Or the residuals of some or all assets, by name
            and in the returns' units, such as a row of `residuals`. It may be left out if the fit
            has only one asset.
        horizon : int, default 20
            The number of periods after the shock.
        size : float, optional
            The shock to a single named asset, in forecast standard deviations. The default is -3, a
            fall. Leave it out if `shock` holds residuals.
        draws : int, optional
            The number of Gaussian draws of the shocked period's returns over which the expectations
            are averaged. Each draw is used with both signs. The default is 64 for up to 64 assets,
            and falls to 16 for 128 assets or more. The draws are the same at every call.

        Returns
        -------
        xarray.DataArray
            The changes in the covariance matrix, in the square of the returns' units. The
            dimensions are (step, asset_i, asset_j), and step 1 is the period after the shock. The
            attribute `shock` has the residual of each asset that was shocked.

        Notes
        -----
        With T the last period of the data, and H[t] the covariance matrix for period t::

            response[k] = E[H[T+1+k] | the data, and the shock] - E[H[T+1+k] | the data]

        The result is exact if H is linear in the residuals' products, as in GARCH, FlexM, Vech,
        BEKK and EWMA without leverage, and no more assets are shocked than there are `draws`. For
        other models it is an approximation, which more `draws` improve.

        References
        ----------
        Hafner and Herwartz (2006), "Volatility Impulse Responses for Multivariate GARCH Models".

        Examples
        --------
        A fall of three standard deviations adds to Coca-Cola's daily variance, and the effect fades
        over some weeks.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> response = flexm.FlexM().fit(returns).impulse_response("KO", horizon=60)
        >>> response.sel(asset_i="KO", asset_j="KO", step=[1, 20, 60]).to_numpy().round(2)
        array([0.61, 0.21, 0.02])
        """
        return responses.impulse_response(self.state.end, self.assets, shock, horizon, size, draws)

    @property
    def plot(self) -> FitPlots:
        """The fit's figures, as methods that each return a Plotly figure.

        The methods are `volatility`, `correlation`, `matrix`, `forecast`, `loss`, `news_impact` and
        `impulse_response`, as in `fit.plot.volatility()`. Print `fit.plot` to see their arguments.
        """
        plots: FitPlots = higher("report.notebook.fit_plots").FitPlots(self)
        return plots

    def _repr_html_(self) -> str:
        return str(higher("report.notebook.summaries").fit_html(self))

    def summary(self) -> Summary:
        """Return a report on the fit as text: the sample, the likelihood and the estimates.

        Returns
        -------
        str
            The report, which ends with any warnings in `notes`. It shows itself without quotes at a
            prompt or in a notebook.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> flexm.FlexM().fit(returns).summary()
        FlexM(mean='constant', ...
        Sample          3 assets, 1,256 rows, 2018-01-03 to 2022-12-28
        Log-likelihood  -5889.813 over 1,256 rows
        AIC, BIC        11821.6, 11929.5 with 21 parameters
        Spectral radius 0.9901
        Converged       yes
        ...
        """
        mean = [f"Mean\n{table(self.mean_tests.head(40))}"] if self._mean.model.lags else []
        return Summary("\n\n".join([self._overview(), *mean, *self._sections(), *self.notes]))

    def _overview(self) -> str:
        """Return the summary's first paragraph: the model, the sample and how well it fits."""
        index = self._observed.index
        size = f"{count(len(self.assets), 'asset')}, {count(len(index), 'row')}"
        parameters = count(self.parameter_count, "parameter")
        lines = [
            repr(self.model),
            f"Sample          {size}, {label(index[0])} to {label(index[-1])}",
            *universe_lines(self.state, self.borrowed),
            f"Log-likelihood  {self.loglikelihood:.3f} over {count(self.likelihood_rows, 'row')}",
            f"AIC, BIC        {self.aic:.1f}, {self.bic:.1f} with {parameters}",
            f"Spectral radius {self.spectral_radius:.4f}",
            f"Converged       {'yes' if self.converged else 'NO'}",
        ]
        return "\n".join(lines)

    def _sections(self) -> list[str]:
        """Return the summary's paragraphs on the estimates."""
        return [paragraph(name, value) for name, value in self.params.items()]

    @property
    def _observed(self) -> Observations:
        return self.state.calls[-1].observed

    @property
    def _mean(self) -> FittedMean:
        return self.state.calls[-1].mean

    def _labelled(self, name: str, value: Any = None) -> Any:
        """Return a variable of the estimate, or another array of its shape, with its labels."""
        value = self.state.estimate.values[name] if value is None else value
        return labelled_variable(self.model, self.state, name, value)

    def _require_periods(self, periods: int, least: int = 1) -> None:
        """Raise an InputError unless one path of so many periods can be simulated."""
        require_count("periods", periods, least, MOST_DRAWS)
        what = f"A path of {periods:,} periods"
        require_memory(what, 4.0 * periods * len(self.assets), "Use fewer periods.")

    def _report_indefinite(self, matrices: Cube, where: Callable[[int], str]) -> None:
        """Warn if any of the matrices is indefinite. `where` names a matrix's place in words."""
        if self.model.always_semidefinite:
            return
        if len(rows := np.flatnonzero(gaussian.indefinite(matrices))):
            warn(
                f"H is indefinite in {count(len(rows), 'period')}, first {where(rows[0])}. "
                'start="stationary" rules this out.'
            )

    @cached_property
    def _alarms(self) -> list[str]:
        return standing_alarms(self.state)

    @cached_property
    def _risk_model(self) -> RiskModel:
        return RiskModel.of(self.state, self.model)


def _at_step(row: int) -> str:
    return f"at step {row + 1}"
