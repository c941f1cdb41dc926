"""A fit's arrays with their labels, as users get them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...kernels.arrays import Cube
from ..base import Model
from ..estimation.estimate import ASSET_PAIR
from ..estimation.sample import widen
from ..fit_state import FitState

if TYPE_CHECKING:
    import xarray as xr


def labelled_variable(model: Model[Any], state: FitState, name: str, value: Any) -> Any:
    """Return a value of the model's variable `name` as a float, a Series or a DataFrame.

    The result covers all the fit's assets, with NaN for those that were not fitted.
    """
    assets = state.calls[-1].observed.assets
    named = model.coordinates(state.sample.assets)
    dims = model.variables[name].dims
    value = widen(np.array(value), dims, state.sample.fitted, len(assets))
    axes = [pd.Index(named[dim]) if dim in named else assets for dim in dims]
    if len(axes) == 2:
        return pd.DataFrame(value, axes[0], axes[1])
    if axes:
        return pd.Series(value, axes[0], name=name)
    return bool(value) if value.dtype == bool else float(value)


def labelled_stack(matrices: Cube, dim: str, labels: pd.Index, assets: pd.Index) -> "xr.DataArray":
    """Return covariance matrices as (dim, asset_i, asset_j)."""
    import xarray as xr  # slow to load, and a plain fit does not need it

    names = assets.to_numpy()
    assets = pd.Index(names, dtype=names.dtype)  # xarray would inspect each name of an array
    coords = {dim: labels.rename(dim), **{axis: assets.rename(axis) for axis in ASSET_PAIR}}
    # A DataArray's own constructor would copy each coordinate three times.
    return xr.Dataset({"covariance": (tuple(coords), matrices)}, coords)["covariance"]


def by_step(matrices: Cube, assets: pd.Index) -> "xr.DataArray":
    """Return matrices for the coming periods as (step, asset_i, asset_j), from step 1."""
    return labelled_stack(matrices, "step", pd.RangeIndex(1, len(matrices) + 1), assets)
