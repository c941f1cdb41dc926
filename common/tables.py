"""The conversion of a caller's tables and vectors, from any library, to labelled pandas."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError, quoted
from .labels import dates_of
from .observations import HoldsObservations

_TIME_DIMS = ("time", "date", "step")


def to_pandas(values: Any) -> Any:
    """Return a Series or a DataFrame if the values can have labels, and otherwise the values.

    That covers MarketData, xarray, dicts, and the frames that narwhals knows, such as polars' and
    Arrow's. In a table without an index, a column of dates becomes the index.
    """
    if isinstance(values, HoldsObservations):
        return values.returns
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, np.ndarray) and values.dtype.names:
        return _with_index(pd.DataFrame(values))
    if isinstance(values, pd.DataFrame | pd.Series | np.ndarray | list | tuple) or np.isscalar(
        values
    ):
        return values
    if type(values).__module__.startswith("xarray."):
        return _from_xarray(values)
    if isinstance(values, Mapping):
        return _from_mapping(values)
    return None if values is None else _from_other_library(values)


def _from_xarray(values: Any) -> Any:
    if not 1 <= len(values.dims) <= 2:
        return values
    if hasattr(values, "data_vars"):
        values = values.reset_coords(drop=True)
        return values.to_dataframe()
    table = values.to_pandas()
    if table.ndim == 2 and table.index.name != table.columns.name:
        timed = [
            str(axis.name).lower() in _TIME_DIMS or axis.dtype.kind == "M" for axis in table.axes
        ]
        return table.T if timed == [False, True] else table
    return table


def _from_mapping(values: Mapping[Any, Any]) -> pd.Series | pd.DataFrame:
    if not any(np.ndim(item) or isinstance(item, Mapping) for item in values.values()):
        return pd.Series(list(values.values()), pd.Index(list(values), tupleize_cols=False), object)
    try:
        return _with_index(pd.DataFrame({name: to_pandas(item) for name, item in values.items()}))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The dict is not a table ({error}). Give columns of one length."
        ) from None


def _from_other_library(values: Any) -> Any:
    import narwhals.stable.v2 as nw

    found = nw.from_native(values, pass_through=True, allow_series=True)
    if isinstance(found, nw.Series):
        return found.to_numpy()
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    return _with_index(found.to_pandas()) if isinstance(found, nw.DataFrame) else values


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table indexed by its column of dates, if it has one."""
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind in "MO"]
    dated = [name for name in others if dates_of(pd.Index(frame[name])) is not None]
    if len(dated) > 1:
        raise InputError(f"The table has dates in {quoted(dated)}. Keep one of those columns.")
    return frame.set_index(dated[0]) if dated else frame


def to_vector(values: Any) -> Any:
    """Convert as `to_pandas` does, and make a Series of a table that has one value for each label.

    Such a table has one row, or one column, or a column of names and a column of values.
    """
    values = to_pandas(values)
    if not isinstance(values, pd.DataFrame):
        return values
    if values.shape[1] == 2 and pd.api.types.is_string_dtype(values.iloc[:, 0]):
        return values.set_index(values.columns[0]).iloc[:, 0]
    if len(values) == 1:
        return values.iloc[0]
    return values.iloc[:, 0] if values.shape[1] == 1 else values
