"""A fitted model, with labels: its parameters, covariances, forecasts and simulations."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.calendar import periods_in_a_year
from ...common.convention import convention_of
from ...common.conversions import by_time_and_asset, unit_factor, year_factor
from ...common.errors import count, require_count, warn
from ...common.fine import attached
from ...common.frames import Returns, place
from ...common.universe import stretches, with_forecast_and_return
from ...kernels import gaussian
from ...kernels.arrays import Cube, Matrix
from ...risk.books import Portfolio
from ...risk.figures import Risk
from ...risk.tails import HISTORY
from ..estimation.estimate import ASSET_PAIR, Estimate
from ..estimation.sample import widen
from ..means.significance import mean_tests
from ..paths.simulator import SimulationOrigin
from ..recursions.changing import ChangingUniverse
from .higher import higher
from .later import as_later, check_convention, check_follows, doubts_about
from .past import Past
from .responses import Responses
from .risk_model import PathOptions, RiskModel, Seed, warn_of_indefinite
from .shown import Shown
from .summary import Summary, overview, paragraph, table

if TYPE_CHECKING:
    import xarray as xr

    from ..base import Model

_LAZY_VALUES = 2**26


class Simulated(NamedTuple):
    """A simulated figure and its Monte Carlo standard error."""

    value: float
    error: float


class Fit(Responses, Shown):
    """A model's parameters together with the returns that they have been run through.

    Every result is in the units of the returns. An asset without a forecast has NaN in its row and
    column.
    """

    def __init__(
        self, model: "Model[Any]", estimate: Estimate, past: Past, doubts: tuple[str, ...] = ()
    ) -> None:
        #: The model, with its options.
        self.model = model
        #: The rows that it was fitted to or, after `filter`, those that it was carried through.
        self.returns = past.calls[-1].returns
        self._means, self._mean = past.calls[-1].means, past.calls[-1].mean
        self._estimate, self._past, self._sample = estimate, past, past.sample
        self._labels = self.returns.index.to_numpy()
        self._skipped = model.skipped_rows(past.sample.width) if len(past.calls) == 1 else 0
        self._doubts = doubts

    def __repr__(self) -> str:
        rows, width = self.returns.shape
        return f"<fit of {self.model!r} to {count(width, 'asset')} over {count(rows, 'row')}>"

    @property
    def assets(self) -> pd.Index:
        """The assets' names."""
        return self.returns.columns

    @property
    def borrowed(self) -> pd.Index:
        """The assets without parameters of their own, whose forecasts borrow from the others."""
        return self.assets.delete(self._sample.fitted)

    @property
    def universe(self) -> pd.DataFrame:
        """Whether each asset has a forecast in each row."""
        flags = self._start.universe(self._residuals)[:-1]
        return pd.DataFrame(flags, self.returns.index, self.assets)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name: each a float, a Series or a DataFrame."""
        return {name: self._labelled(name) for name in self.model.parameters}

    @property
    def mean(self) -> pd.Series:
        """The mean return of the period after the last row."""
        means = np.where(self._end.forecastable, self._means[-1], np.nan)
        return pd.Series(means, index=self.assets, name="mean")

    @property
    def mean_params(self) -> pd.DataFrame:
        """The mean's coefficients, with a row for each regressor and a column for each asset."""
        names = self._mean.model.names(self._sample.assets)
        return pd.DataFrame(self._mean.coefficients, names, self.assets, copy=True)

    @property
    def mean_tests(self) -> pd.DataFrame:
        """Each asset's R^2, and Wald F tests that exclude all predictors, and the local ones."""
        return mean_tests(self._sample.mean, self._sample.returns, self._sample.labels)

    @property
    def residuals(self) -> pd.DataFrame:
        """The returns less their means."""
        return pd.DataFrame(self._residuals, self.returns.index, self.assets, copy=True)

    @property
    def converged(self) -> bool:
        """Whether every search converged. An optimum on a bound has converged."""
        return self._estimate.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that estimation gave, and then those of `filter`."""
        return (*self._estimate.notes, *self._doubts)

    @cached_property
    def covariances(self) -> "xr.DataArray":
        """H for each row of the returns, from the rows before it: (time, asset_i, asset_j).

        Above half a gigabyte it is lazy: select from it, and only that is computed.
        """
        rows, width = self.returns.shape
        if rows * width**2 > _LAZY_VALUES:
            from .lazy import lazy_path

            if not self.model.always_semidefinite:
                warn('So many matrices are not checked. start="stationary" keeps them definite.')
            lazy = lazy_path(self._start, self._residuals, self._labels)
            return self._stack(lazy, "time", self.returns.index)
        covariances, _ = self._start.path(self._residuals, self._labels)
        self._report_indefinite(covariances, lambda row: place(self.returns.index, row))
        return self._stack(covariances, "time", self.returns.index)

    @cached_property
    def loglikelihood(self) -> float:
        """The log-likelihood of the last `likelihood_rows`; NaN if any H is singular.

        A row adds that of the assets that have a forecast and a return.
        """
        rows = len(self.returns)
        losses = np.zeros(rows)
        for piece, covariances in self._pieces():
            residuals = self._residuals[piece]
            for part in stretches(with_forecast_and_return(covariances, residuals)):
                own = part.of(covariances), part.of(residuals), part.assets
                losses[piece][part.rows] = self._start.distribution.losses(*own)
        if len(undefined := np.flatnonzero(np.isnan(losses))):
            first_place = place(self.returns.index, undefined[0])
            warn(
                f"The log-likelihood is NaN: H is singular or indefinite in "
                f"{count(len(undefined), 'period')}, first {first_place}. "
                "Use more rows or fewer assets, and no asset that is a mix of others."
            )
        return -float(losses[rows - self.likelihood_rows :].sum())

    @property
    def likelihood_rows(self) -> int:
        """The number of rows in the likelihood. Compare fits only over the same rows."""
        return len(self.returns) - self._skipped

    @property
    def parameter_count(self) -> int:
        """The number of free parameters, with the mean's and any targets."""
        return self.model.free_parameters(self._sample)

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
        return self._start.spectral_radius()

    @property
    def unconditional_covariance(self) -> pd.DataFrame:
        """The level to which forecasts revert. NaN, with a warning, if there is none."""
        if self.spectral_radius > 1.0 - 1e-9:
            warn(
                "There is no unconditional covariance: the spectral radius is "
                f"{self.spectral_radius:.4f}."
            )
            return pd.DataFrame(np.nan, self.assets, self.assets)
        return pd.DataFrame(self._start.unconditional(), self.assets, self.assets)

    def lyapunov_exponent(self, periods: int = 20_000, seed: int = 0) -> Simulated:
        """Simulate the mean log growth of H without its intercept: E log(a z^2 + b) for one asset.

        Below zero, the model is strictly stationary, even if its variance is infinite.
        """
        require_count("periods", periods, least=100)
        shocks = self._start.draw(periods, len(self.assets), np.random.default_rng(seed))
        batches = [batch.mean() for batch in np.array_split(self._start.growth(shocks), 21)[1:]]
        finite = bool(np.isfinite(batches).all())
        error = float(np.std(batches, ddof=1)) / math.sqrt(len(batches)) if finite else 0.0
        return Simulated(float(np.mean(batches)), error)

    def forecast(self, horizon: int = 1) -> "xr.DataArray":
        """Return E[H] for each of the next `horizon` periods: (step, asset_i, asset_j).

        Step 1 is the period after the last row. `next_covariance` sums the steps.
        """
        return self._stack(self._forecast(horizon), "step", pd.RangeIndex(1, horizon + 1))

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
        total, first = self._forecast(horizon).sum(axis=0), self._past.window
        per_year = periods_in_a_year(first.index) if annualised else None
        total *= year_factor(annualised, horizon, per_year) * unit_factor(first, units, convention)
        return pd.DataFrame(total, self.assets, self.assets)

    def covariance_table(
        self, *, units: str | None = None, convention: str | None = None
    ) -> pd.DataFrame:
        """Return `covariances` as one table, with a row for each time and asset.

        It serves backtests, so call it on the result of `filter`, whose matrix for a time owes
        nothing to that time or a later one. `units` and `convention` are as for `next_covariance`.
        """
        factor = unit_factor(self._past.window, units, convention)
        if len(self._past.calls) == 1:
            warn(
                "The parameters were fitted to these very rows, so a backtest with this table "
                "looks ahead. Fit earlier rows and filter the later ones, or use flexm.backtest."
            )
        return by_time_and_asset(self.covariances, self.returns.index, factor)

    def filter(self, later_returns: Returns) -> Self:
        """Carry the same parameters on through the returns that follow this fit's last row.

        The result is a fit over the new rows: its `covariances` are out-of-sample forecasts, and
        its `forecast` starts after them. Columns are matched by name, or for an array by position.
        Rows that the fit has seen are an error, and returns of another size get a warning.
        If the model takes missing returns, a table may have new assets, which come last.
        """
        later = as_later(later_returns, self.assets, self.model.needs_every_return())
        self.model.check_gaps(later)
        seen = [call.returns for call in self._past.calls]
        check_follows(later, seen)
        check_convention(later_returns, seen[0])
        doubts = tuple(doubts_about(later, seen))
        fine = None if self._sample.fine is None else attached(later_returns, later, expected=True)
        past = self._past.then(later, fine)
        carried = type(self)(self.model, self._estimate, past, (*self._doubts, *doubts))
        carried._start = past.calls[-1].entered(self._end)
        for doubt in doubts:
            warn(doubt)
        return carried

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
        shocks = self._end.draw(periods, len(self.assets), np.random.default_rng(seed))
        residuals, indefinite = self._end.simulate(shocks)
        warn_of_indefinite(indefinite)
        steps = pd.RangeIndex(1, periods + 1, name="step")
        return pd.DataFrame(self._mean.add_to(residuals), index=steps, columns=self.assets)

    def summary(self) -> Summary:
        """Return the sample, the estimates and their diagnostics as text."""
        mean = [f"Mean\n{table(self.mean_tests.head(40))}"] if self._mean.model.lags else []
        return Summary("\n\n".join([overview(self), *mean, *self._sections(), *self.notes]))

    def _sections(self) -> list[str]:
        """Return the summary's paragraphs on the estimates."""
        return [paragraph(name, value) for name, value in self.params.items()]

    @cached_property
    def _residuals(self) -> Matrix:
        return self._past.calls[-1].residuals

    def _pieces(self) -> Iterator[tuple[slice, Cube]]:
        """Yield `covariances` a few megabytes at a time, each piece with its rows."""
        return self._start.pieces(self._residuals, self._labels)

    def _volatilities(self) -> Matrix:
        return np.concatenate([np.sqrt(np.diagonal(h, 0, 1, 2)) for _, h in self._pieces()])

    @cached_property
    def _start(self) -> ChangingUniverse:
        """The model before the first row. `filter` sets it, and `load_fit` sets `_end`."""
        return self._past.before_last_call()

    @cached_property
    def _end(self) -> ChangingUniverse:
        return self._start.advance(self._residuals, self._labels)

    @property
    def _origin(self) -> SimulationOrigin:
        return SimulationOrigin(self._end, self._sample.fitted, self._mean.add_to)

    def _forecast(self, horizon: int) -> Cube:
        require_count("horizon", horizon)
        path = self._end.forecast(horizon)
        self._report_indefinite(path, lambda row: f"at step {row + 1}")
        return path

    def _labelled(self, name: str, value: Any = None) -> Any:
        """Return a variable, or another array of its shape, with its labels."""
        value = np.array(self._estimate.values[name] if value is None else value)
        named, dims = self.model.coordinates(self._sample.assets), self.model.variables[name].dims
        value = widen(value, dims, self._sample.fitted, len(self.assets))
        axes = [pd.Index(named[d]) if d in named else self.assets for d in dims]
        if len(axes) == 2:
            return pd.DataFrame(value, axes[0], axes[1])
        if axes:
            return pd.Series(value, axes[0], name=name)
        return bool(value) if value.dtype == bool else float(value)

    def _stack(self, matrices: Cube, dim: str, labels: pd.Index) -> "xr.DataArray":
        import xarray as xr  # slow to load, and a plain fit does not need it

        names = self.assets.to_numpy()
        assets = pd.Index(names, dtype=names.dtype)  # xarray would inspect each name of an array
        coords = {dim: labels.rename(dim), **{axis: assets.rename(axis) for axis in ASSET_PAIR}}
        # A DataArray's own constructor would copy each coordinate three times.
        return xr.Dataset({"covariance": (tuple(coords), matrices)}, coords)["covariance"]

    def _report_indefinite(self, matrices: Cube, where: Callable[[int], str]) -> None:
        if self.model.always_semidefinite:
            return
        if len(rows := np.flatnonzero(gaussian.indefinite(matrices))):
            warn(
                f"H is indefinite in {count(len(rows), 'period')}, first {where(rows[0])}. "
                'start="stationary" rules this out.'
            )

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
        read_as, notes = convention_of(self._past.window, convention)
        portfolio = Portfolio.of(weights, self.assets, read_as, unit)
        options = PathOptions(paths, shocks, seed, threads)
        risk = self._risk_model.risk(portfolio, level, horizon, method, mean, history, options)
        return replace(risk, notes=notes)

    @cached_property
    def _risk_model(self) -> RiskModel:
        return RiskModel(self._origin, self.assets, self._past.last)
