"""Auto's two stages: the volatility equations, and then the weights of the terms."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...kernels.arrays import Indices, Matrix
from ...kernels.auto.averages import window_squares
from ..estimation.estimate import Estimate, Part
from ..estimation.sample import Sample
from . import volatility
from .forecaster import CENTRES, HORIZONS
from .inputs import Inputs
from .market import SERIES, columns
from .memory import Memory, Reading
from .terms import Terms, prior_weights, stacks_of
from .weights import Evidence, Weights, learn_weights

#: This many days at the start of a sample only fill the memory, and are not forecast.
_RUN_UP = 20
#: A fit learns from the last days that hold this many returns. Earlier days fill the memory.
_MOST_RETURNS = 1_500_000
#: The variance equations are fitted to at most this many returns.
_MOST_TARGETS = 400_000
#: The periods between the dates that each horizon uses. A far horizon's targets overlap.
_EQUATION_STRIDES = (1, 8, 32)
#: The weights are learnt from dates whose matrices hold about _ENTRIES numbers in all. If that
#: gives fewer than _FEW_DATES dates, they may hold up to _MOST_ENTRIES.
_ENTRIES, _MOST_ENTRIES = 24_000, 3_600_000
_LEAST_DATES, _FEW_DATES, _MOST_DATES = 6, 48, 1000
_WEIGHT_STRIDES = (1, 2, 3)
#: The most periods whose returns are used to score the forecast of one of those dates.
_MOST_PERIODS = 6


class _History:
    """The periods that a fit learns from, and Auto's memory before the first of them."""

    def __init__(self, sample: Sample, with_products: bool) -> None:
        self._with_products = with_products
        self.inputs = inputs = Inputs.of(sample)
        periods = inputs.periods(sample.residual_rows)
        skipped = max(0, sample.rows - int(_MOST_RETURNS / (inputs.width * inputs.days)))
        self._memory = Memory.at_start(inputs.width)
        if skipped:
            self._memory = self._memory.after(periods.between(0, skipped), with_products)[0]
        self._periods = periods.between(skipped, sample.rows)
        run_up = 0 if skipped else min(math.ceil(_RUN_UP / inputs.days), sample.rows // 2)
        self.dates = np.arange(run_up, len(self._periods))

    def every(self, stride: int, room: int = 1) -> Indices:
        """Return every `stride`-th date, such that the last leaves `room` periods to judge it."""
        return self.dates[len(self.dates) - room :: -stride][::-1].copy()

    def read(self, dates: Indices) -> tuple[Reading, Matrix]:
        """Return the memory at the dates, and each series' return in every period.

        The returns are scaled to have the variance of one day.
        """
        reading, series = self._memory.read(self._periods, dates, self._with_products)
        return reading, series / self.inputs.days**0.5


def fit_equations(sample: Sample, _: Mapping[str, Any], __: Part) -> Estimate:
    """Fit the variance equations, which is the first stage of a fit.

    The estimate has the coefficients as (horizon, kind of series, feature), and the degrees of
    freedom of the shocks.
    """
    history = _History(sample, with_products=False)
    width, days = history.inputs.width, history.inputs.days
    stride = math.ceil(len(history.dates) * width / _MOST_TARGETS)
    reading, series = history.read(dates := history.every(stride))
    designs, fits = volatility.designs(reading), []
    active = np.hstack([reading.active, reading.active.any(axis=1, keepdims=True), reading.active])
    for steps, centre, wanted in zip(HORIZONS, CENTRES, _EQUATION_STRIDES, strict=True):
        some = slice(None, None, max(1, wanted // stride))
        squares = window_squares(series, dates[some] + steps[0] - 1, len(steps))
        ratios = np.divide(squares, np.square(reading.slow[some]), out=squares)
        ratios[~active[some]] = np.nan
        priors = volatility.prior(days_ahead=(centre - 0.5) * days + 0.5)
        # Targets that overlap say less than their number suggests.
        weight = stride * some.step / len(steps) ** 0.5
        fits += [
            volatility.fit_equation(design.at(some), ratios[:, kind], prior, weight)
            for design, kind, prior in zip(designs, columns(width), priors, strict=True)
        ]
    coefficients = np.reshape([fit.coefficients for fit in fits], (len(HORIZONS), len(SERIES), -1))
    sd = reading.slow[:, :width] * np.exp(0.5 * designs[0].times(coefficients[0, 0]))
    nu = volatility.degrees_of_freedom(series[dates, :width] / sd)
    values = {"coefficients": coefficients, "nu": nu}
    return Estimate(values, all(fit.converged for fit in fits))


def fit_weights(sample: Sample, done: Mapping[str, Any], _: Part) -> Estimate:
    """Fit the terms' weights, given the stage "volatility", and return Auto's whole estimate."""
    history, equations = _History(sample, with_products=True), done["volatility"]
    inputs, coefficients = history.inputs, equations.values["coefficients"]
    least = np.clip(_MOST_ENTRIES // inputs.width**2, _LEAST_DATES, _FEW_DATES)
    stride = math.ceil(
        len(history.dates) / np.clip(_ENTRIES // inputs.width**2, least, _MOST_DATES)
    )
    near = min(stride, _MOST_PERIODS)
    reading, series = history.read(dates := history.every(stride, near))
    series = np.vstack([series, np.full(series.shape[1], np.nan)])
    designs, stacks = volatility.designs(reading), stacks_of(reading)
    usable, prior = inputs.hedges.in_use(reading.active), prior_weights(sample.width)
    fits: list[Weights] = []
    for steps, own, wanted in zip(HORIZONS, coefficients, _WEIGHT_STRIDES, strict=True):
        some = slice(None, None, wanted if len(dates) > _FEW_DATES else 1)
        ahead = np.geomspace(steps[0], steps[-1], _MOST_PERIODS).round().astype(int) - 1
        rows = dates[some, None] + (ahead if len(steps) > 1 else np.arange(near))
        followed = series.take(rows, axis=0, mode="clip").swapaxes(1, 2)
        sd = volatility.volatilities(reading, designs, own)
        scales = Terms.of(reading, stacks, sd, inputs.size).scales[some]
        terms = Terms(scales, tuple(np.ascontiguousarray(stack[some]) for stack in stacks))
        evidence = Evidence.of(terms, sd[some], followed, usable[some])
        fits.append(learn_weights(evidence, prior, fits[-1].values if fits else prior))

    values = {f"{kind}_volatility": coefficients[:, k].T for k, kind in enumerate(SERIES)}
    values |= {"weights": np.transpose([fit.values for fit in fits]), "nu": equations.values["nu"]}
    searches = {
        "volatility equations": equations.converged,
        "weights": all(f.converged for f in fits),
    }
    notes = tuple(
        f"Auto's {name} did not converge. Check the data for bad prices."
        for name, converged in searches.items()
        if not converged
    )
    return Estimate({**values, "days": inputs.days}, not notes, notes)
