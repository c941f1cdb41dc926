"""A study's list of models, as it is written and as a store records it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...common.errors import located
from ...models.base import Model
from ...models.entries import require_distinct
from ...models.registry import named_model
from ...storage.model_files import load_tables


def with_tables(entry: Any, folder: Path) -> Any:
    """Return a model's entry, with each file that it names read in from `folder` as a table."""
    if not isinstance(entry, Mapping):
        return entry
    with located(f'In "{entry.get("name", entry.get("model"))}":'):
        return load_tables(entry, folder)


def study_models(entries: Sequence[Any]) -> dict[str, Model[Any]]:
    """Return the models by name, with members that a blend names linked to the listed models."""
    named = [named_model(entry) for entry in entries]
    require_distinct(name for name, _ in named)
    listed, models = dict(named), {}
    for name, model in named:
        with located(f'In "{name}":'):
            models[name] = model.among(listed)
    return models
