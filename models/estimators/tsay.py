"""The model of Tsay (2006), "Multivariate volatility models"."""

from __future__ import annotations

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
    """Tsay's model of moving correlations, fitted in one step with Student's t shocks.

    All its parameters share one likelihood. So choose it to test restrictions with
    `likelihood_ratio`, such as that several assets have the same persistence. It takes at most 25
    assets, and needs 30 periods more than `length`. No return may be missing.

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
        Whether to estimate the mean's coefficients together with the other parameters, instead of
        beforehand by least squares. They are then `fit.params["mean_params"]`.
    leverage : bool or list of assets, default False
        The assets whose variance a fall raises more than a rise does, or True for all of them. It
        adds `gamma`, which is zero for the other assets.
    p : int, default 1
        The number of past squared residuals in each variance, from 1 to 25. The weights of the
        further lags are named `alpha2`, `alpha3` and so on.
    q : int, default 1
        The number of past variances in each variance, from 0 to 25, where 0 gives a pure ARCH
        model. The weights of the further lags are named `beta2`, `beta3` and so on.
    integrated : bool or list of assets, default False
        The assets for which alpha + beta + gamma is exactly one, or True for all of them. For the
        other assets, that sum is at most 0.9999.
    equal : dict, optional
        The parameters that assets share. A key is the name of a parameter that each asset has. Its
        value is True if all assets share the parameter, or a list of the groups that do, as in
        `{"beta": True, "alpha": [["KO", "PEP"]]}`.
    theta : {"scalar", "diagonal"}, default "scalar"
        With "scalar", all pairs of assets share theta1 and theta2. With "diagonal", each asset has
        its own, and the pair i, j has the weights theta1[i] theta1[j] and theta2[i] theta2[j], as
        in section 5 of the paper.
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

    Here R is the sample's correlation matrix of the residuals, and psi[t] is the correlation matrix
    of the last `length` values of u, around their own mean. As in the paper, the likelihood leaves
    out the first `length` periods, so compare it only with likelihoods over the same periods.

    `fit.params` holds:

    - `omega`, `alpha`, `beta` and, with leverage, `gamma`: a Series by asset each. `omega` is in
      the square of the returns' units.
    - `theta1` and `theta2`: floats, or Series by asset in the diagonal form.
    - `nu`: the degrees of freedom of Student's t.
    - `R`: a DataFrame with the assets on both axes.

    References
    ----------
    Tsay, R. S. (2006), "Multivariate Volatility Models".

    Examples
    --------
    Let Coca-Cola and PepsiCo share their beta.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.Tsay(equal={"beta": [["KO", "PEP"]]}).fit(returns)
    >>> fit.params["beta"].round(2).to_dict()
    {'KO': 0.89, 'PEP': 0.89, 'XOM': 0.93}
    """

    integrated: bool | Sequence[Hashable] = False
    equal: Mapping[str, bool | Sequence[Hashable] | Sequence[Sequence[Hashable]]] | None = None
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
            # Equal omegas are equal in the returns' units, and not at the search's unit scale.
            rows = axes * (scale**2 / np.mean(scale**2) if name == "omega" else 1.0)
            for group in _as_groups(groups):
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
        # The first search has scalar thetas, so thetas that are fixed by asset wait for the second.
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


def _as_groups(option: object) -> Sequence[object]:
    """Return a value of `equal` as a list of groups. True, or a flat list, is one group."""
    if isinstance(option, list | tuple) and all(isinstance(each, list | tuple) for each in option):
        return option
    return [option]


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
