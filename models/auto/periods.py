"""Daily residuals grouped into periods, which is the form that Auto's memory takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...kernels.arrays import Indices, Matrix
from ...kernels.auto.averages import period_sums


@dataclass(frozen=True)
class Periods:
    """Residuals as (day, asset), or as (day, asset, path) for a batch of simulated paths.

    Period k has the days from `bounds[k]` up to `bounds[k + 1]`.
    """

    days: Matrix
    bounds: Indices
    #: False if the data has nothing finer than its periods, so that each is one day.
    finer: bool = True
    #: Further series by name, each in the shape of `days`, with NaN where it is unknown.
    series: Mapping[str, Matrix] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def between(self, start: int, stop: int) -> "Periods":
        bounds = self.bounds[start : stop + 1]
        days = slice(bounds[0], bounds[-1])
        series = {name: values[days] for name, values in self.series.items()}
        return Periods(self.days[days], bounds - bounds[0], self.finer, series)

    def sums(self, values: Matrix) -> Matrix:
        """Return each period's sum of a table with a row for each day."""
        return self._sums(values, 0.0)

    def scaled_sums(self, values: Matrix) -> Matrix:
        """Return each period's sum over the root of its number of days, for a day's variance."""
        return self._sums(values, 0.5)

    def means(self, values: Matrix) -> Matrix:
        """Return each period's mean, which is NaN if the value of any of its days is NaN."""
        return self._sums(values, 1.0)

    def _sums(self, values: Matrix, power: float) -> Matrix:
        return period_sums(values, self.bounds, power) if self.finer else values
