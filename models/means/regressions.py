"""Means with lags and predictors, and the option that chooses a mean."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...common.errors import InputError, require_count, suggest
from ...common.limits import MOST_LAGS
from ...kernels.arrays import Cube, Matrix
from .mean import Equations, Mean
from .predictors import DatedTable, Predictors

#: A model's option `mean`: a name such as "zero" or "ar(1)", a VAR or a Regression, or a dict of
#: the arguments of either.
MeanOption: TypeAlias = str | Mean | Mapping[str, object]


class VAR(Mean):
    """A vector autoregression for the mean: each return depends on all assets' last returns.

    Pass it to a model as `mean=`. Choose it when some assets lead others, as markets that close at
    different hours do. The text "var(2)" is short for `VAR(2)`. No return may be missing.

    Parameters
    ----------
    lags : int, default 1
        The number of past periods whose returns are regressors.
    constant : bool, default True
        Whether the regressors include a constant.
    equations : dict, optional
        For any asset, the list of the regressors that its equation uses. The other assets use all
        regressors, and an empty list gives a mean of zero. The regressors are named "constant",
        "XOM lag 1", "XOM lag 2" and so on.
    shrinkage : float or "auto", default 0
        The weight, from 0 to 1, of the average return of all assets in each predicted mean. "auto"
        estimates how much of the predictions is noise, and removes that much. The assets must have
        the same units.

    Notes
    -----
    With r[t] the vector of returns in period t, c a vector of constants, and A[k] a matrix of
    coefficients for each lag::

        r[t] = c + A[1] r[t-1] + ... + A[lags] r[t-lags] + x[t]

    Each asset's equation is fitted by least squares, and the covariance model is then fitted to the
    residuals x. The first `lags` periods serve only as regressors.

    `fit.mean_params` has the coefficients, with a row for each regressor and a column for each
    asset. `fit.mean_tests` says whether the lags matter.

    Examples
    --------
    Coca-Cola's mean is a constant here, and the other two stocks use every regressor.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> mean = flexm.VAR(1, equations={"KO": ["constant"]})
    >>> flexm.DCC(mean=mean).fit(returns).mean_params.round(2)
                 KO   PEP   XOM
    constant   0.04  0.06  0.05
    KO lag 1   0.00  0.07  0.01
    PEP lag 1  0.00 -0.25 -0.19
    XOM lag 1  0.00 -0.04  0.01
    """

    def __init__(
        self,
        lags: int = 1,
        *,
        constant: bool = True,
        equations: Equations | None = None,
        shrinkage: float | str = 0.0,
    ) -> None:
        require_count("lags", lags, most=MOST_LAGS)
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
    """Return the returns at lag 1, at lag 2 and so on, aligned as `Mean.regressors` are."""
    return [returns[lags - k : len(returns) - k + 1] for k in range(1, lags + 1)]


class Regression(Mean):
    """A predictive regression for the mean: each return depends on earlier values of predictors.

    Pass it to a model as `mean=`. Choose it when outside series, such as interest rates or dividend
    yields, help to predict the returns. Give at least one of the first three arguments. The text
    "ar(2)" is short for `Regression(own_lag=2)`. No return may be missing.

    Parameters
    ----------
    predictors : DataFrame or Series, optional
        The global predictors, which enter every asset's equation, with a row for each date and a
        column for each predictor. Date each value when it became known. Do not lag the values,
        because flexm does.
    local : dict of DataFrame, optional
        The local predictors by name, of which each asset has its own value. Each table is dated as
        `predictors` is, and has a column for each asset.
    own_lag : bool or int, default False
        The number of an asset's own past returns that are among its regressors. True means one.
    constant : bool, default True
        Whether the regressors include a constant.
    equations : dict, optional
        For any asset, the list of the regressors that its equation uses. The other assets use all
        regressors, and an empty list gives a mean of zero. The regressors are named "constant",
        then after the columns of `predictors` and the keys of `local`, and then "own lag", "own lag
        2" and so on.
    shrinkage : float or "auto", default 0
        The weight, from 0 to 1, of the average return of all assets in each predicted mean. "auto"
        estimates how much of the predictions is noise, and removes that much. The assets must have
        the same units.

    Notes
    -----
    Let r[t] be an asset's return in period t, z[t] the global predictors, and w[t] the asset's
    local predictors and own lags, both as known at the end of period t. With the asset's own
    constant c and slopes b and d::

        r[t] = c + b'z[t-1] + d'w[t-1] + x[t]

    Each asset's equation is fitted by least squares, and the covariance model is then fitted to the
    residuals x. The first period, or the first `own_lag` periods, serve only as regressors. The fit
    raises an InputError if a predictor has no recent value for some period.

    `fit.mean_params` has the coefficients, with a row for each regressor and a column for each
    asset. `fit.mean_tests` says whether the predictors matter.

    References
    ----------
    Orlandi, A. (2003), "Dynamic Gains of Including Emerging Markets Assets in an International
    Diversified Portfolios", master's thesis, Universidad Nacional de La Plata, equation 5.

    Examples
    --------
    Predict each of two stocks from its own return and from PepsiCo's, both of the day before.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> mean = flexm.Regression(returns[["PEP"]], own_lag=True)
    >>> flexm.DCC(mean=mean).fit(returns[["KO", "XOM"]]).mean_params.round(2)
                KO   XOM
    constant  0.04  0.05
    PEP      -0.08 -0.18
    own lag   0.04  0.02
    """

    def __init__(
        self,
        predictors: DatedTable | None = None,
        local: Mapping[str, DatedTable] | None = None,
        own_lag: bool | int = False,
        *,
        constant: bool = True,
        equations: Equations | None = None,
        shrinkage: float | str = 0.0,
    ) -> None:
        super().__init__(constant, equations, shrinkage)
        if not isinstance(own_lag, bool | np.bool_ | None):
            require_count("own_lag", own_lag, least=0, most=MOST_LAGS)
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
    """Return the Mean that a model's option `mean` stands for, or raise an InputError."""
    if isinstance(choice, Mean):
        return choice
    if choice in ("constant", "zero", "shrunk"):
        return Mean(choice != "zero", shrinkage="auto" if choice == "shrunk" else 0.0)
    if isinstance(choice, str) and (found := re.fullmatch(r"(v?)ar\(?(\d*)\)?", choice.lower())):
        require_count("lags", lags := int(found[2] or 1), most=MOST_LAGS)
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
