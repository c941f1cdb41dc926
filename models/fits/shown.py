"""A fit in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kernels.arrays import Cube, Indices, Matrix
from ..recursions.changing import ChangingUniverse
from .higher import higher


class Shown(ABC):
    """The part of a Fit that draws and displays it."""

    _labels: np.ndarray

    @property
    @abstractmethod
    def _start(self) -> ChangingUniverse: ...

    @property
    @abstractmethod
    def _residuals(self) -> Matrix: ...

    @property
    def plot(self) -> Any:
        """The fit's Plotly figures: `volatility`, `correlation`, `matrix`, `forecast`, `loss`,
        `news_impact` and `impulse_response`. Display `fit.plot` to see their arguments."""
        return higher("report.notebook.fit_plots").FitPlots(self)

    def _repr_html_(self) -> str:
        return str(higher("report.notebook.summaries").fit_html(self))

    def _covariances_in(self, runs: list[range]) -> Iterator[tuple[Indices, Cube]]:
        """Yield H for these runs of rows, in pieces with their rows. It skips those between."""
        recursion, seen = self._start, 0
        for run in runs:
            before, rows = slice(seen, seen := run.start), slice(run.start, run.stop)
            recursion = recursion.advance(self._residuals[before], self._labels[before])
            if len(run) == 1:  # `pieces` would also advance through the row, for nothing
                yield np.array(run), recursion.forecast(1)
                continue
            for piece, covariances in recursion.pieces(self._residuals[rows], self._labels[rows]):
                yield np.array(run[piece]), covariances
