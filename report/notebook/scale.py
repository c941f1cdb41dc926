"""The units and the period in which a notebook states volatilities."""

import math
import warnings
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.convention import described
from ...common.errors import FlexmWarning, InputError
from ...models.fits.fit import Fit


class Scale(NamedTuple):
    """`units` are None if nobody has said what the returns are, and `per_year` if undated."""

    units: str | None
    per_year: float | None

    @classmethod
    def of(cls, fit: Fit) -> Self:
        return cls(described(fit.returns).get("units"), _periods_in_a_year(fit))

    @property
    def plain(self) -> str:
        """The units of a return."""
        return self.units or "units of the returns"

    @property
    def squared(self) -> str:
        """The units of a variance."""
        return f"squared {self.plain}"

    @property
    def words(self) -> str:
        """The units of a volatility."""
        return f"{self.plain}, {'annualised' if self.per_year else 'for one period'}"

    def volatility(self, deviations: Any) -> Any:
        """Return standard deviations over one period as volatilities."""
        return math.sqrt(self.per_year or 1.0) * deviations


def _periods_in_a_year(fit: Fit) -> float | None:
    """Return the factor by which the fit annualises. A few filtered rows would not tell it."""
    with warnings.catch_warnings(action="ignore", category=FlexmWarning):
        try:
            yearly, plain = (fit.next_covariance(annualised=flag) for flag in (True, False))
        except InputError:
            return None
    total = np.nansum(np.diagonal(plain))
    return float(np.nansum(np.diagonal(yearly)) / total) if total else None
