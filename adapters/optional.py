"""The names that need the extra "skfolio".

They exist without it too, so that `from flexm import *` and `help(flexm)` never fail.
"""

from typing import Any

from ..common.errors import FlexmError

__all__ = ["SkfolioCovariance", "SkfolioPrior"]


class MissingExtra(FlexmError, ImportError):
    """A library that flexm does not install by default is absent, or does not load."""


def _unavailable(name: str, cause: Exception) -> Any:
    """Return a class that says what to install, as soon as it is called."""

    def refuse(*_: Any, **__: Any) -> None:
        raise MissingExtra(
            f"flexm.{name} needs skfolio, which did not load: {cause}. Install flexm with its "
            'extra "skfolio", as flexm[skfolio].'
        ) from cause

    about = {"__doc__": "Needs the extra flexm[skfolio].", "__module__": __name__}
    return type(name, (), {"__init__": refuse, **about})


try:
    from .covariance import SkfolioCovariance
    from .prior import SkfolioPrior
except Exception as error:  # a library that was built for another NumPy can raise anything
    globals().update({name: _unavailable(name, error) for name in __all__})
