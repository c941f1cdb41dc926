"""Series that are read as changes and not as returns, such as yields, spreads and some futures.

In a table of returns, such a series has its change on the scale of the returns. A rise of a yield
by one percentage point, or of any other level by one point, is 1 in percent and 0.01 in decimals.
Changes add up over time, whether the returns beside them are log or simple.

A position in such a series is a sensitivity: what it gains if the series rises by one step. The
step is a basis point for a yield or a spread, and a point for any other level.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: The units in which a level may be quoted.
LevelUnit: TypeAlias = Literal["percent", "decimal", "bp", "points"]
#: The unit of each series that is read as changes, by the series' name.
Changes: TypeAlias = Mapping[str, str]

BASIS_POINT, POINT = 0.0001, 0.01
#: What a change of one in each unit is, on the scale of decimal returns.
IN_DECIMALS = {"percent": 0.01, "decimal": 1.0, "bp": BASIS_POINT, "points": POINT}


def steps_of(changes: Changes, names: Iterable[Any]) -> NDArray[np.float64]:
    """Return each series' step on the scale of decimal returns, or zero if it is a price."""
    of_series = {name: POINT if unit == "points" else BASIS_POINT for name, unit in changes.items()}
    return np.array([of_series.get(name, 0.0) for name in names], float)


def can_be_bought(changes: Changes, names: Iterable[Any]) -> NDArray[np.bool_]:
    """Tell which series a portfolio may buy: those with prices, or all if none has any."""
    prices = steps_of(changes, names) == 0
    return np.asarray(prices | ~prices.any())


def step_name(step: float) -> str:
    """Return "bp" or "points" for one of `steps_of`, and an empty string for a price."""
    return {BASIS_POINT: "bp", POINT: "points"}.get(step, "")
