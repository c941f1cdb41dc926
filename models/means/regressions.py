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
    """Each return on a constant and the last `lags` returns of every asset."""

    def __init__(self, lags: int = 1) -> None:
        require_count("lags", lags)
        super().__init__()
        self.lags = lags

    def __repr__(self) -> str:
        return f"VAR({self.lags})"

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        return ["constant", *(f"{a} lag {k}" for k in range(1, self.lags + 1) for a in assets)]

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        ones, own = super().regressors(returns, labels, assets)
        return np.hstack(
            [ones, *(returns[self.lags - k :][: len(ones)] for k in range(1, self.lags + 1))]
        ), own


class Regression(Mean):
    """Each return on a constant and on predictors known one row earlier (Orlandi, equation 5).

    predictors: a table of global predictors. Date them when they become known; flexm lags them.
    local: tables by name, each with one column for each asset.
    own_lag: whether an asset's last return is one of its local predictors.
    """

    lags = 1

    def __init__(
        self,
        predictors: pd.DataFrame | None = None,
        local: Mapping[str, pd.DataFrame] | None = None,
        own_lag: bool = False,
    ) -> None:
        super().__init__()
        if not isinstance(local, Mapping | None) or (
            predictors is None and not local and not own_lag
        ):
            raise InputError("A regression needs predictors, local tables by name, or own_lag.")
        self._global = [] if predictors is None else [Predictors("predictors", predictors)]
        self._local = [Predictors(name, table) for name, table in (local or {}).items()]
        self._own_lag = bool(own_lag)

    def __repr__(self) -> str:
        return self._written(repr)

    def describe(self) -> str:
        return self._written(Predictors.describe)

    def _written(self, write: Callable[[Predictors], str]) -> str:
        shared, local = (", ".join(map(write, tables)) for tables in (self._global, self._local))
        return f"Regression([{shared}], local=[{local}], own_lag={self._own_lag})"

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        shared = [str(name) for table in self._global for name in table.columns]
        own = [table.name for table in self._local]
        if self._own_lag:
            own.append("own lag")
        return ["constant", *shared, *own]

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        ones, none = super().regressors(returns, labels, assets)
        own = [table.at(labels, assets) for table in self._local]
        if self._own_lag:
            own.append(returns)
        shared = np.hstack([ones, *(table.at(labels) for table in self._global)])
        return shared, np.stack(own, axis=1) if own else none

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        known = [t.at(labels) for t in self._global] + [t.at(labels, assets) for t in self._local]
        return np.hstack([super().outside(labels, assets), *known])

    def feedback(self, coefficients: Matrix) -> Matrix:
        return np.diag(coefficients[-1] * self._own_lag)


def as_mean(choice: Any) -> Mean:
    """Return the mean that an option names: a word, "var(p)", a table of options, or a Mean."""
    if isinstance(choice, Mean):
        return choice
    if choice in ("constant", "zero"):
        return Mean(choice == "constant")
    if isinstance(choice, str) and (var := re.fullmatch(r"var\(?(\d*)\)?", choice.lower())):
        return VAR(int(var[1] or 1))
    if isinstance(choice, Mapping):
        options = dict(choice)
        kind, known = (
            (VAR, ["lags"])
            if "lags" in options
            else (Regression, ["predictors", "local", "own_lag"])
        )
        for key in options.keys() - {*known}:
            raise InputError(f'mean has no option "{key}". {suggest(key, known)}')
        return kind(**options)
    raise InputError(
        f"mean cannot be {choice!r}. {suggest(choice, ['constant', 'zero', 'var(1)'])}"
    )
