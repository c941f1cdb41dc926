"""The eigenvalue GARCH of Hetland, Pedersen and Rahbek (Nielsen and Rahbek, section 7.4)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.errors import require_choice
from ...kernels.arrays import Matrix, Vector
from ..estimation.sample import Sample
from ..families.rotated import RotatedModel, principal_components, rotation_block
from ..mle.margins import Form, margin_space
from ..mle.optimise import maximise
from ..mle.pieces import separate_density
from ..mle.residuals import MOVES
from ..mle.space import Params, Space, Step
from ..mle.variances import variances


@dataclass(frozen=True, kw_only=True)
class LambdaGARCH(RotatedModel):
    """lambda[t+1] = omega + alpha y[t]^2 + beta lambda[t], with the rotation V fitted jointly.

    form: "diagonal", or "full", where alpha and beta are matrices with no negative entry.
    """

    form: str = "diagonal"

    one_likelihood: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, ("diagonal", "full"))

    @property
    def mixed(self) -> tuple[str, ...]:
        return ("alpha", "beta") if self.form == "full" else ()

    @property
    def capacity(self) -> tuple[int, str]:
        return 7 if self.mixed else 15, "OGARCH"

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        n = len(assets)
        return n * (n + 1) // 2 + 2 * (n * n if self.mixed else n)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        values, vectors = principal_components(sample)
        residuals, roots = self.residuals(sample), np.sqrt(values)

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            y = (x := residuals.at(params)) @ params["V"] / roots
            h, pullback = variances(params, y)
            density = separate_density(h, y)
            if not gradient:
                return density.losses, {}
            by = pullback(density.by_h, density.by_x)
            by |= residuals.pullback(density.by_x / roots @ params["V"].T)
            return density.losses, {**by, "V": x.T @ density.by_x / roots}

        margins, rotation = margin_space(fits, Form(), residuals.blocks), rotation_block(vectors)
        held = self.held(sample)
        diagonals = {k: np.diagonal(v) if k in self.mixed else v for k, v in held.items()}
        space = Space([*margins.blocks, rotation], margins.restrictions)
        step = maximise(objective, space.holding(diagonals))
        if self.mixed:
            diagonal = np.column_stack([step.params[name] for name in ("omega", "alpha", "beta")])
            mean = [block for block in step.blocks if block.name == MOVES]
            margins = margin_space(diagonal, Form(mixed=self.mixed), mean)
            rotation = step.blocks[-1]
            space = Space([*margins.blocks, rotation], margins.restrictions)
            step = maximise(objective, space.holding(held))
        return [step]
