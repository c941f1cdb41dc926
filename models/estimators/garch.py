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

#: With one asset, its margin is the whole distribution.
_AS_MARGIN = {"nu": "margin_nu", "skew": "margin_skew"}


@dataclass(frozen=True, kw_only=True)
class GARCH(Parametric):
    """h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t], for one asset.

    p, q: the number of lags of x^2 and of h, whose later weights are alpha2, beta2 and so on. With
        q = 0 it is a pure ARCH.
    distribution: "normal", "t" with nu degrees of freedom, or Hansen's "skewed_t" with a skew too.
    leverage: whether gamma is estimated.
    start: "presample" takes one step from x^2 = h = S, the mean square. "sample" sets h[1] = S.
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
        # Student's t needs no copula to be its own margin.
        names = _AS_MARGIN if self.distribution == "skewed_t" else {}
        values = {names.get(k, k): np.atleast_1d(v) for k, v in estimate.values.items()}
        if "nu" in values:
            values["nu"] = values["nu"][0]
        return Correlated.at_start(values, sample, Constant(np.eye(1)), self.start == "presample")
