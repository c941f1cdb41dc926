"""The models that forecast on their own, by the name that a study or a command gives them."""

from collections.abc import Mapping
from typing import Any

from ..base import Model
from .auto import Auto
from .bekk import BEKK
from .ccc import CCC
from .dcc import DCC
from .ewma import EWMA
from .flexm import FlexM
from .garch import GARCH
from .gogarch import GOGARCH
from .lambda_garch import LambdaGARCH
from .ogarch import OGARCH
from .tsay import Tsay
from .tse_tsui import TseTsui
from .vech import Vech
from .window import Window

SINGLE_MODELS: Mapping[str, type[Model[Any]]] = {
    "auto": Auto,
    "flexm": FlexM,
    "ewma": EWMA,
    "window": Window,
    "bekk": BEKK,
    "ccc": CCC,
    "dcc": DCC,
    "garch": GARCH,
    "gogarch": GOGARCH,
    "lambdagarch": LambdaGARCH,
    "ogarch": OGARCH,
    "tsay": Tsay,
    "tsetsui": TseTsui,
    "vech": Vech,
}
