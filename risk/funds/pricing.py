"""What the lines of a statement are worth in a fund's currency."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, checked_name, quoted
from ...common.quotes import Quotes
from ...kernels.arrays import Flags, Matrix, Vector
from ..valuation import SHARES, plain_unit
from .holdings import SENSITIVITY, Holdings

#: A price in the data that is off a statement's by more than this factor is doubtful.
_PRICE_GAP = 1.5


class UnpricedError(InputError):
    """A line cannot be valued, for want of a price or an exchange rate."""


def checked_currency(currency: Any, holdings: Holdings) -> str:
    """Return the caller's currency, or else the holdings' only one, or else an empty string."""
    if currency is None:
        if len(found := holdings.known_currencies) > 1:
            raise InputError(
                f"The amounts are in {quoted(found)}, which cannot be added up. Set currency to "
                f'the one to report in, such as "{found[-1]}", and give rates for the others.'
            )
        return next(iter(found), "")
    if not isinstance(currency, str) or plain_unit(currency) in SHARES:
        raise InputError(f'currency cannot be {currency!r}. Give one such as "USD".')
    return checked_name(currency).upper() if len(currency) == 3 else currency


def checked_rates(rates: Any) -> dict[str, float]:
    """Return a caller's exchange rates by the currencies' codes."""
    given = positive_numbers("rates", rates, '{"JPY": 0.0067}')
    return {str(code).upper(): rate for code, rate in given.items()}


def checked_numbers(name: str, given: Any, example: str) -> dict[Any, float]:
    """Return a caller's mapping or Series of finite numbers, which may be None, as a dict."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} cannot be {given!r}. Give a mapping such as {example}.")
    checked: dict[Any, float] = {}
    for key, value in given.items():
        if not is_number(value):
            raise InputError(f'{name} has {value!r} for "{key}". Give a number.')
        if key in checked:
            raise InputError(f'{name} has "{key}" twice. Give it once.')
        checked[key] = float(value)
    return checked


def positive_numbers(name: str, given: Any, example: str) -> dict[Any, float]:
    """Return `checked_numbers` that are all above zero."""
    checked = checked_numbers(name, given, example)
    for key, value in checked.items():
        if value <= 0:
            raise InputError(f'{name} has {value:g} for "{key}". Give a number above zero.')
    return checked


def is_number(value: Any) -> bool:
    """Tell whether a value is a finite number, and not a flag."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


@dataclass(frozen=True, eq=False)
class Pricing:
    """Values holdings in a `currency`.

    The caller's own `rates` and `prices` come first, then the `quotes` of the data, and last the
    prices in the statement. A caller's price, like a statement's, is in the currency of its line.
    """

    currency: str
    rates: Mapping[str, float]
    prices: Mapping[Any, float] = field(default_factory=dict)
    quotes: Quotes | None = None

    def unit_values(self, holdings: Holdings, assets: list[Any] | None = None) -> Matrix:
        """Return the worth of one unit of each line's amount, at each time of the quotes.

        `assets` has the name that each line has in the quotes. Without quotes there is one row.
        """
        assets = holdings.names if assets is None else assets
        self._require_base(holdings, assets)
        values = rates = self._rates(holdings, assets)
        if holdings.measure == "shares":
            given = np.array([self.prices.get(name, np.nan) for name in holdings.names]) * rates
            found = self._quoted_prices(assets, rates)
            found = np.where(found > 0, found, holdings.prices * rates)
            unpriced = holdings.is_cash | (holdings.kinds == SENSITIVITY)
            values = np.where(unpriced, rates, np.where(given > 0, given, found))
        if (unknown := np.isnan(values[-1]) & (holdings.exposures[-1] != 0)).any():
            raise self._unpriced(holdings, unknown, np.isnan(rates[-1]))
        return np.nan_to_num(values)

    def notes(self, holdings: Holdings, assets: list[Any]) -> list[str]:
        """Return what is assumed about currencies, and which prices are doubtful."""
        notes = []
        foreign = (holdings.currencies != "") & (holdings.currencies != self.currency)
        if names := holdings.named(foreign & ~holdings.is_cash & ~self._converted(assets)):
            notes.append(
                f"The prices of {quoted(names, 4)} were not converted to {self.currency} as they "
                "were read. Unless they are in it already, the figures lack that currency risk."
                if holdings.measure == "values"
                else f"The prices of {quoted(names, 4)} were taken to be in their own currencies, "
                "and the figures lack that currency risk. Read them with fx and currencies."
            )
        if holdings.measure == "shares" and (priced := holdings.prices > 0).any():
            rates = self._rates(holdings, assets)
            stated = np.where(priced & ~holdings.is_cash, holdings.prices, np.nan) * rates[-1]
            ratios = self._quoted_prices(assets, rates)[-1] / stated
            if names := holdings.named((ratios > _PRICE_GAP) | (ratios < 1 / _PRICE_GAP)):
                notes.append(
                    f"The data's prices of {quoted(names, 4)} are far from those in the holdings. "
                    "Check for a split, for pence, or for another security with the same ticker."
                )
        return notes

    def _converted(self, assets: list[Any]) -> Flags:
        """Tell which assets the data has converted to its base currency."""
        converted = self.quotes.currencies if self.quotes else {}
        return np.array([asset in converted for asset in assets], bool)

    def _rates(self, holdings: Holdings, assets: list[Any]) -> Matrix:
        """Return the worth of one unit of each line's currency at each time; NaN if unknown."""
        rates = np.ones((len(self.quotes.prices) if self.quotes else 1, len(assets)))
        for code in {*holdings.known_currencies} - {self.currency}:
            lines = np.flatnonzero(holdings.currencies == code)
            rates[:, lines] = self._rate(code, [assets[k] for k in lines])[:, None]
        return rates

    def _rate(self, code: str, assets: list[Any]) -> Vector:
        """Return a currency's rate, found by its code or else by the assets listed in it."""
        if code in self.rates:
            return np.array([self.rates[code]])
        if self.quotes:
            for name in (code, *map(self.quotes.currencies.get, assets)):
                if name in self.quotes.rates:
                    return np.asarray(self.quotes.rates[name].to_numpy())
        return np.array([np.nan])

    def _quoted_prices(self, assets: list[Any], rates: Matrix) -> Matrix:
        """Return the data's price of each line in the fund's currency, or NaN if it has none."""
        if not self.quotes:
            return np.full(rates.shape, np.nan)
        columns = {name: k for k, name in enumerate(self.quotes.prices.columns.tolist())}
        positions = np.array([columns.get(asset, -1) for asset in assets], np.int64)
        prices = np.pad(
            self.quotes.prices.to_numpy(float), ((0, 0), (0, 1)), constant_values=np.nan
        )
        return np.asarray(prices[:, positions] * np.where(self._converted(assets), 1.0, rates))

    def _require_base(self, holdings: Holdings, assets: list[Any]) -> None:
        """Raise an error if the data's returns were converted from the fund's currency."""
        if not (self.quotes and self.quotes.currencies and self.currency):
            return
        # Market values may all be in the fund's currency, wherever the securities trade.
        local = holdings.measure == "shares" or len(holdings.known_currencies) > 1
        at_home = local & (holdings.currencies == self.currency)
        if self.currency in self.quotes.rates or (at_home & self._converted(assets)).any():
            raise UnpricedError(
                f"The fund's currency is {self.currency}, but the prices were converted from it to "
                f"another. Read them with fx and currencies that convert to {self.currency}."
            )

    def _unpriced(self, holdings: Holdings, unknown: Flags, no_rate: Flags) -> InputError:
        if codes := sorted({*holdings.currencies[unknown & no_rate]}):
            return UnpricedError(
                f"The amounts in {quoted(codes)} have no exchange rate to {self.currency}. Give "
                f"rates, with the worth in {self.currency} of one {codes[0]}, or read the prices "
                "with the options fx and currencies."
            )
        return UnpricedError(
            f"The numbers of shares of {quoted(holdings.named(unknown))} must be multiplied by "
            "their prices, which are not known. Add a column Price to the holdings, or measure the "
            "fund's risk on data that has those prices."
        )
