"""What a store keeps of the reading to value holdings: the latest quotes, and the changes."""

from dataclasses import replace

import pandas as pd

from ..common.observations import Observations
from ..common.quotes import Quotes
from .store import Store

_GROUP = "quotes"


def write_quotes(store: Store, observed: Observations) -> None:
    """Keep the quotes at the end of the observations, if any, with their year and changes."""
    about: dict[str, object] = {"periods_per_year": observed.periods_per_year}
    about["changes"] = list(observed.changes.items())
    if latest := observed.quotes and observed.quotes.at(observed.index[-1:]):
        about |= {name: _pairs(getattr(latest, name)) for name in ("prices", "rates")}
        about |= {"currencies": list(latest.currencies.items())}
    store.add_group(_GROUP, {}, about)


def _pairs(table: pd.DataFrame) -> list[tuple[object, float]]:
    known = table.iloc[-1].dropna()
    return list(zip(known.index.tolist(), known.tolist(), strict=True))


def with_quotes(store: Store, observed: Observations) -> Observations:
    """Return the observations with what `write_quotes` kept for their last period, if anything."""
    about = store.attributes(_GROUP) if store.has(_GROUP) else {}
    quotes = None
    if "prices" in about:
        last = observed.index[-1:]
        prices, rates = (pd.DataFrame(dict(about[name]), last) for name in ("prices", "rates"))
        quotes = Quotes(prices, rates, dict(about["currencies"]))
    year, changes = about.get("periods_per_year"), dict(about.get("changes", []))
    return replace(observed, quotes=quotes, periods_per_year=year, changes=changes)
