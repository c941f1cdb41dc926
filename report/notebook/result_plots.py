"""The figures of `result.plot`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ...analysis.scores import correlations
from ...common.errors import InputError, count
from ...common.labels import label
from ...common.pieces import pieces
from ...common.universe import among
from ...kernels.arrays import Indices, Vector
from ...risk.exposure import volatilities
from ...storage.store import evaluation_group
from ...tasks.backtests.forecasts import Forecasts
from .. import blocks, figures
from ..blocks import in_words
from ..source import Source
from .markup import as_plotly
from .plotter import Bound, Names, Plotter, as_list, noted
from .scale import Scale

#: One model's name, several names, or None for the plot's default.
Models = str | Iterable[str] | None


class Run(Protocol):
    """What the plots need of a finished backtest: each model's covariance forecasts."""

    horizons: list[int]

    def of(self, model: str) -> Forecasts: ...

    def require_model(self, model: str) -> None: ...

    def unchanged(self) -> AbstractContextManager[None]: ...


class ResultPlots(Plotter):
    """The figures of a backtest, which you reach as `result.plot`.

    Each method returns a Plotly figure. A notebook displays a figure that ends a cell. Elsewhere,
    call the figure's `show` or `write_html` method.

    The best model is the one with the lowest mean QLIKE loss. Volatilities are in the units of the
    returns, and are annualised if the number of periods in a year is known.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, ["ewma", "window"], first_forecast="2022-01-01")
    >>> figure = result.plot.volatility("KO", model=["ewma", "window"])
    >>> [line.name for line in figure.data]
    ['ewma', 'window']
    """

    def __init__(self, source: Source, run: Run) -> None:
        scale = Scale(source.convention.units, source.data["periods_per_year"])
        super().__init__(source.assets, source.time, scale)
        self._source, self._run = source, run

    def volatility(
        self, assets: Names = None, *, model: Models = None, start: Bound = None, end: Bound = None
    ) -> go.Figure:
        """Plot the volatility that was forecast for each period, by default by the best model.

        Parameters
        ----------
        assets : str, other label or list, optional
            The assets to draw, each as a line. The default is all of them, and more than eight are
            then drawn as their median, in a band that holds 80% of them.
        model : str or list of str, optional
            The name of a model, by default the best. With several names, each model gets one line,
            which is the mean over the chosen assets.
        start, end : str, date or number, optional
            The first and the last period to draw, as `.loc` takes them, such as "2020-03". Undated
            periods take numbers. By default every period is drawn.

        Returns
        -------
        plotly.graph_objects.Figure
            The volatilities through time, in the returns' units, and annualised if there are dates.
        """
        chosen, span = self._chosen(assets), self._span(start, end)
        with self._run.unchanged():
            paths = {
                name: pd.DataFrame(
                    self._source.evaluation(name, "volatility", _slice(span))[:, chosen],
                    self._time[span],
                    self._assets[chosen],
                )
                for name in self._models(model, [self._source.best])
            }
        return self._through_time(self._compared("volatility", paths, assets is not None))

    def correlation(
        self,
        a: Hashable = None,
        b: Hashable = None,
        *,
        model: Models = None,
        start: Bound = None,
        end: Bound = None,
    ) -> go.Figure:
        """Plot the correlation of any two assets that was forecast, by default by every model.

        Parameters
        ----------
        a, b : str or other label, optional
            The names of the two assets. They may be left out if there are only two.
        model : str or list of str, optional
            The names of the models to draw. The default is all of them.
        start, end : str, date or number, optional
            The first and the last period to draw, as `.loc` takes them, such as "2020-03". Undated
            periods take numbers. By default every period is drawn.

        Returns
        -------
        plotly.graph_objects.Figure
            The correlation through time, with a line for each model.

        Notes
        -----
        If the backtest did not keep every matrix, the matrices are rebuilt, which is slow with
        hundreds of assets. A pair that is among the study's `pairs` needs no matrices.
        """
        (pair, title), span = self._pair(a, b), self._span(start, end)
        models, runs, note = self._models(model, self._source.scores.index), [span], ""
        with self._run.unchanged():
            if (column := self._stored_pair(pair)) is not None:
                stored = (self._source.evaluation(name, "pair_correlation") for name in models)
                paths = [each[span, column] for each in stored]
            else:
                # Matrices that must be rebuilt are quickest in order, with none left out.
                if self._source.settings["backtest"]["keep"] in ("all", 1):
                    runs, note = self._runs(span)
                paths = [self._pair_path(name, pair, runs) for name in models]
        frame = pd.DataFrame(np.transpose(paths), self._time[np.concatenate(runs)], models)
        title += f" under {models[0]}" if len(models) == 1 else ""
        return self._through_time(self._correlations(title, frame, self._source.names), note)

    def matrix(
        self, assets: Names = None, *, model: str | None = None, kind: str = "correlation"
    ) -> go.Figure:
        """Plot the next period's correlation or covariance matrix, by default of the best model.

        Parameters
        ----------
        assets : str, other label or list, optional
            The assets to show. The default is all of them.
        model : str, optional
            The name of one model. The default is the best.
        kind : {"correlation", "covariance"}, default "correlation"
            What to draw. Covariances are for one period, in the square of the returns' units.

        Returns
        -------
        plotly.graph_objects.Figure
            A heat map for the period after the data, without the assets that have no forecast.
        """
        name, *more = self._models(model, [self._source.best])
        if more:
            raise InputError("A matrix shows one model. Name one, and call it again for another.")
        with self._run.unchanged():
            covariance = self._source.evaluation(name, "next_covariance")
        return self._matrix(covariance, assets, kind, f"for {self._next} under {name}")

    def forecast(self, assets: Names = None, *, model: Models = None) -> go.Figure:
        """Plot the volatility forecast over each of the study's horizons, from the end of the data.

        For other horizons, plot a model's last refit with `result.last_fit(name).plot.forecast`.

        Parameters
        ----------
        assets : str, other label or list, optional
            The assets to draw, each as a line. The default is all of them, and more than eight are
            then drawn as their median, in a band that holds 80% of them.
        model : str or list of str, optional
            The name of a model, by default the best. With several names, each model gets one line,
            which is the mean over the chosen assets.

        Returns
        -------
        plotly.graph_objects.Figure
            A point for each of the backtest's `horizons`. It is the volatility of the return over
            that whole horizon, as a yearly rate if there are dates and otherwise as one period's.
        """
        chosen, horizons, paths = self._chosen(assets), self._run.horizons, {}
        last = range(len(self._time))[-1:]
        with self._run.unchanged():
            for name in self._models(model, [self._source.best]):
                totals = volatilities(np.concatenate(self._run.of(name).read(last, horizons)))
                means = totals[:, chosen] / np.sqrt(horizons)[:, None]
                paths[name] = pd.DataFrame(means, horizons, self._assets[chosen])
        note = f"Each is for the return over the whole horizon, from {self._next} on."
        if len(horizons) == 1:
            note += " Give the study more horizons to see a curve."
        figure = noted(self._compared("volatility forecast", paths, assets is not None), note)
        made = as_plotly(figure, f"horizon in {self._source.period}s")
        made.update_traces(mode="lines+markers", selector=lambda trace: trace.name)
        return made.update_xaxes(tickvals=horizons)

    def loss(
        self,
        *,
        model: Models = None,
        against: str | None = None,
        start: Bound = None,
        end: Bound = None,
    ) -> go.Figure:
        """Plot how far each model's QLIKE loss runs above the best one's, summed through time.

        A line rises while its model forecasts worse than the reference model. A steady rise shows a
        steady difference, and a jump shows one that rests on a few periods.

        Parameters
        ----------
        model : str or list of str, optional
            The names of the models to draw. The default is all of them.
        against : str, optional
            The name of the reference model. The default is the best.
        start, end : str, date or number, optional
            The first and the last period to draw, as `.loc` takes them, such as "2020-03". Undated
            periods take numbers. By default every period is drawn.

        Returns
        -------
        plotly.graph_objects.Figure
            A line for each model but the reference: its loss less the reference's, summed from the
            first period drawn.
        """
        (against,) = self._models(against, [self._source.best])[:1]
        models = self._models(model, self._source.scores.index)
        if not (rivals := [name for name in models if name != against]):
            raise InputError(
                f'A loss is drawn against another model\'s, and there is only "{against}". '
                "Backtest several models, and choose one that is not the one in against."
            )
        span = self._span(start, end)
        if not (span := range(span.start, min(span.stop, len(self._time) - 1))):
            raise InputError(f"The forecast for {self._next} has no loss yet. Start earlier.")
        with self._run.unchanged():
            losses = {n: self._source.forecast(n, "qlike")[span] for n in (against, *rivals)}
        frame = pd.DataFrame(losses, self._time[span])
        return self._through_time(self._loss(frame, against, self._source.names))

    @property
    def _next(self) -> str:
        dated = isinstance(self._time, pd.DatetimeIndex)
        return f"{'' if dated else 'row '}{label(self._time[-1])}"

    def _models(self, model: Models, default: Iterable[str]) -> list[str]:
        names = [str(name) for name in (default if model is None else as_list("model", model))]
        for name in names:
            self._run.require_model(name)
        return list(dict.fromkeys(names))

    def _compared(self, what: str, paths: Mapping[str, pd.DataFrame], named: bool) -> blocks.Figure:
        """Return a line for each asset if `paths` has one model, or else a line for each model."""
        (name, first), *more = paths.items()
        if not more:
            return self._volatilities(f"{what.capitalize()} under {name}", first, named)
        shared = np.logical_and.reduce([each.notna() for each in paths.values()])
        means = pd.DataFrame({n: each.where(shared).mean(axis=1) for n, each in paths.items()})
        if means.isna().all(axis=None):
            raise InputError("The models share no forecast of these assets. Choose others.")
        assets = in_words([*map(str, first)], 3) if named else count(first.shape[1], "asset")
        title = f"{'mean ' if first.shape[1] > 1 else ''}{what}".capitalize() + f" of {assets}"
        means, names = self._scale.volatility(means), self._source.names
        return figures.by_model(title, means, names, self._scale.words, whole=True)

    def _stored_pair(self, pair: Indices) -> int | None:
        """Return the pair's column among the stored correlations, or None if it has none."""
        store, group = self._source.store, evaluation_group(self._source.best)
        if not store.has(f"{group}/pair_correlation"):
            return None
        a, b = self._assets[pair]
        # A name with " and " in it could make two pairs read alike.
        wanted = {f"{a} and {b}", f"{b} and {a}"}
        stored = enumerate(store.labels(group, "pair"))
        return next((k for k, name in stored if name in wanted and name.count(" and ") == 1), None)

    def _pair_path(self, model: str, pair: Indices, runs: list[range]) -> Vector:
        forecasts = self._run.of(model)
        spans = [run[piece] for run in runs for piece in pieces(len(run), len(self._assets) ** 2)]
        parts = [among(forecasts.read(rows)[0], pair, (1, 2)) for rows in spans]
        return correlations(np.concatenate(parts))[:, 0, 1]


def _slice(span: range) -> slice:
    return slice(span.start, span.stop)
