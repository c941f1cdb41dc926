"""The stage that simulates the risk over several periods, from past dates and from the last."""

import math
from collections.abc import Iterator

import numpy as np

from ...common.errors import InputError, count
from ...kernels.arrays import Matrix
from ...models.paths.simulator import SimulationOrigin, Simulator
from ...risk.figures import FIGURES, Risk
from ...risk.simulated import simulated_risks
from ...storage.store import horizon_variable
from .assessment import Assessment

#: Risk figures by the portfolio's name, the horizon and the level.
Risks = dict[tuple[str, int, float], Risk]


def simulate_span(assessment: Assessment, span: range) -> None:
    """Store the risk figures over several periods, for every `stride`-th row of a span.

    The other rows are NaN, and so is a row with too short a history to simulate from. The period
    after the data is NaN too, because `measure_risk` simulates it with more paths.
    """
    settings = assessment.evaluation.risk
    books = list(assessment.evaluation.books)
    first = math.ceil(span.start / settings.stride) * settings.stride
    rows = range(first, min(span.stop, assessment.periods), settings.stride)
    shape = len(span), len(books), len(settings.levels)
    arrays = {name: np.full(shape, np.nan) for name in assessment.evaluation.simulated}
    found = simulations(assessment, rows, settings.past_paths)
    for row, (risks, _) in zip(rows, found, strict=True):
        for (book, horizon, level), risk in risks.items():
            cell = row - span.start, books.index(book), settings.levels.index(level)
            for figure in FIGURES:
                arrays[horizon_variable(horizon, figure)][cell] = getattr(risk, figure)
    assessment.write(span.start, arrays)


def simulations(assessment: Assessment, rows: range, paths: int) -> Iterator[tuple[Risks, str]]:
    """Yield the simulated risk figures from each row, with a warning that may be empty."""
    if not rows:
        return
    job = assessment.job
    before = range(rows[-1])
    residuals = job.observed(before) - job.read("mean", before)
    first_window = assessment.read("asset_history")
    standardised = np.vstack([first_window, residuals / assessment.read("volatility", before)])
    for row, origin in zip(rows, job.simulation_origins(rows), strict=True):
        try:
            yield _simulate(assessment, row, origin, standardised[: len(first_window) + row], paths)
        except InputError as error:
            yield {}, f"There is no risk figure beyond one period. {error}"


def _simulate(
    assessment: Assessment, row: int, origin: SimulationOrigin | None, past: Matrix, paths: int
) -> tuple[Risks, str]:
    """Return the simulated risk figures from one row, with a warning that may be empty.

    `origin` is the model's state before the row. `past` has the earlier residuals, each divided by
    its forecast volatility.
    """
    if origin is None:
        raise InputError("No refit has succeeded.")
    settings = assessment.evaluation.risk
    horizons = settings.simulated
    recent = past[-settings.history :] if settings.shocks == "residuals" else None
    simulator = Simulator(origin, horizons[-1], recent, [settings.seed, row], paths)
    convention = assessment.evaluation.convention
    by_horizon = simulator.horizon_returns(horizons, convention, settings.with_mean)
    risks = {
        (name, horizon, risk.level): risk
        for name, portfolio in assessment.portfolios(row).items()
        for horizon, returns in zip(horizons, by_horizon, strict=True)
        for risk in simulated_risks(portfolio, returns, settings.levels, horizon, simulator.method)
    }
    periods = count(simulator.indefinite, "simulated period")
    warning = f'H was indefinite in {periods}. start = "stationary" rules this out.'
    return risks, warning if simulator.indefinite else ""
