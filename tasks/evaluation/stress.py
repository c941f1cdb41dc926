"""The stage that finds what the latest portfolios would lose in a crisis, and how to hedge them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.labels import label
from ...kernels.arrays import Matrix
from ...risk.exposure import portfolio_volatility
from ...risk.hedging import hedge_summary
from ...risk.stress.scenarios import given_moves, stressed
from ...risk.stress.worst_periods import WORST_PERIODS, replayed
from .assessment import Assessment, Rows


def replay_history(assessment: Assessment) -> Rows:
    """Return, for each horizon, the past spans in which the latest portfolios would lose most."""
    returns = assessment.job.store.read_returns()
    horizons = [k for k in assessment.evaluation.risk.horizons if k <= len(returns)]
    rows = []
    for name, portfolio in assessment.portfolios(assessment.periods).items():
        for horizon in horizons:
            for span in replayed(portfolio.direct(), returns, horizon, WORST_PERIODS).to_dict(
                "records"
            ):
                dates = {"start": label(span["start"]), "end": label(span["end"])}
                rows.append({"portfolio": name, "horizon": horizon} | span | dates)
    return {"worst_periods": rows}


def stress_books(assessment: Assessment, returns: Matrix) -> Rows:
    """Return each portfolio's loss in each scenario, and its hedges, under one model's forecast."""
    job = assessment.job
    settings = assessment.evaluation.risk
    cov = job.forecasts().one(assessment.periods)[0]
    portfolios = assessment.portfolios(assessment.periods)
    tables: Rows = {"stress_tests": [], "stress_moves": [], "warnings": []}
    for scenario, given in settings.scenarios.items():
        about = {"model": job.name, "scenario": scenario}
        moves = given_moves(scenario, given, pd.Index(job.assets))
        try:
            outcomes = {
                name: stressed(each.direct(), cov, moves) for name, each in portfolios.items()
            }
        except InputError as error:
            tables["warnings"].append(f'{job.name}: "{scenario}" has no outcome. {error}')
            continue
        for name, outcome in outcomes.items():
            figures = {"loss": outcome.loss, "volatility": outcome.volatility, "unit": outcome.unit}
            tables["stress_tests"].append(about | {"portfolio": name} | figures)
        if outcomes:  # the assets move alike for every portfolio
            moved = outcome.assets[["move", "given"]].dropna().rename_axis("asset").reset_index()
            tables["stress_moves"] += (about | row for row in moved.to_dict("records"))
    return {**tables, "hedges": list(_hedges(assessment, cov, returns)) if settings.hedges else []}


def _hedges(assessment: Assessment, cov: Matrix, returns: Matrix) -> Iterator[dict[Any, Any]]:
    """Yield a row for each hedging instrument and each portfolio whose latest risk is known."""
    job = assessment.job
    instruments = np.array([job.assets.index(name) for name in assessment.evaluation.risk.hedges])
    ratios = assessment.read("hedge_ratio")
    universe = assessment.universe()
    simple = assessment.evaluation.convention.to_simple(returns[job.schedule.first :])
    for k, (name, book) in enumerate(assessment.evaluation.books.items()):
        held = book.held(universe, job.schedule.first)
        if portfolio_volatility(cov, held[-1:])[0] > 0:
            table = hedge_summary(cov, held, ratios[:, k], instruments, simple)
            table.insert(2, "unit", book.valuation.position_unit)
            for i, row in zip(instruments, table.to_dict("records"), strict=True):
                yield {"model": job.name, "portfolio": name, "hedge": job.assets[i]} | row
