"""Constant conditional correlation (Bollerslev, 1990; Nielsen and Rahbek, section 7.3)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ...common.errors import InputError, require_choice, require_flag
from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import ASSET_PAIR, Estimate, Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..families.correlated import Constant, Correlated, VariancesFirst, check_shrinkage
from ..families.gaps import TakesGaps
from ..families.parametric import ParametricFit
from ..means.predictors import DatedTable, Predictors
from ..mle.margins import Form, margin_units, with_variances
from ..mle.optimise import maximise
from ..mle.parametrisations import correlation_angles, correlation_from_angles
from ..mle.pieces import losses_from
from ..mle.residuals import Residuals
from ..mle.space import Block, Objective, Params, Space, Step


@dataclass(frozen=True, kw_only=True)
class CCC(VariancesFirst, TakesGaps[ParametricFit]):
    """Constant conditional correlation: GARCH variances, and correlations that never move.

    Choose CCC as a simple benchmark, for very many assets with `shrinkage="nonlinear"`, or to let a
    variance respond to other assets or to an outside series. It needs 30 periods. Returns may be
    missing only in a two-step fit without spillovers or an exogenous series, and only if the mean
    has no lags or predictors and is not estimated jointly.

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
        entries free.
    joint_mean : bool, default False
        Whether to estimate the mean's coefficients together with the variances, instead of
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
        asset's degrees of freedom, `margin_nu`, and Hansen's "skewed_t" also adds `margin_skew`. A
        Gaussian copula joins the margins. A joint fit takes only "normal".
    method : {"two-step", "joint"}, default "two-step"
        With "two-step", each variance is fitted alone, and R is the correlation of the standardised
        residuals. "joint" fits everything by one Gaussian likelihood, and takes at most 20 assets.
    spillovers : bool, default False
        Whether each variance responds to the last squared residual of every asset, which makes
        `alpha` a matrix. It takes at most 10 assets.
    exogenous : Series or DataFrame, optional
        An outside series z that raises the variances when it is positive. Give one series for all
        assets, or a column for each asset. Date each value when it became known: it enters the next
        period's variance. Forecasts beyond one period use the sample's mean of max(z, 0).
    shrinkage : bool or "nonlinear", default False
        How to take the noise out of R in a two-step fit. True moves R towards the identity matrix
        (Ledoit and Wolf, 2004). "nonlinear" shrinks each eigenvalue of R by its own amount (Ledoit
        and Wolf, 2022).

    Notes
    -----
    Let x[t] be an asset's residual in period t, which is its return less its mean, and h[t] its
    variance. The diagonal matrix D[t] holds each asset's sqrt(h[t]), and R is a constant
    correlation matrix. The covariance matrix H follows::

        h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t]
                 + delta max(z[t], 0)
        H[t]   = D[t] R D[t]

    `fit.params` holds:

    - `omega`, `alpha`, `beta` and, with leverage, `gamma`: a Series by asset each. `omega` is in
      the square of the returns' units. With spillovers, `alpha` is a DataFrame, whose row i has the
      weights in the variance of asset i.
    - `delta`, with an exogenous series: a Series by asset.
    - `margin_nu` and `margin_skew`, if the margins have them: a Series by asset each.
    - `R`: a DataFrame with the assets on both axes.

    References
    ----------
    Bollerslev, T. (1990), "Modeling the Coherence in Short-Run Nominal Exchange Rates: A
    Multivariate Generalized ARCH Model", The Review of Economics and Statistics 72, 498-505.

    Nielsen, H. B. and Rahbek, A. (2021), "Introduction to Portfolio Optimization, Covariance
    Estimation and Multivariate GARCH", section 7.3.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.CCC().fit(returns)
    >>> fit.params["R"].round(2)
           KO   PEP   XOM
    KO   1.00  0.71  0.31
    PEP  0.71  1.00  0.24
    XOM  0.31  0.24  1.00
    """

    method: str = "two-step"
    spillovers: bool = False
    exogenous: DatedTable | Predictors | None = None
    shrinkage: bool | str = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("method", self.method, ("two-step", "joint"))
        require_flag("spillovers", self.spillovers)
        check_shrinkage(self.shrinkage)
        if self.shrinkage and self.method == "joint":
            raise InputError('A joint fit cannot shrink R. Use method="two-step", or no shrinkage.')
        if self.margins != "normal" and self.method == "joint":
            raise InputError('A joint fit is Gaussian. Use method="two-step" for other margins.')
        if not isinstance(self.exogenous, Predictors | None):
            object.__setattr__(self, "exogenous", Predictors("exogenous", self.exogenous))

    @property
    def capacity(self) -> tuple[int, str] | None:
        if self.spillovers or self.method == "joint":
            return 10 if self.spillovers else 20, "two-step CCC without spillovers"
        return None

    @property
    def margin_form(self) -> Form:
        mixed = ("alpha",) if self.spillovers else ()
        return replace(super().margin_form, news=bool(self.exogenous), mixed=mixed)

    def needs_every_return(self) -> str | None:
        if self.method == "joint" or self.spillovers or self.exogenous:
            return (
                "CCC cannot take missing returns with a joint fit, spillovers or an exogenous "
                "series. Use CCC without them"
            )
        return super().needs_every_return()

    def correlation_variables(self) -> Mapping[str, Variable]:
        spillovers = {"alpha": Variable(ASSET_PAIR, "weight in variance i on squared residual j")}
        news = {"delta": Variable(("asset",), "weight on the exogenous series")}
        return {**(spillovers if self.spillovers else {}), **(news if self.exogenous else {})}

    def seconds(self, rows: int, assets: int) -> float:
        if self.method == "joint" or self.spillovers:
            return super().seconds(rows, assets)
        return 1e-3 + self.margin_seconds(rows, assets)

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        own = [self._news(assets, labels)] if self.exogenous else []
        return np.hstack([super().outside(labels, assets), *own])

    def _news(self, assets: Sequence[Hashable], labels: np.ndarray) -> Matrix:
        exogenous = cast(Predictors, self.exogenous)  # as __post_init__ left it
        values = exogenous.at(labels, assets if len(exogenous.columns) > 1 else None)
        return np.asarray(np.maximum(values, 0.0) * np.ones(len(assets)))

    def _usual_news(self, sample: Sample) -> Vector:
        usual = self._news(sample.assets, sample.labels).mean(axis=0)
        if not usual.all():
            raise InputError(
                "exogenous is never positive in these rows. Only its positive part counts."
            )
        return np.asarray(usual)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        news = None
        if self.exogenous:
            news = self._news(sample.assets, sample.labels) / self._usual_news(sample)
        margins, target = self.first_steps(sample, fits, self.shrinkage, news)
        if self.method == "two-step":
            return [margins, target]
        angles = correlation_angles(target.params["R"])
        r = Block("R", angles, decode=correlation_from_angles, encode=lambda _: angles)
        space = Space([*margins.blocks, r], margins.space.restrictions)
        held = {name: value for name, value in self.held(sample).items() if name == "R"}
        return [maximise(_joint_objective(self.residuals(sample), news), space.holding(held))]

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        news_scale = self._usual_news(sample) if self.exogenous else 1.0
        return margin_units(values, 1.0 / sample.scale, 1.0 / news_scale)

    def report(self, params: Params, sample: Sample) -> Params:
        news_scale = self._usual_news(sample) if self.exogenous else 1.0
        return {**margin_units(params, sample.scale, news_scale), "R": params["R"]}

    def correlation(self, values: Params, imputer: Imputer) -> Constant:
        return Constant(values["R"])

    def recursion(self, estimate: Estimate, sample: Sample) -> Correlated:
        start = super().recursion(estimate, sample)
        if not self.exogenous:
            return start
        usual = replace(start.variances, usual_news=self._usual_news(sample))
        return replace(start, variances=usual, news=partial(self._news, sample.assets))


def _joint_objective(residuals: Residuals, news: Matrix | None) -> Objective:
    def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
        x, h, pullback = with_variances(params, residuals, news)
        values, vectors = np.linalg.eigh(params["R"])
        inverse, u = vectors / values @ vectors.T, x / np.sqrt(h)
        solved = u @ inverse
        logs = np.log(h).sum(axis=1) + np.log(values).sum()
        losses = losses_from(logs, (u * solved).sum(axis=1), x.shape[1], np.inf)[0]
        if not gradient:
            return losses, {}
        by_r = 0.5 * (len(x) * inverse - solved.T @ solved)
        return losses, {**pullback(0.5 * (1.0 - u * solved) / h, solved / np.sqrt(h)), "R": by_r}

    return objective
