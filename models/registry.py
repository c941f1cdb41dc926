"""The models that a study or a command can name."""

from .entries import Catalogue
from .estimators.blend import Blend
from .estimators.single import SINGLE_MODELS

MODELS = {**SINGLE_MODELS, "blend": Blend}

_CATALOGUE = Catalogue(MODELS)
as_entry = _CATALOGUE.as_entry
build_model = _CATALOGUE.build_model
named_model = _CATALOGUE.named_model
