"""What a store records about its run, and how a new run differs from it."""

import hashlib
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..models.checks import place
from ..storage.store import Store
from .study import Study

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "dask", "distributed", "zarr")


def data_hash(returns: pd.DataFrame) -> str:
    """Return the SHA-256 of the assets' names, the rows' labels and the returns."""
    digest = hashlib.sha256("\n".join(map(str, [*returns.columns, *returns.index])).encode())
    digest.update(np.ascontiguousarray(returns.to_numpy(), dtype="<f8").tobytes())
    return digest.hexdigest()


def root_attributes(study: Study, returns: pd.DataFrame) -> dict[str, Any]:
    """Return the record that goes in the store's root."""
    return {
        "settings": study.model_dump(mode="json"),
        "data_hash": data_hash(returns),
        "versions": {"flexm": __version__, **{name: version(name) for name in _PACKAGES}},
    }


def lost_by_rerun(store: Store, study: Study, returns: pd.DataFrame) -> str | None:
    """Return a change that a new run would make to stored results. New rows and models are none."""
    old = store.attributes()["settings"]["backtest"]
    new = study.backtest.model_dump(mode="json")
    models = {model["name"]: model for model in new["models"]}
    for model in old.pop("models"):
        if model["name"] not in models:
            return f'the model "{model["name"]}" is no longer in the study'
        for key, value in model.items():
            if (now := models[model["name"]].get(key)) != value:
                return f'{key} of "{model["name"]}" was {value!r} and is now {now!r}'
    for key, value in old.items():
        if new[key] != value:
            return f"{key} was {value!r} and is now {new[key]!r}"

    stored = store.read_returns()
    if list(stored.columns) != list(returns.columns):
        return "the assets have changed"
    shared = returns.iloc[: len(stored)]
    if list(shared.index) != list(stored.index):
        return "the dates of the returns have changed"
    same = np.isclose(shared, stored, rtol=1e-9, atol=0.0).all(axis=1)
    return (
        None
        if same.all()
        else f"the returns differ, first {place(stored.index, int(same.argmin()))}"
    )
