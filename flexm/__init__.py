"""Covariance forecasts for asset returns.

The public names load on first use, so that `import flexm` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .models.errors import FlexmError as FlexmError
    from .models.errors import FlexmWarning as FlexmWarning
    from .models.errors import InputError as InputError
    from .models.ewma import EWMA as EWMA
    from .models.fit import Fit as Fit
    from .models.flexm import FlexM as FlexM
    from .models.psd import nearest_psd as nearest_psd
    from .models.window import Window as Window
    from .storage.reader.read import read_data as read_data
    from .storage.reader.read import read_returns as read_returns
    from .tasks.run import run_study as run_study

_HOMES = {
    "EWMA": "models.ewma",
    "Fit": "models.fit",
    "FlexM": "models.flexm",
    "FlexmError": "models.errors",
    "FlexmWarning": "models.errors",
    "InputError": "models.errors",
    "Window": "models.window",
    "nearest_psd": "models.psd",
    "read_data": "storage.reader.read",
    "read_returns": "storage.reader.read",
    "run_study": "tasks.run",
}

__all__ = [
    "EWMA",
    "Fit",
    "FlexM",
    "FlexmError",
    "FlexmWarning",
    "InputError",
    "Window",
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
