"""What every run records of its input, by which the next run sees what has changed."""

import hashlib
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ...common.code import code_hash, library_versions, version
from ..reader.market_data import MarketData
from ..store import Store, series_group


def write_data(store: Store, data: MarketData) -> None:
    """Write the returns and their further series, with the record of their reading."""
    keys = ("frequency", "units", "periods_per_year", "convention", "assumed", "stand_ins")
    about = {key: getattr(data, key) for key in keys}
    store.write_returns("data", data.returns, {**about, **asdict(data.report)})
    for name, table in data.series.items():
        store.write_returns(series_group(name), table, {})


def run_attributes(settings: dict[str, Any], returns: pd.DataFrame) -> dict[str, Any]:
    """Return the attributes that say from which settings, data and code a run's results are."""
    others = {name: version(name) for name in ("dask", "distributed", "zarr")}
    return {
        "settings": settings,
        "data_hash": _data_hash(returns),
        "code_hash": code_hash(),
        "versions": {"flexm": __version__, **library_versions(), **others},
    }


def _data_hash(returns: pd.DataFrame) -> str:
    """Return the SHA-256 of the assets' names, the rows' labels and the returns."""
    digest = hashlib.sha256("\n".join(map(str, [*returns.columns, *returns.index])).encode())
    digest.update(np.ascontiguousarray(returns.to_numpy(), dtype="<f8").tobytes())
    return digest.hexdigest()
