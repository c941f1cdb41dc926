"""A fitted model, with labels: its parameters, covariances, forecasts and simulations."""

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

from ...common.calendar import periods_in_a_year
from ...common.convention import convention_of
from ...common.conversions import by_time_and_asset, unit_factor, year_factor
from ...common.errors import count, require_count, warn
from ...common.frames import Returns, place
from ...common.labels import label
from ...common.notes import as_observations, noted_table
from ...common.observations import Observations
from ...common.universe import stretches, with_forecast_and_return
from ...kernels import gaussian
from ...kernels.arrays import Cube
from ...risk.books import Portfolio
from ...risk.figures import Risk
from ...risk.tails import HISTORY
from ..base import Model
from ..fit_state import FitState
from ..means.fitted import FittedMean
from ..means.significance import mean_tests
from . import responses
from .higher import higher
from .labels import by_step, labelled_stack, labelled_variable
from .later import as_later, check_convention, check_follows, later_warnings, missing_series
from .risk_model import PathOptions, RiskModel, Seed, warn_of_indefinite
from .summary import Summary, paragraph, table, universe_lines

if TYPE_CHECKING:
    import xarray as xr

_LAZY_VALUES = 2**26


class Simulated(NamedTuple):
    """A simulated figure and its Monte Carlo standard error."""

    value: float
    error: float


class Fit:
    """A model's parameters together with the returns that they have been run through.

    Every result is in the units of the returns. An asset without a forecast has NaN in its row and
    column.
    """

    def __init__(self, model: Model[Any], state: FitState) -> None:
        #: The model, with its options.
        self.model = model
        self.state = state

    def __repr__(self) -> str:
        rows, width = self._observed.returns.shape
        return f"<fit of {self.model!r} to {count(width, 'asset')} over {count(rows, 'row')}>"

    @cached_property
    def returns(self) -> pd.DataFrame:
        """The rows that it was fitted to or, after `filter`, those that it was carried through."""
        return noted_table(self._observed.only(()))

    @property
    def assets(self) -> pd.Index:
        """The assets' names."""
        return self._observed.assets

    @property
    def borrowed(self) -> pd.Index:
        """The assets without parameters of their own, whose forecasts borrow from the others."""
        return self.assets.delete(self.state.sample.fitted)

    @property
    def universe(self) -> pd.DataFrame:
        """Whether each asset has a forecast in each row."""
        flags = self.state.start.universe(self.state.residuals.returns)[:-1]
        return pd.DataFrame(flags, self._observed.index, self.assets)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name: each a float, a Series or a DataFrame."""
        return {name: self._labelled(name) for name in self.model.parameters}

    @property
    def mean(self) -> pd.Series:
        """The mean return of the period after the last row."""
        means = np.where(self.state.end.forecastable, self.state.calls[-1].means[-1], np.nan)
        return pd.Series(means, index=self.assets, name="mean")

    @property
    def mean_params(self) -> pd.DataFrame:
        """The mean's coefficients, with a row for each regressor and a column for each asset."""
        names = self._mean.model.names(self.state.sample.assets)
        return pd.DataFrame(self._mean.coefficients, names, self.assets, copy=True)

    @property
    def mean_tests(self) -> pd.DataFrame:
        """Each asset's R^2, and Wald F tests that exclude all predictors, and the local ones."""
        sample = self.state.sample
        return mean_tests(sample.mean, sample.returns, sample.labels)

    @property
    def residuals(self) -> pd.DataFrame:
        """The returns less their means."""
        return self.state.residuals.table()

    @property
    def converged(self) -> bool:
        """Whether every search converged. An optimum on a bound has converged."""
        return self.state.estimate.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that estimation gave, and then those of `filter`."""
        return (*self.state.estimate.notes, *self.state.warnings)

    @cached_property
    def covariances(self) -> "xr.DataArray":
        """H for each row of the returns, from the rows before it: (time, asset_i, asset_j).

        Above half a gigabyte it is lazy: select from it, and only that is computed.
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
        """The log-likelihood of the last `likelihood_rows`; NaN if any H is singular.

        A row adds that of the assets that have a forecast and a return.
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
        """The number of rows in the likelihood. Compare fits only over the same rows."""
        filtered = len(self.state.calls) > 1
        skipped = 0 if filtered else self.model.skipped_rows(self.state.sample.width)
        return len(self._observed) - skipped

    @property
    def parameter_count(self) -> int:
        """The number of free parameters, with the mean's and any targets."""
        return self.model.free_parameters(self.state.sample)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better, among fits to the same rows."""
        return 2.0 * self.parameter_count - 2.0 * self.loglikelihood

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion, which charges more for each parameter."""
        return math.log(self.likelihood_rows) * self.parameter_count - 2.0 * self.loglikelihood

    @property
    def spectral_radius(self) -> float:
        """The rate at which forecasts revert. Below one, the model is covariance stationary."""
        return self.state.start.spectral_radius()

    @property
    def unconditional_covariance(self) -> pd.DataFrame:
        """The level to which forecasts revert. NaN, with a warning, if there is none."""
        if self.spectral_radius > 1.0 - 1e-9:
            warn(
                "There is no unconditional covariance: the spectral radius is "
                f"{self.spectral_radius:.4f}."
            )
            return pd.DataFrame(np.nan, self.assets, self.assets)
        return pd.DataFrame(self.state.start.unconditional(), self.assets, self.assets)

    def lyapunov_exponent(self, periods: int = 20_000, seed: int = 0) -> Simulated:
        """Simulate the mean log growth of H without its intercept: E log(a z^2 + b) for one asset.

        Below zero, the model is strictly stationary, even if its variance is infinite.
        """
        require_count("periods", periods, least=100)
        shocks = self.state.start.draw(periods, len(self.assets), np.random.default_rng(seed))
        batches = [
            batch.mean() for batch in np.array_split(self.state.start.growth(shocks), 21)[1:]
        ]
        finite = bool(np.isfinite(batches).all())
        error = float(np.std(batches, ddof=1)) / math.sqrt(len(batches)) if finite else 0.0
        return Simulated(float(np.mean(batches)), error)

    def forecast(self, horizon: int = 1) -> "xr.DataArray":
        """Return E[H] for each of the next `horizon` periods: (step, asset_i, asset_j).

        Step 1 is the period after the last row. `next_covariance` sums the steps.
        """
        require_count("horizon", horizon)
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
        """Return the covariance of the return over the next `horizon` periods together.

        units: "decimal" or "percent", the units of that return. By default they are the returns'.
        annualised: whether to give it as a yearly rate. The dates tell the periods in a year.
        convention: what the returns are, such as "percent log", unless `read_returns` knew that.
        """
        require_count("horizon", horizon)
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
        """Return `covariances` as one table, with a row for each time and asset.

        It serves backtests, so call it on the result of `filter`, whose matrix for a time owes
        nothing to that time or a later one. `units` and `convention` are as for `next_covariance`.
        """
        factor = unit_factor(self.state.sample.window, units, convention)
        if len(self.state.calls) == 1:
            warn(
                "The parameters were fitted to these very rows, so a backtest with this table "
                "looks ahead. Fit earlier rows and filter the later ones, or use flexm.backtest."
            )
        return by_time_and_asset(self.covariances, self._observed.index, factor)

    def filter(self, later_returns: Returns) -> Self:
        """Carry the same parameters on through the returns that follow this fit's last row.

        Parameters
        ----------
        later_returns : DataFrame, MarketData or array
            Columns are matched by name, or for an array by position. If the model takes missing
            returns, there may be new assets, which come last. Rows that the fit has seen are an
            error, and returns of another size get a warning.

        Returns
        -------
        Fit
            A fit over the new rows. Its `covariances` are out-of-sample forecasts, and its
            `forecast` starts after them.
        """
        frame = as_later(later_returns, self.assets, self.model.needs_every_return())
        self.model.check_gaps(frame)
        seen = [call.observed for call in self.state.calls]
        check_follows(frame, seen)
        later = as_observations(later_returns, frame, seen[0].series)
        check_convention(later, seen[0])
        warnings = list(later_warnings(frame, seen))
        for message in [*missing_series(later, seen[0]), *warnings]:
            warn(message)
        return type(self)(self.model, self.state.after(later).with_warnings(warnings))

    def save(self, path: str | PathLike[str]) -> Path | str:
        """Write the fit to a folder or an S3 URL for `flexm.load_fit`, and return that path.

        It is a zarr store with the parameters, the rows and the filter's state. It replaces an
        earlier saved fit, and nothing else.
        """
        saved: Path | str = higher("storage.fits.saved").save_fit(self, path)
        return saved

    def simulate(self, periods: int, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Return one path of returns for the next `periods` periods, with the model's shocks."""
        require_count("periods", periods)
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
    ) -> "xr.DataArray":
        """Simulate paths of returns for the next `horizon` periods.

        Each runs through the model's recursion and mean, and at each step they have `forecast` as
        their covariance.

        Parameters
        ----------
        horizon : int
            The number of periods in a path.
        paths : int
            The number of paths.
        seed : int or numpy.random.Generator, optional
            The source of the random draws. By default, each call gives other paths.
        shocks : {"residuals", "model"}
            Whether shocks are whole rows of past residuals, or come from the model's distribution.
        threads : int, optional
            By default, one for each core. The result is the same for any number.

        Returns
        -------
        xarray.DataArray
            The returns, as (path, step, asset). An asset without a forecast has NaN.
        """
        return self._risk_model.simulate_paths(horizon, PathOptions(paths, shocks, seed, threads))

    def risk(
        self,
        weights: Any,
        level: float = 0.01,
        horizon: int = 1,
        *,
        method: str = "fhs",
        mean: bool | None = None,
        unit: str | None = None,
        convention: str | None = None,
        history: int = HISTORY,
        paths: int = 10_000,
        shocks: str = "residuals",
        seed: Seed = 0,
        threads: int | None = None,
    ) -> Risk:
        """Return a portfolio's value-at-risk and expected shortfall over the next periods.

        Parameters
        ----------
        weights : array_like or mapping
            Weights or amounts, as a vector or as a mapping that may leave assets out.
        level : float
            The chance of a loss beyond the value-at-risk: 0.01 for the 99% value-at-risk.
        horizon : int
            The number of periods for which the positions are held. More than one are simulated.
        method : {"fhs", "t", "skewed_t"}
            The tail for one period: filtered historical simulation, Student's t, or the skewed t.
        mean : bool, optional
            Whether the estimated mean counts. By default it does only with "t", as in Ledoit,
            Santa-Clara and Wolf.
        unit : str, optional
            A currency if the positions are amounts. By default, their size tells.
        convention : str, optional
            What the returns are, such as "percent log", unless `read_returns` knew that.
        history : int
            The number of past periods from which "fhs" and the shocks are drawn.
        paths, shocks, seed, threads
            As for `simulate_paths`.

        Returns
        -------
        Risk
            The figures as losses, with their unit and each position's contribution.
        """
        read_as, notes = convention_of(self.state.sample.window, convention)
        portfolio = Portfolio.of(weights, self.assets, read_as, unit)
        options = PathOptions(paths, shocks, seed, threads)
        risk = self._risk_model.risk(portfolio, level, horizon, method, mean, history, options)
        return replace(risk, notes=notes)

    def news_impact(
        self, asset: Hashable = None, other: Hashable = None, *, shocks: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the variance that would follow each shock to an asset (Engle and Ng, 1993).

        A shock is the asset's residual in the period after the last row, and the variance is for
        the period after that. The other assets move by what they expect, given the shock.

        asset: may be left out if there is only one.
        other: an asset for the further columns other_variance, covariance and correlation.
        shocks: in the units of the returns. By default they span four standard deviations each way.
        """
        return responses.news_impact(self.state.end, self.assets, asset, other, shocks)

    def impulse_response(
        self,
        shock: responses.Shock = None,
        horizon: int = 20,
        *,
        size: float | None = None,
        draws: int | None = None,
    ) -> "xr.DataArray":
        """Return E[H | shock] less E[H] (Hafner and Herwartz, 2006): (step, asset_i, asset_j).

        The shock comes in the period after the last row, and step 1 is the period after the shock.
        Assets that it does not name move with it by their betas, and have their usual surprises.

        shock: an asset, or residuals by asset in the units of the returns, such as a row of
            `residuals`. It may be left out if there is only one asset.
        size: the shock to a single named asset, in standard deviations; by default -3.
        draws: how many Gaussian surprises both means are taken over, each with both signs.
        """
        return responses.impulse_response(self.state.end, self.assets, shock, horizon, size, draws)

    @property
    def plot(self) -> Any:
        """The fit's Plotly figures: `volatility`, `correlation`, `matrix`, `forecast`, `loss`,
        `news_impact` and `impulse_response`. Display `fit.plot` to see their arguments."""
        return higher("report.notebook.fit_plots").FitPlots(self)

    def _repr_html_(self) -> str:
        return str(higher("report.notebook.summaries").fit_html(self))

    def summary(self) -> Summary:
        """Return the sample, the estimates and their diagnostics as text."""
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

    def _report_indefinite(self, matrices: Cube, where: Callable[[int], str]) -> None:
        if self.model.always_semidefinite:
            return
        if len(rows := np.flatnonzero(gaussian.indefinite(matrices))):
            warn(
                f"H is indefinite in {count(len(rows), 'period')}, first {where(rows[0])}. "
                'start="stationary" rules this out.'
            )

    @cached_property
    def _risk_model(self) -> RiskModel:
        return RiskModel(self.state.origin, self.assets, self.state.recent)


def _at_step(row: int) -> str:
    return f"at step {row + 1}"
