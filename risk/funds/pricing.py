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
from ...kernels.arrays import Matrix, Vector
from ..valuation import SHARES, plain_unit
from .holdings import CASH, Holdings


class UnpricedError(InputError):
    """A line cannot be valued, for want of a price or an exchange rate."""


def checked_currency(currency: Any, holdings: Holdings) -> str:
    """Return the caller's currency, or else the holdings' only one, or else an empty string."""
    if currency is None:
        if len(found := holdings.currencies) > 1:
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


def positive_numbers(name: str, given: Any, example: str) -> dict[Any, float]:
    """Return a caller's mapping or Series of positive numbers, which may be None, as a dict."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} cannot be {given!r}. Give a mapping such as {example}.")
    for key, value in given.items():
        if not is_number(value) or value <= 0:
            raise InputError(f'{name} has {value!r} for "{key}". Give a number above zero.')
    return {key: float(value) for key, value in given.items()}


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

    def unit_values(self, holdings: Holdings, assets: pd.Index | None = None) -> Matrix:
        """Return the worth of one unit of each line's amount, at each time of the quotes.

        `assets` has the name that each line has in the quotes. Without quotes there is one row.
        """
        assets = holdings.names if assets is None else assets
        currencies = holdings.lines["currency"].to_numpy()
        times = len(self.quotes.prices) if self.quotes else 1
        values = np.ones((times, len(assets)))
        for code in {*holdings.currencies} - {self.currency}:
            values[:, currencies == code] = self._rate(code, assets[currencies == code])[:, None]
        self._require_base(assets[currencies == self.currency])
        if holdings.measure == "shares":
            priced = self._share_values(holdings, assets, values)
            values = np.where(holdings.are(CASH), values, priced)
        held = holdings.exposures.to_numpy()[-1] != 0
        if (unknown := np.isnan(values[-1]) & held).any():
            raise self._unpriced(holdings, unknown, assets)
        return np.nan_to_num(values)

    def _rate(self, code: str, assets: pd.Index) -> Vector:
        """Return the worth of one unit of a currency in which these assets are listed, or NaN."""
        if code in self.rates:
            return np.array([self.rates[code]])
        if self.quotes:
            by_assets = [self.quotes.currencies.get(asset) for asset in assets]
            for name in (code, *by_assets):
                if name in self.quotes.rates:
                    return np.asarray(self.quotes.rates[name].to_numpy())
        return np.array([np.nan])

    def _require_base(self, home_assets: pd.Index) -> None:
        """Raise an error if the data's returns were converted from the fund's currency."""
        if not self.quotes or not self.currency:
            return
        if self.currency in self.quotes.rates or home_assets.isin(self.quotes.currencies).any():
            raise UnpricedError(
                f"The fund's currency is {self.currency}, but the prices were converted from it to "
                f"another. Read them with fx and currencies that convert to {self.currency}."
            )

    def _share_values(self, holdings: Holdings, assets: pd.Index, rates: Matrix) -> Matrix:
        """Return the worth of one share of each line, given the `rates` of their currencies."""
        given = np.array([self.prices.get(name, np.nan) for name in holdings.names]) * rates
        stated = holdings.lines["price"].to_numpy(float) * rates
        quoted_prices = np.full(rates.shape, np.nan)
        if self.quotes:
            converted = assets.isin(self.quotes.currencies)
            quoted_prices = self.quotes.prices.reindex(columns=assets).to_numpy(float)
            quoted_prices = quoted_prices * np.where(converted, 1.0, rates)
        return np.where(np.isnan(given), np.where(quoted_prices > 0, quoted_prices, stated), given)

    def _unpriced(self, holdings: Holdings, unknown: np.ndarray, assets: pd.Index) -> InputError:
        currencies = holdings.lines["currency"].to_numpy()
        foreign = sorted({*currencies[unknown]} - {"", self.currency})
        if codes := [c for c in foreign if np.isnan(self._rate(c, assets[currencies == c])[-1])]:
            return UnpricedError(
                f"The amounts in {quoted(codes)} have no exchange rate to {self.currency}. Give "
                f"rates, with the worth in {self.currency} of one {codes[0]}, or read the prices "
                "with the options fx and currencies."
            )
        return UnpricedError(
            f"The numbers of shares of {quoted(holdings.names[unknown])} must be multiplied by "
            "their prices, which are not known. Add a column Price to the holdings, or measure the "
            "fund's risk on data that has those prices."
        )
