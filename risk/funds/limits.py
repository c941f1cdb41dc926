"""A limit on one of a fund's figures, and how much of it is used."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...common.errors import InputError, located, require_count, suggest
from ...common.inputs import require_level
from ..figures import FIGURES
from ..losses.basis import PLAIN_METHODS
from .pricing import is_number

OK, WARNING, BREACH, UNKNOWN = "ok", "warning", "breach", "unknown"
#: The states of a limit, the gravest first.
GRAVEST_FIRST = (BREACH, UNKNOWN, WARNING, OK)
#: The utilisation from which a limit warns, unless it says otherwise.
WARN_AT = 0.9

#: Stands for the fund's own unit, which is its currency unless it is given in weights.
IN_UNIT = "unit"
#: The figures that can be limited, each with its unit.
FIGURE_UNITS = {
    "value_at_risk": IN_UNIT,
    "value_at_risk_percent": "%",
    "expected_shortfall": IN_UNIT,
    "expected_shortfall_percent": "%",
    "volatility": IN_UNIT,
    "volatility_percent": "%",
    "annual_volatility": "%",
    "tracking_error": "%",
    "beta": "",
    "relative_value_at_risk": "",
    "gross_exposure": "%",
    "net_exposure": "%",
    "coverage": "",
    "largest_weight": "%",
    "largest_contribution": "%",
    "largest_active_contribution": "%",
    "holdings_age": "weekdays",
}
#: The figures that a fund has only if it has a benchmark.
RELATIVE = ("tracking_error", "beta", "relative_value_at_risk", "largest_active_contribution")

#: The figures of the plain methods that can be limited, such as "stressed_value_at_risk".
_BY_METHOD = {
    f"{method}_{figure}{ending}": (method, figure + ending)
    for method in PLAIN_METHODS
    for figure in FIGURES
    for ending in ("", "_percent")
}

_KEYS = ("max", "min", "warn_at", "level", "horizon")


class Limit(NamedTuple):
    """The range that a `figure` must stay in. An end that is not limited is NaN.

    The limit warns from a utilisation of `warn_at`. Without a `level` or a `horizon` of its own, it
    is on the figure at the level and over the horizon that are asked for. Without a `method`, it
    is on the figure by the method that is asked for.
    """

    figure: str
    min: float = math.nan
    max: float = math.nan
    warn_at: float = WARN_AT
    level: float | None = None
    horizon: int | None = None
    method: str | None = None

    @property
    def name(self) -> str:
        return f"{self.method}_{self.figure}" if self.method else self.figure

    def utilisation(self, value: float) -> float:
        """Return the share of the limit that a value uses, which is above one in a breach."""
        if math.isnan(self.min):
            return value / self.max
        if not math.isnan(self.max):
            return abs(2.0 * value - self.max - self.min) / (self.max - self.min)
        if self.figure == "coverage":  # what is limited is the part that is not covered
            return _ratio(1.0 - value, 1.0 - self.min)
        return _ratio(self.min, value)

    def status(self, value: float) -> str:
        if math.isnan(value):
            return UNKNOWN
        # Rounding must not make a breach of a fund that is exactly at its limit.
        used = round(self.utilisation(value), 9)
        return BREACH if used > 1.0 else WARNING if used >= self.warn_at else OK


def gravest(states: Iterable[str]) -> str:
    """Return the gravest of some limits' states, which is "ok" if there are none."""
    return min(states, key=GRAVEST_FIRST.index, default=OK)


def unit_of(figure: str, funds_unit: str) -> str:
    """Return the unit of one of a fund's figures."""
    return funds_unit if FIGURE_UNITS[figure] == IN_UNIT else FIGURE_UNITS[figure]


def _ratio(part: float, whole: float) -> float:
    if whole <= 0:
        return math.inf if part > 1e-12 else 0.0
    return part / whole


def parse_limits(given: Any, has_benchmark: bool) -> tuple[Limit, ...]:
    """Return a caller's limits, which map each figure to a number or to a table of `_KEYS`."""
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise InputError(f'limits cannot be {given!r}. Give a table such as {{"beta": 1.2}}.')
    limits = []
    for name, terms in given.items():
        method, figure = _BY_METHOD.get(name, (None, name))
        if figure not in FIGURE_UNITS:
            advice = suggest(name, [*FIGURE_UNITS, *_BY_METHOD])
            raise InputError(f'There is no figure "{name}" to limit. {advice}')
        if figure in RELATIVE and not has_benchmark:
            raise InputError(f"A limit on {figure} needs a benchmark. Give the fund one.")
        with located(f"In the limit on {name}:"):
            limits.append(_limit(figure, terms)._replace(method=method))
    return tuple(limits)


def _limit(figure: str, terms: Any) -> Limit:
    if not isinstance(terms, Mapping):
        terms = {"min" if figure == "coverage" else "max": terms}
    if unknown := [key for key in terms if key not in _KEYS]:
        raise InputError(f'there is no key "{unknown[0]}". {suggest(unknown[0], _KEYS)}')
    written = {key: terms[key] for key in ("min", "max") if key in terms}
    if not written:
        raise InputError("give max, min or both.")
    if FIGURE_UNITS[figure] == IN_UNIT and any(map(_in_percent, written.values())):
        figure = f"{figure}_percent"
    ends = {key: _number(key, value, FIGURE_UNITS[figure]) for key, value in written.items()}
    if len(ends) == 2 and ends["min"] >= ends["max"]:
        raise InputError("min is not below max. Swap them.")
    if len(ends) == 1 and min(ends.values()) <= 0:
        raise InputError("one end alone must be above zero. Otherwise give both min and max.")
    if figure == "coverage" and max(ends.values()) > 1:
        raise InputError("coverage is a share from 0 to 1. Give 0.95 for 95%.")
    warn_at = terms.get("warn_at", WARN_AT)
    if not is_number(warn_at) or not 0 < warn_at <= 1:
        raise InputError(f"warn_at cannot be {warn_at!r}. Give a share of the limit, such as 0.8.")
    if "level" in terms:
        require_level(terms["level"])
    if "horizon" in terms:
        require_count("horizon", terms["horizon"], most=1000)
    low, high = (ends.get(key, math.nan) for key in ("min", "max"))
    return Limit(figure, low, high, float(warn_at), terms.get("level"), terms.get("horizon"))


def _in_percent(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"\s*-?(\d+\.?\d*|\.\d+)\s*%", value))


def _number(key: str, value: Any, unit: str) -> float:
    """Return an end of a limit as a number. Text such as "95%" is 0.95 if the figure is a ratio."""
    if _in_percent(value):
        return float(value.removesuffix("%")) / (1.0 if unit == "%" else 100.0)
    if not is_number(value):
        raise InputError(f'{key} cannot be {value!r}. Give a number, or a percentage such as "2%".')
    return float(value)
