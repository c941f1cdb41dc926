"""What the models of the form H = D R D share: GARCH variances in D, and a correlation R."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from ...common.errors import InputError, quoted, require_choice, require_count, require_flag
from ...common.observations import Observations
from ...kernels import vech
from ...kernels.arrays import Cube, Matrix, Vector
from ..estimation.estimate import ASSET_PAIR, Estimate, Variable
from ..estimation.imputer import Imputer
from ..estimation.sample import Sample
from ..matrices.packing import to_correlation
from ..mle.margins import SHAPES, Form, fit_margins, margin_units, with_variances
from ..mle.residuals import Residuals
from ..mle.space import Block, Params, Space, Step
from ..mle.variances import Variances, variances
from ..recursions import batch as paths
from ..recursions.distributions import Copula, Elliptical
from ..recursions.recursion import Recursion
from ..recursions.shrinkage import ledoit_wolf_intensity, shrunk_correlation
from .fixed import require_semidefinite
from .parametric import Parametric

NU = {"nu": Variable((), "degrees of freedom")}
NONLINEAR = "nonlinear"
DISTRIBUTIONS = ("normal", "t")
_MOST_LAGS = 25


class Correlation(ABC):
    """The filter of a correlation matrix, which standardised residuals u update."""

    #: The fields that `advance` may change.
    STATE: ClassVar[tuple[str, ...]] = ()
    #: The long-run correlation matrix, to which forecasts revert.
    target: Matrix

    @abstractmethod
    def advance(self, u: Matrix) -> Self: ...

    @abstractmethod
    def forecast(self, horizon: int) -> Cube: ...

    @abstractmethod
    def branch(self, batch: paths.Batch) -> paths.Step:
        """Return the function that moves a batch of simulated paths on by one period.

        That function takes u, and returns a matrix that may still need scaling to a unit diagonal.
        """


@dataclass(frozen=True)
class Constant(Correlation):
    target: Matrix

    def advance(self, u: Matrix) -> Self:
        return self

    def forecast(self, horizon: int) -> Cube:
        return np.broadcast_to(self.target, (horizon, *self.target.shape))

    def branch(self, batch: paths.Batch) -> paths.Step:
        target = batch.copies(batch.entries(self.target))
        return lambda u: target


@dataclass(frozen=True)
class Correlated(Recursion):
    """The filter of H = D R D, with the volatilities in the diagonal D and the correlation R.

    Beyond one step, D is the root of the expected variances, and R is the expected correlation.
    """

    variances: Variances
    correlation: Correlation
    shocks: Elliptical
    news: Callable[[np.ndarray], Matrix] | None = None

    STATE = ("variances", "correlation")

    @classmethod
    def at_start(
        cls, values: Params, sample: Sample, correlation: Correlation, presample: bool = False
    ) -> Self:
        shocks = Elliptical(float(values.get("nu", math.inf)))
        if "margin_nu" in values:
            nu = values["margin_nu"]
            shape = {"margin_nu": nu, "margin_skew": values.get("margin_skew", 0.0 * nu)}
            shocks = Copula(shocks.nu, usual=correlation.target, **shape)
        more = {"imputer": sample.imputer, "falls": shocks.falls}
        first = Variances.at_start(values, sample.scale**2, presample, **more)
        return cls(first, correlation, shocks)

    @property
    def distribution(self) -> Elliptical:
        return self.shocks

    def advance(self, rows: Observations) -> Self:
        news = self.news(rows.labels) if self.news and len(rows.index) else None
        h, variances = self.variances.advance(rows.returns, news)
        correlation = self.correlation.advance(rows.returns / np.sqrt(h))
        return replace(self, variances=variances, correlation=correlation)

    def forecast(self, horizon: int) -> Cube:
        root = np.sqrt(self.variances.forecast(horizon))
        scales = root[:, :, None] * root[:, None, :]
        return np.asarray(self.correlation.forecast(horizon) * scales)

    def branch(self, batch: paths.Batch) -> paths.Step:
        margins, correlation = self.variances.branch(batch.size), self.correlation.branch(batch)

        def step(x: Matrix) -> Matrix:
            before, after = margins(x)
            return batch.with_variances(correlation(x / np.sqrt(before)), after[batch.assets])

        return step

    def spectral_radius(self) -> float:
        return self.variances.spectral_radius()

    def unconditional(self) -> Matrix:
        root = np.sqrt(self.variances.unconditional())
        return np.asarray(self.correlation.target * np.outer(root, root))

    def growth(self, shocks: Matrix) -> Vector:
        target = np.array(self.correlation.target)
        return self.variances.growth(np.array([vech.colour(target, z)[0] for z in shocks]))


def standardised(params: Params, residuals: Residuals, news: Matrix | None = None) -> Matrix:
    """Return the residuals divided by their conditional standard deviations.

    A series with gaps has its observed periods joined end to end, as it had when it was fitted.
    """
    if not (gaps := np.isnan(residuals.start)).any():
        x, h, _ = with_variances(params, residuals, news)
        return np.asarray(x / np.sqrt(h))
    x = residuals.start
    order, u = np.argsort(gaps, axis=0, kind="stable"), np.empty(x.shape)
    joined = np.take_along_axis(x, order, axis=0)
    np.put_along_axis(u, order, joined / np.sqrt(variances(params, joined)[0]), axis=0)
    return u


def correlation_step(
    u_of: Callable[[Params], Matrix],
    params: Params,
    imputer: Imputer,
    held: Params,
    shrinkage: bool | str = False,
) -> Step:
    """Return the step that sets R to the correlation of the standardised residuals u.

    `u_of` computes u from the parameters, and `shrinkage` is the model's option of that name. If R
    is `held`, the step estimates nothing. Standard errors treat the amount of shrinkage as known.
    """
    if "R" in held:
        return Step.known("R", held["R"])
    u = u_of(params)
    n = u.shape[1]
    i, j = np.tril_indices(n, -1)

    def decode(numbers: Vector) -> tuple[Matrix, Callable[[Any], Vector]]:
        matrix = np.eye(n)
        matrix[i, j] = matrix[j, i] = numbers
        return matrix, lambda by: 2.0 * by[i, j]

    expected, intensity, offset = imputer.expect(u), 0.0, np.zeros(len(i))
    products = expected.products()
    plain = to_correlation(products)[i, j]
    if shrinkage == NONLINEAR and n > 1:
        offset = shrunk_correlation(u, products)[i, j] - plain
    elif shrinkage and n > 1:
        intensity = ledoit_wolf_intensity(expected.values)

    def moments(params: Params) -> Matrix:
        v = u_of(params)
        v = v / np.sqrt(np.mean(v * v, axis=0))
        spread, unmoved = 0.5 * (v[:, i] ** 2 + v[:, j] ** 2), params["R"][i, j] - offset
        return np.asarray((1.0 - intensity) * v[:, i] * v[:, j] - unmoved * spread)

    start = (1.0 - intensity) * plain + offset
    return Step(Space([Block("R", start, decode=decode)]), start, moments=moments)


@dataclass(frozen=True, kw_only=True)
class CorrelationModel(Parametric):
    """The base of the models with a GARCH variance for each asset and a correlation matrix."""

    leverage: bool | Sequence[Hashable] = False
    p: int = 1
    q: int = 1

    last_stage: ClassVar[str] = "correlation"
    least_assets: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_orders(self)

    @property
    def margin_form(self) -> Form:
        return Form(self.p, self.q, bool(self.leverage))

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        own = self.correlation_variables()
        target = {"R": Variable(ASSET_PAIR, "the correlation, or the level to which it reverts")}
        return {**margin_variables(self.margin_form), **own, **target}

    @property
    def fixable_alone(self) -> Collection[str]:
        return [name for name in self.parameters if name != "N"]

    @abstractmethod
    def correlation_variables(self) -> Mapping[str, Variable]:
        """Return the model's variables besides R and those of `margin_variables`."""

    @abstractmethod
    def correlation(self, values: Params, imputer: Imputer) -> Correlation:
        """Return the correlation's filter, as it stands before the first period."""

    def report(self, params: Params, sample: Sample) -> Params:
        values = {**params, **margin_units(params, sample.scale)}
        return {name: values[name] for name in self.covariance_variables}

    def recursion(self, estimate: Estimate, sample: Sample) -> Correlated:
        values = estimate.values
        return Correlated.at_start(values, sample, self.correlation(values, sample.imputer))


@dataclass(frozen=True, kw_only=True)
class VariancesFirst(CorrelationModel):
    """A correlation model whose variances can each be fitted alone, before the correlation."""

    leverage: bool = False
    margins: str = "normal"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flag("leverage", self.leverage)
        require_choice("margins", self.margins, SHAPES)

    @property
    def margin_form(self) -> Form:
        return replace(super().margin_form, distribution=self.margins)

    def first_steps(
        self, sample: Sample, fits: Matrix, shrinkage: bool | str, news: Matrix | None = None
    ) -> list[Step]:
        """Return the step that fits the variances, and the step that sets R from the residuals."""
        x = self.residuals(sample)
        held = self.held(sample)
        margins = fit_margins(x, fits, self.margin_form, held, news)
        u_of = partial(standardised, residuals=x, news=news)
        return [margins, correlation_step(u_of, margins.params, sample.imputer, held, shrinkage)]

    def margin_seconds(self, rows: int, assets: int) -> float:
        """Return a rough time for fitting the variances, beyond a plain GARCH(1,1) for each."""
        return 0.0 if self.margin_form == Form() else assets * (0.01 + 5e-6 * rows)


def margin_variables(form: Form) -> dict[str, Variable]:
    """Return the variables of each asset's variance equation and of its shocks' distribution."""
    meanings = {"omega": "intercept of each variance"}
    for names, what in ((form.alphas, "squared residual"), (form.betas, "variance")):
        for lag, name in enumerate(names, start=1):
            meanings[name] = f"weight on the last {what}" if lag == 1 else f"that at lag {lag}"
    if form.leverage:
        meanings["gamma"] = "extra weight on a negative residual's square"
    shapes = ("degrees of freedom of each asset's shocks", "their skew")
    meanings |= dict(zip(SHAPES[form.distribution], shapes, strict=False))
    return {name: Variable(("asset",), meaning) for name, meaning in meanings.items()}


def check_distribution(distribution: Any) -> None:
    if isinstance(distribution, str) and distribution == "skewed_t":
        raise InputError('Only single assets have a skew. Set margins="skewed_t" instead.')
    require_choice("distribution", distribution, DISTRIBUTIONS)


def require_reverting(values: Params, new: str, old: str, falls: str = "") -> None:
    """Raise an InputError if fixed weights make the correlation's intercept indefinite.

    `new`, `old` and `falls` name the weights on the latest shocks, on the last correlation and on
    negative shocks. Nothing is checked while any of them is still to be estimated.
    """
    names = [name for name in (new, old, falls) if name in values]
    needed = {new, old, "R", *(["N"] if falls in values else [])}
    if needed <= values.keys() and not any(np.isnan(values[name]).any() for name in names):
        weights = {name: pair_weights(values[name]) for name in names}
        intercept = (1.0 + 1e-12 - weights[new] - weights[old]) * values["R"]
        intercept = intercept - weights.get(falls, 0.0) * values.get("N", 0.0)
        require_semidefinite("The correlation's intercept", intercept, f"Lower {quoted(names)}.")


def pair_weights(weight: Any) -> Any:
    """Return a scalar weight as it is, and the assets' loadings as a weight for each pair."""
    return np.outer(weight, weight) if np.ndim(weight) else weight


def check_orders(model: Any) -> None:
    require_count("p", model.p)
    require_count("q", model.q, least=0)
    if max(model.p, model.q) > _MOST_LAGS:
        raise InputError(f"p and q can be at most {_MOST_LAGS}. A beta gives a longer memory.")


def check_shrinkage(shrinkage: Any) -> None:
    nonlinear = isinstance(shrinkage, str) and shrinkage == NONLINEAR
    if not (nonlinear or isinstance(shrinkage, bool)):
        raise InputError(
            f'shrinkage cannot be {shrinkage!r}. Give true for linear shrinkage, "nonlinear", or '
            "false."
        )
