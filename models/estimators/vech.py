"""The vech model (Bollerslev, Engle and Wooldridge, 1988; Nielsen and Rahbek, section 7.1)."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError, require_choice
from ...kernels.arrays import Matrix
from ..estimation.estimate import ASSET_PAIR, Estimate, Variable
from ..estimation.sample import Sample
from ..families.parametric import Parametric
from ..families.quadratic import Quadratic, fit_quadratic, intercept_at_unit_scale, linear_map
from ..matrices.packing import pack, triangle, unpack
from ..mle.space import Params, Step

_ELEMENTS = ("element_i", "element_j")


@dataclass(frozen=True, kw_only=True)
class Vech(Parametric):
    """The vech model, in which each covariance is linear in past products and covariances.

    The diagonal form is the model of `FlexM`, fitted by one joint likelihood instead of pair by
    pair. Choose Vech to see what that joint fit gains, or for the most general linear model of two
    or three assets. It needs 30 periods, and no return may be missing.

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
        entries free. A and B can be fixed at zero. The diagonal form can also fix them at other
        values, but only together with all other parameters.
    joint_mean : bool, default False
        Whether to estimate the mean's coefficients together with the other parameters, instead of
        beforehand by least squares. They are then `fit.params["mean_params"]`.
    form : {"diagonal", "full"}, default "diagonal"
        With "diagonal", each entry of H depends only on its own past, and there may be at most 7
        assets. With "full", each entry depends on all entries, and there may be at most 3 assets.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. The operator vech stacks the lower triangle of a matrix into a vector, row by
    row, and `*` multiplies entry by entry::

        full:      vech H[t+1] = vech C + A vech(x[t] x[t]') + B vech H[t]
        diagonal:  H[t+1] = C + A * x[t] x[t]' + B * H[t]

    H starts at the sample's mean of x x', and the fit maximises the Gaussian likelihood. It
    searches only among the A and B that are sums of `BEKK` terms, which keeps every forecast
    positive semi-definite. It does not constrain the model to be stationary.

    `fit.params` holds the DataFrames `C`, `A` and `B`. `C` is in the square of the returns' units.
    In the full form, the rows and columns of `A` and `B` are the entries of vech H, with labels
    such as "PEP:KO". Otherwise they are the assets.

    References
    ----------
    Bollerslev, T., Engle, R. F. and Wooldridge, J. M. (1988), "A Capital Asset Pricing Model with
    Time Varying Covariances", Journal of Political Economy 96, 116-131.

    Nielsen, H. B. and Rahbek, A. (2021), "Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH", section 7.1.

    Examples
    --------
    For these three stocks, the joint fit has a slightly higher log-likelihood than FlexM's.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> joint = flexm.Vech().fit(returns)
    >>> by_pairs = flexm.FlexM(start="sample").fit(returns)
    >>> round(joint.loglikelihood), round(by_pairs.loglikelihood)
    (-5884, -5890)
    """

    form: str = "diagonal"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, ("diagonal", "full"))

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        dims = _ELEMENTS if self.form == "full" else ASSET_PAIR
        return {
            "C": Variable(ASSET_PAIR, "intercept"),
            "A": Variable(dims, "weights on the last residuals' products"),
            "B": Variable(dims, "weights on the last covariance"),
        }

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        rows, columns = triangle(len(assets))
        names = [f"{assets[i]}:{assets[j]}" for i, j in zip(rows, columns, strict=True)]
        own = dict.fromkeys(_ELEMENTS if self.form == "full" else (), names)
        return {**super().coordinates(assets), **own}

    @property
    def capacity(self) -> tuple[int, str]:
        return (3, "BEKK or FlexM") if self.form == "full" else (7, "FlexM")

    def _pairs(self, assets: int) -> int:
        return assets * assets if self.form == "full" else assets

    @property
    def signed(self) -> Collection[str]:
        return self.parameters

    @property
    def symmetric(self) -> Sequence[str]:
        return ["C"] if self.form == "full" else ["C", "A", "B"]

    def check_values(self, values: Params) -> None:
        super().check_values(values)
        for name in (name for name in "AB" if np.any(values.get(name, 0.0))):
            if self.form == "full" or not self.supplies_all(values):
                together = ", or together with all other parameters" * (self.form == "diagonal")
                raise InputError(f"This Vech can fix {name} only at zero{together}. Use BEKK.")

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        shape = self._pairs(sample.width), *[sample.width] * (2 if self.form == "full" else 1)
        zeros = {name: np.zeros(shape) for name in "AB" if name in values}
        return zeros | intercept_at_unit_scale(values, sample)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x, held = self.residuals(sample), self.held(sample)
        return fit_quadratic(x, held, self.form, self._pairs(sample.width))

    def report(self, params: Params, sample: Sample) -> Params:
        units = np.outer(sample.scale, sample.scale)
        values = {"C": params["C"] * units}
        for name in "AB":
            weights = linear_map(params[name])[0]
            if self.form == "full":
                values[name] = weights * pack(units)[:, None] / pack(units)
            else:
                values[name] = unpack(weights)
        return values

    def recursion(self, estimate: Estimate, sample: Sample) -> Quadratic:
        values = estimate.values
        maps = {name: values[name] if self.form == "full" else pack(values[name]) for name in "AB"}
        return Quadratic(pack(values["C"]), maps, pack(sample.moment))
