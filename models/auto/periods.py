"""What Auto's memory is fed: the days of some periods."""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Indices, Matrix


@dataclass(frozen=True)
class Periods:
    """Residuals day by day. Period k has the days from `bounds[k]` up to `bounds[k + 1]`."""

    days: Matrix
    bounds: Indices
    #: False if the data has nothing finer than its periods, so that each is one day.
    finer: bool = True

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def between(self, start: int, stop: int) -> "Periods":
        bounds = self.bounds[start : stop + 1]
        return Periods(self.days[bounds[0] : bounds[-1]], bounds - bounds[0], self.finer)

    def sums(self, values: Matrix) -> Matrix:
        """Return each period's sum of a table with a row for each day."""
        if not self.finer:
            return values
        return np.add.reduceat(values, self.bounds[:-1], axis=0)
