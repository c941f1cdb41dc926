"""Model definitions in a store: each model's options as a study writes them, and outside series."""

from collections.abc import Mapping
from typing import Any

from ..models.base import Model
from ..models.means.mean import Mean
from ..models.means.predictors import Predictors
from ..models.means.regressions import VAR, Regression
from ..models.registry import MODELS, as_entry
from .labelled import read_table, stored_labels, write_table
from .store import Store

DEFINITIONS = "definitions"

_TABLE = "stored table"


def write_definitions(store: Store, models: Mapping[str, Model[Any]]) -> None:
    """Create the group `definitions`, with a group within it for each outside series.

    If the labels of a series cannot be stored, an InputError is raised before anything is written.
    """
    tables: list[Predictors] = []

    def whole(option: Mean | Predictors) -> Any:
        if type(option) not in (Mean, Regression, VAR, Predictors):
            return {"model": f"{type(option).__module__}.{type(option).__name__}"}
        if isinstance(option, Mean):
            return option.options()
        for labels in option.table.axes:
            stored_labels(labels)
        tables.append(option)
        return {_TABLE: f"{DEFINITIONS}/{len(tables) - 1}"}

    entries = [as_entry(name, model, whole) for name, model in models.items()]
    store.add_group(DEFINITIONS, {}, {"models": entries})
    for number, each in enumerate(tables):
        write_table(store, f"{DEFINITIONS}/{number}", each.table)


def read_definitions(store: Store) -> list[dict[str, Any]]:
    """Return an entry for each model, in the form that `named_model` takes."""

    def with_tables(value: Any) -> Any:
        if isinstance(value, list):
            return [*map(with_tables, value)]
        if not isinstance(value, dict):
            return value
        if isinstance(value.get(_TABLE), str):
            return read_table(store, value[_TABLE])
        return {key: with_tables(item) for key, item in value.items()}

    return list(with_tables(store.attributes(DEFINITIONS)["models"]))


def users_class(entry: Any) -> str | None:
    """Return the name of a user's own class in a model's entry, its members or its mean, if any."""
    if not isinstance(entry, list | dict):
        return None
    if isinstance(entry, list):
        return next(filter(None, map(users_class, entry)), None)
    kind = entry.get("model")
    return kind if isinstance(kind, str) and kind not in MODELS else users_class([*entry.values()])
