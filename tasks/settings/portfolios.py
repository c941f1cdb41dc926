"""The entries of a study's [risk.portfolios], which are plain portfolios or funds."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...common.calendar import next_label
from ...common.changes import can_be_bought, steps_of
from ...common.errors import InputError, checked_name, count, located, require_flag, suggest
from ...common.tables import to_pandas
from ...common.universe import MAX_GAP, MIN_HISTORY, Universe
from ...risk.books import Book
from ...risk.funds.book import FundBook
from ...risk.funds.definition import FundDefinition, HoldsFund
from ...risk.funds.holdings import POSITION, Holdings
from ...risk.funds.limits import parse_limits
from ...risk.funds.market import Market
from ...risk.funds.pricing import Pricing, checked_numbers
from ...risk.names import AssetNames
from ...risk.valuation import MONEY, SHARES, Valuation, plain_unit
from ...storage.reader.holdings.definition import FUND_KEYS, FundReader, is_ticker
from ...storage.reader.holdings.read import OPTIONS, read_statement
from ...storage.reader.holdings.tables import table_holdings
from ...storage.reader.market_data import MarketData
from ...storage.reader.options import ReadOptions
from ...storage.reader.report import ReadReport
from ...storage.settings import plain

#: The keys of which an entry has one, to say what it holds.
_SOURCES = ("holdings", "positions", "file")
_PLAIN_KEYS = ("unit", "drift")
#: The key of a fund that only a study has, for its sets of trades by name.
_WHAT_IF = "what_if"


def checked_entry(name: str, held: Any, folder: Path) -> Any:
    """Return an entry as plain data, with the path of any file taken from `folder`."""
    if isinstance(held, HoldsFund):
        return held
    if not _has_options(held):
        return _checked_positions(name, held)
    in_file = "file" in held or _is_file(held.get("holdings"))
    keys = [*_SOURCES, *_PLAIN_KEYS, *FUND_KEYS, _WHAT_IF, *(OPTIONS if in_file else ())]
    if unknown := [key for key in held if key not in keys]:
        message = f'"{name}" has no option "{unknown[0]}". {suggest(unknown[0], keys)}'
        if isinstance(held[unknown[0]], int | float):
            message += (
                ' Amounts go in a table of their own: {positions = {US = 500}, unit = "USD"}.'
            )
        raise InputError(message)
    if len(sources := [key for key in _SOURCES if key in held]) != 1:
        raise InputError(f'"{name}" needs either holdings, positions or a file. Give one of them.')
    require_flag(f'drift of "{name}"', held.get("drift", False))
    if _is_fund(held):
        _check_fund(name, held)

    entry = dict(held)
    files = sources * in_file + [key for key in ("benchmark", "labels") if _is_file(held.get(key))]
    for key in files:
        if key != "benchmark" or not is_ticker(held[key], folder):
            entry[key] = str(folder / Path(str(held[key])).expanduser())
    if not in_file:
        entry[sources[0]] = _checked_positions(name, held[sources[0]])
    return entry


def what_ifs_of(entry: Any) -> Mapping[str, Any]:
    """Return an entry's sets of trades, by their names."""
    what_ifs: Mapping[str, Any] = entry.get(_WHAT_IF, {}) if _has_options(entry) else {}
    return what_ifs


def described(value: Any) -> Any:
    """Return entries as JSON can hold them, with a few words in place of a table or a Fund."""
    if isinstance(value, Mapping):
        return {name: described(item) for name, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return f"a table of {count(len(value), 'row')}"
    if isinstance(value, ReadOptions):
        return value.model_dump(mode="json", exclude_defaults=True)
    return repr(value) if isinstance(value, HoldsFund | MarketData | pd.Series) else value


def _is_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and value != "equal"


def _has_options(held: Any) -> bool:
    """Tell whether an entry is a table of options, rather than weights by asset.

    The keys alone do not settle this, because an asset may be named "file" or "unit".
    """
    return isinstance(held, Mapping) and any(
        not isinstance(held.get(key, 0), int | float) for key in (*_SOURCES, "unit", "benchmark")
    )


def _is_fund(held: Any) -> bool:
    has_keys = _has_options(held) and any(key in held for key in ("holdings", *FUND_KEYS, _WHAT_IF))
    return has_keys or isinstance(held, HoldsFund)


def _check_fund(name: str, held: Mapping[str, Any]) -> None:
    if held.get("drift"):
        raise InputError(f'"{name}" is a fund, which does not drift. Give numbers of shares.')
    if "unit" in held and "currency" in held:
        raise InputError(f'"{name}" has both a unit and a currency. Drop the unit.')
    with located(f'In "{name}":'):
        parse_limits(held.get("limits"), "benchmark" in held)
        if not isinstance(what_ifs := held.get(_WHAT_IF, {}), Mapping):
            raise InputError(f"what_if cannot be {what_ifs!r}. Give a table of trades by name.")
        for title, trades in what_ifs.items():
            checked_numbers(f'The what-if "{checked_name(title)}"', trades, "{KO = 50_000}")


def _checked_positions(name: str, held: Any) -> Any:
    held = held if isinstance(held, Mapping) else to_pandas(held)
    if isinstance(held, pd.DataFrame):
        return held.rename(columns=str)
    held = plain(held.to_dict()) if isinstance(held, pd.Series) else held
    weighted = isinstance(held, Mapping) and {*map(type, held.values())} <= {int, float}
    named = isinstance(held, list) and {*map(type, held)} <= {str, int}
    if not (held and (weighted or named or held == "equal")):
        raise InputError(
            f'"{name}" cannot be {held!r}. Give "equal", a list of assets to hold equally, weights '
            'such as {US = 0.6, "BRK.B" = 0.4}, or {holdings = "holdings.csv", currency = "USD"}.'
        )
    if named and len(set(map(str, held))) < len(held):
        raise InputError(f'"{name}" lists an asset twice. List it once, or give weights.')
    return held


class BookMaker:
    """Makes the books of a study's entries, on its data. `tell` gets any warning about a file."""

    def __init__(self, data: MarketData, tell: Callable[[str], None]) -> None:
        self._data = data
        self._tell = tell
        self._reader = FundReader()
        assets, index = AssetNames(data.returns.columns), data.returns.index
        year = data.periods_per_year
        self._market = Market(assets, index, data.convention, year, data.quotes, data.changes)

    def book(self, name: str, entry: Any) -> Book:
        """Return an entry's book, which is a FundBook if it needs anything that only a fund has."""
        options = dict(entry) if _has_options(entry) else {"positions": entry}
        if _is_fund(entry):
            return self._fund(name, entry if isinstance(entry, HoldsFund) else options)
        held = options.get("positions")
        if "file" in options:
            report = ReadReport()
            given = {key: options[key] for key in OPTIONS if key in options}
            with located(f'In "{name}":'):
                holdings = read_statement(options["file"], given, None, report)
            if not self._is_plain(holdings, "field" in options):
                _check_fund(name, options)
                return self._fund(name, options)
            for message in report.warnings:
                self._tell(message)
            held = pd.DataFrame(holdings.exposures, holdings.dates, holdings.names)
        return self._plain(name, held, options.get("unit"), options.get("drift", False))

    def fund_book(self, name: str, entry: Any) -> FundBook:
        """Return an entry as a fund. A plain portfolio becomes one with its latest positions."""
        book = self.book(name, entry)
        if isinstance(book, FundBook):
            return book
        unit = book.valuation.unit
        positions = book.valuation.as_given(book.wanted(self._latest, len(self._data)))
        latest = pd.DataFrame(positions, columns=book.assets)
        sensitivities = {name: latest.pop(name).item() for name in self._data.changes}
        holdings = table_holdings(latest, "weights" if unit in SHARES else "values")
        holdings = replace(holdings, kinds=np.full(latest.shape[1], POSITION, object))
        pricing = Pricing("" if unit in (MONEY, *SHARES) else unit, {})
        fund = FundDefinition(holdings, pricing, weights_unit=unit, sensitivities=sensitivities)
        return FundBook.of_fund(fund, self._market._replace(quotes=None))

    @cached_property
    def _latest(self) -> Universe:
        """The universe of the period after the data."""
        returns = self._data.returns
        universe = Universe.of(returns.to_numpy(), MIN_HISTORY, MAX_GAP).during(slice(-1, None))
        return universe.trading_only(can_be_bought(self._data.changes, returns.columns))

    def _is_plain(self, holdings: Holdings, field_is_named: bool) -> bool:
        """Tell whether a file has only amounts of the data's assets, all in one currency."""
        known = {*holdings.names} <= {*self._market.assets.names}
        amounts = holdings.measure != "shares" or field_is_named
        return known and amounts and len(holdings.known_currencies) <= 1

    def _plain(self, name: str, held: Any, unit: str | None, drift: bool) -> Book:
        returns, convention = self._data.returns, self._data.convention
        if isinstance(held, str | list) and (drift or plain_unit(unit or "percent") not in SHARES):
            raise InputError(
                f'In "{name}": equal weights are no amounts, and do not drift. Give each position.'
            )
        if isinstance(held, str):
            steps = steps_of(self._data.changes, returns.columns)
            return Book(
                returns.columns, Valuation.of(convention, np.ones(1), unit).with_steps(steps)
            )
        terms = convention, unit, drift, next_label(returns.index), self._data.changes
        return Book.of(f'The portfolio "{name}"', self._spelt_out(held), returns, *terms)

    def _spelt_out(self, held: Any) -> Any:
        """Return a list of assets, or "equal" for all that trade now, as equal weights by asset."""
        if isinstance(held, str) and held == "equal":
            held = self._data.returns.columns[self._latest.tradable[0]].tolist()
        return dict.fromkeys(map(str, held), 1.0 / len(held)) if isinstance(held, list) else held

    def _fund(self, name: str, given: HoldsFund | dict[str, Any]) -> FundBook:
        with located(f'In "{name}":'):
            if isinstance(given, HoldsFund):
                return FundBook.of_fund(given.definition, self._market)
            (held,) = (given[key] for key in _SOURCES if key in given)
            arguments = given | {"holdings": self._spelt_out(held)}
            unit = plain_unit(given.get("unit", "percent"))
            if unit not in SHARES:
                arguments["currency"] = unit
            fund = self._reader.definition(arguments)
            for message in fund.warnings:
                self._tell(message)
            fund = replace(fund, weights_unit=unit) if unit in SHARES else fund
            return FundBook.of_fund(fund, self._market)
