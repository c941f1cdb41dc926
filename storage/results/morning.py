"""What a morning's run keeps for the next one.

It is a saved fit, which `flexm.load_fit` opens, with three additions: the data that the run read,
the history of the limits, and attributes that say which run it was.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...models.fits.fit import Fit
from ..files.checked import DamagedError
from ..fits.folder import holds_fit, read_whole, replacing
from ..fits.saved import fit_attributes, write_fit
from ..reader.market_data import MarketData
from ..store import Store
from ..tables import store_table, stored_table
from .data import write_data
from .folder import ResultsFolder

LAST_FIT = "last_fit.zarr"
_HISTORY = "limit_history"


def last_morning(folder: ResultsFolder) -> tuple[Store | None, list[str]]:
    """Return the last morning's store, or None if there is none that is whole, and any notes."""
    location = folder.location / LAST_FIT
    if not holds_fit(location):
        return None, []
    try:
        store = read_whole(location, lambda store: store)
    except InputError as error:
        if not isinstance(error.__context__, DamagedError):
            raise
        return None, [f"{location} is damaged, so the model was fitted anew."]
    if "morning" not in store.attributes():
        raise InputError(
            f"{location} is a fit that no morning's run saved. Move it, or choose another folder."
        )
    return store, []


def stored_history(store: Store | None) -> pd.DataFrame | None:
    """Return the history of the limits up to a morning, if it had any."""
    return stored_table(store, _HISTORY) if store and store.has(f"tables/{_HISTORY}") else None


def keep_morning(
    folder: ResultsFolder,
    fit: Fit,
    data: MarketData,
    history: pd.DataFrame,
    attributes: Mapping[str, Any],
) -> None:
    """Replace the last morning's store, so that a stop at any point leaves one of them whole."""
    with replacing(folder.location / LAST_FIT, {**fit_attributes(fit), **attributes}) as store:
        write_fit(store, fit)
        write_data(store, data)
        if len(history):
            store_table(store, _HISTORY, history)
