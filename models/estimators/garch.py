"""The univariate GARCH(1,1)."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.errors import require_choice
from ...kernels.arrays import Matrix, Vector
from ..estimate import Estimate, Variable
from ..families.correlated import (
    LEVERAGE,
    MARGIN_VARIABLES,
    NU,
    Constant,
    Correlated,
    check_distribution,
)
from ..families.parametric import Parametric
from ..mle.margins import Variances, margin_space, margin_units, other_margin_starts, variances
from ..mle.optimise import maximise
from ..mle.pieces import nu_block, separate_density
from ..mle.space import Params, Space, Step
from ..sample import Sample


@dataclass(frozen=True, kw_only=True)
class GARCH(Parametric):
    """h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t], for one asset.

    distribution: "normal", or "t" with nu degrees of freedom.
    leverage: whether gamma is estimated.
    start: "presample" takes one step from x^2 = h = S, the mean square. "sample" sets h[1] = S.
    """

    distribution: str = "normal"
    leverage: bool = False
    start: str = "presample"

    last_stage: ClassVar[str] = "likelihood"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution(self)
        require_choice("start", self.start, ("presample", "sample"))

    @property
    def variables(self) -> Mapping[str, Variable]:
        chosen = {**MARGIN_VARIABLES, **(LEVERAGE if self.leverage else {})}
        chosen |= NU if self.distribution == "t" else {}
        return {name: variable._replace(dims=()) for name, variable in chosen.items()}

    @property
    def capacity(self) -> tuple[int, str]:
        return 1, "CCC or FlexM"

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        return len(self.variables)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x = sample.unit_residuals

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            h, pullback = variances(params, x, presample=self.start == "presample")
            density = separate_density(h, x, params.get("nu", math.inf))
            return density.losses, {
                **pullback(density.by_h),
                "nu": density.by_nu,
            } if gradient else {}

        margins = margin_space(fits, self.leverage)
        blocks = list(margins.blocks)
        if self.distribution == "t":
            blocks.append(nu_block())
        return [
            maximise(objective, Space(blocks, margins.restrictions), {}, other_margin_starts(fits))
        ]

    def report(self, params: Params, sample: Sample) -> Params:
        values = {**params, **margin_units(params, sample.scale)}
        return {name: np.reshape(values[name], ()) for name in self.variables}

    def recursion(self, estimate: Estimate, sample: Sample) -> Correlated:
        params = {name: np.atleast_1d(value) for name, value in estimate.values.items()}
        first = Variances(params, sample.scale**2)
        if self.start == "presample":
            first = Variances(params, first.forecast(2)[1])
        return Correlated(first, Constant(np.eye(1)), float(estimate.values.get("nu", math.inf)))
