"""Covariance forecasts for asset returns.

The public names load on first use, so that `import flexm` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .models.bekk import BEKK as BEKK
    from .models.ccc import CCC as CCC
    from .models.comparison import likelihood_ratio as likelihood_ratio
    from .models.comparison import ml_covariance as ml_covariance
    from .models.dcc import DCC as DCC
    from .models.errors import FlexmError as FlexmError
    from .models.errors import FlexmWarning as FlexmWarning
    from .models.errors import InputError as InputError
    from .models.ewma import EWMA as EWMA
    from .models.fit import Fit as Fit
    from .models.flexm import FlexM as FlexM
    from .models.garch import GARCH as GARCH
    from .models.lambda_garch import LambdaGARCH as LambdaGARCH
    from .models.means import VAR as VAR
    from .models.means import Regression as Regression
    from .models.ogarch import OGARCH as OGARCH
    from .models.psd import nearest_psd as nearest_psd
    from .models.tsay import Tsay as Tsay
    from .models.tse_tsui import TseTsui as TseTsui
    from .models.vech import Vech as Vech
    from .models.window import Window as Window
    from .storage.reader.read import read_data as read_data
    from .storage.reader.read import read_returns as read_returns
    from .tasks.run import run_study as run_study

_HOMES = {
    "BEKK": "models.bekk",
    "CCC": "models.ccc",
    "DCC": "models.dcc",
    "EWMA": "models.ewma",
    "Fit": "models.fit",
    "FlexM": "models.flexm",
    "FlexmError": "models.errors",
    "FlexmWarning": "models.errors",
    "GARCH": "models.garch",
    "InputError": "models.errors",
    "LambdaGARCH": "models.lambda_garch",
    "OGARCH": "models.ogarch",
    "Regression": "models.means",
    "Tsay": "models.tsay",
    "TseTsui": "models.tse_tsui",
    "VAR": "models.means",
    "Vech": "models.vech",
    "Window": "models.window",
    "likelihood_ratio": "models.comparison",
    "ml_covariance": "models.comparison",
    "nearest_psd": "models.psd",
    "read_data": "storage.reader.read",
    "read_returns": "storage.reader.read",
    "run_study": "tasks.run",
}

__all__ = [
    "BEKK",
    "CCC",
    "DCC",
    "EWMA",
    "GARCH",
    "OGARCH",
    "VAR",
    "Fit",
    "FlexM",
    "FlexmError",
    "FlexmWarning",
    "InputError",
    "LambdaGARCH",
    "Regression",
    "Tsay",
    "TseTsui",
    "Vech",
    "Window",
    "likelihood_ratio",
    "ml_covariance",
    "nearest_psd",
    "read_data",
    "read_returns",
    "run_study",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flexm' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
