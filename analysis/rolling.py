"""The refit-and-filter loop, which every backtest runs.

At each date of a schedule the model is estimated on earlier rows. That estimate stays in force
until the next refit that succeeds. Meanwhile the model's filter runs on through the returns, and
makes a forecast for each row from the rows before it.

Callers differ only in where a refit's result comes from, so they pass in a function that gives it.
The result may be estimated on the spot, come from a Dask graph, or be read back from a store.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import FlexmError
from ..common.observations import Observations
from ..common.universe import Presence, has_forecast
from ..kernels.arrays import Cube, Indices, Matrix, Vector
from ..models.base import Model
from ..models.diagnostics.check import diagnose
from ..models.estimation.estimate import Estimate
from ..models.estimation.sample import Sample, fitted_assets
from ..models.fit_state import Call
from ..models.fits.record import Record
from ..models.means.fitted import FittedMean
from ..models.paths.simulator import SimulationOrigin
from ..models.recursions.changing import ChangingUniverse
from .schedule import Schedule

#: The errors that the data of one estimation window can cause. Any other error is a bug.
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
    """A model's state just before one row, and that row's forecast mean.

    `sample` and `refit` say where the model's parameters were estimated.
    """

    recursion: ChangingUniverse
    mean: Vector
    sample: Sample
    refit: int


#: Gives a refit's result, by its number.
ResultOf = Callable[[int], Estimate | Failure]
#: One row's mean, and the covariance of the return over each horizon from that row on.
Forecast = tuple[Vector, Cube]


class Rolling:
    """Refits one model on a schedule, and makes its forecasts for a table of returns.

    `estimate_on` is another history of the same shape, such as a bootstrap's. If it is given, the
    refits are estimated on it, while the filter still runs through the observed returns.
    """

    def __init__(
        self,
        model: Model[Any],
        schedule: Schedule,
        observed: Observations,
        estimate_on: Matrix | None = None,
    ) -> None:
        self._model = model
        self._schedule = schedule
        self._observed = observed.only(model.further_series)
        history = observed.returns if estimate_on is None else estimate_on
        # A sample reads the returns asset by asset, which is faster in Fortran order.
        self._history = self._observed.with_returns(np.asfortranarray(history))
        self._last_sample: tuple[int, Sample] | None = None

    def window(self, refit: int) -> Observations:
        """Return the rows on which a refit is estimated."""
        return self._history[self._schedule.seen(refit)]

    def sample(self, refit: int) -> Sample:
        """Return a refit's estimation sample. The latest is cached, as the filter needs it next."""
        if self._last_sample is None or self._last_sample[0] != refit:
            self._last_sample = refit, self._model.sample(self.window(refit))
        return self._last_sample[1]

    def centred(self, source: InForce) -> Sample:
        """Return an estimate's sample, with residuals taken from that estimate's own mean."""
        return self._model.centred(source.estimate, self.sample(source.refit))

    def fitted(self, refit: int) -> Indices:
        """Return the positions of the assets whose parameters a refit estimates."""
        return fitted_assets(self.window(refit).returns, self._model.own_fit)

    def estimate(self, refit: int) -> Estimate | Failure:
        """Estimate one refit in this process, or return a Failure if its data does not allow it."""
        try:
            return self._model.estimate(self.sample(refit))
        except REFIT_ERRORS as error:
            return Failure(str(error))

    def forecasts(
        self,
        rows: range,
        horizons: Sequence[int],
        result_of: ResultOf,
        diagnostics: dict[int, tuple[str, ...]] | None = None,
    ) -> Iterator[Forecast]:
        """Yield each row's forecast. It is NaN until a refit has succeeded.

        If `diagnostics` is given, each refit's first forecast is checked, and the resulting
        warnings are stored in that dict under the refit's number.
        """
        width = len(self._observed.assets)
        for row, standing in zip(rows, self._standings(rows, result_of), strict=True):
            if standing is None:
                yield np.full(width, np.nan), np.full((len(horizons), width, width), np.nan)
                continue
            if diagnostics is not None and row == self._schedule.origins[standing.refit]:
                diagnostics[standing.refit] = diagnose(standing.recursion, standing.sample)
            covariances = standing.recursion.covariance_over(horizons)
            yield np.where(has_forecast(covariances[0]), standing.mean, np.nan), covariances

    def simulation_origins(
        self, rows: range, result_of: ResultOf
    ) -> Iterator[SimulationOrigin | None]:
        """Yield the model's state just before each row, or None until a refit has succeeded."""
        for row, standing in zip(rows, self._standings(rows, result_of), strict=True):
            if standing is None:
                yield None
            else:
                mean = self._mean_before(row, standing.sample)
                yield SimulationOrigin(standing.recursion, standing.sample.fitted, mean.add_to)

    def _standings(self, rows: range, result_of: ResultOf) -> Iterator[_Standing | None]:
        refits = self._schedule.serving(rows)
        for refit, source in zip(refits, estimates_in_force(refits, result_of), strict=True):
            served = self._schedule.served(range(refit, refit + 1))
            wanted = rows[bisect_left(rows, served.start) : bisect_left(rows, served.stop)]
            yield from self._filter(source, wanted) if source and wanted else [None] * len(wanted)

    def record(self, source: InForce) -> Record:
        """Return the record of a fit with this estimate, filtered to the end of the returns."""
        seen = self._schedule.seen(source.refit)
        sample = self.centred(source)
        spans = [span for span in (self._observed[seen], self._observed[seen.stop :]) if len(span)]
        presence = self._presence(seen.stop - sample.rows)
        model = self._model.among({})
        return Record(model, source.estimate, sample.mean.coefficients, presence, spans)

    def _filter(self, source: InForce, rows: range) -> Iterator[_Standing]:
        """Filter from the start of an estimate's sample, and yield the state before each row."""
        sample = self.centred(source)
        start, recursion, residuals, means = self._run_up(source, sample, rows[-1])
        stops = range(rows.start - start, rows.stop - start, rows.step)
        for stop, current in zip(stops, recursion.walk(residuals, stops), strict=True):
            yield _Standing(current, means[stop], sample, source.refit)

    def _run_up(
        self, source: InForce, sample: Sample, stop: int
    ) -> tuple[int, ChangingUniverse, Observations, Matrix]:
        """Return what is needed to filter from the start of a sample up to the row `stop`.

        That is the sample's first row, the model's state before that row, and the residuals and the
        means from that row on.
        """
        start = self._schedule.seen(source.refit).stop - sample.rows
        call = Call.of(self._observed[start:stop], self._mean_before(start, sample))
        recursion = self._model.on_universe(source.estimate, sample, self._presence(start))
        return start, recursion, call.residuals, call.means

    def _mean_before(self, row: int, sample: Sample) -> FittedMean:
        """Return a sample's fitted mean, with the observed returns before `row` as its lags."""
        lags = self._observed[row - sample.mean.model.lags : row]
        return replace(sample.universe_mean, recent=lags.returns, labels=lags.labels)

    def _presence(self, row: int) -> Presence:
        earlier = ~np.isnan(self._observed.returns[: row + 1])
        return Presence.at_start(earlier).after(earlier[:row])


def estimates_in_force(refits: range, result_of: ResultOf) -> Iterator[InForce | None]:
    """Yield each refit's own estimate or, if the refit failed, the latest earlier estimate."""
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
    """One-step forecasts for each row, from the first forecast to the period after the data.

    `troubled` counts the refits that did not converge, or that failed and kept earlier parameters.
    """

    covariances: Cube
    means: Matrix
    troubled: int


def rolling_forecasts(
    model: Model[Any],
    schedule: Schedule,
    observed: Observations,
    estimate_on: Matrix | None = None,
    diagnostics: dict[int, tuple[str, ...]] | None = None,
) -> Forecasts:
    """Return all the one-step forecasts in memory, for samples that are small."""
    rolling = Rolling(model, schedule, observed, estimate_on)
    troubled = 0

    def result_of(refit: int) -> Estimate | Failure:
        nonlocal troubled
        # The first refit has no earlier estimate to fall back on, so its error is raised.
        result = rolling.estimate(refit) if refit else model.estimate(rolling.sample(0))
        if isinstance(result, Failure) or not result.converged:
            troubled += 1
        return result

    forecasts = rolling.forecasts(schedule.forecast_rows, [1], result_of, diagnostics)
    means, stacks = zip(*forecasts, strict=True)
    return Forecasts(np.concatenate(stacks), np.array(means), troubled)
