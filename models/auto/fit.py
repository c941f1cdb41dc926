"""Auto's fit, whose summary says in plain terms what it learnt."""

import textwrap

import numpy as np
import pandas as pd

from ...common.errors import count, quoted, some
from ...common.observations import Observations
from ...kernels.arrays import Matrix
from ..fits.fit import Fit
from ..recursions.recursion import Recursion
from .inputs import Inputs
from .table import TERMS

_WIDTH, _LATER = 96, 12


class AutoFit(Fit):
    """A `Fit` of `Auto`, which also lists the assets that others nearly replicate.

    Its `summary()` says in words what the model learnt.
    """

    @property
    def hedges(self) -> pd.DataFrame:
        """The assets that other assets nearly replicate, each with the portfolio that does so.

        It is a DataFrame with a row for each replicated asset, and a column for every asset. A row
        holds the portfolio's weights, for one unit of the replicated asset. Usually there are no
        rows.

        An asset is listed if, over the last 500 days, one other asset explains 94% of its variance,
        or all the others together explain 97%. Auto then forecasts the spread between the asset and
        the portfolio as a series of its own, so that it does not overstate the risk of that hedged
        position.

        Examples
        --------
        A fund that holds three stocks is replicated by them.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "MSFT", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> tracking_error = 0.05 * returns["KO"].shift(1, fill_value=0.0)
        >>> returns["fund"] = returns @ [0.5, 0.3, 0.2] + tracking_error
        >>> flexm.Auto().fit(returns).hedges.round(1)
               KO  MSFT  XOM  fund
        fund  0.5   0.3  0.2   0.0
        """
        inputs, assets = Inputs.of(self.state.sample), self.assets[self.state.sample.fitted]
        hedged, slopes, _ = inputs.hedges
        weights = slopes * inputs.size[hedged, None] / inputs.size
        return pd.DataFrame(weights, assets[hedged], assets).reindex(
            columns=self.assets, fill_value=0.0
        )

    def _sections(self) -> list[str]:
        sentences = [self._on_data(), self._on_volatility(), self._on_hedges()]
        lines = [
            textwrap.fill(each, _WIDTH, initial_indent="- ", subsequent_indent="  ")
            for each in sentences
        ]
        weights = self._labelled("weights")
        groups = weights.groupby([term.group for term in TERMS], sort=False).sum()
        table = groups.rename_axis(index=None).to_string(float_format="{:.2f}".format)
        return [
            "\n".join(["What it learnt", *lines]),
            f"Weights of the sources of covariance, by steps ahead\n{table}",
        ]

    def _on_data(self) -> str:
        days, nu = self.params["days"], self.params["nu"]
        source = (
            f"It learns from the {days:.1f} finer returns within a period."
            if days > 1
            else "It learns from the rows as they are, with no finer returns within them."
        )
        return f"{source} Shocks have the tails of Student's t with {nu:.1f} degrees of freedom."

    def _on_volatility(self) -> str:
        """Return a sentence on how a large move in the next period would change the forecasts."""
        end = self.state.end
        if not end.forecastable.any():
            return "No asset has a forecast now."
        shock = 3.0 * np.sqrt(np.diagonal(end.forecast(1)[0]))[None]

        def variances(recursion: Recursion, steps: list[int]) -> Matrix:
            return np.diagonal(recursion.forecast(steps[-1])[np.array(steps) - 1], 0, 1, 2)

        before = variances(end, [2, _LATER + 1])
        fall, rise = (
            np.nanmedian(
                variances(end.advance(Observations(sign * shock)), [1, _LATER]) / before, axis=1
            )
            ** 0.5
            - 1.0
            for sign in (-1.0, 1.0)
        )
        return (
            "If every asset now fell by three standard deviations, a typical volatility forecast "
            f"would change by {fall[0]:+.0%} for the period after, and by {fall[1]:+.0%} for "
            f"{_LATER} periods on. After such a rise, by {rise[0]:+.0%} and {rise[1]:+.0%}."
        )

    def _on_hedges(self) -> str:
        found = []
        for asset, weights in self.hedges.iterrows():
            others = weights.index[np.flatnonzero(weights)]
            hedge = quoted(others) if len(others) == 1 else count(len(others), "other")
            found.append(f'"{asset}" by {hedge}')
        if not found:
            return "No asset is nearly replicated by others."
        return f"These are nearly replicated, so their spreads are forecast: {some(found)}."
