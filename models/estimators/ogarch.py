"""Orthogonal GARCH (Alexander, 2001)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...common.errors import InputError, require_count
from ...kernels.arrays import Matrix, Vector
from ...kernels.first_step import elements
from ..estimation.sample import Sample
from ..families.rotated import RotatedModel, principal_components, rotation_block
from ..mle.margins import Form, fit_margins, margin_objective
from ..mle.residuals import Residuals
from ..mle.space import Params, Space, Step

_STEADY = {"omega": 1.0, "alpha": 0.0, "beta": 0.0}


@dataclass(frozen=True, kw_only=True)
class OGARCH(RotatedModel):
    """A GARCH(1,1) for each principal component of the residuals' correlation matrix.

    components: how many of the largest vary through time, by default all. The others keep their
        sample variances, so that H stays invertible.
    """

    components: int | None = None

    last_stage: ClassVar[str] = "rotation"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.components is not None:
            require_count("components", self.components)

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if (self.components or 0) > sample.width:
            raise InputError(
                f"components is {self.components}, but there are {sample.width} assets."
            )

    def seconds(self, rows: int, assets: int) -> float:
        return 2e-3 + 1e-9 * rows * assets**2

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        return len(assets) * (len(assets) + 1) // 2 + 2 * (self.components or len(assets))

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        values, vectors = principal_components(sample)
        i, j = np.triu_indices(sample.width, 1)

        def components(params: Params) -> Matrix:
            return np.asarray(sample.unit_residuals @ params["V"] / np.sqrt(values))

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            return margin_objective(Residuals.steady(components(params)))(params, gradient)

        space = Space([rotation_block(vectors)])
        rotation = Step(
            space, space.start, moments=lambda p: components(p)[:, i] * components(p)[:, j]
        )
        fits, steady = fits.copy(), slice(self.components or sample.width, None)
        fits[steady, :3], fits[steady, elements.CONVERGED] = [*_STEADY.values()], True
        held = {name: np.full(sample.width, np.nan) for name in _STEADY if self.fixed}
        held |= self.held(sample)
        for name, value in held.items():
            value[steady] = _STEADY[name]
        margins = fit_margins(Residuals.steady(components({"V": vectors})), fits, Form(), held)
        return [rotation, replace(margins, objective=objective)]
