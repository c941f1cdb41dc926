"""The exponentially weighted moving average, as in RiskMetrics."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ..estimation.estimate import Estimate, Stage, Variable
from ..estimation.sample import Sample
from ..families.gaps import TakesGaps
from ..fits.fit import Fit
from ..recursions.diagonal_vech import DiagonalVech


@dataclass(frozen=True)
class EWMA(TakesGaps[Fit]):
    """H[t+1] = weight x[t] x[t]' + (1 - weight) H[t], from H[1] = S, the mean of x x'.

    weight: the weight on the new observation; RiskMetrics' decay of 0.94 is a weight of 0.06.
    """

    weight: float = 0.06

    fit_class = Fit

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.weight, numbers.Real) or not 0.0 < self.weight < 1.0:
            raise InputError(
                f"weight cannot be {self.weight!r}. Give the weight on the new observation, "
                "between 0 and 1, such as 0.06."
            )

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {"weight": Variable((), "weight on the new observation")}

    def stages(self) -> Sequence[Stage]:
        return (Stage("estimate", lambda *_: Estimate({"weight": self.weight})),)

    def recursion(self, estimate: Estimate, sample: Sample) -> DiagonalVech:
        ones = np.ones_like(sample.moment)
        weights = 0.0 * ones, self.weight * ones, (1 - self.weight) * ones
        return DiagonalVech(*weights, sample.moment, sample.imputer)
