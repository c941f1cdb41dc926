"""The doors from Python to a run: `backtest` for data in hand, and `run_study` for a study file."""

import os
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError, quoted, suggest, warn
from ..common.frames import Returns
from ..common.notes import as_observations
from ..common.series import FINE
from ..kernels.jit import is_cold
from ..models.entries import as_entries
from ..storage.reader.market_data import MarketData
from ..storage.reader.options import ReadOptions, TableOptions
from ..storage.reader.read import Files, read_market_data, table_market_data
from ..storage.settings import plain
from ..tasks.cluster.connect import Client, require_one_cluster
from ..tasks.cluster.progress import COMPILING, Progress, TextProgress, is_watched, no_progress
from ..tasks.planning.plan import Plan, Request, make_plan, plan_for
from ..tasks.settings.study import Study
from .results.outcome import Outcome
from .results.results import Results, open_results, temporary_results
from .run import run_plan


def backtest(
    returns: Returns | MarketData | Files,
    models: Any = None,
    *,
    first_forecast: Any = None,
    refit_every: int = 4,
    window: int | str | None = "expanding",
    horizons: int | Sequence[int] = 1,
    keep: str | int = "all",
    tolerance: float = 0.01,
    evaluation: Mapping[str, Any] | None = None,
    risk: Mapping[str, Any] | None = None,
    portfolio: Mapping[str, Any] | None = None,
    diversification: Mapping[str, Any] | None = None,
    bootstrap: Mapping[str, Any] | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool | Progress = True,
    **data: Any,
) -> Results:
    """Refit models through history, judge their forecasts out of sample, and return the results.

    returns: a DataFrame or an array with a row for each period, what `read_data` gives, or files.
    models: a dict of models by name, or a list. Each is a model, or is written as in a study.
    first_forecast ... tolerance: the keys of a study's [backtest]. Rows count from 1.
    evaluation ... bootstrap: the study's tables of those names, as dicts.
    client: a Dask client, or a scheduler's address. By default a local cluster of `workers`.
    out: a folder or S3 URL. A later call does only the work that it lacks, and `overwrite` lets it
        recompute what has changed. Without `out`, the store lasts as long as the results do.
    progress: whether to show the steps on standard error, or a function of (step, done, total).
    data: the keys of [data], such as kind="prices" and frequency="W-WED". For a table of returns,
        `method` ("log" or "simple") and `units` ("percent" or "decimal") say what they are.
    """
    require_one_cluster(client, workers)
    market = _market_data(returns, plain(data))
    schedule = {
        "models": None if models is None else as_entries(models),
        "first_forecast": first_forecast,
        "refit_every": refit_every,
        "window": window,
        "horizons": horizons,
        "keep": keep,
        "tolerance": tolerance,
    }
    tables = {
        "backtest": _given(schedule),
        "evaluation": evaluation,
        "risk": risk,
        "portfolio": portfolio,
        "diversification": diversification,
        "bootstrap": bootstrap,
    }
    study = Study.parse({"data": market.options, **plain(_given(tables))})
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


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _market_data(returns: Any, options: Mapping[str, Any]) -> MarketData:
    known = [*ReadOptions.model_fields, *signature(backtest).parameters]
    known.remove("data")
    for key in options:
        if key not in ReadOptions.model_fields:
            raise InputError(f'backtest has no option "{key}". {suggest(key, known)}')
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
    """Take up those of the named series that a table from `read_returns` brings along."""
    observed = as_observations(returns, market.returns, names)
    tables = {name: each.table(observed.assets) for name, each in observed.series.items()}
    if days := observed.series.get(FINE):
        # The days also serve the scores, so every return must have all of them.
        needed = np.repeat(~np.isnan(observed.returns), days.counts, axis=0)
        if not days.counts.all() or np.isnan(days.values[needed]).any():
            del tables[FINE]
    return replace(market, series={**market.series, **tables})


def _run_aloud(
    plan: Plan, client: Client | str | None, workers: int | None, progress: bool | Progress
) -> None:
    """Run a plan. Warnings about the data come before the work, in case they call for a stop."""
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
    """Run a study file without Prefect, as `flexm run --direct` does.

    `scheduler` is a Dask client or a scheduler's address. Without one, a local cluster of
    `workers` does the work.
    """
    outcome = run_plan(make_plan(study, out, overwrite), scheduler, workers)
    for message in outcome.warnings:
        warn(message)
    return outcome
