"""The figures of `fit.plot`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from ...analysis.scores import correlations
from ...common.arguments import checks_option_names
from ...common.errors import InputError, count, require_choice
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
    """The figures of a fit, which you reach as `fit.plot`.

    Each method returns a Plotly figure. A notebook displays a figure that ends a cell. Elsewhere,
    call the figure's `show` or `write_html` method.

    Volatilities are in the units of the returns, and are annualised if the returns have dates.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> figure = flexm.Auto().fit(returns).plot.volatility(start="2022")
    >>> [line.name for line in figure.data]
    ['KO', 'PEP', 'XOM']
    >>> figure.update_layout(height=300).write_html("volatility.html")
    """

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.assets, fit.returns.index, Scale.of(fit))
        self._fit, self._name = fit, type(fit.model).__name__

    def volatility(
        self, assets: Names = None, *, start: Bound = None, end: Bound = None
    ) -> go.Figure:
        """Plot the volatility that was forecast for each period.

        Parameters
        ----------
        assets : str, other label or list, optional
            The assets to draw, each as a line. The default is all of them, and more than eight are
            then drawn as their median, in a band that holds 80% of them.
        start, end : str, date or number, optional
            The first and the last period to draw, as `.loc` takes them, such as "2020-03". Undated
            periods take numbers. By default every period is drawn.

        Returns
        -------
        plotly.graph_objects.Figure
            The volatilities through time, in the returns' units, and annualised if there are dates.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> figure = flexm.Auto().fit(returns).plot.volatility(["KO", "XOM"], start="2020")
        >>> figure.layout.yaxis.title.text
        'percent, annualised'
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
    ) -> go.Figure:
        """Plot the correlation of two assets that was forecast for each period.

        Parameters
        ----------
        a, b : str or other label, optional
            The names of the two assets. They may be left out if there are only two.
        start, end : str, date or number, optional
            The first and the last period to draw, as `.loc` takes them, such as "2020-03". Undated
            periods take numbers. By default every period is drawn.

        Returns
        -------
        plotly.graph_objects.Figure
            The correlation through time.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> figure = flexm.Auto().fit(returns).plot.correlation("KO", "PEP", start="2020")
        >>> figure.layout.title.text
        'Correlation of KO and PEP under Auto'
        """
        (pair, title), (runs, note) = self._pair(a, b), self._runs(self._span(start, end))
        path = pd.concat(
            pd.Series(correlations(among(h, pair, (1, 2)))[:, 0, 1], self._time[rows])
            for rows, h in self._fit.state.pieces(runs)
        )
        figure = self._correlations(f"{title} under {self._name}", path.to_frame(self._name))
        return self._through_time(figure, note)

    def matrix(self, assets: Names = None, *, kind: str = "correlation") -> go.Figure:
        """Plot the next period's correlation or covariance matrix as a heat map.

        Parameters
        ----------
        assets : str, other label or list, optional
            The assets to show. The default is all of them.
        kind : {"correlation", "covariance"}, default "correlation"
            What to draw. Covariances are for one period, in the square of the returns' units.

        Returns
        -------
        plotly.graph_objects.Figure
            The heat map, without the assets that have no forecast. With ten assets or more, those
            that move together are placed together.
        """
        covariance = self._fit.next_covariance().to_numpy()
        return self._matrix(covariance, assets, kind, f"for the next period under {self._name}")

    def forecast(self, horizon: int = 20, assets: Names = None) -> go.Figure:
        """Plot the volatility that is forecast for each of the next periods.

        Parameters
        ----------
        horizon : int, default 20
            The number of periods after the data.
        assets : str, other label or list, optional
            The assets to draw, each as a line. The default is all of them, and more than eight are
            then drawn as their median, in a band that holds 80% of them.

        Returns
        -------
        plotly.graph_objects.Figure
            The volatility of each single period's return, against the number of periods ahead. It
            is in the returns' units, and annualised if there are dates.
        """
        forecast = self._fit.forecast(horizon).to_numpy()
        chosen, steps = self._chosen(assets), pd.RangeIndex(1, horizon + 1)
        paths = volatilities(forecast)[:, chosen]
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
    ) -> go.Figure:
        """Plot how far other fits' QLIKE loss runs above this fit's, summed through time.

        A line rises while its rival forecasts worse than this fit. A fit is flattered by the
        periods that it was estimated on, so compare the results of `filter` on later returns.

        Parameters
        ----------
        others : Fit, list of Fit, or mapping from names to Fit, optional
            The rivals, which must be fits of the same returns. By default the rival is a constant
            matrix, the mean of this fit's forecasts over the periods that are drawn.
        start, end : str, date or number, optional
            The first and the last period to draw, as `.loc` takes them, such as "2020-03". Undated
            periods take numbers. By default every period is drawn.

        Returns
        -------
        plotly.graph_objects.Figure
            A line for each rival: its loss less this fit's, summed from the first period drawn.

        Notes
        -----
        With H the forecast for a period and x its residuals, the QLIKE loss of that period is::

            log det H + x' inverse(H) x

        Each period is scored on the assets that have a return, and a forecast from every fit.

        Examples
        --------
        The line ends above zero, so EWMA forecast 2022 worse than Auto did.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> auto = flexm.Auto().fit(returns[:"2021"]).filter(returns["2022":])
        >>> ewma = flexm.EWMA().fit(returns[:"2021"]).filter(returns["2022":])
        >>> line = auto.plot.loss(ewma).data[0]
        >>> line.name, round(float(line.y[-1]))
        ('EWMA', 33)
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
    ) -> go.Figure:
        """Plot the variance, or the correlation with another asset, that would follow each shock.

        A shock is an asset's return less its mean, in the period after the data. The curve is the
        forecast for the period after the shock, as `Fit.news_impact` computes it.

        Parameters
        ----------
        asset : str or other label, optional
            The asset that is shocked. It may be left out if the fit has only one.
        other : str or other label, optional
            A second asset, which moves by its beta to the shocked one.
        kind : {"variance", "covariance", "correlation"}, optional
            What to draw. The last two need `other`. The default is "correlation" with `other`, and
            "variance" without it. With `other`, "variance" draws both assets' variances.
        shocks : list or array of float, optional
            The shocks, in the returns' units. By default they run from four forecast standard
            deviations below zero to four above.

        Returns
        -------
        plotly.graph_objects.Figure
            The news-impact curve. A variance or a covariance is for one period, in the square of
            the returns' units.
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

    @checks_option_names
    def impulse_response(
        self,
        shock: Shock = None,
        horizon: int = 20,
        assets: Names = None,
        *,
        size: float | None = None,
        draws: int | None = None,
    ) -> go.Figure:
        """Plot how much a shock would change the volatility forecasts, in each period after it.

        The shock comes in the period after the data. `Fit.impulse_response` computes its effect.

        Parameters
        ----------
        shock : str, other label, mapping or Series, optional
            The name of the asset that is shocked. Or the residuals of some or all assets, by name
            and in the returns' units, such as a row of `fit.residuals`. It may be left out if the
            fit has only one asset.
        horizon : int, default 20
            The number of periods after the shock.
        assets : str, other label or list, optional
            The assets to draw, each as a line. The default is all of them, and more than eight are
            then drawn as their median, in a band that holds 80% of them.
        size : float, optional
            The shock to a single named asset, in forecast standard deviations. The default is -3, a
            fall. Leave it out if `shock` holds residuals.
        draws : int, optional
            The number of Gaussian draws over which the expected covariances are averaged. The
            default is 64 for up to 64 assets, and falls to 16 for 128 assets or more.

        Returns
        -------
        plotly.graph_objects.Figure
            The percentage by which each volatility forecast changes, against the number of periods
            after the shock.

        Examples
        --------
        These are the percentages by which a fall in Coca-Cola raises the next day's volatilities.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> figure = flexm.FlexM().fit(returns).plot.impulse_response("KO", size=-4)
        >>> {line.name: round(float(line.y[0])) for line in figure.data}
        {'KO': 41, 'PEP': 46, 'XOM': 13}
        """
        chosen = self._chosen(assets)
        response = self._fit.impulse_response(shock, horizon, size=size, draws=draws)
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
        (name, residual), *more = stated.items()
        note = f"The shock is to {count(len(stated), 'asset')}."
        if not more:
            note = f"The shock to {name} is {number(residual)} ({self._scale.plain})."
            if assets is None and paths.notna().any().sum() > plots.MOST_LINES:
                own = plots.line(name, steps, paths[name].to_numpy(), plots.COLOURS[1])
                figure.plot["data"].append(own)
        made = by_step(noted(figure, note), "periods after the shock", horizon)
        return made.update_yaxes(rangemode="tozero")
