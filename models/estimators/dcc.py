"""Dynamic conditional correlation (Engle, 2002), and its asymmetric form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError, require_choice, require_flag
from ...kernels.arrays import Matrix
from ..estimation.estimate import ASSET_PAIR, Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..families.correlated import (
    NU,
    Correlation,
    VariancesFirst,
    check_distribution,
    check_shrinkage,
    require_reverting,
    standardised,
)
from ..families.dynamic import Dynamic, dynamic_objective, natural
from ..families.gaps import TakesGaps
from ..families.parametric import ParametricFit
from ..matrices.packing import pack, products
from ..mle.margins import CAP
from ..mle.optimise import maximise, maximise_inside
from ..mle.parametrisations import PARAMETRISATIONS
from ..mle.pieces import nu_block
from ..mle.residuals import Residuals
from ..mle.space import Block, Params, Restriction, Space, Step

_FULL_ASSETS = 25  # the most assets for which "auto" takes the full likelihood
_SHORT_SAMPLE = 1200  # up to this many rows, every start is followed to its optimum
_STARTS = ((0.2, 20), (0.4, 100), (0.05, 2))  # a / (1 - b), and 1 / (1 - b)


@dataclass(frozen=True, kw_only=True)
class DCC(VariancesFirst, TakesGaps[ParametricFit]):
    """Dynamic conditional correlation: GARCH variances, and correlations that move together.

    DCC is the standard model of moving correlations. Two parameters drive all of them, and
    forecasts revert to a long-run level. It has no limit on the number of assets, but needs more
    periods than assets unless you set `shrinkage`, and at least 30. Returns may be missing,
    provided that the mean has no lags or predictors and is not estimated jointly.

    Parameters
    ----------
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return. "constant" is each asset's average, "zero" is no mean, and
        "shrunk" moves the averages towards each other. "ar(2)" regresses a return on the asset's
        own last 2 returns, and "var(2)" on those of all assets; any number of lags will do. A dict
        holds the arguments of a `VAR` or a `Regression`.
    min_history : int, default 21
        The number of returns that an asset which starts late needs before it has a forecast.
    max_gap : int, default 5
        The number of consecutive periods that an asset may miss and keep its forecast. After a
        longer gap, the asset has no forecast until its next return.
    fixed : dict, optional
        Parameters to hold at given values, by name, in the form and the units of `fit.params`. One
        number stands for all entries of a parameter, and a dict or Series by label may leave some
        entries free. `N` can be fixed only together with all other parameters.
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
    asymmetric : bool, default False
        Whether joint falls raise a correlation more than joint rises do. It adds `g` and `N`.
    likelihood : {"auto", "full", "composite"}, default "auto"
        The likelihood from which a, b and g are estimated. "full" is that of all assets together,
        and takes at most 100. "composite" adds up the likelihoods of a chain of pairs, which is far
        quicker. "auto" is "full" for up to 25 assets, and "composite" for more.
    shrinkage : bool or "nonlinear", default False
        How to take the noise out of the long-run correlation matrix R. True moves R towards the
        identity matrix (Ledoit and Wolf, 2004). "nonlinear" shrinks each eigenvalue of R by its own
        amount (Ledoit and Wolf, 2022).
    form : {"scalar", "diagonal"}, default "scalar"
        With "scalar", all pairs of assets share a, b and g. With "diagonal", each asset has its
        own, and the pair i, j has the weights a[i] a[j], b[i] b[j] and g[i] g[j]. That form takes
        at most 25 assets.

    Notes
    -----
    Let x[t] be an asset's residual in period t, which is its return less its mean, and h[t] its
    variance. The vector u[t] holds each asset's x[t] / sqrt(h[t]), and the diagonal matrix D[t]
    holds each sqrt(h[t]). With n[t] = min(u[t], 0), the covariance matrix H follows::

        h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t]
        Q[t+1] = (1 - a - b) R + a u[t] u[t]' + g (n[t] n[t]' - N) + b Q[t]
        H[t]   = D[t] corr(Q[t]) D[t]

    Here corr rescales a matrix to ones on its diagonal, R is the sample's correlation matrix of u,
    and N is the sample's mean of n n'. The variances are fitted first, each on its own, and then a,
    b and g. Beyond one period, the forecast correlations approach R at the rate a + b, which is an
    approximation.

    `fit.params` holds:

    - `omega`, `alpha`, `beta` and, with leverage, `gamma`: a Series by asset each. `omega` is in
      the square of the returns' units.
    - `a`, `b` and, if asymmetric, `g`: floats, or Series by asset in the diagonal form.
    - `R` and, if asymmetric, `N`: DataFrames with the assets on both axes.
    - `nu`, `margin_nu` and `margin_skew`, if the distributions have them.

    References
    ----------
    Engle, R. F. (2002), "Dynamic Conditional Correlation: A Simple Class of Multivariate GARCH
    Models", Journal of Business and Economic Statistics 20, 339-350.

    Examples
    --------
    The weight a is on the latest day, and b is on the previous day's Q.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.DCC().fit(returns)
    >>> round(fit.params["a"], 2), round(fit.params["b"], 2)
    (0.08, 0.74)
    >>> fit.params["R"].round(2)
           KO   PEP   XOM
    KO   1.00  0.71  0.31
    PEP  0.71  1.00  0.24
    XOM  0.31  0.24  1.00
    """

    distribution: str = "normal"
    asymmetric: bool = False
    likelihood: str = "auto"
    shrinkage: bool | str = False
    form: str = "scalar"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution(self.distribution)
        require_choice("likelihood", self.likelihood, ("auto", "full", "composite"))
        require_choice("form", self.form, ("scalar", "diagonal"))
        require_flag("asymmetric", self.asymmetric)
        check_shrinkage(self.shrinkage)

    @property
    def capacity(self) -> tuple[int, str] | None:
        if self.form == "diagonal":
            return _FULL_ASSETS, 'DCC with form="scalar"'
        return (100, 'DCC with likelihood="composite"') if self.likelihood == "full" else None

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if sample.rows <= sample.width and not self.shrinkage:
            raise InputError(
                f"DCC's target is singular with {sample.width} assets and {sample.rows} rows. Use "
                "Auto, or DCC with shrinkage=True."
            )

    def correlation_variables(self) -> Mapping[str, Variable]:
        dims = ("asset",) if self.form == "diagonal" else ()
        chosen = {
            "a": Variable(dims, "weight on u u'"),
            "b": Variable(dims, "weight on the last Q"),
        }
        if self.asymmetric:
            chosen["g"] = Variable(dims, "weight on n n'")
            chosen["N"] = Variable(ASSET_PAIR, "mean of n n'")
        return chosen | (NU if self.distribution == "t" else {})

    def check_values(self, values: Params) -> None:
        super().check_values(values)
        require_reverting(values, "a", "b", "g")

    def seconds(self, rows: int, assets: int) -> float:
        correlation = 0.01 + 4e-8 * rows * assets * min(assets, _FULL_ASSETS)
        searches = 4 * assets if self.form == "diagonal" else 1
        return searches * correlation + self.margin_seconds(rows, assets)

    def report(self, params: Params, sample: Sample) -> Params:
        return super().report(natural(params), sample)

    def correlation(self, values: Params, imputer: Imputer) -> Correlation:
        return Dynamic(values, values["R"], values["R"], imputer)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x = self.residuals(sample)
        held = self.held(sample)
        steps = self.first_steps(sample, fits, self.shrinkage)
        margins = steps[0].params
        target = steps[1].params["R"]
        weights = {"a": 1.0}
        if self.asymmetric:
            steps.append(_falls_step(x, margins, sample.imputer))
            # With this weight on g, the cap also keeps the intercept positive definite.
            whitener = np.linalg.inv(np.linalg.cholesky(target))
            weights["g"] = np.linalg.eigvalsh(whitener @ steps[2].params["N"] @ whitener.T)[-1]

        many = sample.width > _FULL_ASSETS
        composite = many if self.likelihood == "auto" else self.likelihood == "composite"
        # The chain goes by mean correlation, so that the columns' order does not matter.
        chain = np.argsort(target.sum(axis=1)) if composite and sample.width > 1 else None
        given = {name: value for step in steps for name, value in step.params.items()}
        objective = dynamic_objective(x, chain, list(margins), sample.imputer)
        # The diagonal form starts from a fit of the scalar form. There, a loading that is fixed for
        # every asset is held at its mean square.
        loaded = self.form == "diagonal"
        squared = {name: np.mean(held[name] ** 2) for name in "abg" if loaded and name in held}
        space, starts = self._scalar_space(weights, {**held, **squared})
        step = maximise(objective, space, given, starts, sample.rows <= _SHORT_SAMPLE)
        if loaded:
            found, n = natural(step.params), sample.width
            blocks = [block for block in step.blocks if block.name == "nu"]
            for name in (*weights, "b"):
                # A loading's gradient is zero at zero, so start it a little above.
                start = math.sqrt(max(0.999 * float(found[name]), 1e-5))
                blocks.append(Block(name, np.full(n, start), 0.0, 1.0))
            step = maximise_inside(objective, Space(blocks).holding(held), given)
        return [*steps, step]

    def _scalar_space(self, weights: Params, held: Params) -> tuple[Space, list[Params]]:
        """Return the search space for scalar a, b and g, and further points to start from.

        `weights` has the multiples of a and g in the sum that is capped to keep Q stationary.
        """
        starts: list[Params] = [
            {"a": share, "memory": math.log(periods), "g": 0.03} for share, periods in _STARTS
        ]
        blocks = [Block("a", starts[0]["a"], 0.0), Block("memory", starts[0]["memory"], 0.0, 9.0)]
        if held.keys() & {*"abg"}:  # a fixed weight is not linear in "memory", so search a and b
            starts, weights = [*map(natural, starts)], {**weights, "b": 1.0}
            blocks = [Block(name, starts[0][name], 0.0) for name in "ab"]
        if self.asymmetric:
            blocks.append(Block("g", starts[0]["g"], 0.0))
        if self.distribution == "t":
            blocks.append(nu_block())
        return Space(blocks, [Restriction(weights, CAP)]).holding(held), starts[1:]


def _falls_step(x: Residuals, params: Params, imputer: Imputer) -> Step:
    """Return the step that sets N to the mean of n n', where n = min(u, 0)."""

    def falls(params: Params) -> Matrix:
        return np.minimum(standardised(params, x), 0.0)

    start = pack(imputer.expect_falls(standardised(params, x)).products() / len(x.start))
    space = Space([Block("N", start, decode=PARAMETRISATIONS["vech"].decode)])
    return Step(space, start, moments=lambda p: products(falls(p)) - pack(p["N"]))
