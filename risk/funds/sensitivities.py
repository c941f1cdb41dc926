"""A fund's positions in series of changes, which are sensitivities and not amounts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.changes import Changes, steps_of
from ...common.errors import InputError, suggest
from ...common.quotes import Quotes
from ..names import AssetNames
from .definition import FundDefinition
from .holdings import FUTURE, SENSITIVITY, Holdings
from .pricing import UnpricedError

#: No fund's duration lies beyond these numbers of years, unless its unit is mistaken.
_SHORTEST_DURATION, _LONGEST_DURATION = 1e-4, 500.0


def matched_series(
    argument: str, names: list[Any], assets: AssetNames, changes: Changes
) -> list[Any]:
    """Return the names as the data spells them, if all of them are series of changes."""
    matched = assets.matched(names)
    for name in matched:
        if name not in changes:
            advice = suggest(name, [*map(str, changes)]) if changes else "Read it with that option."
            raise InputError(
                f'{argument} names "{name}", which is not among the data\'s changes. {advice}'
            )
    return matched


def require_funds_unit(fund: FundDefinition, given: Mapping[Any, float], changes: Changes) -> None:
    """Refuse sensitivities that are plainly amounts in a fund of weights, or the reverse."""
    sizes = np.abs(list(given.values())) / steps_of(changes, given)
    if not fund.in_money and sizes.max() > _LONGEST_DURATION:
        raise InputError(
            "The fund is in weights, and its sensitivities look like amounts. Give the fund its "
            "nav, or give shares of it, such as -0.0007 for a duration of 7 years."
        )
    if (
        fund.nav
        and fund.holdings.measure == "weights"
        and sizes.max() < _SHORTEST_DURATION * fund.nav
    ):
        raise InputError(
            "The fund has a nav, so its sensitivities are amounts, and they are next to nothing. "
            "If they are shares of the nav, multiply them by it."
        )


def futures_as_sensitivities(
    holdings: Holdings, names: list[Any], changes: Changes, quotes: Quotes | None
) -> Holdings:
    """Return a statement in which each line in a series of points has its gain for one point.

    That gain is its number of units, or its notional over its price. `names` has the lines' names
    in the data. Any other line in a series of changes is an error.
    """
    lines = [k for k, name in enumerate(names) if name in changes]
    if not lines:
        return holdings
    exposures, values = holdings.exposures.copy(), holdings.values.copy()
    kinds, prices = holdings.kinds.copy(), holdings.prices.copy()
    for line in lines:
        in_units = holdings.measure == "shares"
        if changes[names[line]] != "points" or not (in_units or kinds[line] == FUTURE):
            raise InputError(
                f'"{names[line]}" was read as changes, so an amount in it does not tell its risk. '
                "Take it out of the holdings, and put its gain from a rise of one basis point, or "
                "of one point, in sensitivities."
            )
        if in_units:
            values[:, line] = 0.0
        else:
            exposures[:, line] /= _price(holdings, line, names[line], quotes)
        kinds[line], prices[line] = SENSITIVITY, np.nan
    return replace(holdings, exposures=exposures, values=values, kinds=kinds, prices=prices)


def _price(holdings: Holdings, line: int, name: Any, quotes: Quotes | None) -> np.ndarray:
    """Return the price behind a future's notional on each of a statement's dates."""
    price = np.array([holdings.prices[line]])
    if np.isnan(price[0]) or len(holdings.dates) > 1:
        dates = (
            holdings.dates if len(holdings.dates) > 1 or not quotes else quotes.prices.index[-1:]
        )
        then = quotes and quotes.at(dates)
        price = then.prices[name].to_numpy() if then and name in then.prices else np.zeros(1)
    if not (np.abs(price) > 0).all():
        raise UnpricedError(
            f'The notional of "{name}" must be divided by its price, which is zero or not known. '
            "Give its number of contracts, or put its gain for one point in sensitivities."
        )
    return price
