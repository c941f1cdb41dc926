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

_FULL_ASSETS = 25  # the most for which "auto" takes the full likelihood
_SHORT_SAMPLE = 1200  # up to this many rows, every start is followed to its optimum
_STARTS = ((0.2, 20), (0.4, 100), (0.05, 2))  # a / (1 - b), and 1 / (1 - b)


@dataclass(frozen=True, kw_only=True)
class DCC(VariancesFirst, TakesGaps[ParametricFit]):
    """H = D R D, where R is Q rescaled, u is the standardised residual, n = min(u, 0), and

    Q[t+1] = (1 - a - b) Rbar + a u u' + g (n n' - N) + b Q[t].

    The variances are fitted first, each on its own.

    distribution: "normal", or "t" with nu degrees of freedom.
    form: "scalar", or "diagonal", where each asset has loadings, and a a' takes the place of a.
    asymmetric: whether g is estimated.
    leverage: whether the variances have the extra weight gamma on negative residuals.
    likelihood: "full"; "composite", over a chain of pairs; or "auto", which is full to 25 assets.
    shrinkage: True shrinks Rbar towards the identity (Ledoit and Wolf, 2004), and "nonlinear"
        shrinks each of its eigenvalues on its own (Ledoit and Wolf, 2022).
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
        # Loadings start from the scalar model, in which one that is wholly fixed is held squared.
        loaded = self.form == "diagonal"
        squared = {name: np.mean(held[name] ** 2) for name in "abg" if loaded and name in held}
        space, starts = self._scalar_space(weights, {**held, **squared})
        step = maximise(objective, space, given, starts, sample.rows <= _SHORT_SAMPLE)
        if loaded:
            found, n = natural(step.params), sample.width
            blocks = [block for block in step.blocks if block.name == "nu"]
            for name in (*weights, "b"):
                # At zero a loading has no gradient, so it could never leave.
                start = math.sqrt(max(0.999 * float(found[name]), 1e-5))
                blocks.append(Block(name, np.full(n, start), 0.0, 1.0))
            step = maximise_inside(objective, Space(blocks).holding(held), given)
        return [*steps, step]

    def _scalar_space(self, weights: Params, held: Params) -> tuple[Space, list[Params]]:
        """Return the search for scalar weights, and its other starts. `weights` are in the cap."""
        starts: list[Params] = [
            {"a": share, "memory": math.log(periods), "g": 0.03} for share, periods in _STARTS
        ]
        blocks = [Block("a", starts[0]["a"], 0.0), Block("memory", starts[0]["memory"], 0.0, 9.0)]
        if held.keys() & {*"abg"}:  # a fixed weight is no line in those variables
            starts, weights = [*map(natural, starts)], {**weights, "b": 1.0}
            blocks = [Block(name, starts[0][name], 0.0) for name in "ab"]
        if self.asymmetric:
            blocks.append(Block("g", starts[0]["g"], 0.0))
        if self.distribution == "t":
            blocks.append(nu_block())
        return Space(blocks, [Restriction(weights, CAP)]).holding(held), starts[1:]


def _falls_step(x: Residuals, params: Params, imputer: Imputer) -> Step:
    def falls(params: Params) -> Matrix:
        return np.minimum(standardised(params, x), 0.0)

    start = pack(imputer.expect_falls(standardised(params, x)).products() / len(x.start))
    space = Space([Block("N", start, decode=PARAMETRISATIONS["vech"].decode)])
    return Step(space, start, moments=lambda p: products(falls(p)) - pack(p["N"]))
