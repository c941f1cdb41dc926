"""Constant conditional correlation (Bollerslev, 1990; Nielsen and Rahbek, section 7.3)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...common.errors import InputError, require_choice, require_flag
from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import ASSET_PAIR, Estimate, Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..families.correlated import Constant, Correlated, VariancesFirst, check_shrinkage
from ..families.gaps import TakesGaps
from ..families.parametric import ParametricFit
from ..means.predictors import Predictors
from ..mle.margins import Form, margin_units, with_variances
from ..mle.optimise import maximise
from ..mle.parametrisations import correlation_angles, correlation_from_angles
from ..mle.pieces import losses_from
from ..mle.residuals import Residuals
from ..mle.space import Block, Objective, Params, Space, Step


@dataclass(frozen=True, kw_only=True)
class CCC(VariancesFirst, TakesGaps[ParametricFit]):
    """H = D R D, with GARCH variances in D and a constant R.

    method: "two-step" fits each variance and then R. "joint" fits everything together, by the
        Gaussian likelihood.
    leverage: whether a negative residual has the extra weight gamma.
    spillovers: whether alpha is a matrix, so that each variance responds to every asset.
    exogenous: a series, or a table with a column for each asset. Its last value, where positive,
        adds to each variance with the weight delta.
    shrinkage: True or "nonlinear" shrinks the two-step R, as it does DCC's target.
    """

    method: str = "two-step"
    spillovers: bool = False
    exogenous: Any = None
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
        values = self.exogenous.at(labels, assets if len(self.exogenous.columns) > 1 else None)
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
