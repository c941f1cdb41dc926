"""The univariate GARCH(1,1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.errors import require_choice, require_flag
from ...kernels.arrays import Matrix
from ..estimation.estimate import Estimate, Variable
from ..estimation.sample import Sample
from ..families.correlated import Constant, Correlated, check_orders, margin_variables
from ..families.parametric import Parametric
from ..mle.margins import (
    SHAPES,
    Form,
    margin_objective,
    margin_space,
    margin_units,
    other_margin_starts,
)
from ..mle.optimise import maximise
from ..mle.space import Params, Step

#: GARCH's names for the shape of its shocks, and those that the shared code uses for one asset.
_AS_MARGIN = {"nu": "margin_nu", "skew": "margin_skew"}


@dataclass(frozen=True, kw_only=True)
class GARCH(Parametric):
    """The GARCH model of one asset's variance.

    Choose it for a single series, such as an index or a portfolio's return. It needs 30 periods,
    and no return may be missing. `CCC` and `DCC` use the same equation for each of several assets.

    Parameters
    ----------
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return. "constant" is each asset's average, "zero" is no mean, and
        "shrunk" moves the averages towards each other. "ar(2)" regresses a return on the asset's
        own last 2 returns, and "var(2)" on those of all assets; any number of lags will do. A dict
        holds the arguments of a `VAR` or a `Regression`.
    fixed : dict, optional
        Parameters to hold at given values, by name and in the units of `fit.params`, such as
        `{"beta": 0.9}`. The others are estimated.
    joint_mean : bool, default False
        Whether to estimate the mean's coefficients together with the other parameters, instead of
        beforehand by least squares. They are then `fit.params["mean_params"]`.
    distribution : {"normal", "t", "skewed_t"}, default "normal"
        The distribution of the shocks. Student's "t" adds the degrees of freedom, `nu`. Hansen's
        "skewed_t" also adds `skew`, between -1 and 1, which is negative if the left tail is longer.
    leverage : bool, default False
        Whether a fall raises the variance more than a rise does. It adds `gamma`.
    start : {"presample", "sample"}, default "presample"
        The variance of the first period. "sample" is the sample's mean squared residual, S.
        "presample" takes one step of the equation from a squared residual and a variance that both
        equal S.
    p : int, default 1
        The number of past squared residuals in the equation, from 1 to 25. The weights of the
        further lags are named `alpha2`, `alpha3` and so on.
    q : int, default 1
        The number of past variances in the equation, from 0 to 25, where 0 gives a pure ARCH model.
        The weights of the further lags are named `beta2`, `beta3` and so on.

    Notes
    -----
    Let x[t] be the residual of period t, which is the return less its mean. Its variance h
    follows::

        h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t]

    The parameters maximise the likelihood. None may be negative, and alpha + gamma / 2 + beta, with
    the weights of any further lags, is at most 0.9999, so that forecasts revert to a long-run
    level.

    `fit.params` holds the floats `omega`, `alpha` and `beta`, and `gamma`, `nu` and `skew` if the
    options ask for them. `omega` is in the square of the returns' units.

    References
    ----------
    Bollerslev, T. (1986), "Generalized Autoregressive Conditional Heteroskedasticity", Journal of
    Econometrics 31, 307-327.

    Examples
    --------
    Exxon Mobil's daily shocks have heavy tails, as the few degrees of freedom show.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.GARCH(distribution="t").fit(returns)
    >>> {name: round(value, 2) for name, value in fit.params.items()}
    {'omega': 0.05, 'alpha': 0.09, 'beta': 0.9, 'nu': 8.04}
    """

    distribution: str = "normal"
    leverage: bool = False
    start: str = "presample"
    p: int = 1
    q: int = 1

    last_stage: ClassVar[str] = "likelihood"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("distribution", self.distribution, SHAPES)
        require_flag("leverage", self.leverage)
        require_choice("start", self.start, ("presample", "sample"))
        check_orders(self)

    @property
    def _form(self) -> Form:
        return Form(self.p, self.q, self.leverage, self.distribution)

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        chosen = margin_variables(self._form).items()
        return {name.removeprefix("margin_"): each._replace(dims=()) for name, each in chosen}

    @property
    def capacity(self) -> tuple[int, str]:
        return 1, "CCC or FlexM"

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x = self.residuals(sample)
        objective = margin_objective(x, presample=self.start == "presample")
        space = margin_space(fits, self._form, x.blocks).holding(self.held(sample))
        return [maximise(objective, space, {}, other_margin_starts(self._form))]

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        return super().at_unit_scale({_AS_MARGIN.get(k, k): v for k, v in values.items()}, sample)

    def report(self, params: Params, sample: Sample) -> Params:
        values = margin_units(params, sample.scale)
        return {name.removeprefix("margin_"): np.reshape(v, ()) for name, v in values.items()}

    def recursion(self, estimate: Estimate, sample: Sample) -> Correlated:
        # Only the skewed t is simulated as a margin. The plain t is the joint distribution.
        names = _AS_MARGIN if self.distribution == "skewed_t" else {}
        values = {names.get(k, k): np.atleast_1d(v) for k, v in estimate.values.items()}
        if "nu" in values:
            values["nu"] = values["nu"][0]
        return Correlated.at_start(values, sample, Constant(np.eye(1)), self.start == "presample")
