"""The varying-correlation model of Tse and Tsui (2002)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import require_count
from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..families.correlated import (
    NU,
    VariancesFirst,
    check_distribution,
    correlation_step,
    require_reverting,
    standardised,
)
from ..families.local import (
    THETA_BLOCKS,
    THETA_CAP,
    THETA_STARTS,
    Local,
    local_likelihood,
    psi_length,
)
from ..matrices.packing import pack
from ..mle.margins import fit_margins
from ..mle.optimise import maximise
from ..mle.pieces import joint_density, nu_block
from ..mle.space import Params, Space, Step


@dataclass(frozen=True, kw_only=True)
class TseTsui(VariancesFirst):
    """H = D R D with R[t+1] = (1 - theta1 - theta2) Rbar + theta1 psi[t] + theta2 R[t].

    psi is the correlation about zero of the last `length` standardised residuals, by default two
    more than the assets, and Rbar that of all of them. The variances are fitted first.

    distribution: "normal", or "t" with nu degrees of freedom.
    leverage: whether the variances have the extra weight gamma on negative residuals.
    """

    distribution: str = "normal"
    length: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution(self.distribution)
        if self.length is not None:
            require_count("length", self.length, least=3)

    @property
    def capacity(self) -> tuple[int, str]:
        return 50, "DCC"

    def needed_rows(self, assets: int) -> int:
        return self.least_rows + psi_length(self.length, assets)

    def correlation_variables(self) -> Mapping[str, Variable]:
        thetas = {
            "theta1": Variable((), "weight on psi"),
            "theta2": Variable((), "weight on the last R"),
        }
        return thetas | (NU if self.distribution == "t" else {})

    def correlation(self, values: Params, imputer: Imputer) -> Local:
        return Local.at_start(values, psi_length(self.length, len(values["R"])), centred=False)

    def check_values(self, values: Params) -> None:
        super().check_values(values)
        require_reverting(values, "theta1", "theta2")

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x, length = self.residuals(sample), psi_length(self.length, sample.width)
        margins = fit_margins(x, fits, self.margin_form, held := self.held(sample))
        target = correlation_step(
            lambda params: standardised(params, x), margins.params, sample.imputer, held
        )

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            u = standardised(params, x)
            losses, by, _ = local_likelihood(params, u, length, False, gradient)
            fixed = np.tile(pack(params["R"]), (length, 1))
            early = joint_density(fixed, u[:length], params.get("nu", math.inf), False)
            return np.r_[early.losses, losses], {**by, "nu": by.get("nu", 0.0) + early.by_nu}

        blocks = list(THETA_BLOCKS)
        if self.distribution == "t":
            blocks.append(nu_block())
        space = Space(blocks, [THETA_CAP]).holding(held)
        given = {**margins.params, **target.params}
        return [margins, target, maximise(objective, space, given, THETA_STARTS)]
