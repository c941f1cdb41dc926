"""The stage that simulates the risk over several periods, from past dates and from the last."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...kernels.arrays import Matrix
from ...models.paths.simulator import SimulationOrigin, Simulator
from ...risk.figures import FIGURES, Shares, simulated_shares
from ...risk.horizons import horizon_returns, simulation_words
from ...storage.store import horizon_variable
from .assessment import Assessment


class Simulation(NamedTuple):
    """The shares by a book's position and a horizon, the method, and the count of indefinite H."""

    shares: dict[tuple[int, int], Shares]
    method: str
    indefinite: int


def simulate_span(assessment: Assessment, span: range) -> None:
    """Store the figures of a span's simulated dates. The other rows, and the period after the
    data, which gets more paths, are NaN."""
    risk, books = assessment.evaluation.risk, len(assessment.evaluation.books)
    first = -(-span.start // risk.stride) * risk.stride
    rows = range(first, min(span.stop, assessment.periods), risk.stride)
    shape = len(span), books, len(risk.levels)
    arrays = {name: np.full(shape, np.nan) for name in assessment.evaluation.simulated}
    for row, origin, past in _dates(assessment, rows):
        # A date may have too few rows before it. The backtest counts the dates that it covers.
        with suppress(InputError):
            found = _simulate(assessment, row, origin, past, risk.past_paths)
            for (book, k), shares in found.shares.items():
                for name, values in zip(FIGURES, shares.losses.sum(axis=2).T, strict=True):
                    arrays[horizon_variable(k, name)][row - span.start, book] = values
    assessment.write(span.start, arrays)


def simulate_next(assessment: Assessment) -> Simulation:
    """Return the simulation from the end of the data, or raise an InputError that says why not."""
    for date in _dates(assessment, range(assessment.periods, assessment.periods + 1)):
        return _simulate(assessment, *date, assessment.evaluation.risk.paths)
    raise InputError("No refit has succeeded.")


def _dates(assessment: Assessment, rows: range) -> Iterator[tuple[int, SimulationOrigin, Matrix]]:
    """Yield each row that has a model, with that and the earlier residuals over volatilities."""
    if not rows:
        return
    job, before = assessment.job, range(rows[-1])
    volatility = assessment.read("volatility", before)
    earlier = assessment.read("asset_history")
    past = np.vstack([earlier, (job.observed(before) - job.read("mean", before)) / volatility])
    for row, origin in zip(rows, job.simulation_origins(rows), strict=True):
        if origin is not None:
            yield row, origin, past[: len(earlier) + row][-assessment.evaluation.risk.history :]


def _simulate(
    assessment: Assessment, row: int, origin: SimulationOrigin, past: Matrix, paths: int
) -> Simulation:
    evaluation, risk = assessment.evaluation, assessment.evaluation.risk
    (held,) = assessment.held(assessment.universe(range(row, row + 1)), row)
    rows = past if risk.shocks == "residuals" else None
    simulator = Simulator(origin, risk.horizons[-1], rows, [risk.seed, row])
    returns = horizon_returns(
        simulator, risk.simulated, paths, evaluation.convention, risk.with_mean
    )
    shares = {
        (position, k): simulated_shares(
            returns[:, column], held[position], np.array(risk.levels), book.valuation
        )
        for position, book in enumerate(evaluation.books.values())
        for column, k in enumerate(risk.simulated)
        if np.nan_to_num(held[position]).any()
    }
    return Simulation(shares, simulation_words(simulator, risk.shocks), simulator.indefinite)
