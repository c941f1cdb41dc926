"""Tables in a store, whose labels keep their type: periods, time zones, numbers or text."""

import ast
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError
from .store import Store

_AS_THEY_ARE = ("string", "integer", "floating", "boolean")


def write_table(store: Store, group: str, table: pd.DataFrame) -> None:
    """Create a group that holds the table. Its attributes say how to restore the labels."""
    (rows, time), (columns, asset) = stored_labels(table.index), stored_labels(table.columns)
    plain = pd.DataFrame(table.to_numpy(), rows, columns, copy=False)
    store.write_returns(group, plain, {"time": time, "asset": asset})


def read_table(store: Store, group: str) -> pd.DataFrame:
    table, about = store.read_returns(group), store.attributes(group)
    rows, columns = _restored(table.index, about["time"]), _restored(table.columns, about["asset"])
    return pd.DataFrame(table.to_numpy(), rows, columns)


def stored_labels(labels: pd.Index) -> tuple[pd.Index, dict[str, Any]]:
    """Return the labels as plain dates, numbers or text, and the attributes that restore them."""
    with suppress(TypeError, ValueError, SyntaxError):
        plain, about = _plain(labels)
        if _restored(plain, about).equals(labels):
            return plain, about
    raise InputError(
        f"Labels such as {labels[-1]!r} cannot be saved. Label the rows and the columns with text, "
        "numbers, periods, or dates that go no further than microseconds."
    )


def _plain(labels: pd.Index) -> tuple[pd.Index, dict[str, Any]]:
    about = {
        "name": None if labels.name is None else str(labels.name),
        "objects": labels.dtype == object,
    }
    if labels.dtype == object or isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if isinstance(labels, pd.DatetimeIndex):
        about |= {"kind": "time", "dtype": str(labels.dtype), "regular": labels.freq is not None}
        return (labels.tz_convert(None) if labels.tz else labels).as_unit("us"), about
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp(), about | {"kind": "period", "dtype": str(labels.dtype)}
    if labels.inferred_type == "date":
        return pd.DatetimeIndex(labels), about | {"kind": "date"}
    if labels.inferred_type in _AS_THEY_ARE:
        return pd.Index(labels.tolist()), about | {"kind": "plain"}
    texts = [repr(each.item() if isinstance(each, np.generic) else each) for each in labels]
    return pd.Index(texts), about | {"kind": "literal"}


def _restored(plain: Any, about: dict[str, Any]) -> pd.Index:
    labels, kind = plain, about["kind"]
    if kind == "time":
        dtype = pd.api.types.pandas_dtype(about["dtype"])
        labels = plain.tz_localize("UTC") if isinstance(dtype, pd.DatetimeTZDtype) else plain
        labels = labels.astype(dtype)
        labels = pd.DatetimeIndex(labels, freq="infer") if about["regular"] else labels
    elif kind == "period":
        labels = plain.astype(about["dtype"])
    elif kind == "date":
        labels = pd.Index(plain.date)
    elif kind == "literal":
        labels = pd.Index([*map(ast.literal_eval, plain)], tupleize_cols=False)
    restored: pd.Index = labels.astype(object) if about["objects"] else labels
    return restored.rename(about["name"])
