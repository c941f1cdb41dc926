"""Covariance forecasts for asset returns.

The public names are listed in __init__.pyi. They load on first use, so `import flexm` is quick.
"""

import time as _time

import lazy_loader

__version__ = "0.11.0"
_IMPORTED_AT = _time.time()

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
