"""A floor under the value-at-risk and the expected shortfall, which holds them up in calm times."""

import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ..books import Portfolio
from .margins import Losses, Margins

#: A larger floor can only be one that was meant in percent.
HIGHEST_FLOOR = 5.0


def require_floor(floor: object) -> None:
    """Raise an InputError unless the option floor is a share of the long-run volatility."""
    if not isinstance(floor, numbers.Real) or not 0 <= float(floor) <= HIGHEST_FLOOR:
        raise InputError(
            f"floor cannot be {floor!r}. Give a share of the long-run volatility, from 0 to "
            f"{HIGHEST_FLOOR:g}, such as 0.8."
        )


class FlooredLosses(NamedTuple):
    """A method's losses, scaled up wherever its volatility is below a `share` of the usual one.

    The usual volatility is that of the `long_run` losses over one period, times the square root of
    the horizon. The volatility that is reported stays the method's own.
    """

    losses: Losses
    long_run: Losses
    share: float

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        (usual,) = self.long_run.margins(portfolio, levels[:1])
        found = []
        for margins in self.losses.margins(portfolio, levels):
            volatility, *figures = margins.figures(portfolio.positions)
            factor = self.share * math.sqrt(margins.horizon)
            least = factor * usual.parts(portfolio.positions)[0].sum()
            if 0 < volatility < least:
                # The figures now move with the usual volatility, and so have its margins.
                floored = np.outer(figures, factor * usual.per_unit[0]) / volatility
                first, second = (error * least / volatility for error in margins.errors)
                margins = margins._replace(
                    per_unit=np.vstack([margins.per_unit[0], floored]),
                    method=f"{margins.method}, floored",
                    errors=(first, second),
                )
            found.append(margins)
        return found
