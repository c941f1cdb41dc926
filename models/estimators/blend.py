"""A weighted mean of other models' forecasts, with weights learnt from their past losses."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from ...common.errors import InputError
from ..base import Model
from ..estimate import Estimate, Stage, Variable
from ..fits.fit import Fit
from ..sample import Sample

_ALONE = 'A blend combines the forecasts of other models in a study. List it there, as "blend".'


@dataclass(frozen=True, kw_only=True)
class Blend(Model[Fit]):
    """H is the sum of w[k] H[k], with weights that are not negative and sum to one.

    members: the names of the study's models to combine; by default all that are no blend.
    prior: how many periods' worth of evidence it takes to move the weights halfway from equal.
    """

    members: Any = ()
    prior: float = 20.0

    def __post_init__(self) -> None:
        if self.mean != "constant":
            raise InputError("A blend takes its mean from its members. Set theirs instead.")
        if not isinstance(self.members, list | tuple) or {*map(type, self.members)} - {str}:
            raise InputError(f"members cannot be {self.members!r}. Give a list of models' names.")
        if not isinstance(self.prior, numbers.Real) or not 0 <= self.prior < 1e9:
            raise InputError(f"prior cannot be {self.prior!r}. Give a number of periods.")
        object.__setattr__(self, "members", tuple(dict.fromkeys(self.members)))

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"weights": Variable(("member",), "weight on each member's forecast")}

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        return {"member": self.members, "member_j": self.members}

    def stages(self) -> Sequence[Stage]:
        return ()

    def estimate(self, sample: Sample, threads: int = 1) -> NoReturn:
        raise InputError(_ALONE)

    def recursion(self, estimate: Estimate, sample: Sample) -> NoReturn:
        raise InputError(_ALONE)
