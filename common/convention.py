"""The four ways to write a return, conversions between them, and the guess of a return's units."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .calendar import periods_in_a_year
from .errors import InputError, require_choice, warn
from .frames import place
from .notes import described
from .observations import Observations

# Thresholds of yearly volatility. Returns below the first are plainly decimals, and those above the
# third plainly percent. Between the first and the second, they may be a cryptocurrency's in
# decimals or a short bond's in percent.
_PLAIN_DECIMAL, _MOST_DECIMAL, _LEAST_PERCENT = 0.5, 1.5, 2.5
#: No asset steadily earns 60% a year, but a Treasury bill does earn 0.6%.
_STEADY_GAIN = 0.6


class Unstated(str):
    """A default value that a function can tell apart from the same text passed by its caller."""


class Size(NamedTuple):
    """The units that the returns' size suggests, or None. `plain` says that there is no doubt."""

    units: str | None
    plain: bool


class Convention(NamedTuple):
    """How returns are written: log or simple, and in percent or in decimals.

    Functions that take a `convention` name it in words, such as "percent log".

    Attributes
    ----------
    method : {"log", "simple"}
        With P(t) the price at the end of period t, a log return is ln(P(t) / P(t-1)), and a simple
        return is P(t) / P(t-1) - 1.
    units : {"percent", "decimal"}
        A simple gain of one percent is 1.0 in "percent", and 0.01 in "decimal".
    """

    method: str
    units: str

    @classmethod
    def checked(cls, method: str, units: str) -> Self:
        """Return the convention that a caller's options name."""
        require_choice("method", method, ("log", "simple"))
        require_choice("units", units, ("percent", "decimal"))
        return cls(method, units)

    @classmethod
    def parse(cls, text: Any) -> Self:
        """Return the convention in words such as "percent log"."""
        choices = {f"{u} {m}": cls(m, u) for u in ("percent", "decimal") for m in ("log", "simple")}
        require_choice("convention", text, choices)
        return choices[text]

    @property
    def words(self) -> str:
        return f"{self.units} {self.method}"

    @property
    def scale(self) -> float:
        return 100.0 if self.units == "percent" else 1.0

    def known(self, assumed: Collection[str]) -> dict[str, str]:
        """Return the method and the units by name, without any that was only guessed.

        `assumed` names the guessed parts by the reader's options, "file_method" and "file_units".
        """
        return {key: each for key, each in self._asdict().items() if f"file_{key}" not in assumed}

    def to_simple(self, returns: np.ndarray) -> np.ndarray:
        """Return simple returns in decimals."""
        decimals = returns / self.scale
        return np.asarray(np.expm1(decimals) if self.method == "log" else decimals)

    def from_simple(self, simple: np.ndarray) -> np.ndarray:
        """Return simple returns in decimals as returns in this convention."""
        return np.asarray(self.scale * (np.log1p(simple) if self.method == "log" else simple))

    def to_logs(self, returns: pd.DataFrame, changes: Collection[Any] = ()) -> pd.DataFrame:
        """Return returns in this convention as log returns in decimals, which add up over time.

        The columns that are named in `changes` add up already, and are only rescaled.
        """
        decimals = returns.to_numpy() / self.scale
        if self.method == "simple":
            prices = ~returns.columns.isin(changes)
            if (ruined := (decimals <= -1) & prices).any():
                row, column = np.argwhere(ruined)[0].tolist()
                raise InputError(
                    f'"{returns.columns[column]}" has the return {returns.iloc[row, column]:g} '
                    f"{place(returns.index, row)}, a loss of everything as a {self.units} simple "
                    "return. Correct it, or set the options file_units and file_method."
                )
            np.log1p(decimals, out=decimals, where=prices)
        return pd.DataFrame(decimals, returns.index, returns.columns)

    def from_logs(self, logs: pd.DataFrame, changes: Collection[Any] = ()) -> pd.DataFrame:
        """Return log returns in decimals as returns in this convention, which undoes `to_logs`."""
        decimals = logs.to_numpy()
        if self.method == "simple":
            decimals = np.expm1(decimals, out=decimals.copy(), where=~logs.columns.isin(changes))
        return pd.DataFrame(self.scale * decimals, logs.index, logs.columns, copy=False)


class Guess(NamedTuple):
    """A convention that may be guessed. `plain` says that its units are known or beyond doubt."""

    convention: Convention
    plain: bool


def size_of_volatility(typical: float, periods_per_year: float | None) -> Size:
    """Return the units in which a typical asset's volatility over one period is plausible.

    If the period is not known, it may be anything from a day to a month.
    """
    if typical * np.sqrt(periods_per_year or 12) > _LEAST_PERCENT:
        return Size("percent", True)
    yearly = typical * np.sqrt(periods_per_year or 252)
    if yearly >= _MOST_DECIMAL:
        return Size(None, False)
    return Size("decimal", bool(yearly < _PLAIN_DECIMAL))


def size_of(returns: pd.DataFrame, periods_per_year: float | None) -> Size:
    """Return the units that make the typical asset's volatility and mean plausible."""
    typical = float(((returns**2).mean() ** 0.5).median())
    size = size_of_volatility(typical, periods_per_year)
    if size.units != "decimal":
        return size
    means = returns.mean()
    significant = means * np.sqrt(returns.count()) > 3.5 * returns.std()
    large = means * (periods_per_year or 252) > _STEADY_GAIN
    if (significant & large).mean() >= 0.5:
        return Size("percent" if periods_per_year else "decimal", False)
    return size


def guess_note(guess: Convention, option: str) -> str:
    """Return the sentence that tells of a guessed convention, and of the option that settles it."""
    return f'The returns were taken as "{guess.words}". Set {option} to confirm or change that.'


def size_warning(units: str, option: str) -> str:
    """Return the warning for units that were guessed from a size that leaves them in doubt."""
    return (
        f"The returns' size does not tell percent from decimal for sure: short bonds in percent "
        f"look like volatile assets in decimals. They were taken as {units}. Set {option} to "
        "confirm or change that."
    )


def known_convention(returns: Any, stated: str | None) -> Convention | None:
    """Return the convention that the caller states, or else the one that the reader knew."""
    if stated is not None:
        return Convention.parse(stated)
    known = described(returns)
    return Convention(**known) if len(known) == len(Convention._fields) else None


def guessed(
    returns: pd.DataFrame, known: Mapping[str, str], periods_per_year: float | None
) -> Guess:
    """Return the convention of returns, of which the "method" or the "units" may be `known`.

    Every guess of a convention is made here. An unknown method counts as simple. Unknown units are
    judged by the returns' size, and count as percent if that tells nothing.
    """
    size = Size(known["units"], True) if "units" in known else size_of(returns, periods_per_year)
    convention = Convention(known.get("method", "simple"), size.units or "percent")
    return Guess(convention, size.plain)


def convention_of(returns: Observations, stated: str | None) -> tuple[Convention, tuple[str, ...]]:
    """Return the convention that the caller states or the reader knew, or else a guess and a note.

    If the returns' size leaves the guess in doubt, there is also a warning.
    """
    if stated is not None:
        return Convention.parse(stated), ()
    if len(returns.convention) == len(Convention._fields):
        return Convention(**returns.convention), ()
    guess, plain = guessed(returns.table(), returns.convention, periods_in_a_year(returns.index))
    if not plain:
        warn(size_warning(guess.units, "convention"))
    return guess, (guess_note(guess, "convention"),)
