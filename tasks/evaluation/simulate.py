"""The stage that simulates the risk over several periods, from past dates."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...common.errors import InputError
from ...kernels.arrays import Matrix
from ...models.paths.simulator import SimulationOrigin, Simulator
from ...risk.figures import FIGURES, Risk
from ...risk.losses.simulated import simulated_risks
from ...risk.shocks import PastReturns
from ...storage.store import horizon_variable
from .assessment import Assessment


def simulate_span(assessment: Assessment, span: range, returns: Matrix) -> None:
    """Store the risk figures over several periods, for every `stride`-th row of a span.

    The other rows are NaN, and so is a row with too short a history to simulate from. The period
    after the data is NaN too, because `measure_risk` simulates it with more paths.
    """
    job = assessment.job
    settings = assessment.evaluation.risk
    books = list(assessment.evaluation.books)
    first = math.ceil(span.start / settings.stride) * settings.stride
    rows = range(first, min(span.stop, assessment.periods), settings.stride)
    shape = len(span), len(books), len(settings.levels)
    arrays = {name: np.full(shape, np.nan) for name in assessment.evaluation.simulated}
    if rows:
        past = PastReturns.of(returns, job.model.shock_rule)
        origins = job.simulation_origins(rows)
        for row, origin, start in zip(rows, origins, job.first_seen(rows), strict=True):
            seen = past.during(slice(start, job.schedule.first + row))
            for name, risk in _risks(assessment, row, origin, seen) if origin else ():
                cell = row - span.start, books.index(name), settings.levels.index(risk.level)
                for figure in FIGURES:
                    arrays[horizon_variable(risk.horizon, figure)][cell] = getattr(risk, figure)
    assessment.write(span.start, arrays)


def _risks(
    assessment: Assessment, row: int, origin: SimulationOrigin, seen: PastReturns
) -> Iterator[tuple[str, Risk]]:
    """Yield each portfolio's name and simulated risk, at each horizon and level, from one row.

    `origin` is the model's state before the row, and `seen` has the returns that it has seen.
    """
    settings = assessment.evaluation.risk
    horizons = settings.simulated
    shocks = seen.asset_shocks(settings.history) if settings.shocks == "residuals" else None
    convention = assessment.evaluation.convention
    by_horizon = []
    with suppress(InputError):  # the history is too short, or no asset has a forecast
        simulator = Simulator(
            origin, horizons[-1], shocks, [settings.seed, row], settings.past_paths
        )
        by_horizon = simulator.horizon_returns(horizons, convention, settings.with_mean)
    for name, portfolio in assessment.portfolios(row).items():
        for paths in by_horizon:
            yield from ((name, risk) for risk in simulated_risks(portfolio, paths, settings.levels))
