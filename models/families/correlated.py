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
    """The next period's correlation matrix, moved on by standardised residuals u."""

    #: The fields that `advance` may change.
    STATE: ClassVar[tuple[str, ...]] = ()
    #: The matrix to which it reverts.
    target: Matrix

    @abstractmethod
    def advance(self, u: Matrix) -> Self: ...

    @abstractmethod
    def forecast(self, horizon: int) -> Cube: ...

    @abstractmethod
    def branch(self, batch: paths.Batch) -> paths.Step:
        """Return the step of a batch of paths. It takes u, and may leave R unscaled."""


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
    """H = D R D. Beyond one step, E[H] is taken as that product of E[D^2]^(1/2) and E[R]."""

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
    """Return series of unit mean square over their conditional standard deviations.

    As in its fit, the rows that a series has are joined end to end.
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
    """Return the step that sets R to the mean of u u', rescaled and shrunk, unless it is `held`.

    `shrinkage` is a model's option. Inference takes how far it moves R as given.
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
    """The options and declarations that these models have in common.

    p, q: the number of lags of x^2 and of h in each variance. With q = 0 it is a pure ARCH.
    """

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
        """Return the variables other than R and the plain margins."""

    @abstractmethod
    def correlation(self, values: Params, imputer: Imputer) -> Correlation:
        """Return the correlation as it stands before the first row."""

    def report(self, params: Params, sample: Sample) -> Params:
        values = {**params, **margin_units(params, sample.scale)}
        return {name: values[name] for name in self.covariance_variables}

    def recursion(self, estimate: Estimate, sample: Sample) -> Correlated:
        values = estimate.values
        return Correlated.at_start(values, sample, self.correlation(values, sample.imputer))


@dataclass(frozen=True, kw_only=True)
class VariancesFirst(CorrelationModel):
    """One whose variances can be fitted alone, before the correlation.

    margins: "normal", "t" or "skewed_t", the distribution under which each is fitted. Each asset
        then has its own margin_nu and margin_skew, and a copula joins them.
    """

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
        """Return the fit of each variance, and the step that sets R from what they leave."""
        x = self.residuals(sample)
        held = self.held(sample)
        margins = fit_margins(x, fits, self.margin_form, held, news)
        u_of = partial(standardised, residuals=x, news=news)
        return [margins, correlation_step(u_of, margins.params, sample.imputer, held, shrinkage)]

    def margin_seconds(self, rows: int, assets: int) -> float:
        """Return a rough cost of the variances, beyond their plain fits."""
        return 0.0 if self.margin_form == Form() else assets * (0.01 + 5e-6 * rows)


def margin_variables(form: Form) -> dict[str, Variable]:
    """Return the variables of the variances and of their shocks."""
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
    """Raise an InputError if these weights, where all are known, leave an indefinite intercept."""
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
