"""What each row of a list is: cash, a future or a security, and which rows are the same one."""

import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....common.errors import InputError, quoted, some
from ....risk.funds.holdings import CASH, FUTURE, POSITION
from ..layout.vocabulary import key
from ..report import ReadReport
from . import vocabulary as words
from .listing import Listing

#: The name of cash that has no ticker.
CASH_NAME = "Cash"
#: Without a class, a line whose value is below this share of its notional is a future.
_MARGIN = 0.05


class Row(NamedTuple):
    """What one row of a list says about its security. A missing number is NaN."""

    ticker: str
    name: str = ""
    code: str = ""
    asset_class: str = ""
    value: float = np.nan
    shares: float = np.nan
    notional: float = np.nan

    @property
    def kind(self) -> str:
        if self._is_cash():
            return CASH
        if words.FUTURE_CLASS.search(self.asset_class):
            return FUTURE
        if self.value == 0 and words.FUTURE_CLASS.search(self.name):
            return FUTURE
        paid = 0.0 if math.isnan(self.value) else abs(self.value)
        unpaid = paid < _MARGIN * abs(self.notional)
        return FUTURE if unpaid and not words.SECURITY_CLASS.search(self.asset_class) else POSITION

    def _is_cash(self) -> bool:
        """Tell whether the row is cash. "CASH" and "USD" are also the tickers of securities."""
        if words.CASH_CLASS.search(self.asset_class):
            return True
        if words.SECURITY_CLASS.search(self.asset_class):
            return False
        cash_name = bool(words.CASH_WORDS.search(self.name))
        if not self.ticker:  # the shares of a money market fund cost one unit each
            return cash_name or abs(self.value - self.shares) <= 1.0 < abs(self.value)
        if re.search("money market", self.name, re.IGNORECASE):
            return True
        ticker = self.ticker.replace("_", " ").removeprefix("$")
        if ticker.upper() in words.CURRENCIES:
            unnamed = not self.name and ticker.upper() not in words.ALSO_TICKERS
            named = words.CURRENCY_WORDS.fullmatch(self.name) or self.name == self.ticker
            return unnamed or cash_name or bool(named)
        if not words.CASH_WORDS.search(ticker) or words.SECURITY.search(ticker):
            return False
        return key(ticker) != "cash" or not self.name or cash_name

    @property
    def held_in(self) -> str:
        """The currency that a row of cash names, or an empty string."""
        capitals = re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", f"{self.ticker} {self.name}")
        return words.currency_in(" ".join(capitals))


def read_rows(listing: Listing) -> list[Row]:
    """Return what each row says. In a list without tickers, a security's name stands for one."""
    texts = (listing.text(role) for role in ("asset", "name", "code", "asset_class"))
    numbers = (listing.numbers(role).tolist() for role in ("values", "shares", "notional"))
    rows = [Row(*cells) for cells in zip(*texts, *numbers, strict=True)]
    rows = list(map(_as_option, rows, listing.text("right")))
    for row, position in zip(rows, listing.rows, strict=True):
        if not (row.ticker or row.name or row.code or row.kind == CASH):
            raise InputError(
                f"{listing.grid.where(position)} names no asset. Fill it in, or remove the row."
            )
    return rows


def _as_option(row: Row, right: str) -> Row:
    """Return the row of a put or a call that is listed under its underlying's own ticker."""
    if not right:
        return row
    ticker = row.ticker if " " in row.ticker else f"{row.ticker} {right}"
    return row._replace(ticker=ticker, asset_class="Option")


def line_names(table: pd.DataFrame, source: str, report: ReadReport) -> list[str]:
    """Return a name for each row, which is the same only for lots of the same security.

    `table` has each row's `date`, `exposure`, `kind` and `currency`, and the fields of its Row.
    Where different securities share a ticker, the largest keeps it, and the others get their code,
    name or currency in brackets.
    """
    unnamed = table["name"].where(table["name"] != "", table["code"])
    unnamed = unnamed.where(table["kind"] != CASH, CASH_NAME)
    tickers = table["ticker"].where(table["ticker"] != "", unnamed)
    names = tickers.tolist()
    repeated = pd.DataFrame({"date": table["date"], "ticker": tickers}).duplicated()
    rows_of: dict[str, list[Any]] = defaultdict(list)
    row: Any
    for row in table[tickers.isin(tickers[repeated])].itertuples():
        rows_of[names[row.Index]].append(row)
    shared = []
    for ticker, rows in rows_of.items():
        marks = _marks(rows)
        sizes = pd.Series([abs(row.exposure) * (row.kind != CASH) for row in rows]).groupby(marks)
        largest = sizes.sum().idxmax()
        for row, mark in zip(rows, marks, strict=True):
            if mark != largest:
                names[row.Index] = f"{ticker} ({mark})"
                shared += [names[row.Index]] * (row.kind != CASH)
    if shared:
        report.warnings.append(
            f"{source}: different securities share a ticker. The largest keeps it, and the others "
            f"are {quoted(dict.fromkeys(shared), 4)}. If one of those has prices, make that asset "
            "its proxy, or give it a ticker of its own."
        )
    return names


def _marks(rows: list[Any]) -> np.ndarray:
    """Return text for each of the rows with one ticker, which tells different securities apart."""
    if all(row.kind == CASH for row in rows):
        candidates = [[row.currency for row in rows], [row.held_in for row in rows]]
    else:
        security = "code" if all(row.code for row in rows) else "name"
        candidates = [[getattr(row, field) for row in rows] for field in (security, "currency")]
        if not all(candidates[0]):  # a lot need not repeat its security's name
            candidates[0] = [row.kind for row in rows]
    differing = [marks for marks in candidates if len({*map(key, marks)}) > 1]
    return np.array([some([marks[k] for marks in differing]) for k in range(len(rows))])
