"""The refit-and-filter loop, which every backtest runs.

At each date of a schedule the model is estimated on earlier rows. That estimate stays in force
until the next refit that succeeds, and its filter runs on through the returns, making a forecast
for each row from the rows before it.

Callers differ only in where a refit's result comes from, so they pass that in. It may be estimated
on the spot, come from the stages of a Dask graph, or be read back from a store.
"""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.convention import described
from ..common.errors import FlexmError
from ..common.fine import FineReturns
from ..common.universe import Presence, has_forecast
from ..kernels.arrays import Cube, Indices, Matrix, Vector
from ..models.base import Model
from ..models.diagnostics.check import doubts
from ..models.estimation.estimate import Estimate
from ..models.estimation.sample import Sample, fitted_assets
from ..models.fits.record import Record, Span
from ..models.paths.simulator import SimulationOrigin
from ..models.recursions.changing import ChangingUniverse
from .schedule import Schedule

#: These come from the data of one window. Anything else is a fault.
REFIT_ERRORS = (FlexmError, np.linalg.LinAlgError, ArithmeticError)


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a refit that could not be made."""

    cause: str


class InForce(NamedTuple):
    """The estimate that makes the forecasts, and the refit that it came from."""

    refit: int
    estimate: Estimate


class _Standing(NamedTuple):
    """A model before one row, that row's mean, and the sample and refit that the model is from."""

    recursion: ChangingUniverse
    mean: Vector
    sample: Sample
    refit: int


#: Gives a refit's result, by its number.
ResultOf = Callable[[int], Estimate | Failure]
#: One row's mean, and the covariance of the return over each horizon from that row on.
Forecast = tuple[Vector, Cube]


class Rolling:
    """A model's way through a table of returns.

    With `estimate_on`, the refits see that other history, and the filter still sees the returns.
    `fine` has the returns within the periods, for a model that uses them.
    """

    def __init__(
        self,
        model: Model[Any],
        schedule: Schedule,
        returns: Matrix,
        labels: np.ndarray,
        assets: Sequence[Hashable],
        estimate_on: Matrix | None = None,
        fine: FineReturns | None = None,
    ) -> None:
        self._model, self._schedule, self._fine = model, schedule, fine
        self._returns, self._labels, self._assets = returns, labels, assets
        # A sample wants each asset's returns together in memory.
        self._history = np.asfortranarray(returns if estimate_on is None else estimate_on)
        self._last_sample: tuple[int, Sample] | None = None

    def sample(self, refit: int) -> Sample:
        """Return what a refit may see. The last one is kept, since its filter asks for it next."""
        if self._last_sample is None or self._last_sample[0] != refit:
            seen = self._schedule.seen(refit)
            history, labels = self._history[seen], self._labels[seen]
            sample = self._model.sample(history, self._assets, labels, self._fine)
            self._last_sample = refit, sample
        return self._last_sample[1]

    def centred(self, source: InForce) -> Sample:
        """Return the sample of an estimate, around that estimate's mean."""
        return self._model.centred(source.estimate, self.sample(source.refit))

    def fitted(self, refit: int) -> Indices:
        """Return the assets that a refit estimates."""
        return fitted_assets(self._history[self._schedule.seen(refit)], self._model.own_fit)

    def estimate(self, refit: int) -> Estimate | Failure:
        """Make a refit in this process."""
        try:
            return self._model.estimate(self.sample(refit))
        except REFIT_ERRORS as error:
            return Failure(str(error))

    def forecasts(
        self,
        rows: range,
        horizons: Sequence[int],
        result_of: ResultOf,
        doubted: dict[int, tuple[str, ...]] | None = None,
    ) -> Iterator[Forecast]:
        """Yield each row's forecast. It is NaN until a refit has succeeded.

        With `doubted`, each refit's first forecast is checked, and its warnings are put there.
        """
        width, origins = len(self._assets), self._schedule.origins
        for row, standing in zip(rows, self._walk(rows, result_of), strict=True):
            if doubted is not None and standing and row == origins[standing.refit]:
                doubted[standing.refit] = doubts(standing.recursion, standing.sample)
            if standing is None:
                yield np.full(width, np.nan), np.full((len(horizons), width, width), np.nan)
            else:
                totals = enumerate(accumulate(standing.recursion.forecast(max(horizons))), 1)
                wanted = {k: total for k, total in totals if k in horizons}
                sums = np.array([wanted[k] for k in horizons])
                yield np.where(has_forecast(sums[0]), standing.mean, np.nan), sums

    def simulation_origins(
        self, rows: range, result_of: ResultOf
    ) -> Iterator[SimulationOrigin | None]:
        """Yield the model as it stands before each row, or None until a refit has succeeded."""
        for row, standing in zip(rows, self._walk(rows, result_of), strict=True):
            if standing is None:
                yield None
                continue
            sample = standing.sample
            lagged = slice(row - sample.mean.model.lags, row)
            mean = replace(
                sample.universe_mean, recent=self._returns[lagged], labels=self._labels[lagged]
            )
            yield SimulationOrigin(standing.recursion, sample.fitted, mean.add_to)

    def _walk(self, rows: range, result_of: ResultOf) -> Iterator[_Standing | None]:
        refits = self._schedule.serving(rows)
        for refit, source in zip(refits, estimates_in_force(refits, result_of), strict=True):
            served = self._schedule.served(range(refit, refit + 1))
            wanted = rows[bisect_left(rows, served.start) : bisect_left(rows, served.stop)]
            yield from self._filter(source, wanted) if source and wanted else [None] * len(wanted)

    def in_sample(self, source: InForce) -> Iterator[tuple[slice, Matrix, Cube]]:
        """Yield the rows that an estimate saw in pieces, each with its means and its H."""
        stop = self._schedule.seen(source.refit).stop
        start, recursion, residuals, means = self._run_up(source, self.centred(source), stop)
        for piece, covariances in recursion.pieces(residuals, self._labels[start:stop]):
            first = start + piece.start
            yield slice(first, first + len(covariances)), means[:-1][piece], covariances

    def _run_up(
        self, source: InForce, sample: Sample, stop: int
    ) -> tuple[int, ChangingUniverse, Matrix, Matrix]:
        """Return a sample's first row, the model before it, and residuals and means from there."""
        start = self._schedule.seen(source.refit).stop - sample.rows
        returns, labels = self._returns[start:stop], self._labels[start:stop]
        lagged = self._returns[start - sample.mean.model.lags : start]
        means, _ = replace(sample.universe_mean, recent=lagged).path(returns, labels)
        recursion = self._model.on_universe(source.estimate, sample, self._presence(start))
        return start, recursion, np.ascontiguousarray(returns - means[:-1]), means

    def _presence(self, row: int) -> Presence:
        earlier = ~np.isnan(self._returns[: row + 1])
        return Presence.at_start(earlier).after(earlier[:row])

    def record(self, source: InForce, returns: pd.DataFrame) -> Record:
        """Return an estimate as a single fit, carried on to the end of the labelled `returns`."""
        seen, sample = self._schedule.seen(source.refit), self.centred(source)
        tables = [each for each in (returns.iloc[seen], returns.iloc[seen.stop :]) if len(each)]
        spans = [Span(each, self._fine and self._fine.matching(each)) for each in tables]
        terms = sample.mean.coefficients, self._presence(seen.stop - sample.rows), spans
        return Record(self._model.among({}), source.estimate, *terms, described(returns))

    def _filter(self, source: InForce, rows: range) -> Iterator[_Standing]:
        """Run an estimate from the start of its sample, and yield it as it stands before `rows`."""
        sample = self.centred(source)
        start, recursion, residuals, means = self._run_up(source, sample, rows[-1])
        labels, seen = self._labels[start:], 0
        for row in range(rows.start - start, rows.stop - start, rows.step):
            recursion = recursion.advance(residuals[seen:row], labels[seen:row])
            seen = row
            yield _Standing(recursion, means[row], sample, source.refit)


def estimates_in_force(refits: range, result_of: ResultOf) -> Iterator[InForce | None]:
    """Yield each refit's own estimate or, where it failed, that of the last one that did not."""
    current = None
    for refit in refits:
        if isinstance(result := result_of(refit), Estimate):
            current = InForce(refit, result)
        elif refit == refits.start:
            current = _last_success(refit, result_of)
        yield current


def _last_success(before: int, result_of: ResultOf) -> InForce | None:
    for refit in reversed(range(before)):
        if isinstance(result := result_of(refit), Estimate):
            return InForce(refit, result)
    return None


class Forecasts(NamedTuple):
    """One for each row from the first forecast to the one after the data.

    `troubled` counts the refits that did not converge, or that failed and kept earlier parameters.
    """

    covariances: Cube
    means: Matrix
    troubled: int


def rolling_forecasts(
    model: Model[Any],
    schedule: Schedule,
    returns: Matrix,
    labels: np.ndarray,
    assets: Sequence[Hashable],
    estimate_on: Matrix | None = None,
    fine: FineReturns | None = None,
    doubted: dict[int, tuple[str, ...]] | None = None,
) -> Forecasts:
    """Return all the one-step forecasts in memory, for samples that are small."""
    rolling, troubled = Rolling(model, schedule, returns, labels, assets, estimate_on, fine), 0

    def result_of(refit: int) -> Estimate | Failure:
        nonlocal troubled
        # The first refit has none to fall back on, so its error is the caller's.
        result = rolling.estimate(refit) if refit else model.estimate(rolling.sample(0))
        if isinstance(result, Failure) or not result.converged:
            troubled += 1
        return result

    forecasts = rolling.forecasts(schedule.forecast_rows, [1], result_of, doubted)
    means, stacks = zip(*forecasts, strict=True)
    return Forecasts(np.concatenate(stacks), np.array(means), troubled)
