"""The recommended forecaster, which has nothing to tune."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.series import FINE
from ...risk.shocks import ShockRule
from ..auto import learning
from ..auto.fit import AutoFit
from ..auto.forecaster import HORIZONS, Forecaster
from ..auto.inputs import Inputs
from ..auto.market import SERIES
from ..auto.memory import Memory
from ..auto.table import FEATURES, FURTHER_SERIES, TERMS
from ..estimation.estimate import Estimate, Stage, Variable
from ..estimation.sample import Sample
from ..families.correlated import NU
from ..families.gaps import TakesGaps


@dataclass(frozen=True, kw_only=True)
class Auto(TakesGaps[AutoFit]):
    """The recommended covariance model, which has nothing to tune.

    Choose Auto unless a backtest on your own data shows a better model. It takes any number of
    assets at any frequency, even more assets than periods, and needs only ten periods. Returns may
    be missing, provided that the mean has no lags or predictors. Every forecast is positive
    definite. Auto has no long-run level, so for forecasts that revert to one, use `FlexM` or `DCC`.

    Parameters
    ----------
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
    Auto works in three steps.

    First, it splits each asset's residual x, which is its return less its mean, into a part that
    moves with the market and a specific return e::

        x = beta m + e

    The market's return m is a weighted average over the assets, so you need supply no index. Each
    asset's beta comes from moving regressions of x on m.

    Second, it forecasts the variance of every asset, of the market and of every specific return::

        variance = v exp(theta'f)

    Here v is the series' slow variance, a moving average with a half-life of 128 days. The vector f
    holds 15 features. They measure how large the series' recent moves were compared with v, whether
    those moves were falls or rises, and how turbulent the other assets are. All assets share one
    vector of coefficients theta, all specific returns share a second, and the market has a third.
    That sharing is why a short history is enough.

    Third, it adds up 13 matrices, each with a weight w[k] that is not negative, to give the
    covariance matrix H::

        H[i, j] = sum over k of  w[k] a[k][i] a[k][j] M[k][i, j]

    Each vector a[k] holds volatilities from the second step, and each matrix M[k] is a pattern of
    co-movement. Three of the terms describe the correlations of the returns themselves, and four
    describe the market factor, with different estimates of beta. The other six describe the
    correlations of the specific returns, such as those within an industry.

    The fit chooses theta and w so that its forecasts of the sample are as good as possible, with a
    penalty on their distance from built-in prior values. It does so separately for the next period,
    for 2 to 16 periods ahead and for 17 to 128 periods ahead. Forecasts for the steps in between
    are interpolated.

    If `read_returns` made weekly or monthly returns from daily prices, Auto learns from the daily
    returns too, and still forecasts weeks or months. Otherwise it counts each period as one day. If
    other assets nearly replicate an asset, as one class of shares does another, Auto forecasts the
    spread between the two as a series of its own. `fit.hedges` lists such assets.

    `fit.params` holds these entries. Each table has a column for each of the three ranges of steps.

    - `asset_volatility`, `market_volatility` and `specific_volatility`: the three vectors theta,
      with a row for each feature.
    - `weights`: w, with a row for each term.
    - `nu`: the degrees of freedom of Student's t, which the likelihood and the simulations use.
    - `days`: the mean number of daily returns in a period, or 1 if Auto used none.

    `fit.summary()` says in words what the fit learnt. Auto is flexm's own design, and follows no
    paper.

    Examples
    --------
    Forecast the covariance matrix of the next day's percent returns.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.Auto().fit(returns)
    >>> fit.next_covariance().round(2)
           KO   PEP   XOM
    KO   1.01  0.77  0.69
    PEP  0.77  0.94  0.55
    XOM  0.69  0.55  3.61

    These are the volatilities of the return over the next 21 days, in percent.

    >>> import numpy as np
    >>> np.sqrt(np.diag(fit.next_covariance(21))).round(1)
    array([4.9, 4.8, 9.6])
    """

    fit_class = AutoFit
    least_rows: ClassVar[int] = 10
    # The equations are shared, so an asset needs only enough returns to fill its averages.
    own_fit: ClassVar[int] = 100

    @property
    def further_series(self) -> tuple[str, ...]:
        return FINE, *FURTHER_SERIES

    @property
    def variables(self) -> Mapping[str, Variable]:
        equations = {
            f"{kind}_volatility": Variable(("feature", "steps"), f"log {kind} variance's slopes")
            for kind in SERIES
        }
        return {
            **equations,
            "weights": Variable(("term", "steps"), "weight on each term of the covariance"),
            **NU,
            "days": Variable((), "mean number of finer returns in a period; 1 if none are used"),
        }

    @property
    def shock_rule(self) -> ShockRule:
        """The usual rule, for shocks a little below unit size, since Auto errs on the high side."""
        return ShockRule(size=0.96)

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        steps = [f"{s[0]} to {s[-1]}" if len(s) > 1 else str(s[0]) for s in HORIZONS]
        features = [row.name for row in FEATURES]
        return {"feature": features, "term": [row.name for row in TERMS], "steps": steps}

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        """Count the parameters for one period ahead, which alone enter the likelihood."""
        return len(SERIES) * len(FEATURES) + len(TERMS) + 1

    def stages(self) -> Sequence[Stage]:
        return (
            Stage("volatility", learning.fit_equations, lambda t, n: 4e-3 + 5e-7 * t * n),
            Stage(
                "weights", learning.fit_weights, lambda t, n: 0.02 + 2e-9 * t * n**2 + 1e-8 * n**3
            ),
        )

    def recursion(self, estimate: Estimate, sample: Sample) -> Forecaster:
        values, inputs = estimate.values, Inputs.of(sample)
        coefficients = np.array([values[f"{kind}_volatility"] for kind in SERIES])
        start = Memory.at_start(inputs.width).after(inputs.periods(sample.residual_rows[:0]))
        weights = np.ascontiguousarray(values["weights"].T)
        return Forecaster(
            coefficients.transpose(2, 0, 1).copy(), weights, inputs, *start, float(values["nu"])
        )
