"""The input to Auto's memory: daily residuals scaled to about unit size, and any spreads."""

from dataclasses import dataclass, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from ...common.observations import Observations
from ...common.series import FINE, FurtherSeries
from ...kernels.arrays import Indices, Matrix, Vector
from ..estimation.sample import Sample
from .hedges import RECENT, Hedges
from .periods import Periods

_KNOWN: "WeakKeyDictionary[Sample, Inputs]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Inputs:
    """The scales and hedges with which a sample's residuals become the input to Auto's memory.

    `size` is each asset's usual size in a period, which is its mean absolute residual times sqrt(pi
    / 2). `days` is the mean number of days in a period. Without finer returns, a period counts as
    one day.
    """

    size: Vector
    days: float
    hedges: Hedges

    @classmethod
    def of(cls, sample: Sample) -> "Inputs":
        """Return a sample's Inputs, which are cached because every stage of a fit needs them."""
        if (inputs := _KNOWN.get(sample)) is None:
            inputs = _KNOWN[sample] = cls._measured(sample)
        return inputs

    @classmethod
    def _measured(cls, sample: Sample) -> Self:
        """Measure a sample. Its finer returns are used if most of its returns have them."""
        rows = sample.residual_rows
        days = 1.0
        if fine := rows.series.get(FINE):
            counts = fine.counts
            known = (~np.isnan(fine.values)).sum(axis=1) / np.repeat(counts, counts)
            if 2 * known.sum() > sample.counts.sum():
                days = float(counts[counts > 0].mean())
        size = np.nansum(np.abs(rows.returns), axis=0) / sample.counts * np.sqrt(0.5 * np.pi)
        plain = cls(size, days, Hedges.none(sample.width))
        hedges = Hedges.among(plain.periods(rows[-RECENT:]).days)
        return replace(plain, hedges=hedges)

    @property
    def width(self) -> int:
        """The number of assets and spreads."""
        return len(self.size) + len(self.hedges.hedged)

    def periods(self, rows: Observations) -> Periods:
        """Return residuals and their further series in the form that the memory takes."""
        unit = self.size / self.days**0.5
        x = rows.returns / unit
        finer = self.days > 1.0
        if finer:
            days, bounds = self._days(x, rows.series.get(FINE), unit)
        else:
            days, bounds = x, np.arange(len(x) + 1)
        series = {}
        for name in rows.series.keys() - {FINE}:
            by_day = np.repeat(rows.series[name].means(), np.diff(bounds), axis=0)
            spreads = np.full((len(by_day), len(self.hedges.hedged)), np.nan)
            series[name] = np.hstack([by_day, spreads])
        return Periods(self.hedges.extend(days), bounds, finer, series)

    def _days(self, x: Matrix, fine: FurtherSeries | None, unit: Vector) -> tuple[Matrix, Indices]:
        """Return daily residuals that add up to each period's residual x, and the periods' bounds.

        They are the `fine` returns, each less an equal share of the period's mean. Where the days
        are not known, they are made up from the period's residual.
        """
        known = fine.counts if fine else np.zeros(len(x), np.int64)
        counts = np.where(known > 0, known, round(self.days))
        raw = Periods(np.full((counts.sum(), x.shape[1]), np.nan), np.append(0, counts.cumsum()))
        if fine:
            raw.days[np.repeat(known > 0, counts)] = fine.values / unit
        days = raw.days + np.repeat((x - raw.sums(raw.days)) / counts[:, None], counts, axis=0)
        made_up = _shares(counts)[:, None] * np.repeat(x, counts, axis=0)
        return np.where(np.isnan(days), made_up, days), raw.bounds


def _shares(counts: Indices) -> Vector:
    """Return each day's share of its period's return, given the number of days in each period.

    A period's shares add up to one, and so do their squares. So days that are made with them add up
    to the period's return, and their products add up to the period's product.
    """
    length = np.repeat(counts, counts)
    day = np.arange(len(length)) - np.repeat(counts.cumsum() - counts, counts)
    evens, odds = (length + 1) // 2, length // 2
    swing = np.where(day % 2, -evens, odds) / np.sqrt(np.maximum(evens * odds, 1))
    return np.asarray((1.0 + swing * np.sqrt(length - 1.0)) / length)
