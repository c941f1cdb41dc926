"""Covariances in the units and the shape that other optimisers take."""

from typing import TYPE_CHECKING

import pandas as pd

from .convention import Convention, convention_of
from .errors import InputError, require_choice, require_flag, warn
from .observations import Observations

if TYPE_CHECKING:
    import xarray as xr


def unit_factor(returns: Observations, units: str | None, convention: str | None) -> float:
    """Return the factor that converts a covariance of these returns to `units`, or 1 for None.

    If neither the reader nor `convention` gives the returns' own units, a warning tells the guess.
    """
    stated = None if convention is None else Convention.parse(convention).units
    if units is None:
        return 1.0
    require_choice("units", units, ("percent", "decimal"))
    own = stated or returns.convention.get("units")
    if not own:
        guess, (note,) = convention_of(returns, None)
        warn(note)
        own = guess.units
    return 1.0 if own == units else 1e4 if units == "percent" else 1e-4


def year_factor(annualised: bool, horizon: int, per_year: float | None) -> float:
    """Return the factor that takes a covariance over `horizon` periods to a yearly rate."""
    require_flag("annualised", annualised)
    if not annualised:
        return 1.0
    if per_year is None:
        raise InputError(
            "The returns have no dates, so the number of periods in a year is not known. Date "
            "them, or leave out annualised and multiply by that number."
        )
    return per_year / horizon


def by_time_and_asset(covariances: "xr.DataArray", time: pd.Index, factor: float) -> pd.DataFrame:
    """Return matrices one below the other, with a row for each time and asset."""
    assets = covariances.indexes["asset_i"].rename(None)
    rows = pd.MultiIndex.from_product([time, assets], names=["time", "asset"])
    values = factor * covariances.to_numpy().reshape(-1, len(assets))
    return pd.DataFrame(values, rows, assets, copy=False)
