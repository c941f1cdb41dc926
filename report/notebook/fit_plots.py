"""The figures of `fit.plot`."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure as Plotly

from ...analysis.scores import correlations
from ...common.errors import InputError, count, require_choice, require_count
from ...common.universe import among
from ...models.fits.fit import Fit
from ...models.fits.responses import Shock, positions
from ...risk.exposure import volatilities
from .. import figures, plots
from ..blocks import number
from .fit_losses import against_average, against_rivals
from .markup import as_plotly
from .plotter import Bound, Names, Plotter, by_step, noted
from .scale import Scale


class FitPlots(Plotter):
    """What `fit.plot` offers. `start` and `end` select rows as `.loc` does."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.assets, fit.returns.index, Scale.of(fit))
        self._fit, self._name = fit, type(fit.model).__name__

    def volatility(self, assets: Names = None, *, start: Bound = None, end: Bound = None) -> Plotly:
        """Plot the volatility that was forecast for each row.

        assets: a name or a list. By default each asset has a line, or many share a band.
        """
        chosen, (runs, note) = self._chosen(assets), self._runs(self._span(start, end))
        paths = pd.concat(
            pd.DataFrame(volatilities(h)[:, chosen], self._time[rows], self._assets[chosen])
            for rows, h in self._fit.state.pieces(runs)
        )
        title = f"Volatility under {self._name}"
        return self._through_time(self._volatilities(title, paths, assets is not None), note)

    def correlation(
        self, a: Hashable = None, b: Hashable = None, *, start: Bound = None, end: Bound = None
    ) -> Plotly:
        """Plot the correlation of two assets that was forecast for each row."""
        (pair, title), (runs, note) = self._pair(a, b), self._runs(self._span(start, end))
        path = pd.concat(
            pd.Series(correlations(among(h, pair, (1, 2)))[:, 0, 1], self._time[rows])
            for rows, h in self._fit.state.pieces(runs)
        )
        figure = self._correlations(f"{title} under {self._name}", path.to_frame(self._name))
        return self._through_time(figure, note)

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
        figure = self._volatilities(title, frame, assets is not None)
        return by_step(figure, "periods ahead", horizon)

    def loss(
        self,
        others: Fit | Iterable[Fit] | Mapping[str, Fit] | None = None,
        *,
        start: Bound = None,
        end: Bound = None,
    ) -> Plotly:
        """Plot how far other fits' QLIKE loss runs above this fit's, summed through time.

        others: fits of the same returns: one, a list, or a mapping from names. By default the rival
            is a constant matrix, this fit's mean forecast over these rows.

        Rows that a fit was estimated on flatter it. Results of `filter` compare out of sample.
        """
        span = self._span(start, end)
        if others is None:
            losses = against_average(self._fit, span)
            note = "The constant matrix is the mean of its forecasts for these rows."
        else:
            losses, note = against_rivals(self._fit, others, span), ""
        losses.index = self._time[losses.index]
        return self._through_time(self._loss(losses, losses.columns[0]), note)

    def news_impact(
        self,
        asset: Hashable = None,
        other: Hashable = None,
        *,
        kind: str | None = None,
        shocks: ArrayLike | None = None,
    ) -> Plotly:
        """Plot the variance, or the correlation with another asset, that would follow each shock.

        kind: "variance", or with `other` also "covariance" or "correlation", which is the default.
        The other arguments are those of `fit.news_impact`.
        """
        kind = kind or ("variance" if other is None else "correlation")
        require_choice("kind", kind, ("variance", "covariance", "correlation"))
        if other is None and kind != "variance":
            raise InputError(f"A {kind} needs two assets. Name the other as well.")
        curves = self._fit.news_impact(asset, other, shocks=shocks).sort_index()
        names = self._assets[positions([asset] if other is None else [asset, other], self._assets)]
        columns = ["variance", "other_variance"][: len(names)] if kind == "variance" else [kind]
        curves = curves[columns].set_axis(names if kind == "variance" else columns, axis=1)
        title = f"News impact on the {kind} of {' and '.join(map(str, names))} under {self._name}"
        units = kind if kind == "correlation" else f"{kind} ({self._scale.squared})"
        note = "Other assets move by their betas to the shock." if len(self._assets) > 1 else ""
        figure = figures.by_model(title, curves, units=units, note=note, whole=True)
        made = as_plotly(figure, f"shock to {names[0]} ({self._scale.plain})")
        return made.update_xaxes(hoverformat=".3~g")

    def impulse_response(
        self, shock: Shock = None, horizon: int = 20, assets: Names = None, **options: Any
    ) -> Plotly:
        """Plot how much a shock would change the volatility forecasts, in each period after it.

        assets: those to draw. The other arguments are those of `fit.impulse_response`.
        """
        chosen = self._chosen(assets)
        response = self._fit.impulse_response(shock, horizon, **options)
        stated, steps = response.attrs["shock"], response.indexes["step"]
        change = np.diagonal(response.to_numpy(), 0, 1, 2)
        usual = np.diagonal(self._fit.forecast(horizon + 1).to_numpy()[1:], 0, 1, 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            paths = pd.DataFrame(100 * (np.sqrt(1 + change / usual) - 1), steps, self._assets)
        figure = self._by_asset(
            f"Volatility impulse response under {self._name}",
            paths.iloc[:, chosen],
            "change in volatility (%)",
            assets is not None,
        )
        (name, size), *more = stated.items()
        note = f"The shock is to {count(len(stated), 'asset')}."
        if not more:
            note = f"The shock to {name} is {number(size)} ({self._scale.plain})."
            if assets is None and paths.notna().any().sum() > plots.MOST_LINES:
                own = plots.line(name, steps, paths[name].to_numpy(), plots.COLOURS[1])
                figure.plot["data"].append(own)
        made = by_step(noted(figure, note), "periods after the shock", horizon)
        return made.update_yaxes(rangemode="tozero")
