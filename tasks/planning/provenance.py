"""What a store records about its run."""

import hashlib
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ..settings.study import Study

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
