"""The varying-correlation model of Tse and Tsui (2002)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import Variable
from ..estimation.sample import Sample
from ..families.correlated import NU, VariancesFirst, check_distribution, standardised
from ..families.local import THETA_BLOCKS, THETA_CAP, THETA_STARTS, LocalModel, local_likelihood
from ..matrices.packing import pack
from ..mle.optimise import maximise
from ..mle.pieces import joint_density, nu_block
from ..mle.space import Params, Space, Step


@dataclass(frozen=True, kw_only=True)
class TseTsui(LocalModel, VariancesFirst):
    """Tse and Tsui's model, whose correlations follow those of the last few periods.

    It is an alternative to `DCC`, which updates its correlations with the latest period alone. It
    takes at most 50 assets, and needs 30 periods more than `length`. No return may be missing.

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
        entries free.
    joint_mean : bool, default False
        Whether to estimate the mean's coefficients together with each asset's variance, instead of
        beforehand by least squares. They are then `fit.params["mean_params"]`.
    leverage : bool, default False
        Whether a fall raises an asset's variance more than a rise does. It adds `gamma`.
    p : int, default 1
        The number of past squared residuals in each variance, from 1 to 25. The weights of the
        further lags are named `alpha2`, `alpha3` and so on.
    q : int, default 1
        The number of past variances in each variance, from 0 to 25, where 0 gives a pure ARCH
        model. The weights of the further lags are named `beta2`, `beta3` and so on.
    margins : {"normal", "t", "skewed_t"}, default "normal"
        The distribution under which each asset's variance is fitted. Student's "t" adds each
        asset's degrees of freedom, `margin_nu`, and Hansen's "skewed_t" also adds `margin_skew`.
    distribution : {"normal", "t"}, default "normal"
        The joint distribution of the shocks. Student's "t" adds the degrees of freedom, `nu`. If
        `margins` is not "normal", this distribution is the copula that joins the margins.
    length : int, optional
        The number of recent periods in psi. It must be at least 3, and more than the number of
        assets. The default is the number of assets plus two.

    Notes
    -----
    Let x[t] be an asset's residual in period t, which is its return less its mean, and h[t] its
    variance. The vector u[t] holds each asset's x[t] / sqrt(h[t]), and the diagonal matrix D[t]
    holds each sqrt(h[t]). The correlation matrix P and the covariance matrix H follow::

        h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t]
        P[t+1] = (1 - theta1 - theta2) R + theta1 psi[t] + theta2 P[t]
        H[t]   = D[t] P[t] D[t]

    Here psi[t] is the correlation matrix of the last `length` values of u, and R is that of all
    values of u. Both are taken around zero. The variances are fitted first, each on its own, and
    then theta1 and theta2.

    `fit.params` holds:

    - `omega`, `alpha`, `beta` and, with leverage, `gamma`: a Series by asset each. `omega` is in
      the square of the returns' units.
    - `theta1` and `theta2`: floats.
    - `R`: a DataFrame with the assets on both axes.
    - `nu`, `margin_nu` and `margin_skew`, if the distributions have them.

    References
    ----------
    Tse, Y. K. and Tsui, A. K. C. (2002), "A Multivariate GARCH Model with Time-Varying
    Correlations", Journal of Business and Economic Statistics 20, 351-362.

    Examples
    --------
    The weight theta1 is on the correlation of the last five days, and theta2 is on the previous
    forecast.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.TseTsui().fit(returns)
    >>> round(fit.params["theta1"], 2), round(fit.params["theta2"], 2)
    (0.15, 0.58)
    """

    leverage: bool = False  # LocalModel comes first, and its type would also allow a list
    distribution: str = "normal"
    length: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution(self.distribution)

    @property
    def capacity(self) -> tuple[int, str]:
        return 50, "DCC"

    def correlation_variables(self) -> Mapping[str, Variable]:
        return self.theta_variables(()) | (NU if self.distribution == "t" else {})

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x = self.residuals(sample)
        length = self.psi_length(sample.width)
        margins, target = self.first_steps(sample, fits, shrinkage=False)

        def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
            u = standardised(params, x)
            losses, by, _ = local_likelihood(params, u, length, False, gradient)
            fixed = np.tile(pack(params["R"]), (length, 1))
            early = joint_density(fixed, u[:length], params.get("nu", math.inf), False)
            return np.r_[early.losses, losses], {**by, "nu": by.get("nu", 0.0) + early.by_nu}

        blocks = list(THETA_BLOCKS)
        if self.distribution == "t":
            blocks.append(nu_block())
        space = Space(blocks, [THETA_CAP]).holding(self.held(sample))
        given = {**margins.params, **target.params}
        return [margins, target, maximise(objective, space, given, THETA_STARTS)]
