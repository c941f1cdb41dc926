"""The moves across halts in trading, which the prices have and the returns lack."""

from typing import NamedTuple

import numpy as np

from ...common.observations import Observations


class Halt(NamedTuple):
    """A gap in one asset's returns, and the log return in decimals across all its `rows`."""

    asset: int
    rows: range
    move: float


def halts_of(observed: Observations) -> list[Halt]:
    """Return the gaps of the returns in which the prices have a gap too, and then resume."""
    missing = np.isnan(observed.returns)
    ended = missing[:-1] & ~missing[1:] & np.logical_or.accumulate(~missing)[:-1]
    quotes = observed.quotes
    if not ended.any() or not quotes or not (closes := quotes.at(observed.index)):
        return []
    halts = []
    for last, asset in np.argwhere(ended).tolist():
        name = observed.assets[asset]
        if name in observed.changes or name not in quotes.prices:
            continue
        before = int(np.flatnonzero(~missing[:last, asset])[-1])
        start, end = observed.index[[before, last]]
        if quotes.prices.loc[start:end, name].hasnans:
            first_price, last_price = closes.prices[name].iloc[[before, last]]
            move = float(np.log(last_price / first_price))
            halts.append(Halt(asset, range(before + 1, last + 1), move))
    return halts
