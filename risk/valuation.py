"""What returns do to the value of positions, and the unit in which that is given."""

import re
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..common.convention import Convention
from ..common.errors import InputError, checked_name, warn
from ..kernels.arrays import Flags, Indices, Matrix, Vector
from .positions import weighted_sum

#: The unit of amounts whose currency has not been named.
MONEY = "money"
#: The units of a loss on weights, which is a share of the capital that they are weights of.
SHARES = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
#: Other ways to write those units, in lower case and without spaces, dots or a plural's s.
_SPELLINGS = {
    **dict.fromkeys(
        ["%", "\N{FULLWIDTH PERCENT SIGN}", "pct", "pc", "perc", "percentage"], "percent"
    ),
    **dict.fromkeys(["pp", "percentagepoint"], "percent"),
    **dict.fromkeys(["basispoint", "bip"], "bp"),
    **dict.fromkeys(["fraction", "dec"], "decimal"),
}

#: Positions whose sizes add up to more than this are amounts, unless a unit says otherwise.
MOST_LEVERAGE = 20.0
_AS_GIVEN = "returns times weights"


def plain_unit(unit: Any) -> str:
    """Return the key of SHARES that a unit such as "%" or "bps" stands for, or the currency."""
    try:
        name = checked_name(unit)
    except InputError:
        raise InputError(
            f'unit cannot be {unit!r}. Give a currency, such as "USD", or for weights "percent", '
            '"decimal" or "bp".'
        ) from None
    word = re.sub(r"[\s._-]|^in |(of )?(nav|capital|aum)$", "", name.lower()).removesuffix("s")
    word = _SPELLINGS.get(word, word)
    return word if word in SHARES else name


def leverage(positions: np.ndarray) -> float:
    """Return the sum of the positions' sizes, on the date on which it is largest."""
    return float(np.nansum(np.abs(positions), axis=-1).max())


class Valuation(NamedTuple):
    """The returns' convention, and the `unit` of gains and losses: one of SHARES, or a currency.

    If any position is in a series of changes, `steps` has each one's `steps_of`. Such a position is
    kept as its sensitivity over its step, so that it gains its size times the change, just as an
    amount gains its size times the simple return.
    """

    convention: Convention
    unit: str
    steps: Vector | None = None

    @classmethod
    def of(cls, convention: Convention | None, positions: np.ndarray, unit: Any = None) -> Self:
        """Return the valuation of these positions. With no convention, returns count as gains."""
        amounts = leverage(positions) > MOST_LEVERAGE
        if convention is None:
            if unit is not None:
                raise InputError('A unit needs the returns\' convention, such as "percent log".')
            if amounts:
                warn(
                    "The positions look like amounts of money, and the returns' units are not "
                    "known. If those are percent, the figures are 100 times too large. Set "
                    "convention."
                )
            return cls(Convention("simple", "decimal"), _AS_GIVEN)
        if unit is None:
            return cls(convention, MONEY if amounts else convention.units)
        unit = plain_unit(unit)
        if amounts and unit in SHARES:
            warn(
                f'With the unit "{unit}" the positions are shares of the capital, and they add up '
                f"to {leverage(positions):,.0f} times the capital. Give 0.6 for 60%, or for "
                "amounts a currency as the unit."
            )
        return cls(convention, unit)

    def with_steps(self, steps: Vector) -> Self:
        """Return the valuation of positions in series that have these steps."""
        return self._replace(steps=steps if steps.any() else None)

    def among(self, positions: Indices) -> Self:
        """Return the valuation of only some of the positions."""
        return self if self.steps is None else self.with_steps(self.steps[positions])

    @property
    def is_change(self) -> Flags | bool:
        """Whether each position is in a series of changes, or False if none is."""
        return False if self.steps is None else np.asarray(self.steps > 0)

    def as_given(self, positions: np.ndarray) -> np.ndarray:
        """Return positions as their holder states them, as amounts and as sensitivities."""
        return positions if self.steps is None else positions * np.where(self.steps, self.steps, 1)

    def as_kept(self, given: np.ndarray) -> np.ndarray:
        """Return positions as the arithmetic takes them, which undoes `as_given`."""
        return given if self.steps is None else given / np.where(self.steps, self.steps, 1)

    @property
    def position_unit(self) -> str:
        return "weight" if self.unit in SHARES else self.unit

    @property
    def gain_per_move(self) -> float:
        """The factor that turns a position times one of its `moves` into a gain in `unit`."""
        return SHARES.get(self.unit, 1.0)

    @property
    def scale(self) -> float:
        """The factor that turns a position times a small return into a gain in `unit`."""
        return self.gain_per_move / self.convention.scale

    def moves(self, returns: np.ndarray) -> np.ndarray:
        """Return simple returns in decimals, and changes on that scale. The assets come last."""
        if self.steps is None:
            return self.convention.to_simple(returns)
        simple = self.convention.to_simple(np.where(self.is_change, 0.0, returns))
        return np.where(self.is_change, returns / self.convention.scale, simple)

    def returns_of(self, moves: Vector) -> Vector:
        """Return the returns that have these `moves`."""
        of_prices = self.convention.from_simple(np.where(self.is_change, 0.0, moves))
        return np.where(self.is_change, self.convention.scale * moves, of_prices)

    def gains(self, returns: np.ndarray) -> np.ndarray:
        """Return what a position of one gains."""
        return self.gain_per_move * self.moves(returns)

    def returns_over(self, returns: Matrix, horizon: int) -> Matrix:
        """Return the returns over each span of `horizon` rows, as (span, asset)."""
        spans = sliding_window_view(returns, horizon, axis=0)
        return compounded(spans, self.convention, 2, self.is_change)

    def gains_over(self, returns: Matrix, horizon: int) -> Matrix:
        """Return what a position of one gains in each span of `horizon` rows, as (span, asset)."""
        return self.gains(self.returns_over(returns, horizon))

    def mean_gain(self, positions: Vector, means: Vector) -> float:
        """Return what the positions gain in a period from the assets' mean returns, if small."""
        return self.scale * float(weighted_sum(positions, means))

    def expected_gains(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the mean gain of a position of one, if the return is Gaussian."""
        convex = 0.5 / self.convention.scale if self.convention.method == "log" else 0.0
        return self.gains(mean + np.where(self.is_change, 0.0, convex) * variance)


def compounded(
    returns: np.ndarray, convention: Convention, axis: int, is_change: Flags | bool = False
) -> np.ndarray:
    """Return the return over all the periods along an axis. A total loss is final.

    The assets that are flagged in `is_change` have changes, which add up.
    """
    if convention.method == "log":
        return np.asarray(returns.sum(axis=axis))
    growth = np.maximum(1.0 + returns / convention.scale, 0.0).prod(axis=axis)
    simple = np.asarray(convention.scale * (growth - 1.0))
    return np.where(is_change, returns.sum(axis=axis), simple) if np.any(is_change) else simple
