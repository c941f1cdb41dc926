"""The varying-correlation model of Tse and Tsui (2002)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import Variable
from ..estimation.sample import Sample
from ..families.correlated import NU, VariancesFirst, check_distribution, standardised
from ..families.local import THETA_BLOCKS, THETA_CAP, THETA_STARTS, LocalModel, local_likelihood
from ..matrices.packing import pack
from ..mle.optimise import maximise
from ..mle.pieces import joint_density, nu_block
from ..mle.space import Params, Space, Step


@dataclass(frozen=True, kw_only=True)
class TseTsui(LocalModel, VariancesFirst):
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

    @property
    def capacity(self) -> tuple[int, str]:
        return 50, "DCC"

    def correlation_variables(self) -> Mapping[str, Variable]:
        return self.theta_variables(()) | (NU if self.distribution == "t" else {})

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x = self.residuals(sample)
        length = self.psi_length(sample.width)
        margins, target = self.first_steps(sample, fits, shrinkage=False)

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            u = standardised(params, x)
            losses, by, _ = local_likelihood(params, u, length, False, gradient)
            fixed = np.tile(pack(params["R"]), (length, 1))
            early = joint_density(fixed, u[:length], params.get("nu", math.inf), False)
            return np.r_[early.losses, losses], {**by, "nu": by.get("nu", 0.0) + early.by_nu}

        blocks = list(THETA_BLOCKS)
        if self.distribution == "t":
            blocks.append(nu_block())
        space = Space(blocks, [THETA_CAP]).holding(self.held(sample))
        given = {**margins.params, **target.params}
        return [margins, target, maximise(objective, space, given, THETA_STARTS)]
