"""The BEKK model (Engle and Kroner, 1995; Nielsen and Rahbek, section 7.2)."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError, require_choice, require_count, require_flag
from ...kernels.arrays import Matrix
from ..estimation.estimate import ASSET_PAIR, MEAN_PARAMS, Estimate, Variable
from ..estimation.sample import Sample
from ..families.parametric import Parametric
from ..families.quadratic import (
    Quadratic,
    fit_quadratic,
    intercept_at_unit_scale,
    intercept_of,
    linear_map,
)
from ..matrices.packing import pack
from ..mle.space import Params, Step

_DIMS = {"scalar": (), "diagonal": ("asset",), "full": ASSET_PAIR}
_MEANINGS = {
    "A": "the last residual",
    "B": "the last covariance",
    "G": "the last negative residuals",
}


@dataclass(frozen=True, kw_only=True)
class BEKK(Parametric):
    """H[t+1] = C + A x x' A' + G n n' G' + B H[t] B', with n = min(x, 0) and H[1] = S.

    form: "full" or "diagonal" matrices, or "scalar", where A, B and G multiply their terms once.
    pairs: the number of such sums. Later loadings are called A2, B2 and so on.
    asymmetric: whether G is estimated.
    targeting: whether C is set so that S, the mean of x x', is the unconditional covariance.
    parametrisation: how C is searched: "cholesky", "hyperspherical", "rotation" or "logarithm".
    """

    form: str = "diagonal"
    pairs: int = 1
    asymmetric: bool = False
    targeting: bool = False
    parametrisation: str = "cholesky"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, _DIMS)
        require_count("pairs", self.pairs)
        require_flag("asymmetric", self.asymmetric)
        require_flag("targeting", self.targeting)
        definite = ("cholesky", "hyperspherical", "rotation", "logarithm")
        require_choice("parametrisation", self.parametrisation, definite)
        if self.form == "scalar" and self.pairs > 1:
            raise InputError('Scalar loadings add up to one pair. Set pairs=1, or form="diagonal".')

    @property
    def _names(self) -> dict[str, list[str]]:
        suffixes = ["", *map(str, range(2, self.pairs + 1))]
        letters = "ABG" if self.asymmetric else "AB"
        return {letter: [letter + k for k in suffixes] for letter in letters}

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        loadings = {
            name: Variable(_DIMS[self.form], f"loading on {_MEANINGS[letter]}")
            for letter, names in self._names.items()
            for name in names
        }
        return {"C": Variable(ASSET_PAIR, "intercept"), **loadings}

    @property
    def capacity(self) -> tuple[int, str]:
        if self.form == "full":
            return 7, 'BEKK with form="diagonal", or FlexM'
        return (50 if self.targeting and self.form == "scalar" else 20), "FlexM or DCC"

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if self.pairs > sample.width:
            raise InputError(f"pairs is {self.pairs}, but at most {sample.width} are identified.")

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        n, k = len(assets), self.pairs
        each = k * n ** len(_DIMS[self.form]) - k * (k - 1) // 2
        return int(n * (n + 1) // 2 + len(self._names) * each)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        options = self.pairs, self.asymmetric, self.targeting, self.parametrisation
        return fit_quadratic(self.residuals(sample), self.held(sample), self.form, *options)

    @property
    def signed(self) -> Collection[str]:
        return super().signed if self.form == "scalar" else self.parameters

    @property
    def fixable_alone(self) -> Collection[str]:
        """A target sets C, and several pairs can be rotated into each other."""
        loadings = list(self._names) if self.pairs == 1 else []
        return [MEAN_PARAMS, *loadings, *([] if self.targeting else ["C"])]

    def _units(self, sample: Sample) -> Any:
        return sample.scale[:, None] / sample.scale if self.form == "full" else 1.0

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        found = {name: values[name] / self._units(sample) for name in values.keys() & {*"ABG"}}
        if self.form != "scalar":
            found = {name: loading[None] for name, loading in found.items()}
        return found | intercept_at_unit_scale(values, sample)

    def report(self, params: Params, sample: Sample) -> Params:
        values = {"C": intercept_of(params) * np.outer(sample.scale, sample.scale)}
        units = self._units(sample)
        for letter, names in self._names.items():
            for name, loading in zip(names, np.atleast_1d(params[letter]), strict=True):
                # A loading and its negative are the same model.
                total = np.trace(loading) if self.form == "full" else loading.sum()
                values[name] = loading * units * (-1.0 if total < 0 else 1.0)
        return values

    def recursion(self, estimate: Estimate, sample: Sample) -> Quadratic:
        maps = {}
        for letter, names in self._names.items():
            loadings = np.array([estimate.values[name] for name in names])
            maps[letter] = linear_map(loadings[0] if self.form == "scalar" else loadings)[0]
        return Quadratic(pack(estimate.values["C"]), maps, pack(sample.moment))
