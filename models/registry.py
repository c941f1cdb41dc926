"""The models that a study or a command can name."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ..common.errors import InputError, suggest
from .base import Model
from .estimators.bekk import BEKK
from .estimators.blend import Blend
from .estimators.ccc import CCC
from .estimators.dcc import DCC
from .estimators.ewma import EWMA
from .estimators.flexm import FlexM
from .estimators.garch import GARCH
from .estimators.lambda_garch import LambdaGARCH
from .estimators.ogarch import OGARCH
from .estimators.tsay import Tsay
from .estimators.tse_tsui import TseTsui
from .estimators.vech import Vech
from .estimators.window import Window

MODELS: Mapping[str, type[Model[Any]]] = {
    "flexm": FlexM,
    "ewma": EWMA,
    "window": Window,
    "bekk": BEKK,
    "ccc": CCC,
    "dcc": DCC,
    "garch": GARCH,
    "lambdagarch": LambdaGARCH,
    "ogarch": OGARCH,
    "tsay": Tsay,
    "tsetsui": TseTsui,
    "vech": Vech,
}
#: Those, and the ones that only a study can run.
STUDY_MODELS: Mapping[str, type[Model[Any]]] = {**MODELS, "blend": Blend}


def build_model(name: str, options: Mapping[str, Any]) -> Model[Any]:
    """Return the model of that name with those options."""
    if name not in STUDY_MODELS:
        raise InputError(f'There is no model "{name}". {suggest(name, STUDY_MODELS)}')
    known = [field.name for field in fields(STUDY_MODELS[name])]
    for option in options:
        if option not in known:
            raise InputError(f'{name} has no option "{option}". {suggest(option, known)}')
    return STUDY_MODELS[name](**options)
