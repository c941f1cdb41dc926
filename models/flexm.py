"""Flexible Multivariate GARCH (Ledoit, Santa-Clara and Wolf, 2003)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..kernels import elements
from ..kernels.arrays import Matrix
from ..kernels.likelihood import A, B, C
from .base import Model
from .errors import quoted, require_choice
from .estimate import ASSET_PAIR, Estimate, Part, Stage, Variable
from .fit import Fit
from .flexm_fit import PROJECTED, FlexMFit
from .psd import METHODS, project
from .recursion import DiagonalVech
from .sample import Sample

_SECONDS_PER_PASS = 5e-9  # for one element and period


@dataclass(frozen=True, kw_only=True)
class FlexM(Model[FlexMFit]):
    """The diagonal-vech model H[t+1] = C + A * x[t] x[t]' + B * H[t], with * elementwise.

    Each variance is fitted alone and then each covariance, by Gaussian quasi-likelihood. Then
    D = C / (1 - B), A and B move to the nearest positive semi-definite matrices with the same
    diagonals. All three steps work on series of unit mean square.

    start: "stationary" sets H[1] = (C + A * S) / (1 - B), which keeps every H positive
        semi-definite. "sample" sets H[1] = S, the mean of x x', as the authors do.
    projection: "newton" or "sharapov", two ways to the same matrices.
    """

    start: str = "stationary"
    projection: str = "newton"

    least_rows: ClassVar[int] = 30
    fit_class: ClassVar[type[Fit]] = FlexMFit

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("start", self.start, ("stationary", "sample"))
        require_choice("projection", self.projection, METHODS)

    @property
    def _stationary(self) -> bool:
        return self.start == "stationary"

    @property
    def always_semidefinite(self) -> bool:
        return self._stationary

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {
            **{name: Variable(ASSET_PAIR, f"{name} after the projection") for name in "CAB"},
            **{
                f"first_step_{n}": Variable(ASSET_PAIR, f"{n} before the projection") for n in "CAB"
            },
            "element_loglikelihood": Variable(ASSET_PAIR, "log-likelihood of each asset and pair"),
            "element_converged": Variable(
                ASSET_PAIR, "whether each asset and pair converged", "bool"
            ),
            "element_at_bound": Variable(
                ASSET_PAIR,
                "estimates on a bound, the sum of 1: c, 2: a, 4: b and 8: a + b",
                "uint8",
            ),
            "projection_distance": Variable(
                ("matrix",), "Frobenius norm of the move, at unit scale"
            ),
            "projection_relative": Variable(("matrix",), "that norm over the first-step matrix's"),
            "projection_converged": Variable(
                ("matrix",), "whether the projection converged", "bool"
            ),
        }

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("C", "A", "B")

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        return {"matrix": PROJECTED}

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        return 3 * len(assets) * (len(assets) + 1) // 2

    def stages(self) -> Sequence[Stage]:
        return (
            Stage(
                "univariate", self._univariate, lambda t, n: 45 * n * t * _SECONDS_PER_PASS, True
            ),
            Stage(
                "bivariate", self._bivariate, lambda t, n: 6 * n * n * t * _SECONDS_PER_PASS, True
            ),
            Stage("projection", self._project, lambda _, n: 1e-3 + 2e-8 * n**3),
        )

    def recursion(self, estimate: Estimate, sample: Sample) -> DiagonalVech:
        c, a, b = (estimate.values[name] for name in "CAB")
        h = (c + a * sample.moment) / (1.0 - b) if self._stationary else sample.moment
        return DiagonalVech(c, a, b, h)

    def _univariate(self, sample: Sample, _: Mapping[str, Any], part: Part) -> Matrix:
        series = sample.unit_series[part.share(sample.width)]
        return elements.fit_variances(series, self._stationary)

    def _bivariate(self, sample: Sample, done: Mapping[str, Any], part: Part) -> Matrix:
        pairs = np.column_stack(np.triu_indices(sample.width, k=1)).astype(np.int64)
        pairs = np.ascontiguousarray(pairs[part.share(len(pairs))])
        return elements.fit_pairs(sample.unit_series, done["univariate"], pairs, self._stationary)

    def _project(self, sample: Sample, done: Mapping[str, Any], _: Part) -> Estimate:
        n = sample.width
        fits = np.empty((elements.COLUMNS, n, n))
        i, j = np.triu_indices(n, k=1)
        fits[:, i, j] = fits[:, j, i] = done["bivariate"].T
        fits[:, range(n), range(n)] = done["univariate"].T

        first_step = (fits[C] / (1.0 - fits[B]), fits[A], fits[B])
        moves = [project(matrix, self.projection) for matrix in first_step]
        d, a, b = (move.matrix for move in moves)
        c = d * (1.0 - b)
        np.fill_diagonal(c, np.diagonal(fits[C]))

        units = np.outer(sample.scale, sample.scale)
        # A density in the returns' own units is smaller by the scale of each series in it.
        jacobian = sample.rows * np.log(units) * (1.0 - 0.5 * np.eye(n))
        distances = np.array([move.distance for move in moves])
        norms = np.array([np.linalg.norm(matrix) or 1.0 for matrix in first_step])
        values = {
            "C": c * units,
            "A": a,
            "B": b,
            "first_step_C": fits[C] * units,
            "first_step_A": fits[A].copy(),
            "first_step_B": fits[B].copy(),
            "element_loglikelihood": fits[elements.LOGLIKELIHOOD] - jacobian,
            "element_converged": fits[elements.CONVERGED].astype(bool),
            "element_at_bound": fits[elements.AT_BOUND].astype(np.uint8),
            "projection_distance": distances,
            "projection_relative": distances / norms,
            "projection_converged": np.array([move.converged for move in moves]),
        }
        notes = _convergence_notes(values, sample)
        return Estimate(values, converged=not notes, notes=notes)


def _convergence_notes(values: Mapping[str, Any], sample: Sample) -> tuple[str, ...]:
    names, notes = sample.assets, []
    if len(failed := np.argwhere(np.triu(~values["element_converged"]))):
        labels = (names[i] if i == j else f"{names[i]} with {names[j]}" for i, j in failed)
        notes.append(
            f"The fit of {quoted(labels)} did not converge, and keeps the best values found. "
            "Look for stale prices or extreme returns there."
        )
    if stuck := [
        n for n, ok in zip(PROJECTED, values["projection_converged"], strict=True) if not ok
    ]:
        notes.append(
            f"The projection of {quoted(stuck)} did not converge. The result is positive "
            "semi-definite, but may not be the nearest. Try the other projection method."
        )
    return tuple(notes)
