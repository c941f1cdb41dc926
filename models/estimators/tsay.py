"""The model of Tsay (2006), "Multivariate volatility models"."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from ...common.errors import InputError, require_choice, suggest
from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import Variable
from ..estimation.sample import Sample
from ..families.correlated import NU, correlation_step, margin_variables
from ..families.local import THETA_BLOCKS, THETA_CAP, THETA_STARTS, LocalModel, local_likelihood
from ..mle.margins import CAP, margin_space, other_margin_starts, with_variances
from ..mle.optimise import maximise, maximise_inside
from ..mle.pieces import nu_block
from ..mle.residuals import Residuals
from ..mle.space import Block, Objective, Params, Restriction, Space, Step

_THETAS = ("theta1", "theta2")


@dataclass(frozen=True, kw_only=True)
class Tsay(LocalModel):
    """H = D R D with R[t+1] = (1 - theta1 - theta2) Rbar + theta1 psi[t] + theta2 R[t].

    The variances, the thetas and the Student t's nu are fitted together. Rbar is the correlation of
    the residuals, and psi the centred one of the last `length` standardised residuals, by default
    two more than the assets. The likelihood leaves out that many rows at the start.

    leverage: True, or the assets that have the extra weight gamma on negative residuals.
    integrated: True, or the assets for which alpha + beta + gamma = 1.
    equal: for a parameter, True if all assets share it, or the groups of assets that do, as in
        {"beta": True, "alpha": [["IBM", "DELL"]]}.
    theta: "scalar", or "diagonal" for the paper's section 5, where the weights are theta theta'.
    """

    integrated: Any = False
    equal: Mapping[str, Any] | None = None
    theta: str = "scalar"
    length: int | None = None

    last_stage: ClassVar[str] = "joint"
    centred_psi: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("theta", self.theta, ("scalar", "diagonal"))
        if not isinstance(self.equal, Mapping | None):
            raise InputError(
                f'equal cannot be {self.equal!r}. Give a table, such as {{"beta": True}}.'
            )
        by_asset = [name for name, v in self.variables.items() if v.dims == ("asset",)]
        for name in self.equal or ():
            require_choice("A key of equal", name, by_asset)

    @property
    def capacity(self) -> tuple[int, str]:
        return 25, 'DCC with distribution="t"'

    def skipped_rows(self, assets: int) -> int:
        return self.psi_length(assets)

    def check(self, sample: Sample) -> None:
        super().check(sample)
        self._restrictions(sample.assets, sample.scale)

    def correlation_variables(self) -> Mapping[str, Variable]:
        return self.theta_variables(("asset",) if self.theta == "diagonal" else ()) | NU

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        n = len(assets)
        ties = [item for item in self._restrictions(assets, np.ones(n)) if item.equal]
        margins = margin_variables(self.margin_form)
        space = Space([Block(name, np.zeros(n)) for name in (*margins, *_THETAS)], ties)
        tied = int(np.linalg.matrix_rank(space.ties)) if ties else 0
        return super().parameter_count(assets) - tied

    def _restrictions(self, assets: Sequence[Hashable], scale: Vector) -> list[Restriction]:
        axes = np.eye(len(assets))
        summed = [*self.margin_form.alphas, *self.margin_form.betas, "gamma"]
        integrated = _positions("integrated", self.integrated, assets)
        leveraged = _positions("leverage", self.leverage, assets)
        found = []
        for i, row in enumerate(axes):
            limit = 1.0 if i in integrated else CAP
            found.append(Restriction(dict.fromkeys(summed, row), limit, equal=i in integrated))
        for i, row in enumerate(axes):
            if self.leverage and i not in leveraged:
                found.append(Restriction({"gamma": row}, 0.0, equal=True))
        for name, groups in (self.equal or {}).items():
            # omega is equal in the units of the returns.
            rows = axes * (scale**2 / np.mean(scale**2) if name == "omega" else 1.0)
            listed = isinstance(groups, list | tuple)
            nested = listed and all(isinstance(group, list | tuple) for group in groups)
            for group in groups if nested else [groups]:
                members = pairwise(_positions(f"equal[{name!r}]", group, assets))
                found += [Restriction({name: rows[i] - rows[j]}, 0.0, True) for i, j in members]
        return found

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x, held = self.residuals(sample), self.held(sample)
        target = correlation_step(lambda _: x.start, {}, sample.imputer, held)
        objective = _objective(x, self.skipped_rows(sample.width))
        restrictions = self._restrictions(sample.assets, sample.scale)
        on_margins = [item for item in restrictions if not item.weights.keys() & {*_THETAS}]
        blocks = [*margin_space(fits, self.margin_form, x.blocks).blocks, nu_block()]
        space = Space([*blocks, *THETA_BLOCKS], [*on_margins, THETA_CAP])
        # Loadings by asset are held once they are searched.
        early = {k: v for k, v in held.items() if k not in _THETAS or self.theta == "scalar"}
        starts = [*other_margin_starts(self.margin_form), *THETA_STARTS]
        thorough = x.start.size < 10_000
        step = maximise(objective, space.holding(early), target.params, starts, thorough)
        if self.theta == "diagonal":
            blocks = [block for block in step.blocks if block.name not in _THETAS]
            for name in _THETAS:
                start = np.sqrt(np.clip(0.999 * step.params[name], 1e-4, None))
                blocks.append(Block(name, np.full(sample.width, start), 0.0, 1.0))
            space = Space(blocks, restrictions).holding(held)
            step = maximise_inside(objective, space, target.params)
        return [target, step]


def _positions(option: str, chosen: Any, assets: Sequence[Hashable]) -> list[int]:
    if isinstance(chosen, bool):
        return list(range(len(assets))) if chosen else []
    if not isinstance(chosen, list | tuple):
        raise InputError(f"{option} cannot be {chosen!r}. Give True, False or a list of assets.")
    names = [str(asset) for asset in assets]
    for name in chosen:
        if str(name) not in names:
            raise InputError(f'{option} names "{name}", which is no asset. {suggest(name, names)}')
    return [names.index(str(name)) for name in chosen]


def _objective(residuals: Residuals, length: int) -> Objective:
    counted = (np.arange(len(residuals.start)) >= length)[:, None]

    def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
        x, h, pullback = with_variances(params, residuals)
        u = x / np.sqrt(h)
        losses, by, by_u = local_likelihood(params, u, length, True, gradient)
        losses = np.r_[np.zeros(length), losses + 0.5 * np.log(h[length:]).sum(axis=1)]
        if not gradient:
            return losses, {}
        pull = by_u()
        return losses, {**by, **pullback(0.5 * (counted - pull * u) / h, pull / np.sqrt(h))}

    return objective
