"""The units and the period in which a notebook states volatilities."""

import math
from typing import Any, NamedTuple, Self

from ...common.calendar import periods_in_a_year
from ...models.fits.fit import Fit


class Scale(NamedTuple):
    """The returns' units, such as "percent", and the number of periods in a year.

    `units` is None if nobody has said what the returns are, and `per_year` if they have no dates.
    """

    units: str | None
    per_year: float | None

    @classmethod
    def of(cls, fit: Fit) -> Self:
        window = fit.state.sample.window
        return cls(window.convention.get("units"), periods_in_a_year(window.index))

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
        """Return standard deviations over one period, annualised if the returns have dates."""
        return math.sqrt(self.per_year or 1.0) * deviations
