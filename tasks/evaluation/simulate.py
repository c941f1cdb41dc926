"""The stage that finds the risk over several periods from past dates, mostly by simulation."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from ...common.errors import InputError
from ...kernels.arrays import Matrix
from ...models.paths.simulator import SimulationOrigin, Simulator
from ...risk.figures import FIGURES, Risk
from ...risk.losses.basis import RiskBasis
from ...risk.paths import Paths
from ...storage.store import horizon_variable
from .assessment import Assessment
from .bases import Bases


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
        bases = Bases(assessment, returns)
        means = job.read("mean", range(rows.start, rows.stop))[:: rows.step]
        origins = job.simulation_origins(rows)
        for row, origin, start, mean in zip(
            rows, origins, job.first_seen(rows), means, strict=True
        ):
            if origin is None:
                continue
            basis = bases.at(row, start, origin.recursion.forecast(1)[0], mean)
            for name, risk in _risks(assessment, row, origin, basis):
                cell = row - span.start, books.index(name), settings.levels.index(risk.level)
                for figure in FIGURES:
                    arrays[horizon_variable(risk.horizon, figure)][cell] = getattr(risk, figure)
    assessment.write(span.start, arrays)


def _risks(
    assessment: Assessment, row: int, origin: SimulationOrigin, basis: RiskBasis
) -> Iterator[tuple[str, Risk]]:
    """Yield each portfolio's name and risk, at each longer horizon and each level, from one row.

    `origin` is the model's state before the row, and `basis` that of the row's one-period figures.
    """
    settings = assessment.evaluation.risk
    horizons = settings.simulated

    @cache
    def simulated() -> list[Paths]:
        by_residuals = settings.shocks == "residuals"
        shocks = basis.past.asset_shocks(settings.history) if by_residuals else None
        simulator = Simulator(
            origin, horizons[-1], shocks, [settings.seed, row], settings.past_paths
        )
        valuation = basis.history.valuation(assessment.evaluation.convention)
        return simulator.horizon_returns(horizons, valuation, settings.with_mean)

    def paths(horizon: int) -> Paths:
        return simulated()[horizons.index(horizon)]

    basis = replace(basis, paths=paths, covariances_over=origin.recursion.covariance_over)
    for name, portfolio in assessment.portfolios(row).items():
        for horizon in horizons:
            with suppress(InputError):  # the history is too short, or no asset has a forecast
                yield from (
                    (name, risk) for risk in basis.risks(portfolio, settings.levels, horizon)
                )
