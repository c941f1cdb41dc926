"""The models that a study or a command can name."""

from collections.abc import Mapping
from typing import Any

from .base import Model
from .entries import Catalogue
from .estimators.blend import Blend
from .estimators.single import SINGLE_MODELS

MODELS: Mapping[str, type[Model[Any]]] = {**SINGLE_MODELS, "blend": Blend}

_CATALOGUE = Catalogue(MODELS)
as_entry = _CATALOGUE.as_entry
build_model = _CATALOGUE.build_model
named_model = _CATALOGUE.named_model
