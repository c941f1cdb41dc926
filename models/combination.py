"""The hook for a model that builds on other models' forecasts.

Alone, such a model fits its members itself. In a study the members have backtests of their own,
and to fit them again would waste that work. So the model offers a `Combination`, which the study
calls in three steps:

1. `evidence` says what each period tells about the members, once its return is known.
2. `learn` makes a refit's estimate from the evidence of all earlier periods.
3. `mix` applies that estimate to the members' forecasts.

To simulate paths, `recursion` joins the members' recursions under such an estimate.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..kernels.arrays import Cube, Matrix
from .estimation.estimate import Estimate, Variable
from .recursions.recursion import Recursion

#: Arrays by name, each with one row for each period.
Series = Mapping[str, np.ndarray]


def joined(pieces: Sequence[Series]) -> dict[str, np.ndarray]:
    """Concatenate the arrays of consecutive spans of periods, name by name."""
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


class Combination(ABC):
    """A rule that makes one forecast from the forecasts of several member models.

    Every sequence with an entry for each member is in the order of `names`.
    """

    names: Sequence[str]
    #: The arrays of one period's evidence, and those of one refit's estimate.
    evidence_variables: Mapping[str, Variable]
    variables: Mapping[str, Variable]

    @property
    @abstractmethod
    def coordinates(self) -> Mapping[str, Sequence[str]]:
        """The labels of the dimensions in `evidence_variables` and `variables`."""

    @abstractmethod
    def evidence(
        self, covariances: Sequence[Cube], means: Sequence[Matrix], returns: Matrix
    ) -> Series:
        """Return each period's evidence, given the members' one-step forecasts for it.

        A return is NaN if it is not known yet.
        """

    @abstractmethod
    def learn(self, past: Series) -> Estimate:
        """Return an estimate from the evidence of all earlier periods. There may be none yet."""

    @abstractmethod
    def mix(self, estimates: Series, forecasts: Sequence[np.ndarray]) -> np.ndarray:
        """Return each period's combined forecast, under the estimate in force in that period."""

    def with_members(self, own: Estimate, members: Sequence[Estimate]) -> Estimate:
        """Return a single fit's estimate, with the members' values under keys such as "dcc.R"."""
        values = dict(own.values)
        notes = list(own.notes)
        for name, estimate in zip(self.names, members, strict=True):
            values |= {f"{name}.{key}": value for key, value in estimate.values.items()}
            notes += [f"{name}: {note}" for note in estimate.notes]
        return Estimate(values, all(each.converged for each in (own, *members)), tuple(notes))

    @abstractmethod
    def recursion(self, values: Mapping[str, Any], members: Sequence[Recursion]) -> Recursion:
        """Return the filter that combines the members' filters, given one estimate's `values`."""
