"""A finished run as one object: its scores, its tables, its forecasts and its report."""

import shutil
import textwrap
import weakref
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from ...analysis.scores import best_first
from ...common.conversions import by_time_and_asset, unit_factor, year_factor
from ...common.errors import InputError, count
from ...common.labels import label
from ...common.notes import noted_table
from ...models.estimation.estimate import ASSET_PAIR
from ...models.fits.fit import Fit
from ...report.build import render
from ...report.source import Source
from ...report.verdict import verdict
from ...storage.files.addresses import storage_path
from ...storage.results.folder import REPORT, is_foreign_report
from ...storage.store import horizon_variable, model_group
from ...tasks.backtests.lazy import lazy_stack
from .export import export_forecasts
from .forecasts import Bound, RunForecasts
from .last_fit import last_fit

if TYPE_CHECKING:
    from ...report.notebook.result_plots import ResultPlots

_SHOWN_SCORES = {"qlike": "{:.3f}", "mcs_p_value": "{:.3f}", "rmse": "{:#.4g}", "gmv_sd": "{:#.4g}"}


class Results:
    """What `flexm.backtest` and `flexm.open_results` return.

    The tables are in memory. Forecasts are read from the store when they are asked for.
    """

    def __init__(self, run: RunForecasts) -> None:
        self._run = run
        with run.unchanged():
            self._source = source = Source(run.store)
            #: Every table, by the name of its file in tables/.
            self.tables: dict[str, pd.DataFrame] = source.every_table()
            self._observed = run.store.read_observations()
        #: The returns that the models saw.
        self.returns: pd.DataFrame = noted_table(self._observed)
        #: The table "scores", indexed by model.
        self.scores: pd.DataFrame = self.tables["scores"].set_index("model")
        #: The ranking in plain words.
        self.verdict = str(verdict(self.scores, source.significance))
        #: The warnings that the run gave.
        self.warnings: tuple[str, ...] = tuple(source.root["warnings"])
        #: The study's tables, with every default filled in.
        self.settings: dict[str, Any] = source.settings
        #: The models' names, in the study's order.
        self.models: list[str] = list(run.names)
        #: The numbers of periods over which covariances were forecast.
        self.horizons: list[int] = list(run.horizons)
        #: The path or URL of results.zarr.
        self.store: Path | str = run.folder.store.public

    def __repr__(self) -> str:
        time = self._run.time
        scores = best_first(self.scores)[list(_SHOWN_SCORES)]
        formats: Any = {name: text.format for name, text in _SHOWN_SCORES.items()}
        lines = [
            f"Backtest of {count(len(self.models), 'model')} on "
            f"{count(len(self._run.assets), 'asset')}, with forecasts from {label(time[0])} to "
            f"{label(time[-1])}",
            scores.rename_axis(None).to_string(formatters=formats),
            textwrap.fill(self.verdict, 100),
        ]
        if self.warnings:
            lines.append(f"The run gave {count(len(self.warnings), 'warning')}: see .warnings.")
        return "\n\n".join(lines)

    def _repr_html_(self) -> str:
        from ...report.notebook.summaries import results_html  # only a notebook needs it

        return results_html(self._source)

    @property
    def plot(self) -> "ResultPlots":
        """The run's Plotly figures: `volatility`, `correlation`, `matrix`, `forecast` and `loss`.
        Display `result.plot` to see their arguments."""
        from ...report.notebook.result_plots import ResultPlots

        return ResultPlots(self._source, self._run)

    def covariances(self, model: str, horizon: int = 1) -> xr.DataArray:
        """Return the forecast for each time, (time, asset_i, asset_j), read as it is selected.

        It is the covariance of the return over `horizon` periods from that time on. The last time
        is the period after the data. Matrices that the store does not keep are rebuilt.
        """
        run, name = self._run, horizon_variable(horizon)
        run.require_model(model)
        run.require_horizon(horizon)
        with run.unchanged():
            chunk_rows = run.store.chunk_rows(model_group(model), name)
        read = partial(run.read, model, horizon)
        matrices = lazy_stack(read, len(run.time), len(run.assets), chunk_rows)
        coords = {"time": run.time, **{dim: run.assets.rename(dim) for dim in ASSET_PAIR}}
        return xr.DataArray(matrices, coords, ("time", *ASSET_PAIR), name=name)

    def forecast(
        self,
        model: str,
        time: Bound = None,
        horizon: int = 1,
        *,
        units: str | None = None,
        annualised: bool = False,
        convention: str | None = None,
    ) -> pd.DataFrame:
        """Return one of those matrices, by default that for the period after the data.

        units: "decimal" or "percent", the units of the return. By default they are the data's.
        annualised: whether to give it as a yearly rate.
        convention: what the returns are, such as "percent log", unless the run knew that.
        """
        matrix = self._run.at(model, time, horizon)
        factor = year_factor(annualised, horizon, self._source.data["periods_per_year"])
        return matrix * (factor * unit_factor(self._observed, units, convention))

    def covariance_table(
        self,
        model: str,
        horizon: int = 1,
        *,
        units: str | None = None,
        convention: str | None = None,
    ) -> pd.DataFrame:
        """Return `covariances` as one table in memory, with a row for each time and asset.

        The matrix for a time uses only earlier returns. The keywords are as for `forecast`.
        """
        factor = unit_factor(self._observed, units, convention)
        return by_time_and_asset(self.covariances(model, horizon), self._run.time, factor)

    def means(self, model: str) -> pd.DataFrame:
        """Return the forecast mean of each asset, for the same times."""
        run = self._run
        run.require_model(model)
        with run.unchanged():
            return pd.DataFrame(run.store.read(model_group(model), "mean"), run.time, run.assets)

    def last_fit(self, model: str) -> Fit:
        """Return the model's last refit as a fit, carried on to the end of the data.

        Its `next_covariance` is the run's, and it can `filter` later returns and be saved.
        """
        with self._run.unchanged():
            return last_fit(self._run, model)

    def report(self, path: str | Path = REPORT) -> Path | str:
        """Write the report as one HTML file, and return its path. Only a report is replaced."""
        if is_foreign_report(location := storage_path(path)):
            raise InputError(
                f"{path} exists, and is not a report from flexm. Name another file, such as "
                '"backtest.html".'
            )
        with self._run.unchanged():
            page = render(Source(self._run.store))
        location.write(page.encode())
        return location.public

    def export(self, out: str | Path, **options: Any) -> Path:
        """Write the forecasts as CSV or Parquet, with the options of `flexm.export_forecasts`."""
        with self._run.unchanged():
            return export_forecasts(self.store, out, **options)


def open_results(results: str | Path) -> Results:
    """Return the results of a finished run, given its folder or S3 URL."""
    return Results(RunForecasts(results))


def temporary_results(folder: Path) -> Results:
    """Return the results in a folder, which goes once nothing can read from it any more."""
    run = RunForecasts(folder)
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return Results(run)
