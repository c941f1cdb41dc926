"""The stage that finds what the latest portfolios would lose in a crisis, and how to hedge them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.labels import label
from ...common.universe import has_forecast
from ...kernels.arrays import Matrix
from ...risk.exposure import portfolio_volatility
from ...risk.hedging import hedge_summary
from ...risk.results.stress_tables import replay_table, scenario_tables
from ...risk.stress.worst_periods import WORST_PERIODS, worst_spans
from .assessment import Assessment, Rows
from .bases import Bases


def replay_history(assessment: Assessment, returns: Matrix) -> Rows:
    """Return the latest portfolios' worst past spans for each horizon, and their replays."""
    history = Bases(assessment, returns).history
    horizons = [k for k in assessment.evaluation.risk.horizons if k <= len(returns)]
    funds = assessment.funds(assessment.periods)
    rows = []
    for name, fund in funds.items():
        for horizon in horizons:
            worst = worst_spans(fund.direct(), history, horizon, WORST_PERIODS)
            for span in worst.to_dict("records"):
                dates = {"start": label(span["start"]), "end": label(span["end"])}
                rows.append({"portfolio": name, "horizon": horizon} | span | dates)
    warnings: list[str] = []
    replays = replay_table(funds, history, assessment.evaluation.questions, warnings.append)
    return {"worst_periods": rows, "replays": replays, "warnings": warnings}


def stress_books(assessment: Assessment, returns: Matrix) -> Rows:
    """Return each portfolio's loss in each scenario, and its hedges, under one model's forecast."""
    name, evaluation = assessment.job.name, assessment.evaluation
    basis = Bases(assessment, returns).stored(assessment.periods)
    # A model whose refits have all failed has no forecast, although the universe has.
    funds = assessment.funds(assessment.periods) if has_forecast(basis.cov).any() else {}
    warnings: list[str] = []
    tables: Rows = scenario_tables(funds, basis, evaluation.questions, warnings.append)
    for table in tables.values():
        table.insert(0, "model", name)
    tables["warnings"] = [f"{name}: {warning}" for warning in warnings]
    hedges = _hedges(assessment, basis.cov, returns) if evaluation.risk.hedges else ()
    return {**tables, "hedges": list(hedges)}


def _hedges(assessment: Assessment, cov: Matrix, returns: Matrix) -> Iterator[dict[Any, Any]]:
    """Yield a row for each hedging instrument and each portfolio whose latest risk is known."""
    job = assessment.job
    instruments = np.array([job.assets.index(name) for name in assessment.evaluation.risk.hedges])
    ratios = assessment.read("hedge_ratio")
    universe = assessment.universe()
    for k, (name, book) in enumerate(assessment.evaluation.books.items()):
        held = book.held(universe, job.schedule.first)
        if portfolio_volatility(cov, held[-1:])[0] > 0:
            moves = book.asset_valuation.moves(returns[job.schedule.first :])
            valuation = book.asset_valuation.among(instruments)
            table = hedge_summary(cov, held, valuation.as_kept(ratios[:, k]), instruments, moves)
            for column in ("beta", "hedge_ratio"):
                table[column] = valuation.as_given(table[column].to_numpy())
            table.insert(2, "unit", book.valuation.position_unit)
            for i, row in zip(instruments, table.to_dict("records"), strict=True):
                yield {"model": job.name, "portfolio": name, "hedge": job.assets[i]} | row
