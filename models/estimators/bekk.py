"""The BEKK model (Engle and Kroner, 1995; Nielsen and Rahbek, section 7.2)."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError, require_choice, require_count, require_flag
from ...kernels.arrays import Matrix
from ..estimation.estimate import ASSET_PAIR, MEAN_PARAMS, Estimate, Variable
from ..estimation.sample import Sample
from ..families.parametric import Parametric
from ..families.quadratic import (
    Quadratic,
    fit_quadratic,
    intercept_at_unit_scale,
    intercept_of,
    linear_map,
)
from ..matrices.packing import pack
from ..mle.space import Params, Step

_DIMS = {"scalar": (), "diagonal": ("asset",), "full": ASSET_PAIR}
_MEANINGS = {
    "A": "the last residual",
    "B": "the last covariance",
    "G": "the last negative residuals",
}


@dataclass(frozen=True, kw_only=True)
class BEKK(Parametric):
    """The BEKK model, whose form makes every covariance forecast positive definite.

    Choose BEKK to fit a few assets by one joint likelihood. Its full form measures spillovers, in
    which one asset's move raises the risk of another. It takes at most 20 assets, or 7 in the full
    form, or 50 in the scalar form with targeting. It needs 30 periods, and no return may be
    missing.

    Parameters
    ----------
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return. "constant" is each asset's average, "zero" is no mean, and
        "shrunk" moves the averages towards each other. "ar(2)" regresses a return on the asset's
        own last 2 returns, and "var(2)" on those of all assets; any number of lags will do. A dict
        holds the arguments of a `VAR` or a `Regression`.
    fixed : dict, optional
        Parameters to hold at given values, by name, in the form and the units of `fit.params`. One
        number stands for all entries of a parameter, and a dict or Series by label may leave some
        entries free. With several `pairs` the loadings can be fixed only together with all other
        parameters, and so can C with `targeting`.
    joint_mean : bool, default False
        Whether to estimate the mean's coefficients together with the other parameters, instead of
        beforehand by least squares. They are then `fit.params["mean_params"]`.
    form : {"diagonal", "full", "scalar"}, default "diagonal"
        Whether the loadings A, B and G are diagonal matrices, full matrices, or single numbers. A
        single number multiplies its term once, so the scalar model is C + A x x' + G n n' + B H.
    pairs : int, default 1
        The number of sets of loadings whose terms are added up, at most the number of assets. The
        further loadings are named `A2`, `B2` and so on. The scalar form has only one set.
    asymmetric : bool, default False
        Whether falls move the variances and covariances more than rises do. It adds `G`.
    targeting : bool, default False
        Whether C is set so that the long-run covariance matrix is the sample's mean of x x'. The
        search then has far fewer parameters.
    parametrisation : {"cholesky", "hyperspherical", "rotation", "logarithm"}, default "cholesky"
        How the search writes C as unconstrained numbers: by its Cholesky factor, by volatilities
        and the angles of a correlation matrix, by eigenvalues and a rotation, or by its matrix
        logarithm. The model is the same under all four.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. With n[t] = min(x[t], 0)::

        H[t+1] = C + A x[t] x[t]' A' + G n[t] n[t]' G' + B H[t] B'

    H starts at the sample's mean of x x'. The fit maximises the Gaussian likelihood of the scalar
    model first, and starts each richer form from the optimum before it. Only the scalar form is
    constrained to be stationary, so check that `fit.spectral_radius` is below one. The full form
    can have several local optima.

    `fit.params` holds `C`, a DataFrame in the square of the returns' units, and the loadings `A`,
    `B` and any `G`. A loading is a float in the scalar form, a Series of the diagonal in the
    diagonal form, and a DataFrame in the full form.

    References
    ----------
    Engle, R. F. and Kroner, K. F. (1995), "Multivariate Simultaneous Generalized ARCH", Econometric
    Theory 11, 122-150.

    Nielsen, H. B. and Rahbek, A. (2021), "Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH", section 7.2.

    Examples
    --------
    Diagonal loadings enter a variance squared, so this is the persistence of each variance.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.BEKK().fit(returns)
    >>> (fit.params["A"] ** 2 + fit.params["B"] ** 2).round(2).to_dict()
    {'KO': 0.93, 'PEP': 0.83, 'XOM': 0.99}
    """

    form: str = "diagonal"
    pairs: int = 1
    asymmetric: bool = False
    targeting: bool = False
    parametrisation: str = "cholesky"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, _DIMS)
        require_count("pairs", self.pairs)
        require_flag("asymmetric", self.asymmetric)
        require_flag("targeting", self.targeting)
        definite = ("cholesky", "hyperspherical", "rotation", "logarithm")
        require_choice("parametrisation", self.parametrisation, definite)
        if self.form == "scalar" and self.pairs > 1:
            raise InputError('Scalar loadings add up to one pair. Set pairs=1, or form="diagonal".')

    @property
    def _names(self) -> dict[str, list[str]]:
        suffixes = ["", *map(str, range(2, self.pairs + 1))]
        letters = "ABG" if self.asymmetric else "AB"
        return {letter: [letter + k for k in suffixes] for letter in letters}

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        loadings = {
            name: Variable(_DIMS[self.form], f"loading on {_MEANINGS[letter]}")
            for letter, names in self._names.items()
            for name in names
        }
        return {"C": Variable(ASSET_PAIR, "intercept"), **loadings}

    @property
    def capacity(self) -> tuple[int, str]:
        if self.form == "full":
            return 7, 'BEKK with form="diagonal", or FlexM'
        return (50 if self.targeting and self.form == "scalar" else 20), "FlexM or DCC"

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if self.pairs > sample.width:
            raise InputError(f"pairs is {self.pairs}, but at most {sample.width} are identified.")

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        n, k = len(assets), self.pairs
        each = k * n ** len(_DIMS[self.form]) - k * (k - 1) // 2
        return int(n * (n + 1) // 2 + len(self._names) * each)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        options = self.pairs, self.asymmetric, self.targeting, self.parametrisation
        return fit_quadratic(self.residuals(sample), self.held(sample), self.form, *options)

    @property
    def signed(self) -> Collection[str]:
        return super().signed if self.form == "scalar" else self.parameters

    @property
    def fixable_alone(self) -> Collection[str]:
        """The parameters that can be fixed while others are estimated.

        Under targeting, C follows from the loadings. Several pairs of loadings can be rotated into
        each other, so that fixing one of them would not mean anything.
        """
        loadings = list(self._names) if self.pairs == 1 else []
        return [MEAN_PARAMS, *loadings, *([] if self.targeting else ["C"])]

    def _units(self, sample: Sample) -> Any:
        return sample.scale[:, None] / sample.scale if self.form == "full" else 1.0

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        found = {name: values[name] / self._units(sample) for name in values.keys() & {*"ABG"}}
        if self.form != "scalar":
            found = {name: loading[None] for name, loading in found.items()}
        return found | intercept_at_unit_scale(values, sample)

    def report(self, params: Params, sample: Sample) -> Params:
        values = {"C": intercept_of(params) * np.outer(sample.scale, sample.scale)}
        units = self._units(sample)
        for letter, names in self._names.items():
            for name, loading in zip(names, np.atleast_1d(params[letter]), strict=True):
                # A loading and its negative are the same model.
                total = np.trace(loading) if self.form == "full" else loading.sum()
                values[name] = loading * units * (-1.0 if total < 0 else 1.0)
        return values

    def recursion(self, estimate: Estimate, sample: Sample) -> Quadratic:
        maps = {}
        for letter, names in self._names.items():
            loadings = np.array([estimate.values[name] for name in names])
            maps[letter] = linear_map(loadings[0] if self.form == "scalar" else loadings)[0]
        return Quadratic(pack(estimate.values["C"]), maps, pack(sample.moment))
