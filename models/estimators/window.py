"""The covariance of a rolling window."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.errors import require_count
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix
from ...risk.shocks import ShockRule
from ..estimation.estimate import Estimate, Part, Stage, Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..families.gaps import TakesGaps
from ..fits.fit import Fit
from ..recursions.batch import Batch, Step
from ..recursions.recursion import Recursion


@dataclass(frozen=True)
class _Rolling(Recursion):
    length: int
    presample: Matrix
    recent: Matrix
    imputer: Imputer

    STATE = ("recent",)

    def advance(self, rows: Observations) -> Self:
        recent = np.concatenate([self.recent, rows.returns[-self.length :]])
        return replace(self, recent=recent[-self.length :])

    def forecast(self, horizon: int) -> Cube:
        total = self._products() + (self.length - len(self.recent)) * self.presample
        return np.repeat(total[None] / self.length, horizon, axis=0)

    def branch(self, batch: Batch) -> Step:
        """Return the function that moves a batch of simulated paths on by one period.

        A path's window holds the observed periods that are still in it, which all paths share, and
        the path's own simulated periods.
        """
        observed, window, (i, j) = self, deque[Matrix](), batch.columns
        own = np.zeros((len(i), batch.size))

        def step(x: Matrix) -> Matrix:
            nonlocal observed
            observed = observed.advance(Observations(np.zeros((1, len(x)))))
            window.append(x)
            own[:] += x[i] * x[j]
            if len(window) > self.length:
                gone = window.popleft()
                own[:] -= gone[i] * gone[j]
            return np.asarray(batch.entries(observed.forecast(1)[0])[:, None] + own / self.length)

        return step

    def _products(self) -> Matrix:
        """Return the window's sum of x x'.

        A missing return is given the variance of that asset's other returns in the window.
        """
        x, observed = self.recent, ~np.isnan(self.recent)
        if observed.all():
            return np.asarray(x.T @ x)
        squares = np.nansum(x * x, axis=0) + np.diagonal(self.presample)
        size = np.sqrt(squares / (observed.sum(axis=0) + 1))
        return np.asarray(self.imputer.expect(x / size).products() * np.outer(size, size))


@dataclass(frozen=True)
class Window(TakesGaps[Fit]):
    """The sample covariance matrix of a rolling window of recent periods.

    Choose it as a benchmark with nothing to estimate. Its forecast is the same for every future
    period, and is singular if there are more assets than periods in the window. Returns may be
    missing, provided that the mean has no lags or predictors.

    Parameters
    ----------
    length : int, default 104
        The number of periods in the window, at least 2. The default is two years of weekly returns,
        or five months of daily ones.
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return. "constant" is each asset's average, "zero" is no mean, and
        "shrunk" moves the averages towards each other. "ar(2)" regresses a return on the asset's
        own last 2 returns, and "var(2)" on those of all assets; any number of lags will do. A dict
        holds the arguments of a `VAR` or a `Regression`.
    min_history : int, default 21
        The number of returns that an asset which starts late needs before it has a forecast.
    max_gap : int, default 5
        The number of consecutive periods that an asset may miss and keep its forecast. After a
        longer gap, the asset has no forecast until its next return.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. Then::

        H[t+1] = (x[t] x[t]' + ... + x[t-length+1] x[t-length+1]') / length

    The mean is fitted to the whole sample, and not to each window. Where a window reaches back
    before the sample, each absent period counts as the sample's mean of x x'. `fit.params` holds
    only `length`.

    Examples
    --------
    Forecast the next day's covariance matrix from the last quarter of a year.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> flexm.Window(63).fit(returns).next_covariance().round(2)
           KO   PEP   XOM
    KO   1.36  1.11  0.82
    PEP  1.11  1.50  0.81
    XOM  0.82  0.81  3.59
    """

    length: int = 104

    fit_class = Fit

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("length", self.length, least=2)

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"length": Variable((), "periods in the window")}

    @property
    def shock_rule(self) -> ShockRule:
        """The exponential average whose squares have the same mean age as the window's."""
        return ShockRule(2.0 / (self.length + 1), slow_share=0.0, size=None)

    def stages(self) -> Sequence[Stage]:
        return (Stage("estimate", self._estimate),)

    def recursion(self, estimate: Estimate, sample: Sample) -> Recursion:
        return _Rolling(self.length, sample.moment, np.empty((0, sample.width)), sample.imputer)

    def _estimate(self, sample: Sample, _: Mapping[str, Any], __: Part) -> Estimate:
        notes = []
        if sample.rows < self.length:
            notes.append(
                f"The sample is shorter than the window of {self.length} rows, so its own "
                "covariance stands in for the missing rows. Set a shorter length to avoid this."
            )
        if self.length < sample.width:
            notes.append(
                f"A window of {self.length} rows gives singular matrices for {sample.width} "
                "assets. Set a length above the number of assets."
            )
        return Estimate({"length": self.length}, notes=tuple(notes))
