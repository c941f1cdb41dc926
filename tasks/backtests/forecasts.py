"""Reading a backtest's forecasts by row, where row 0 is the first forecast."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...kernels.arrays import Cube
from ...storage.store import Store, horizon_variable


class Forecasts(ABC):
    """One model's covariance forecasts, whether they are stored or have to be rebuilt."""

    @abstractmethod
    def read(self, rows: range, horizons: Sequence[int] = (1,)) -> list[Cube]:
        """Return a stack of matrices for each horizon. Reading rows in order is the fastest."""

    def one(self, row: int) -> Cube:
        """Return a stack with the one-step forecast of a single row."""
        return self.read(range(row, row + 1))[0]


class StoredForecasts(Forecasts):
    """The forecasts of a model whose group in the store keeps every matrix."""

    def __init__(self, store: Store, group: str) -> None:
        self._store, self._group = store, group

    def read(self, rows: range, horizons: Sequence[int] = (1,)) -> list[Cube]:
        here = slice(rows.start, rows.stop)
        return [self._store.read(self._group, horizon_variable(k), here) for k in horizons]
