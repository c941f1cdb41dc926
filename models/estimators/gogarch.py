"""Generalised orthogonal GARCH (van der Weide, 2002; Boswijk and van der Weide, 2011)."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize

from ...common.errors import InputError, require_choice, require_count
from ...kernels.arrays import Matrix, Vector
from ...kernels.first_step import elements
from ..estimation.estimate import Part
from ..estimation.sample import Sample
from ..families.rotated import RotatedModel, principal_components, with_positive_peaks
from ..matrices.packing import matrix_power
from ..mle.margins import Form, fit_margins
from ..mle.residuals import Residuals
from ..mle.space import Step

_TRIED_LAGS = (1, 2, 5, 10, 20, 50, 100)
_ROUNDS = 50
_TOLERANCE = 1e-7  # in the slope of the contrast, for one period


@dataclass(frozen=True, kw_only=True)
class GOGARCH(RotatedModel):
    """x is V times uncorrelated components of unit variance, each of which is a GARCH(1,1).

    V need not be orthogonal: it is a root of the residuals' correlation, times a rotation.

    method: "ica" takes the rotation whose components are furthest from Gaussian. "moments" takes
        the one that makes the autocorrelations of their products diagonal.
    lags: the number of those autocorrelations. By default several are tried, up to 100 or a tenth
        of the rows, and the likelihood chooses.
    """

    method: str = "ica"
    lags: int | None = None

    last_stage: ClassVar[str] = "rotation"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("method", self.method, ("ica", "moments"))
        if self.lags is not None:
            require_count("lags", self.lags)
            if self.method != "moments":
                raise InputError('Only method="moments" has lags. Set that, or leave lags out.')

    @property
    def capacity(self) -> tuple[int, str]:
        return 100, "OGARCH"

    def needed_rows(self, assets: int) -> int:
        return max(self.least_rows, 2 * (self.lags or 0))

    def seconds(self, rows: int, assets: int) -> float:
        return 0.02 + 2e-7 * rows * assets**2

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        return len(assets) * (len(assets) + 2)

    def levels(self, sample: Sample) -> Vector:
        return np.ones(sample.width)

    def univariate(self, sample: Sample, _: Mapping[str, Any], part: Part) -> Matrix:
        """No variance can be fitted before the rotation is known."""
        return np.empty((0, elements.COLUMNS))

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        values, vectors = principal_components(sample)
        white = self.series(sample).T
        if self.method == "moments":
            tried = [self.lags] if self.lags else [k for k in _TRIED_LAGS if 10 * k <= sample.rows]
            rotation = max(_by_moments(white, tried), key=lambda each: _likelihood(white @ each))
            converged = True
        else:
            rotation, converged = _independent_components(white)
        loadings = with_positive_peaks(vectors * np.sqrt(values) @ rotation)
        loadings = loadings[:, np.argsort(-np.square(loadings).sum(axis=0))]
        series = np.asarray(np.linalg.solve(loadings, sample.unit_series), float)
        fits, held = elements.fit_variances(series, False), self.held(sample)
        margins = fit_margins(Residuals.steady(series.T), fits, Form(), held)
        return [replace(Step.known("V", loadings), converged=converged), margins]


def _likelihood(components: Matrix) -> float:
    return float(elements.fit_variances(components.T, False)[:, elements.LOGLIKELIHOOD].sum())


def _cayley(matrix: Matrix) -> Matrix:
    """Return the rotation of a skew-symmetric matrix, or the reverse."""
    identity = np.eye(len(matrix))
    return np.asarray(np.linalg.solve(identity + matrix, identity - matrix))


def _independent_components(white: Matrix) -> tuple[Matrix, bool]:
    """Return the rotation with the least mean log cosh, and whether the search converged.

    That is FastICA's contrast, for components with heavy tails. Unlike its iteration, a descent
    cannot cycle. Each round searches around the last one's end, in units of the curvature there.
    """
    width, rotation = white.shape[1], np.eye(white.shape[1])
    upper = np.triu_indices(width, 1)

    def skew(numbers: Vector) -> Matrix:
        matrix = np.zeros((width, width))
        matrix[upper] = numbers
        return matrix - matrix.T

    def contrast(numbers: Vector, y: Matrix, units: Vector) -> tuple[float, Vector]:
        turn = _cayley(skew(units * numbers))
        size = np.abs(turned := y @ turn)
        by_turn, half = y.T @ np.tanh(turned), 0.5 * (turn + np.eye(width))
        by = -2.0 * half.T @ by_turn @ half.T
        return float((size + np.log1p(np.exp(-2.0 * size))).sum()), units * (by - by.T)[upper]

    for _ in range(_ROUNDS):
        slopes = np.tanh(y := white @ rotation)
        products = y.T @ slopes / len(y)
        if np.abs(products - products.T).max() < _TOLERANCE:
            return rotation, True
        bends = np.maximum((1.0 - slopes**2).mean(axis=0) - np.diagonal(products), 0.01)
        units = 0.5 / np.sqrt(len(y) * np.add.outer(bends, bends)[upper])
        options = {"maxiter": 30, "ftol": 0.0, "gtol": 1e-9}
        found = minimize(contrast, 0.0 * units, (y, units), "L-BFGS-B", True, options=options)  # type: ignore[call-overload]
        rotation = rotation @ _cayley(skew(units * found.x))
    return rotation, False


def _by_moments(white: Matrix, tried: Sequence[int]) -> Iterator[Matrix]:
    """Yield the eigenvectors of the autocorrelations of s s' - I, pooled over each number of lags.

    Each lag weighs as much as its closest two eigenvalues are apart, squared. The rotations are
    averaged in the Cayley transform around the heaviest, so the columns' order does not matter.
    """
    rows, identity = len(white), np.eye(white.shape[1])

    def autocovariance(lag: int) -> Matrix:
        now, then = white[lag:], white[: rows - lag]
        cross = (now * (now * then).sum(axis=1, keepdims=True)).T @ then
        return np.asarray((cross - now.T @ now - then.T @ then + len(now) * identity) / rows)

    root = matrix_power(autocovariance(0), -0.5)
    matrices = np.array([root @ autocovariance(lag) @ root for lag in range(1, max(tried) + 1)])
    values, rotations = np.linalg.eigh(0.5 * (matrices + matrices.transpose(0, 2, 1)))
    weights = np.square(np.diff(values, axis=1).min(axis=1)) + 1e-300
    for lags in tried:
        centre = rotations[weights[:lags].argmax()]
        moves = [_cayley(_nearest_to_identity(centre.T @ each)) for each in rotations[:lags]]
        yield centre @ _cayley(np.average(moves, axis=0, weights=weights[:lags]))


def _nearest_to_identity(matrix: Matrix) -> Matrix:
    """Return an orthogonal matrix with its columns reordered and signed into a small rotation."""
    matched = matrix[:, linear_sum_assignment(np.abs(matrix), maximize=True)[1]]
    matched *= np.where(np.diagonal(matched) < 0.0, -1.0, 1.0)
    if np.linalg.det(matched) < 0.0:
        matched[:, np.diagonal(matched).argmin()] *= -1.0
    return matched
