"""The exponentially weighted moving average, as in RiskMetrics."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ...risk.shocks import ShockRule
from ..estimation.estimate import Estimate, Stage, Variable
from ..estimation.sample import Sample
from ..families.gaps import TakesGaps
from ..fits.fit import Fit
from ..recursions.diagonal_vech import DiagonalVech


@dataclass(frozen=True)
class EWMA(TakesGaps[Fit]):
    """The exponentially weighted moving average of past returns' products, as in RiskMetrics.

    Choose it as a benchmark with nothing to estimate. Its forecast is the same for every future
    period, so it never reverts to a long-run level. With several hundred assets, the forecast
    becomes singular in floating point. Returns may be missing, provided that the mean has no lags
    or predictors.

    Parameters
    ----------
    weight : float, default 0.06
        The weight on the newest period, strictly between 0 and 1. It is one minus the decay factor,
        so the default is RiskMetrics' decay of 0.94, with a half-life of 11 periods.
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

        H[t+1] = weight x[t] x[t]' + (1 - weight) H[t]

    H starts at the sample's mean of x x'. `fit.params` holds only `weight`.

    Examples
    --------
    RiskMetrics takes the mean return to be zero.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.EWMA(0.06, mean="zero").fit(returns)
    >>> fit.next_covariance().round(2)
           KO   PEP   XOM
    KO   0.97  0.69  0.91
    PEP  0.69  0.76  0.70
    XOM  0.91  0.70  2.74
    """

    weight: float = 0.06

    fit_class = Fit

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.weight, numbers.Real) or not 0.0 < self.weight < 1.0:
            raise InputError(
                f"weight cannot be {self.weight!r}. Give the weight on the new observation, "
                "between 0 and 1, such as 0.06."
            )

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"weight": Variable((), "weight on the new observation")}

    @property
    def shock_rule(self) -> ShockRule:
        """The model itself, since it gives a portfolio the moving average of its own squares."""
        return ShockRule(float(self.weight), slow_share=0.0, size=None)

    def stages(self) -> Sequence[Stage]:
        return (Stage("estimate", lambda *_: Estimate({"weight": self.weight})),)

    def recursion(self, estimate: Estimate, sample: Sample) -> DiagonalVech:
        ones = np.ones_like(sample.moment)
        weights = 0.0 * ones, self.weight * ones, (1 - self.weight) * ones
        return DiagonalVech(*weights, sample.moment, sample.imputer)
