"""The figures of `result.plot`."""

from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure as Plotly

from ...kernels.arrays import Cube
from ...tasks.backtests.forecasts import Forecasts
from ..source import Source
from .plotter import Names, Plotter, as_plotly
from .scale import Scale


class Run(Protocol):
    """The matrices of a finished run."""

    def of(self, model: str) -> Forecasts: ...

    def read(self, model: str, horizon: int, rows: range) -> Cube: ...

    def require_model(self, model: str) -> None: ...

    def unchanged(self) -> AbstractContextManager[None]: ...


class ResultPlots(Plotter):
    """What `result.plot` offers."""

    def __init__(self, source: Source, run: Run) -> None:
        scale = Scale(source.convention.units, source.data["periods_per_year"])
        super().__init__(source.assets, scale)
        self._source, self._run = source, run

    def volatility(self, assets: Names = None, *, model: str | None = None) -> Plotly:
        """Plot the volatility that was forecast for each period."""
        self._run.require_model(model := model or self._source.best)
        chosen = self._chosen(assets)
        with self._run.unchanged():
            paths = np.asarray(self._source.evaluation(model, "volatility"))[:, chosen]
        frame = pd.DataFrame(paths, self._source.time, self._assets[chosen])
        return as_plotly(self._volatilities(f"Volatility under {model}", frame, assets is not None))
