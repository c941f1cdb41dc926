"""A fund's positions among the assets of some data, through time."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.calendar import next_label
from ...common.digest import digest
from ...common.errors import InputError, count, located, quoted, some
from ...common.universe import Universe
from ...kernels.arrays import Flags, Indices, Matrix, Vector
from ..books import Book, rows_in_force
from ..history import UNDATED_YEAR
from ..names import AssetNames, spelling
from ..valuation import MONEY, MOST_LEVERAGE, Valuation
from .definition import Balance, FundDefinition, HoldsFund
from .holdings import SENSITIVITY, Holdings
from .limits import Limit
from .lines import Lines, cash_name
from .market import Market
from .portfolio import FundPortfolio, Vintage
from .pricing import Pricing, UnpricedError
from .proxies import CURRENCY_VOLATILITY, Proxies
from .sensitivities import futures_as_sensitivities, matched_series, require_funds_unit


class _Valued(NamedTuple):
    """A statement's lines that bear risk, under their names in the data, and its balance."""

    names: list[Any]
    kinds: np.ndarray
    balance: Balance
    start: int
    notes: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class FundBook(Book):
    """The book of a fund, whose `positions` are in its `lines` and not in the assets themselves.

    `benchmark` has the benchmark's weights in the same lines. It, `positions`, `nav` and `cash`
    each have one row for all periods, or a row for each.
    """

    positions: Matrix
    lines: Lines
    benchmark: Matrix | None
    nav: Vector
    cash: Vector
    limits: tuple[Limit, ...]
    notes: tuple[str, ...]
    vintage: Vintage
    _proxies: dict[bytes, Proxies] = field(default_factory=dict)

    @classmethod
    def of_fund(cls, fund: FundDefinition, market: Market) -> Self:
        """Value a fund's holdings and its benchmark, and match their lines with the assets."""
        home = _home_currency(fund)
        own = _valued(fund.holdings, fund.pricing, fund.nav, home, market)
        statements = [_with_sensitivities(own, fund, market)]
        if fund.benchmark:
            statements.append(_valued_benchmark(fund, fund.benchmark, home, market))
        names, kinds, columns = _joined(statements, market.assets)
        positions, *others = (
            _summed(each.balance.exposures, where, len(names))
            for each, where in zip(statements, columns, strict=True)
        )
        benchmark = others[0] / statements[1].balance.nav[:, None] if others else None
        unit = (fund.pricing.currency or MONEY) if fund.in_money else fund.weights_unit
        variance = (CURRENCY_VOLATILITY * market.convention.scale) ** 2
        lines = Lines(
            names,
            kinds,
            market.assets.positions(names),
            market.assets,
            _named_proxies(fund),
            fund.groups,
            variance / (market.periods_per_year or UNDATED_YEAR),
            market.changes,
            market.currencies,
            {*map(spelling, fund.holdings.named(fund.holdings.is_cash))},
        )
        _require_like_proxies(lines)
        valuation = Valuation(market.convention, unit).with_steps(lines.steps)
        notes = [note for each in statements for note in each.notes] + _nav_notes(own.balance)
        vintage = _vintage(fund.holdings, market.periods)
        if fund.holdings.as_of and vintage.age > 0:
            age = count(int(vintage.age), "weekday")
            notes.append(f"The holdings are as of {vintage.as_of}, {age} before the last prices.")
        return cls(
            assets=market.assets.index,
            valuation=valuation,
            positions=valuation.as_kept(positions),
            start=max(each.start for each in statements),
            lines=lines,
            benchmark=None if benchmark is None else valuation.as_kept(benchmark),
            nav=own.balance.nav,
            cash=own.balance.cash,
            limits=fund.limits,
            notes=tuple(dict.fromkeys(notes)),
            vintage=vintage,
        )

    @classmethod
    def of_caller(cls, fund: HoldsFund, market: Market, unit: str | None) -> Self:
        """Return the book of a Fund that was passed with the option `unit`, which must be None."""
        if unit is not None:
            raise InputError("A fund takes no unit. Give the Fund a currency.")
        return cls.of_fund(fund.definition, market)

    @property
    def asset_valuation(self) -> Valuation:
        return self.valuation.with_steps(self.lines.asset_steps)

    def proxies(self, forecast: Flags) -> Proxies:
        """Return what the lines follow while the flagged assets have a forecast."""
        if (key := forecast.tobytes()) not in self._proxies:
            self._proxies[key] = Proxies.of(self.lines, forecast)
        return self._proxies[key]

    def portfolio(self, forecast: Flags, row: int = -1) -> FundPortfolio:
        """Return the fund in one row, by default the period after the data."""
        nav = float(_row(self.nav, row))
        return FundPortfolio(
            assets=self.lines.index,
            positions=_row(self.positions, row),
            valuation=self.valuation,
            proxies=self.proxies(forecast),
            benchmark=None if self.benchmark is None else nav * _row(self.benchmark, row),
            nav=nav,
            cash=float(_row(self.cash, row)),
            limits=self.limits,
            notes=self.notes,
            vintage=self.vintage,
        )

    def at(self, universe: Universe, row: int) -> FundPortfolio | None:
        forecast = universe.forecast[0]
        return self.portfolio(forecast, row) if row >= self.start and forecast.any() else None

    def wanted(self, universe: Universe, first: int) -> Matrix:
        rows = enumerate(universe.forecast, first)
        return np.array([self.proxies(own).in_assets(_row(self.positions, k)) for k, own in rows])

    def changes(self, universe: Universe, first: int) -> Flags:
        rows = first + np.arange(len(universe.forecast))
        amounts = self._amounts().take(rows, axis=0, mode="clip")
        state = np.column_stack([amounts, universe.forecast, rows >= self.start])
        return np.asarray((state[1:] != state[:-1]).any(axis=1))

    def defining_rows(self) -> np.ndarray:
        lines = self.lines
        described = lines.names, lines.kinds.tolist(), lines.named, list(lines.groups.items())
        mark = int(digest(*described, lines.currency_variance)[:12], 16)
        amounts = self._amounts()
        return np.column_stack([amounts, np.full(len(amounts), mark)])

    def _amounts(self) -> Matrix:
        """Return all that may differ from one row to the next, side by side."""
        parts = [self.positions, self.nav[:, None]]
        if self.benchmark is not None:
            parts.append(self.benchmark)
        rows = max(map(len, parts))
        return np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in parts])


def _next(index: pd.Index) -> Any:
    return next_label(index) if isinstance(index, pd.DatetimeIndex) else None


def _row(values: np.ndarray, row: int) -> Any:
    """Return a period's row of an array that has one for each period, or one for them all."""
    return values[min(row, len(values) - 1)]


def _vintage(holdings: Holdings, periods: pd.Index) -> Vintage:
    if (date := holdings.latest_date) is None:
        return Vintage()
    if not isinstance(periods, pd.DatetimeIndex):
        return Vintage(str(date.date()))
    weekdays = np.busday_count(date.date(), periods[-1].date())
    return Vintage(str(date.date()), max(float(weekdays), 0.0))


def _home_currency(fund: FundDefinition) -> str:
    """Return the currency in which the fund's cash has no risk."""
    held = sorted({*fund.holdings.held_in.tolist()} - {""})
    if not fund.pricing.currency and len(held) > 1:
        raise InputError(f"The fund has cash in {quoted(held)}. Set currency to the fund's own.")
    return fund.pricing.currency or next(iter(held), "")


def _valued(
    holdings: Holdings, pricing: Pricing, nav: float | None, home: str, market: Market
) -> _Valued:
    """Value a statement in each period, or only after the last if it has one date.

    A period's positions are valued at the close before it.
    """
    index = market.periods
    rows, closes = np.zeros(1, np.int64), index[-1:]
    if len(holdings.exposures) > 1:
        rows = rows_in_force("The statement", holdings.dates, index, _next(index))
        closes = index[:1].append(index)
    names = market.assets.matched(holdings.names)
    if market.quotes and (holdings.measure == "shares" or market.quotes.currencies):
        pricing = replace(pricing, quotes=market.quotes.at(closes))
    holdings = futures_as_sensitivities(holdings, names, market.changes, market.quotes)
    balance = Balance.of(holdings, rows.clip(0), pricing.unit_values(holdings, names), nav)
    notes = pricing.notes(holdings, names) + _name_notes(holdings, names, market)

    held_in = np.where(holdings.held_in == "", holdings.currencies, holdings.held_in)
    foreign_cash = holdings.is_cash & (held_in != "") & (held_in != home) & (home != "")
    for line in np.flatnonzero(foreign_cash):
        code = held_in[line]
        names[line] = code if code in market.currencies else cash_name(code)
    risky = np.flatnonzero((~holdings.is_cash | foreign_cash) & balance.exposures.any(axis=0))
    balance = balance._replace(exposures=balance.exposures[:, risky])
    start = int((rows < 0).sum())
    return _Valued([names[k] for k in risky], holdings.kinds[risky], balance, start, notes)


def _with_sensitivities(valued: _Valued, fund: FundDefinition, market: Market) -> _Valued:
    """Return a statement with a further line for each of the sensitivities that a caller gave."""
    given = {name: amount for name, amount in fund.sensitivities.items() if amount}
    if not given:
        return valued
    names = matched_series("sensitivities", list(given), market.assets, market.changes)
    require_funds_unit(fund, dict(zip(names, given.values(), strict=True)), market.changes)
    exposures = valued.balance.exposures
    added = np.tile(list(given.values()), (len(exposures), 1))
    return valued._replace(
        names=[*valued.names, *names],
        kinds=np.array([*valued.kinds, *[SENSITIVITY] * len(names)], object),
        balance=valued.balance._replace(exposures=np.hstack([exposures, added])),
    )


def _require_like_proxies(lines: Lines) -> None:
    """Refuse a series of changes as the proxy of a line without prices."""
    for line in np.flatnonzero(lines.columns < 0).tolist() if lines.changes else ():
        proxy = lines.named_proxy(line)
        if proxy is not None and lines.assets.matched([proxy])[0] in lines.changes:
            raise InputError(
                f'"{lines.names[line]}" cannot follow "{proxy}", which was read as changes. Give '
                f'it the proxy "cash", and put its sensitivity to "{proxy}" in sensitivities.'
            )


def _name_notes(holdings: Holdings, names: list[Any], market: Market) -> list[str]:
    """Return notes on the lines that were matched by their spelling, or taken for cash."""
    notes = []
    pairs = zip(holdings.names, names, holdings.is_cash, strict=True)
    if respelt := [f"{own} as {name}" for own, name, cash in pairs if own != name and not cash]:
        notes.append(f"Matched other spellings of the assets' names: {some(respelt)}.")
    cash = [name for name in holdings.named(holdings.is_cash) if name not in market.currencies]
    if twins := [name for name in cash if name in market.assets.names]:
        notes.append(
            f'{quoted(twins)} counts as cash. If it is the asset of that name, make "{twins[0]}" '
            "its own proxy."
        )
    return notes


def _valued_benchmark(fund: FundDefinition, held: Holdings, home: str, market: Market) -> _Valued:
    """Value a benchmark. Only its proportions matter, so amounts in one currency need no rate."""
    pricing = fund.pricing
    if held.measure != "shares" and len(held.known_currencies) <= 1:
        pricing = Pricing(next(iter(held.known_currencies), ""), {})
        market = market._replace(quotes=None)
    with located("In the benchmark:"):
        valued = _valued(held, pricing, None, home, market)
    if not (valued.balance.nav > 0).all():
        raise UnpricedError("The benchmark's values add up to zero or less. Give its weights.")
    if not any(market.assets.find(fund.proxies.get(name, name)) >= 0 for name in valued.names):
        raise UnpricedError(
            f"None of the benchmark's {quoted(held.names, 3)} is an asset of the data. Check its "
            "file and its names."
        )
    total = held.values[-1].sum()
    if held.measure == "weights" and abs(total - 1.0) > 0.02:
        valued.notes.append(f"The benchmark's weights add up to {total:.1%}, and the rest is cash.")
    return valued


def _joined(
    statements: list[_Valued], assets: AssetNames
) -> tuple[list[Any], np.ndarray, list[Indices]]:
    """Return the lines of all the statements once, their kinds, and each statement's columns.

    Two spellings of a name that is no asset are one line, so that the fund's and the benchmark's
    positions in it offset each other.
    """
    names = [name for each in statements for name in each.names]
    columns, _ = pd.factorize(np.array([*map(assets.key, names)], object))
    _, first = np.unique(columns, return_index=True)
    kinds = np.concatenate([each.kinds for each in statements])[first]
    ends = np.cumsum([len(each.names) for each in statements])
    return [names[k] for k in first], kinds, np.split(columns, ends[:-1])


def _summed(exposures: Matrix, columns: Indices, width: int) -> Matrix:
    sums = np.zeros((width, len(exposures)))
    np.add.at(sums, columns, exposures.T)
    return np.ascontiguousarray(sums.T)


def _named_proxies(fund: FundDefinition) -> dict[str, Any]:
    """Return the user's proxies by spelling. Foreign cash may be named by its currency alone."""
    given = fund.proxies.items()
    as_cash = {spelling(cash_name(name)): proxy for name, proxy in given}
    return as_cash | {spelling(name): proxy for name, proxy in given}


def _nav_notes(balance: Balance) -> list[str]:
    nav, gross = balance.nav[-1], np.abs(balance.exposures[-1]).sum()
    cure = "Add the cash to the holdings, or give nav."
    if nav <= 0:
        return [f"The net asset value is {nav:,.0f}, so there is no figure in percent. {cure}"]
    if gross > MOST_LEVERAGE * nav:
        return [f"The positions are {gross / nav:,.0f} times the net asset value. {cure}"]
    return []
