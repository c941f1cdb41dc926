"""The types of the arguments that public functions share, and the check of their options' names.

A module with public signatures imports `annotations` from `__future__`, so that `help()` shows
these short names rather than the unions behind them.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeAlias, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from .errors import InputError, suggest

#: One covariance matrix: a DataFrame or DataArray with the assets on both axes, or a plain array.
Covariance: TypeAlias = pd.DataFrame | ArrayLike
#: A covariance matrix for each period: a DataArray or an array shaped (time, asset, asset), or a
#: list of DataFrames.
Covariances: TypeAlias = Sequence[pd.DataFrame] | ArrayLike
#: A number for each asset, by its name or in the order of the assets.
PerAsset: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike
#: A number for each period.
PerPeriod: TypeAlias = pd.Series | ArrayLike

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def checks_option_names(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function answer a misspelt keyword with an InputError that offers the right one."""
    names = inspect.signature(function).parameters.keys() - {"self"}

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        for name in options:
            if name not in names:
                raise InputError(f'There is no option "{name}". {suggest(name, sorted(names))}')
        return function(*arguments, **options)

    return checked
