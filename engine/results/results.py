"""A finished run as one object: its scores, its tables, its forecasts and its report."""

from __future__ import annotations

import shutil
import textwrap
import weakref
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from ...analysis.scores import best_first
from ...common.arguments import checks_option_names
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
    """The scores, tables and forecasts of a finished backtest.

    `flexm.backtest` and `flexm.open_results` return this object. Print it to see the ranking of the
    models. The tables are held in memory, while forecasts are read from the store, results.zarr,
    when you ask for them. If a later run replaces that store, the tables stay as they were, and
    reading a forecast raises an InputError that asks you to open the results again.

    Attributes
    ----------
    scores : DataFrame
        The scores of the one-period forecasts, with a row for each model and these columns.

        - `qlike` is the mean QLIKE loss, by which models are ranked. Lower is better, and only the
          differences between models have a meaning.
        - `mcs_p_value` is the model confidence set's p-value for QLIKE. Below 0.05, it rules the
          model out as the best with 95% confidence.
        - `rmse` and `mad` are the root mean squared error and the mean absolute error against
          realised covariance, in the square of the returns' units.
        - `gmv_sd` is the annualised standard deviation of the model's global minimum-variance
          portfolio, in the returns' units.
        - `periods` counts the periods that were scored, and `unusable` those whose forecast could
          not be inverted. A model with any unusable forecast has no `qlike` or `gmv_sd`.
        - `refits` counts the estimations, `unconverged` those that did not converge, and `failed`
          those that could not be made and kept the previous parameters.
    tables : dict of str to DataFrame
        Every table of results, under the name of its CSV file in tables/. Among them are "accuracy"
        (errors at each horizon), "calibration" (realised over forecast volatility), "value_at_risk"
        (its backtests), "next_risk" (the latest risk figures), "portfolios" (each strategy's
        record), "next_weights" (its latest weights) and "parameters" (the last refit's estimates).
    verdict : str
        A few sentences that say which model forecast best, and whether its lead is significant.
    warnings : tuple of str
        The run's warnings about the data, the refits and the forecasts.
    returns : DataFrame
        The returns that the models saw, with a row for each period and a column for each asset.
    models : list of str
        The models' names, in the order in which they were given.
    horizons : list of int
        The horizons, in periods, for which covariances were forecast.
    settings : dict
        The settings of the run, laid out as the tables of a study file, with the defaults filled
        in. For example, `settings["backtest"]["refit_every"]` is the interval between refits.
    store : Path or str
        The path or URL of results.zarr.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, ["ewma", "window"], refit_every=126, progress=False)
    >>> print(result.scores[["qlike", "mcs_p_value", "periods"]].round(2))
            qlike  mcs_p_value  periods
    model
    ewma     1.71         1.00      250
    window   1.79         0.27      250
    """

    def __init__(self, run: RunForecasts) -> None:
        self._run = run
        with run.unchanged():
            self._source = source = Source(run.store)
            self.tables: dict[str, pd.DataFrame] = source.every_table()
            self._observed = run.store.read_observations()
        self.returns: pd.DataFrame = noted_table(self._observed)
        self.scores: pd.DataFrame = self.tables["scores"].set_index("model")
        self.verdict = str(verdict(self.scores, source.significance))
        self.warnings: tuple[str, ...] = tuple(source.root["warnings"])
        self.settings: dict[str, Any] = source.settings
        self.models: list[str] = list(run.names)
        self.horizons: list[int] = list(run.horizons)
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
    def plot(self) -> ResultPlots:
        """Plotly figures of the backtest, such as `result.plot.loss()`.

        The figures are `volatility`, `correlation`, `matrix`, `forecast` and `loss`. Display
        `result.plot` itself to see their arguments.
        """
        from ...report.notebook.result_plots import ResultPlots

        return ResultPlots(self._source, self._run)

    def covariances(self, model: str, horizon: int = 1) -> xr.DataArray:
        """Return a model's covariance forecasts for every out-of-sample period.

        The array is lazy, so only the matrices that you select are read from disk. Matrices that
        the backtest's `keep` option left out are rebuilt from the stored parameters.

        Parameters
        ----------
        model : str
            The model's name in the backtest, as listed in `models`.
        horizon : int, default 1
            The number of periods that the forecast return spans. It must be one of the backtest's
            horizons.

        Returns
        -------
        xarray.DataArray
            The dimensions are (time, asset_i, asset_j), and the values are in the square of the
            returns' units. The matrix at a time is the covariance of the return over `horizon`
            periods, of which that time is the first, and it uses only earlier returns. The last
            time is the period after the data. An asset without a forecast has NaN.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> result = flexm.backtest(returns, "ewma", refit_every=126, progress=False)
        >>> forecasts = result.covariances("ewma")
        >>> print(forecasts.sel(time="2022-06-15").to_pandas().round(2))
        asset_j    KO   PEP
        asset_i
        KO       2.85  2.54
        PEP      2.54  2.65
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
        """Return a model's covariance forecast for one period, by default the one after the data.

        Parameters
        ----------
        model : str
            The model's name in the backtest, as listed in `models`.
        time : str, date or int, optional
            The period that was forecast, as a date such as "2022-06-15". If the returns have no
            dates, give the period's label in their index. The default is the period after the data.
        horizon : int, default 1
            The number of periods that the forecast return spans. It must be one of the backtest's
            horizons.
        units : {"percent", "decimal"}, optional
            The units of the returns whose covariance you want. The default is the units of the
            backtest's returns. A covariance in percent is 10,000 times the same one in decimals.
        annualised : bool, default False
            Whether to scale the matrix to a year, by the periods in a year over `horizon`.
        convention : str, optional
            What the backtest's returns are: "percent log", "percent simple", "decimal log" or
            "decimal simple". It is needed only with `units`, and only if the backtest was not told.
            flexm otherwise guesses the units from the size of the returns, and warns.

        Returns
        -------
        DataFrame
            The covariance matrix of the return over `horizon` periods, of which `time` is the
            first. It has the assets on both axes. An asset without a forecast has NaN.

        Examples
        --------
        Most optimisers expect a yearly covariance of decimal returns.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> result = flexm.backtest(returns, "ewma", refit_every=126, progress=False)
        >>> print(result.forecast("ewma", units="decimal", annualised=True).round(4))
                 KO     PEP
        KO   0.0243  0.0173
        PEP  0.0173  0.0192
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
        """Return all of a model's covariance forecasts as one DataFrame.

        The matrices stand one below the other, as in the result of pandas' `rolling().cov()`, which
        is the layout that optimisers such as cvxportfolio take. Unlike `covariances`, this reads
        them all into memory.

        Parameters
        ----------
        model : str
            The model's name in the backtest, as listed in `models`.
        horizon : int, default 1
            The number of periods that the forecast return spans. It must be one of the backtest's
            horizons.
        units : {"percent", "decimal"}, optional
            The units of the returns whose covariance you want. The default is the units of the
            backtest's returns. A covariance in percent is 10,000 times the same one in decimals.
        convention : str, optional
            What the backtest's returns are: "percent log", "percent simple", "decimal log" or
            "decimal simple". It is needed only with `units`, and only if the backtest was not told.
            flexm otherwise guesses the units from the size of the returns, and warns.

        Returns
        -------
        DataFrame
            The index is (time, asset), and there is a column for each asset. The matrix for a time
            uses only the returns before that time, and is not annualised.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> result = flexm.backtest(returns, "ewma", refit_every=126, progress=False)
        >>> print(result.covariance_table("ewma").tail(4).round(2))
                            KO   PEP
        time       asset
        2022-12-28 KO     0.95  0.68
                   PEP    0.68  0.77
        2022-12-29 KO     0.96  0.68
                   PEP    0.68  0.76
        """
        factor = unit_factor(self._observed, units, convention)
        return by_time_and_asset(self.covariances(model, horizon), self._run.time, factor)

    def means(self, model: str) -> pd.DataFrame:
        """Return a model's forecasts of the mean return, for every out-of-sample period.

        Parameters
        ----------
        model : str
            The model's name in the backtest, as listed in `models`.

        Returns
        -------
        DataFrame
            The expected return over one period, in the returns' units. There is a column for each
            asset, and a row for each time in `covariances`.
        """
        run = self._run
        run.require_model(model)
        with run.unchanged():
            return pd.DataFrame(run.store.read(model_group(model), "mean"), run.time, run.assets)

    def last_fit(self, model: str) -> Fit:
        """Return a model's last refit as a fit, so that you can carry on without the backtest.

        The fit has the parameters of the last refit, and has been filtered to the end of the data.
        Its `next_covariance()` is therefore the backtest's last forecast, and a warning says so if
        the two differ. You can save the fit, measure risk with it, or `filter` later returns.

        Parameters
        ----------
        model : str
            The model's name in the backtest, as listed in `models`.

        Returns
        -------
        Fit
            The fitted model, ready to forecast the period after the data.

        Raises
        ------
        InputError
            If the model is of a class that you wrote, since the results hold no code. Also if it is
            a blend whose members have different means, or last succeeded at different refits.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> result = flexm.backtest(returns, "ewma", refit_every=126, progress=False)
        >>> fit = result.last_fit("ewma")
        >>> print(fit.next_covariance().round(2))
               KO   PEP
        KO   0.96  0.68
        PEP  0.68  0.76
        """
        with self._run.unchanged():
            return last_fit(self._run, model)

    def report(self, path: str | Path = REPORT) -> Path | str:
        """Write the backtest's report, as one HTML file that opens offline in a browser.

        Parameters
        ----------
        path : str or Path, default "report.html"
            The file or `s3://` URL to write. An earlier report from flexm there is replaced.

        Returns
        -------
        Path or str
            The path or URL of the report.

        Raises
        ------
        InputError
            If `path` is an existing file that is not a report from flexm.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> result = flexm.backtest(returns, "ewma", refit_every=126, progress=False)
        >>> result.report("backtest.html").name
        'backtest.html'
        """
        if is_foreign_report(location := storage_path(path)):
            raise InputError(
                f"{path} exists, and is not a report from flexm. Name another file, such as "
                '"backtest.html".'
            )
        with self._run.unchanged():
            page = render(Source(self._run.store))
        location.write(page.encode())
        return location.public

    @checks_option_names
    def export(
        self,
        out: str | Path,
        *,
        format: str | None = None,
        what: str = "covariance",
        models: str | Sequence[str] | None = None,
        horizons: int | Sequence[int] | None = None,
        start: Bound = None,
        end: Bound = None,
        latest: bool = False,
        overwrite: bool = False,
        issued: bool = False,
    ) -> Path:
        """Write the forecasts to a CSV or Parquet file, as one long table.

        Parameters
        ----------
        out : str or Path
            The local file to write.
        format : {"csv", "parquet"}, optional
            The file's format. By default it follows the name's suffix: .csv, .parquet or .pq.
        what : str, default "covariance"
            With "covariance" the table has a row for each ordered pair of assets, and with
            "volatility" a row for each asset. If `issued` is true, every choice of
            `flexm.read_issued` is allowed.
        models : str or list of str, optional
            The names of the models to keep. The default is all of them.
        horizons : int or list of int, optional
            The horizons to keep, in periods. The default is all of them.
        start, end : str, date or int, optional
            The first and the last forecast period to keep, as dates such as "2022-06-15". If the
            returns have no dates, give labels of their index. The default is every period.
        latest : bool, default False
            Whether to keep only the forecast for the period after the data ends. It cannot be
            combined with `start` or `end`.
        overwrite : bool, default False
            Whether to replace `out` if that file exists.
        issued : bool, default False
            Whether to export the log of what each past run forecast at the time, which
            `flexm.read_issued` describes, in place of the backtest's forecasts.

        Returns
        -------
        Path
            The file that was written. Its columns are `model`, `horizon` and `time`, and then
            either `asset_i`, `asset_j`, `covariance` and `correlation`, or `asset` and
            `volatility`. The figures are for the return over `horizon` periods from `time` on, in
            the returns' units or their square, and are not annualised.

        See Also
        --------
        flexm.export_forecasts : The same export, given a results folder.

        Examples
        --------
        >>> import pandas as pd
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> result = flexm.backtest(returns, "ewma", refit_every=126, progress=False)
        >>> file = result.export("tomorrow.csv", latest=True)
        >>> print(pd.read_csv(file).round(2))
          model  horizon        time asset_i asset_j  covariance  correlation
        0  ewma        1  2022-12-29      KO      KO        0.96          1.0
        1  ewma        1  2022-12-29      KO     PEP        0.68          0.8
        2  ewma        1  2022-12-29     PEP      KO        0.68          0.8
        3  ewma        1  2022-12-29     PEP     PEP        0.76          1.0
        """
        with self._run.unchanged():
            return export_forecasts(
                self.store,
                out,
                format=format,
                what=what,
                models=models,
                horizons=horizons,
                start=start,
                end=end,
                latest=latest,
                overwrite=overwrite,
                issued=issued,
            )


def open_results(results: str | Path) -> Results:
    """Open the results of a finished backtest, however it was started.

    Parameters
    ----------
    results : str or Path
        The results folder or `s3://` URL: the `out` of `backtest` or `run_study`, or the `--out` of
        `flexm run`.

    Returns
    -------
    Results
        The scores, tables and forecasts, as `backtest` returns them.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, "ewma", refit_every=126, out="results", progress=False)

    Later, perhaps in another session:

    >>> result = flexm.open_results("results")
    >>> result.models, result.horizons
    (['ewma'], [1])
    """
    return Results(RunForecasts(results))


def temporary_results(folder: Path) -> Results:
    """Return the results in a temporary folder, which is deleted once nothing refers to them."""
    run = RunForecasts(folder)
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return Results(run)
