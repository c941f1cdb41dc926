"""Running a study from Python: `backtest` for data in hand, and `run_study` for a study file."""

from __future__ import annotations

import datetime
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..common.arguments import checks_option_names
from ..common.errors import InputError, quoted, warn
from ..common.frames import Returns
from ..common.notes import as_observations
from ..common.series import FINE
from ..kernels.jit import is_cold
from ..models.base import Model
from ..models.entries import as_entries
from ..storage.reader.market_data import MarketData
from ..storage.reader.options import (
    LEFT_OUT,
    Currencies,
    Names,
    ReadOptions,
    TableOptions,
    given_options,
)
from ..storage.reader.read import Files, read_market_data, table_market_data
from ..storage.settings import plain
from ..tasks.cluster.choice import require_one_cluster
from ..tasks.cluster.connect import Client
from ..tasks.cluster.progress import COMPILING, Progress, TextProgress, is_watched, no_progress
from ..tasks.planning.plan import Plan, make_plan, plan_for
from ..tasks.planning.request import Request
from ..tasks.settings.study import Study
from .results.outcome import Outcome
from .results.results import Results, open_results, temporary_results
from .run import run_plan

#: A model, its name in lower case, or a dict with that name as "model" and the model's options.
ModelEntry: TypeAlias = Model[object] | str | Mapping[str, object]


@checks_option_names
def backtest(
    returns: Returns | MarketData | Files,
    models: Model[object] | str | Sequence[ModelEntry] | Mapping[str, ModelEntry] | None = None,
    *,
    first_forecast: int | str | datetime.date | np.datetime64 | None = None,
    refit_every: int = 4,
    window: int | str | None = "expanding",
    horizons: int | Sequence[int] = 1,
    keep: str | int = "all",
    tolerance: float = 0.01,
    accept_revisions: bool | int = False,
    evaluation: Mapping[str, object] | None = None,
    risk: Mapping[str, object] | None = None,
    portfolio: Mapping[str, object] | None = None,
    diversification: Mapping[str, object] | None = None,
    bootstrap: Mapping[str, object] | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool | Progress = True,
    files: Files | None = None,
    kind: str | None = None,
    sheet: int | str | None = None,
    field: str | int | None = None,
    assets: Names | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    frequency: str | None = None,
    method: str | None = None,
    units: str | None = None,
    file_method: str | None = LEFT_OUT,
    file_units: str | None = LEFT_OUT,
    periods_per_year: float | None = None,
    changes: str | Mapping[str, str] | None = None,
    calendar: Names = "any",
    clean: bool | str | Iterable[str] = False,
    gaps: str = "keep",
    max_fill: int | None = None,
    fx: str | os.PathLike[str] | None = None,
    currencies: Currencies | None = None,
    fx_quote: str = "local_per_base",
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    layout: str | None = None,
) -> Results:
    """Compare covariance models out of sample, by refitting them through history.

    Each model is fitted to the returns before `first_forecast`. It then forecasts one period at a
    time, and sees each return only after it has made the forecast for it. Every `refit_every`
    periods its parameters are estimated again. The forecasts are scored, and used to backtest
    value-at-risk and portfolios. This is the run that `flexm run` makes from a study file, whose
    keys have the names of these arguments. A period is one row of the returns, such as a day.

    Parameters
    ----------
    returns : DataFrame, array, MarketData, path or list of paths
        The returns, with a row for each period, oldest first, and a column for each asset. For a
        table of prices, also pass `kind="prices"`. Files always need `kind`. The options from
        `kind` on say how to read a table or files, as in `read_returns`. A MarketData from
        `read_data` has been read already, and takes none of them.
    models : model, str, list or dict, optional
        The models to compare, as a list or as a dict by the names that the results should use. Each
        is a model such as `flexm.DCC()`, its name in lower case such as "dcc", or a dict with
        options such as `{"model": "ewma", "weight": 0.02}`. In a list, models are named after their
        classes. The default is `["flexm", "ewma", "window"]`.
    first_forecast : str, date or int, optional
        The first period to forecast. A date selects the first period on or after it, and a number
        counts the periods from 1, whatever their labels. The default is the period after the first
        `window`, or with an expanding window the period after the first half of the data.
    refit_every : int, default 4
        The number of periods between estimations. In between, the parameters stay fixed while the
        forecast still reacts to each new return. For daily data, 21 or more saves much time.
    window : "expanding" or int, default "expanding"
        The estimation window: all earlier periods, or a rolling window of this many periods.
    horizons : int or list of int, default 1
        The numbers of periods, up to 1000, over which to forecast the covariance of the return. The
        horizon 1 is always included.
    keep : {"all", "parameters"} or int, default "all"
        The forecasts to store: every matrix, none, or for a number k those of every k-th period.
        The others are rebuilt from the parameters when needed, so this saves disk and changes no
        result. A model with predictors or exogenous series, or of a class that you wrote, needs
        "all".
    tolerance : float, default 0.01
        How far a past return may differ from the one stored in `out`, in its asset's standard
        deviations, before a rerun treats it as changed.
    accept_revisions : bool or int, default False
        Whether a rerun goes on when past returns differ from those in `out`, with a warning that
        lists them. A number accepts revisions only in that many of the latest stored periods.
        Unlike `overwrite`, it lets no change of the settings through.
    evaluation : dict, optional
        How the forecasts are tested. The keys, with their defaults, are:

        - `significance` (0.05), the level of the model confidence set and of the other tests.
        - `replications` (5000) and `seed` (0), for the confidence set's bootstrap.
        - `lags` (12), for the autocorrelations of the residuals and their tests, and `arch_lags`
          (1), for the ARCH regressions.
        - `subsample` (100, or a quarter of the periods if that is fewer), the periods in a block of
          the combined Ljung-Box test.
        - `pairs` (the first asset with each of the next three), up to 50 pairs of assets whose
          correlations the report draws.
    risk : dict, optional
        The value-at-risk and expected shortfall to compute and backtest. The keys are:

        - `levels` ([0.01, 0.05]), the probabilities of a loss beyond the value-at-risk.
        - `portfolios` (equal weights), a dict by name. Each is "equal", a list of assets to hold
          equally, weights by asset, a DataFrame of positions by date, or a dict such as
          `{"positions": {"KO": 600_000}, "unit": "USD"}` for amounts. That dict may name a `file`
          in place of `positions`, and set `drift` to let the positions move with prices.
        - `method` ("fhs"), the distribution of a one-period loss: "fhs" for filtered historical
          simulation, "t" or "skewed_t".
        - `mean` (true only with "t"), whether the forecast mean return counts.
        - `history` (2000), the number of past periods from which shocks are drawn.
        - `horizons` ([1]), the holding periods. Those above 1 are simulated.
        - `shocks` ("residuals", or else "model"), `paths` (10,000) and `seed` (0), for those
          simulations, and `every` (the shortest simulated horizon), the periods between the past
          dates from which they start.
        - `scenarios` (none), price changes in decimals, as in `{"Oil": {"XOM": -0.2}}`.
        - `hedges` (none), the assets with which to hedge each portfolio.
    portfolio : dict, optional
        The portfolios to backtest, besides equal weights and minimum variance. The keys are:

        - `strategies` (none), a list of names, or of dicts with the name as `strategy`. The names
          are "min_variance", "tangency", "risk_parity", "target_return" (which needs a `target`),
          "frontier" (a `volatility`), and "mean_variance" and "cara" (a `risk_aversion`). Targets
          and volatilities are yearly decimals. A dict may also have `name`, `long_only`, `caps`,
          `floors`, `groups`, `rebalance_every` and `delay`, and where the strategy uses them
          `cash`, `budgets`, `nu`, `draws` and `seed`.
        - `trading_cost` (0.001), as a share of the value traded.
        - `risk_free` (0), a yearly rate in decimals.
        - `benchmarks` (none), assets that are each held alone.
    diversification : dict, optional
        Asks for the yearly fee that an investor would pay to hold more assets. The keys are:

        - `base` (required), the assets held already, and `wider` (all assets), the wider set.
        - `group` (all added assets) and `cap` (0.2), for a third set in which the group has at most
          that share of wealth.
        - `model` (the first), the model whose forecasts the investor follows.
        - `risk_aversion` ([3, 10]), the investor's relative risk aversions.
        - `risk_free` (that of `portfolio`), a yearly rate or a Series of rates for one period, in
          decimals. `risk_free_per`, which is "year" or "period", overrides that reading.
        - `events` (none), spans of dates or Series by name, on which the fee is regressed.
        - `lags` and `smoothing` (both chosen from the data), for the Newey-West standard errors and
          the fee's Hodrick-Prescott trend.
    bootstrap : dict, optional
        The bootstraps to run, of which there are none by default. The keys are:

        - `parameters`, the names of the models whose parameters get standard errors.
        - `ljung_box`, the names of the models whose residual tests get critical values, at the
          `lags` ([5, 10, 15]) and the `levels` ([0.01, 0.05, 0.1]).
        - `fee`, the bootstraps of the diversification fee: "placebo" or "placebo_iid" to test it,
          and "model" or "rows" for bands. `refit_every` (the backtest's) applies within them.
        - `replications` (10,000), `seed` (0), and the `confidence` (0.95) of the intervals.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, on which to compute. Workers on other machines need
        an `out` that they can reach. By default a local cluster is started for the call.
    workers : int, optional
        The number of workers in that local cluster, so it cannot be combined with `client`. The
        default is one for each core.
    out : str or Path, optional
        A folder or `s3://` URL in which to keep the forecasts, the tables and the report. A later
        call with the same `out` computes only what is new. By default the results are in a
        temporary folder, which is deleted once nothing refers to them.
    overwrite : bool, default False
        Whether forecasts in `out` may be recomputed after a change to the models, the schedule or
        past returns. Otherwise such a change is an error. New periods and models do not need it.
    progress : bool or callable, default True
        Whether to show the steps and the run's notes on standard error. A function is instead
        called with the step's name, the number of tasks done and the number of tasks in all.
    files : path or list of paths, optional
        This has no effect, since `returns` names the files to read. It lets you pass a study's
        whole [data] table as keywords, as in `backtest(data["files"], **data)`.
    kind : {"prices", "returns"}, optional
        What the data holds. It is required for files, and for a table the default is "returns".
        Prices become percent log returns, unless `method` or `units` asks for something else.
    sheet : str or int, optional
        A workbook's sheet, by its name or by its number counted from 1. The default is the first
        visible sheet that has a table.
    field : str or int, optional
        The column to read where a file has several for each asset, such as "Close". The default is
        an adjusted close or else a close for prices, and a column of returns for returns.
    assets : str or list of str, optional
        The assets to keep, in this order. The default is all of them.
    start, end : str or date, optional
        The first and the last date to read, both included. The default is the whole history.
    frequency : str, optional
        The period over which to compound the returns: "weekly" (to Friday), "W-MON" to "W-SUN",
        "monthly", "quarterly", "daily" or "business". The default is the data's own frequency.
    method : {"log", "simple"}, optional
        The returns to make from prices or files. For a table of returns, it says what they are. A
        table that `read_returns` made from prices remembers that, and others count as simple.
    units : {"percent", "decimal"}, optional
        The units of those returns, in the same way. If nothing gives the units of a table of
        returns, their size decides, and the run says so.
    file_method : {"log", "simple"}, optional
        What the given returns are, with `kind="returns"`, in case they have to be converted or
        turned into gains and losses. By default they are taken as simple.
    file_units : {"percent", "decimal"}, optional
        The units of the given returns, with `kind="returns"`. By default percent signs in the file
        decide, or else the size of the returns.
    periods_per_year : float, optional
        The number of returns in a year, for annualising. By default the dates decide. With neither,
        nothing is annualised.
    changes : mapping or str, optional
        The series that are no prices, such as yields, spreads and futures that go below zero, each
        with its unit: "percent", "bp", "decimal" or "points". A name may be a pattern, as in
        `{"DGS*": "percent"}`, and one unit alone stands for all the series. They become changes, in
        which a percentage point or a point counts as a return of 1% does.
    calendar : str or list of str, default "any"
        The dates to keep: those on which "any" asset has a value, those on which "most" of the
        assets listed at the time have one, or those on which any of the named assets has one.
    clean : bool, str or list of str, default False
        The rules that treat wrong prices as missing: "nonpositive" for prices of zero or less,
        "ticks" for prices that jump away and come back, and "stale" for long runs of one price.
        "pence" undoes a change of units by a factor of 100 or 1,000. True applies all four.
    gaps : {"keep", "common", "drop", "error"}, default "keep"
        What to do about late listings, delistings and long gaps: keep them as NaN, keep the longest
        stretch in which all assets have values, drop the assets with gaps, or raise an InputError.
    max_fill : int, optional
        The longest gap to fill with the last price or a zero return, from 0 to 10 of the data's own
        periods. The default is 5 for daily or intraday prices, and otherwise 0.
    fx : path, optional
        A file of exchange rates, with which to convert the assets in `currencies` to one currency.
    currencies : mapping, optional
        The column of `fx` for each foreign asset, such as `{"Sony": "JPY"}`.
    fx_quote : {"local_per_base", "base_per_local"}, default "local_per_base"
        How the rates are quoted. With the dollar as the base, yen per dollar is "local_per_base".
    dayfirst : bool, optional
        True if 01/02/2024 is 1 February, and False if it is 2 January. By default it is detected.
    timezone : str, optional
        The market's time zone, such as "Europe/Berlin". Stamps with an offset from UTC are
        converted to it, and bars within the day that have no offset are taken to be in it. By
        default the stamps decide, with a warning if they leave a doubt.
    decimal : {".", ","}, optional
        The decimal mark in a file. By default it is detected.
    delimiter : str, optional
        The one character between the cells of a text file. By default it is detected.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default it is detected.
    date_column : str, optional
        The name of a file's column of dates. By default it is detected.
    asset_column : str, optional
        The name of the column that names the asset, in a file with a row for each date and asset.
        By default it is detected.
    layout : {"wide"}, optional
        "wide" takes every column of numbers as an asset, even if the columns look like the open,
        high, low and close of one asset. By default the layout is detected.

    Returns
    -------
    Results
        The scores, the tables of tests, risk figures and portfolios, and every forecast. The last
        forecast is for the period after the data ends. Print it to see the ranking.

    Raises
    ------
    InputError
        If a setting or the data is faulty, or a model cannot be fitted to the first window. A later
        refit that fails keeps the previous parameters, and gives a FlexmWarning.

    See Also
    --------
    run_study : Run a backtest that a study file describes.
    open_results : Open the results in `out` again.

    Notes
    -----
    Models are ranked by the mean, over the out-of-sample periods t, of the QLIKE loss::

        log det H(t) + x(t)' inv(H(t)) x(t)

    Here H(t) is the covariance forecast for period t, and x(t) is that period's vector of returns
    less their forecast means. The model confidence set tests whether the differences could be luck.

    Examples
    --------
    A fast and a slow moving average forecast each day of 2022. The slow one has the lower loss,
    but the fast one's p-value is far above 0.05, so the difference could be luck.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> result = flexm.backtest(
    ...     prices,
    ...     {"fast": flexm.EWMA(weight=0.03), "slow": flexm.EWMA(weight=0.01)},
    ...     kind="prices",
    ...     first_forecast="2022-01-01",
    ...     refit_every=126,
    ...     progress=False,
    ... )
    >>> print(result.scores[["qlike", "mcs_p_value", "periods"]].round(2))
           qlike  mcs_p_value  periods
    model
    fast    4.36         0.88      249
    slow    4.35         1.00      249
    """
    reader_options = given_options(backtest, locals())
    require_one_cluster(client, workers)
    market = _market_data(returns, reader_options)
    schedule = {
        "models": None if models is None else as_entries(models),
        "first_forecast": first_forecast,
        "refit_every": refit_every,
        "window": window,
        "horizons": horizons,
        "keep": keep,
        "tolerance": tolerance,
        "accept_revisions": accept_revisions,
    }
    tables = {
        "backtest": _without_none(schedule),
        "evaluation": evaluation,
        "risk": risk,
        "portfolio": portfolio,
        "diversification": diversification,
        "bootstrap": bootstrap,
    }
    study = Study.parse({"data": market.options, **plain(_without_none(tables))})
    wanted = {name for model in study.backtest.models.values() for name in model.further_series}
    if not isinstance(returns, MarketData):
        market = _with_noted_series(market, returns, sorted(wanted - market.series.keys()))
    if out is not None:
        _run_aloud(plan_for(Request(study, market, out, overwrite)), client, workers, progress)
        return open_results(out)
    folder = Path(tempfile.mkdtemp(prefix="flexm-results-"))
    try:
        _run_aloud(plan_for(Request(study, market, folder)), client, workers, progress)
        return temporary_results(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _without_none(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the settings that are None, so that a study's own defaults apply to them."""
    return {name: value for name, value in settings.items() if value is not None}


def _market_data(returns: Any, options: Mapping[str, Any]) -> MarketData:
    if isinstance(returns, MarketData):
        if options:
            raise InputError(
                f"The data has been read already. Give {quoted(options)} to read_data."
            )
        return returns
    listed = returns if isinstance(returns, list | tuple) and returns else [returns]
    if all(isinstance(item, str | os.PathLike) for item in listed):
        if str(listed[0]).endswith(".toml"):
            raise InputError(f"{listed[0]} is a study. Run it with flexm.run_study(study, out).")
        return read_market_data(ReadOptions.parse({**options, "files": returns}))
    return table_market_data(returns, TableOptions.parse(options))


def _with_noted_series(market: MarketData, returns: Any, names: Sequence[str]) -> MarketData:
    """Add to `market` the named series that a table from `read_returns` carries with it.

    An example is the daily returns behind weekly ones, from which some models learn.
    """
    observed = as_observations(returns, market.returns, names)
    tables = {name: each.table(observed.assets) for name, each in observed.series.items()}
    if days := observed.series.get(FINE):
        # The scores use the daily returns too, so keep them only if no period lacks any.
        needed = np.repeat(~np.isnan(observed.returns), days.counts, axis=0)
        if not days.counts.all() or np.isnan(days.values[needed]).any():
            del tables[FINE]
    return replace(market, series={**market.series, **tables})


def _run_aloud(
    plan: Plan, client: Client | str | None, workers: int | None, progress: bool | Progress
) -> None:
    """Run a plan, and show its progress, notes and warnings.

    Warnings about the data come before the work, so that the user can stop a run on bad data.
    """
    for message in plan.warnings:
        warn(message)
    if callable(progress) or not progress:
        outcome = run_plan(plan, client, workers, progress or no_progress)
    else:
        if client is None and is_cold():
            print(COMPILING, file=sys.stderr)
        with TextProgress(live=is_watched()) as shown:
            outcome = run_plan(plan, client, workers, shown)
        for message in outcome.notes:
            print(message, file=sys.stderr)
    for message in outcome.warnings:
        if message not in plan.warnings:
            warn(message)


def run_study(
    study: str | Path,
    out: str | Path,
    *,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Run the backtest that a study file describes, and write its results to a folder.

    This does what `flexm run --direct` does, so the run is not recorded in Prefect. The run's
    warnings are issued as FlexmWarnings when it ends.

    Parameters
    ----------
    study : str or Path
        The study, a TOML file. Its table [data] has the arguments of `read_returns`, and [backtest]
        has the arguments of `backtest` from `models` to `accept_revisions`. The optional tables
        [evaluation], [risk], [portfolio], [diversification] and [bootstrap] have the keys of the
        arguments of `backtest` with those names. Paths in the file are relative to the file.
    out : str or Path
        The folder or `s3://` URL for the forecasts, the tables and the report. If it has earlier
        results, only what is new is computed.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, on which to compute. Its workers must be able to
        reach `out`. By default a local cluster is started for the call.
    workers : int, optional
        The number of workers in that local cluster, so it cannot be combined with `scheduler`. The
        default is one for each core.
    overwrite : bool, default False
        Whether forecasts in `out` may be recomputed after a change to the models, the schedule or
        past returns. Otherwise such a change is an error. New periods and models do not need it.

    Returns
    -------
    Outcome
        The scores, the verdict, the best model's latest risk figures, and how the work went. For
        the forecasts and the other tables, call `open_results(out)`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import flexm
    >>> flexm.sample_prices().loc["2021":, ["KO", "PEP"]].to_csv("prices.csv")
    >>> study = '''
    ... [data]
    ... files = ["prices.csv"]
    ... kind = "prices"
    ... [backtest]
    ... models = ["ewma", "window"]
    ... refit_every = 126
    ... '''
    >>> _ = Path("study.toml").write_text(study)
    >>> outcome = flexm.run_study("study.toml", "results")
    >>> print(outcome.scores[["qlike", "periods"]].round(2))
            qlike  periods
    model
    ewma     1.71      250
    window   1.79      250
    """
    outcome = run_plan(make_plan(study, out, overwrite), scheduler, workers)
    for message in outcome.warnings:
        warn(message)
    return outcome
