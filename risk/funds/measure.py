"""The figures of a fund in the periods after the data, and the state of its limits."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, count, quoted, some
from ...kernels.arrays import Vector
from ..exposure import Exposure
from ..figures import FIGURES, Risk
from ..losses.basis import RiskBasis
from ..names import spelling
from .holdings import CASH, SENSITIVITY
from .limits import FIGURE_UNITS, IN_UNIT, Limit, unit_of
from .portfolio import FundPortfolio
from .proxies import CURRENCY_VOLATILITY, NO_PROXY

#: A fund's figures at one level and horizon, by the names that they have in a `FundRisk`.
Figures = dict[str, Any]

LIMIT_COLUMNS = [
    "value",
    "unit",
    "min",
    "max",
    "utilisation",
    "warn_at",
    "status",
    "level",
    "horizon",
]


def yearly_percent(fund: FundPortfolio, periods_per_year: float | None) -> float:
    """Return the factor from a position times a volatility to percent of the fund a year."""
    return fund.percent * math.sqrt(periods_per_year or 1.0) / fund.valuation.convention.scale


class Measure:
    """One fund under one forecast. What depends on no level and no horizon is computed once."""

    def __init__(self, fund: FundPortfolio, basis: RiskBasis) -> None:
        fund.require_stand_ins()
        self._fund = fund
        self._basis = basis
        self._per_year = basis.history.periods_per_year
        self._yearly = yearly_percent(fund, self._per_year)
        self._forecast = fund.under(basis.cov[None])
        self._own = self._exposure(fund.positions)
        self._benchmark = None if fund.benchmark is None else self._exposure(fund.benchmark)
        self._invested = ~np.isin(fund.lines.kinds, [CASH, SENSITIVITY])
        self._found: dict[tuple[float, int], Figures] = {}

    def figures(self, levels: Sequence[float], horizon: int) -> list[Figures]:
        """Return the figures at each level, without the limits."""
        fund = self._fund
        losses = self._basis.losses(fund, min(levels), horizon)
        of_benchmark = [math.nan] * len(levels)
        if fund.benchmark is not None and fund.nav > 0:
            found = losses.margins(fund.holding(fund.benchmark), levels)
            of_benchmark = [margins.parts(fund.benchmark)[1].sum() for margins in found]
        own = [margins.risk(fund) for margins in losses.margins(fund, levels)]
        figures = list(map(self._extended, own, of_benchmark))
        self._found |= {(level, horizon): each for level, each in zip(levels, figures, strict=True)}
        return figures

    def limits(self, level: float, horizon: int) -> tuple[pd.DataFrame, list[str]]:
        """Return the table of the limits, and a note on each that could not be checked.

        A limit without a level or a horizon of its own is checked at these.
        """
        rows, notes = [], []
        for given in self._fund.limits:
            limit = given._replace(level=given.level or level, horizon=given.horizon or horizon)
            try:
                value = self._limited(limit)
            except InputError as error:
                if limit.method is None:
                    raise
                value = math.nan
                notes.append(f"The limit on {limit.name} cannot be checked. {error}")
            unit = unit_of(limit.figure, self._fund.valuation.unit)
            used = math.nan if math.isnan(value) else limit.utilisation(value)
            state = used, limit.warn_at, limit.status(value)
            rows.append([value, unit, limit.min, limit.max, *state, limit.level, limit.horizon])
        names = pd.Index([limit.name for limit in self._fund.limits], dtype=object, name="figure")
        return pd.DataFrame(rows, names, LIMIT_COLUMNS), notes

    def _limited(self, limit: Limit) -> float:
        """Return the figure that a limit is on. The limit has its level and its horizon."""
        assert limit.level
        assert limit.horizon
        if limit.method:
            (risk,) = self._basis.by(limit.method).risks(self._fund, [limit.level], limit.horizon)
            return float((vars(risk) | self._in_percent(risk))[limit.figure])
        if (limit.level, limit.horizon) not in self._found:
            self.figures([limit.level], limit.horizon)
        return float(self._found[limit.level, limit.horizon][limit.figure])

    def _extended(self, risk: Risk, benchmarks_value_at_risk: float) -> Figures:
        """Return a portfolio's figures with those that only a fund has."""
        columns = {name: column.to_numpy() for name, column in risk.contributions.items()}
        others = {
            "contributions": pd.DataFrame(columns | self._columns, self._fund.assets),
            "relative_value_at_risk": _ratio(risk.value_at_risk, benchmarks_value_at_risk),
            "notes": (*self._notes, *risk.notes),
        }
        return vars(risk) | self._in_percent(risk) | self._standing | others

    def _in_percent(self, risk: Risk) -> dict[str, float]:
        factor = self._fund.loss_percent
        return {f"{n}_percent": factor * getattr(risk, n) for n in (*FIGURES, "volatility")}

    def _exposure(self, positions: Vector) -> Exposure:
        return self._forecast.exposure(positions, self._basis.means[None])

    @cached_property
    def _active_parts(self) -> Vector | None:
        """Each position's part of the tracking error, if there is a benchmark."""
        if (active := self._fund.active()) is None:
            return None
        exposure = self._exposure(active.positions)
        moves = exposure.betas[0] * exposure.volatility[0]
        return np.asarray(active.positions * moves * self._yearly)

    @cached_property
    def _columns(self) -> dict[str, Vector]:
        """The columns that a fund adds to the contributions."""
        fund = self._fund
        percent = fund.percent * (fund.lines.kinds != SENSITIVITY)
        columns = {"percent_of_nav": percent * fund.positions}
        if fund.benchmark is not None and self._active_parts is not None:
            columns["benchmark_percent"] = percent * fund.benchmark
            columns["tracking_error"] = self._active_parts
        return columns

    @cached_property
    def _standing(self) -> dict[str, Any]:
        """The figures that are the same at every level and horizon."""
        fund = self._fund
        lines = fund.proxies.lines
        invested = fund.positions * self._invested
        sizes = np.abs(invested)
        figures = {
            "nav": fund.nav,
            "cash": fund.cash,
            "last_period": self._basis.history.span(slice(-1, None))[1],
            "as_of": fund.vintage.as_of,
            "holdings_age": fund.vintage.age,
            "annual_volatility": float(self._own.volatility[0] * self._yearly),
            "gross_exposure": float(fund.percent * sizes.sum()),
            "net_exposure": float(fund.percent * invested.sum()),
            "coverage": self._coverage(fund.positions),
            "largest_weight": float(fund.percent * sizes.max(initial=0.0)),
            "largest_contribution": _largest_share(fund.positions * self._own.betas[0]),
            "proxies": self._proxies,
            "labels": pd.DataFrame(lines.labels(lines.names), fund.assets, dtype=object),
        }
        if self._benchmark and self._active_parts is not None and fund.nav > 0:
            figures["beta"] = float(fund.positions @ self._benchmark.betas[0])
            figures["tracking_error"] = float(self._active_parts.sum())
            figures["largest_active_contribution"] = _largest_share(self._active_parts)
        return figures

    def _coverage(self, positions: Vector) -> float:
        sizes = np.abs(positions) * self._invested
        lacking = sizes[self._fund.proxies.proxied].sum()
        return float(1.0 - lacking / sizes.sum()) if lacking else 1.0

    @cached_property
    def _proxies(self) -> pd.DataFrame:
        """The table of the positions without a forecast, the fund's largest first."""
        fund, proxies = self._fund, self._fund.proxies
        held = (fund.positions != 0) | (False if fund.benchmark is None else fund.benchmark != 0)
        rows = np.flatnonzero(proxies.proxied & held)
        rows = rows[np.argsort(-np.abs(fund.positions[rows]), kind="stable")]
        (own,) = self._forecast.own
        baskets = proxies.source[rows] - len(proxies.lines.assets)
        yearly = 100.0 * math.sqrt(self._per_year or 1.0) / fund.valuation.convention.scale
        columns = {
            "proxy": np.array(proxies.titles, object)[baskets],
            "weight": fund.valuation.as_given(fund.positions)[rows],
            "own_volatility": yearly * np.sqrt(own[rows]),
        }
        return pd.DataFrame(columns, fund.assets[rows])

    @cached_property
    def _notes(self) -> tuple[str, ...]:
        fund = self._fund
        notes = [*fund.notes, *self._proxy_notes()]
        if self._per_year is None:
            notes.append("The returns have no dates, so the yearly figures are for one period.")
        if self._has_tiny_limit():
            notes.append(
                f"A limit is in {fund.valuation.unit}, and is tiny. For percent, write it as "
                '"2%", or add _percent to the name of its figure.'
            )
        return tuple(notes)

    def _proxy_notes(self) -> Iterator[str]:
        """Yield what stands in for the positions without a forecast, and which proxies failed."""
        fund, lines = self._fund, self._fund.proxies.lines
        follows = self._proxies["proxy"].to_dict()
        held = self._proxies.index[self._proxies["weight"] != 0].tolist()
        cash = lines.index[lines.kinds == CASH]
        if own := [f'"{name}" ({follows[name]})' for name in held if name not in cash]:
            share = self._coverage(fund.positions)  # sensitivities do not count in it
            coverage = f", so the coverage is {share:.1%}" if share < 1 else ""
            yield (
                f"No forecast for {count(len(own), 'position')}{coverage}. Each follows a proxy: "
                f"{some(own, 5)}."
            )
        if loose := [name for name in held if follows[name] == NO_PROXY and name in cash]:
            code = loose[0].split()[0]
            yield (
                f"No forecast for {quoted(loose)}, which hedges nothing, and whose volatility is "
                f"taken as {CURRENCY_VOLATILITY:.0%} a year. For a forecast, "
                f'add {code} = "{code}" to the currencies with which the prices are read.'
            )
        if fund.benchmark is not None and (share := self._coverage(fund.benchmark)) < 0.98:
            yield f"The coverage of the benchmark is {share:.1%}, and the rest has proxies."
        named = {name: lines.named.get(spelling(name)) for name in follows}
        if unused := [to for name, to in named.items() if to and str(to) != follows[name]]:
            yield f"The proxy {quoted(unused)} has no forecast itself, and was not used."

    def _has_tiny_limit(self) -> bool:
        """Tell whether a limit on an amount is so low that percent must have been meant."""
        fund = self._fund
        in_money = [limit.max for limit in fund.limits if FIGURE_UNITS[limit.figure] == IN_UNIT]
        return any(most <= min(100.0, 1e-3 * fund.nav) for most in in_money)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _largest_share(parts: Vector) -> float:
    """Return the largest part in percent of their sum, or zero if there is no risk."""
    return float(100.0 * parts.max() / parts.sum()) if parts.sum() > 0 else 0.0
