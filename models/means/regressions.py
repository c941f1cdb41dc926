"""Means with lags and predictors, and the option that chooses a mean."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, require_count, suggest
from ...kernels.arrays import Cube, Matrix
from .mean import Mean
from .predictors import Predictors


class VAR(Mean):
    """Each return on a constant and the last `lags` returns of every asset.

    constant, equations and shrinkage are as for Regression.
    """

    def __init__(
        self,
        lags: int = 1,
        *,
        constant: bool = True,
        equations: Mapping[Any, Sequence[str]] | None = None,
        shrinkage: float | str = 0.0,
    ) -> None:
        require_count("lags", lags)
        super().__init__(constant, equations, shrinkage)
        self.lags = lags

    def __repr__(self) -> str:
        return f"VAR({self._with_options(str(self.lags))})"

    def options(self) -> dict[str, Any]:
        return {"lags": self.lags, **super().options()}

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        lagged = [f"{asset} lag {k}" for k in range(1, self.lags + 1) for asset in assets]
        return super().names(assets) + lagged

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        ones, own = super().regressors(returns, labels, assets)
        return np.hstack([ones, *_lagged(returns, self.lags)]), own


def _lagged(returns: Matrix, lags: int) -> list[Matrix]:
    """Return the returns one row earlier, two rows earlier and so on, from row `lags` on."""
    return [returns[lags - k : len(returns) - k + 1] for k in range(1, lags + 1)]


class Regression(Mean):
    """Each return on a constant and on predictors known one row earlier (Orlandi, equation 5).

    predictors: a table of global predictors. Date them when they become known; flexm lags them.
    local: tables by name, each with one column for each asset.
    own_lag: whether an asset's last return is one of its local predictors, or how many are.
    constant: whether the regressors include one.
    equations: for any asset, the names of the regressors that it uses. The others use all.
    shrinkage: the weight, from 0 to 1, of the assets' common average in each predicted mean.
        "auto" estimates how much of the predictions is noise, and removes that.
    """

    def __init__(
        self,
        predictors: pd.DataFrame | None = None,
        local: Mapping[str, pd.DataFrame] | None = None,
        own_lag: int = False,
        *,
        constant: bool = True,
        equations: Mapping[Any, Sequence[str]] | None = None,
        shrinkage: float | str = 0.0,
    ) -> None:
        super().__init__(constant, equations, shrinkage)
        if not isinstance(own_lag, bool | np.bool_ | None):
            require_count("own_lag", own_lag, least=0)
        empty = predictors is None and not own_lag
        if not isinstance(local, Mapping | None) or (empty and not local):
            raise InputError("A regression needs predictors, local tables by name, or own_lag.")
        self._global = [] if predictors is None else [Predictors("predictors", predictors)]
        self._local = [Predictors(name, table) for name, table in (local or {}).items()]
        self._own_lags = int(own_lag or 0)
        self.lags = max(self._own_lags, 1)

    def __repr__(self) -> str:
        return self._written(repr)

    def describe(self) -> str:
        return self._written(Predictors.describe)

    def options(self) -> dict[str, Any]:
        own = {
            "predictors": next(iter(self._global), None),
            "local": {table.name: table for table in self._local},
            "own_lag": self._own_lags,
        }
        return own | super().options()

    def _written(self, write: Callable[[Predictors], str]) -> str:
        shared, local = (", ".join(map(write, tables)) for tables in (self._global, self._local))
        own = self._own_lags if self._own_lags > 1 else bool(self._own_lags)
        return f"Regression({self._with_options(f'[{shared}], local=[{local}], own_lag={own}')})"

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        shared = [str(name) for table in self._global for name in table.columns]
        own = [table.name for table in self._local]
        own += [f"own lag {k + 1}" if k else "own lag" for k in range(self._own_lags)]
        return super().names(assets) + shared + own

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        ones, none = super().regressors(returns, labels, assets)
        known = slice(self.lags - 1, None)
        own = [table.at(labels, assets)[known] for table in self._local]
        own += _lagged(returns, self._own_lags)
        shared = np.hstack([ones, *(table.at(labels)[known] for table in self._global)])
        return shared, np.stack(own, axis=1) if own else none

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        known = [t.at(labels) for t in self._global] + [t.at(labels, assets) for t in self._local]
        return np.hstack([super().outside(labels, assets), *known])

    def feedback(self, coefficients: Matrix) -> Matrix:
        if not self._own_lags:
            return np.zeros((coefficients.shape[1],) * 2)
        return np.vstack([np.diag(row) for row in coefficients[-self._own_lags :]])


def as_mean(choice: Any) -> Mean:
    """Return the mean that an option names: a word, "ar(p)", "var(p)", a table, or a Mean."""
    if isinstance(choice, Mean):
        return choice
    if choice in ("constant", "zero", "shrunk"):
        return Mean(choice != "zero", shrinkage="auto" if choice == "shrunk" else 0.0)
    if isinstance(choice, str) and (found := re.fullmatch(r"(v?)ar\(?(\d*)\)?", choice.lower())):
        require_count("lags", lags := int(found[2] or 1))
        return VAR(lags) if found[1] else Regression(own_lag=lags)
    if isinstance(choice, Mapping):
        regression = ["predictors", "local", "own_lag"]
        shared = ["constant", "equations", "shrinkage"]
        known = [*(["lags"] if "lags" in choice else regression), *shared]
        unknown = [key for key in choice if key not in known]
        if unknown:
            raise InputError(f'mean has no option "{unknown[0]}". {suggest(unknown[0], known)}')
        if choice and choice.keys() <= {*shared}:
            return Mean(**choice)
        return (VAR if "lags" in choice else Regression)(**choice)
    words = ["constant", "zero", "shrunk", "ar(1)", "var(1)"]
    raise InputError(f"mean cannot be {choice!r}. {suggest(choice, words)}")
