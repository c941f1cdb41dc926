"""The figures of `fit.plot`."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure as Plotly

from ...analysis.scores import correlations, volatilities
from ...common.errors import require_count
from ...common.universe import among
from ...models.fits.fit import Fit
from .. import figures
from .plotter import Names, Plotter, as_plotly, time_axis
from .scale import Scale


class FitPlots(Plotter):
    """What `fit.plot` offers."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.assets, Scale.of(fit.returns))
        self._fit, self._name = fit, type(fit.model).__name__
        self._time = time_axis(fit.returns.index)

    def volatility(self, assets: Names = None) -> Plotly:
        """Plot the volatility that was forecast for each row."""
        chosen = self._chosen(assets)
        paths = np.concatenate([volatilities(h)[:, chosen] for _, h in self._fit._pieces()])
        frame = pd.DataFrame(paths, self._time, self._assets[chosen])
        title = f"Volatility under {self._name}"
        return as_plotly(self._volatilities(title, frame, assets is not None))

    def correlation(self, a: Hashable = None, b: Hashable = None) -> Plotly:
        """Plot the correlation of two assets that was forecast for each row."""
        i, j, title = self._pair(a, b)
        pieces = (among(h, np.array([i, j]), (1, 2)) for _, h in self._fit._pieces())
        path = np.concatenate([correlations(h)[:, 0, 1] for h in pieces])
        frame = pd.DataFrame({self._name: path}, self._time)
        return as_plotly(
            figures.by_model(f"{title} under {self._name}", frame, units="correlation")
        )

    def matrix(self, assets: Names = None, *, kind: str = "correlation") -> Plotly:
        """Plot the next period's "correlation" or "covariance" matrix."""
        covariance = self._fit.next_covariance().to_numpy()
        return self._matrix(covariance, assets, kind, f"for the next period under {self._name}")

    def forecast(self, horizon: int = 20, assets: Names = None) -> Plotly:
        """Plot the volatility that is forecast for each of the next periods."""
        require_count("horizon", horizon)
        chosen, steps = self._chosen(assets), pd.RangeIndex(1, horizon + 1)
        paths = volatilities(self._fit.forecast(horizon).to_numpy())[:, chosen]
        frame = pd.DataFrame(paths, steps, self._assets[chosen])
        title = f"Volatility forecast under {self._name}"
        return as_plotly(self._volatilities(title, frame, assets is not None), "periods ahead")
