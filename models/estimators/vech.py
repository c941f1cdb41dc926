"""The vech model (Bollerslev, Engle and Wooldridge, 1988; Nielsen and Rahbek, section 7.1)."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError, require_choice
from ...kernels.arrays import Matrix
from ..estimation.estimate import ASSET_PAIR, Estimate, Variable
from ..estimation.sample import Sample
from ..families.parametric import Parametric
from ..families.quadratic import Quadratic, fit_quadratic, intercept_at_unit_scale, linear_map
from ..matrices.packing import pack, triangle, unpack
from ..mle.space import Params, Step

_ELEMENTS = ("element_i", "element_j")


@dataclass(frozen=True, kw_only=True)
class Vech(Parametric):
    """vech H[t+1] = vech C + A vech(x x') + B vech H[t], by joint likelihood, from H[1] = S.

    form: "diagonal" is FlexM's model, with A and B as symmetric matrices that multiply
        elementwise. "full" lets every element of H depend on every other.

    A and B are searched as sums of BEKK terms, so that every forecast is positive semi-definite.
    """

    form: str = "diagonal"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, ("diagonal", "full"))

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        dims = _ELEMENTS if self.form == "full" else ASSET_PAIR
        return {
            "C": Variable(ASSET_PAIR, "intercept"),
            "A": Variable(dims, "weights on the last residuals' products"),
            "B": Variable(dims, "weights on the last covariance"),
        }

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        rows, columns = triangle(len(assets))
        names = [f"{assets[i]}:{assets[j]}" for i, j in zip(rows, columns, strict=True)]
        own = dict.fromkeys(_ELEMENTS if self.form == "full" else (), names)
        return {**super().coordinates(assets), **own}

    @property
    def capacity(self) -> tuple[int, str]:
        return (3, "BEKK or FlexM") if self.form == "full" else (7, "FlexM")

    def _pairs(self, assets: int) -> int:
        return assets * assets if self.form == "full" else assets

    @property
    def signed(self) -> Collection[str]:
        return self.parameters

    @property
    def symmetric(self) -> Sequence[str]:
        return ["C"] if self.form == "full" else ["C", "A", "B"]

    def check_values(self, values: Params) -> None:
        super().check_values(values)
        for name in (name for name in "AB" if np.any(values.get(name, 0.0))):
            if self.form == "full" or not self.supplies_all(values):
                together = ", or together with all other parameters" * (self.form == "diagonal")
                raise InputError(f"This Vech can fix {name} only at zero{together}. Use BEKK.")

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        shape = self._pairs(sample.width), *[sample.width] * (2 if self.form == "full" else 1)
        zeros = {name: np.zeros(shape) for name in "AB" if name in values}
        return zeros | intercept_at_unit_scale(values, sample)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x, held = self.residuals(sample), self.held(sample)
        return fit_quadratic(x, held, self.form, self._pairs(sample.width))

    def report(self, params: Params, sample: Sample) -> Params:
        units = np.outer(sample.scale, sample.scale)
        values = {"C": params["C"] * units}
        for name in "AB":
            weights = linear_map(params[name])[0]
            if self.form == "full":
                values[name] = weights * pack(units)[:, None] / pack(units)
            else:
                values[name] = unpack(weights)
        return values

    def recursion(self, estimate: Estimate, sample: Sample) -> Quadratic:
        values = estimate.values
        maps = {name: values[name] if self.form == "full" else pack(values[name]) for name in "AB"}
        return Quadratic(pack(values["C"]), maps, pack(sample.moment))
