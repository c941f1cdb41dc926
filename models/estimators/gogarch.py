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
    """Generalised orthogonal GARCH: a GARCH(1,1) variance for each of some hidden components.

    `OGARCH` takes the principal components to be the factors. GOGARCH instead estimates the
    factors, whose loadings need not be orthogonal. Choose it when you expect independent sources of
    risk that the principal components mix up. It takes at most 100 assets, and needs more periods
    than assets, and at least 30. No return may be missing.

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
        entries free. `V` can be fixed only together with all other parameters.
    joint_mean : bool, default False
        It must stay False, because this model finds its components after the mean is subtracted.
        `LambdaGARCH` can estimate the mean jointly.
    method : {"ica", "moments"}, default "ica"
        How the components are found. "ica", independent component analysis, takes those with the
        heaviest tails, and needs no random seed. "moments" is the estimator of Boswijk and van der
        Weide, which uses the autocorrelations of the residuals' squares and products.
    lags : int, optional
        The number of autocorrelations that "moments" uses, at most half the number of periods. By
        default the likelihood chooses among 1, 2, 5, 10, 20, 50 and 100 lags, up to a tenth of the
        number of periods.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. The diagonal matrix D holds each asset's root mean square residual. The
    components y are uncorrelated, and the vector h holds their variances::

        x[t]   = D V y[t]
        h[t+1] = omega + alpha y[t]^2 + beta h[t]
        H[t]   = D V diag(h[t]) V' D

    V is a square root of the residuals' correlation matrix times a rotation, so each component has
    a sample variance of one. `method` chooses the rotation, and each component's variance is then
    fitted on its own.

    `fit.params` holds `omega`, `alpha` and `beta`, each a Series by component, and `V`, a DataFrame
    with a row for each asset and a column for each component. The component that explains most
    comes first.

    References
    ----------
    Van der Weide (2002).

    Boswijk, H. and van der Weide, R. (2011), "Method of Moments Estimation of GO-GARCH Models",
    Journal of Econometrics 163, 118-126.

    Examples
    --------
    The first component is close to PepsiCo's return, and moves the other two stocks as well. The
    second belongs to Exxon Mobil, and the third to Coca-Cola.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> flexm.GOGARCH().fit(returns).params["V"].round(2)
            1     2     3
    KO   0.72  0.12  0.68
    PEP  1.00 -0.04  0.06
    XOM  0.40  0.91  0.07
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
        """Return no fits, because the components are unknown until the rotation is found."""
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
    """Return the Cayley transform, which maps skew-symmetric matrices to rotations and back."""
    identity = np.eye(len(matrix))
    return np.asarray(np.linalg.solve(identity + matrix, identity - matrix))


def _independent_components(white: Matrix) -> tuple[Matrix, bool]:
    """Return the rotation with the least mean log cosh, and whether the search converged.

    Mean log cosh is FastICA's contrast for components with heavy tails. FastICA's own iteration can
    cycle, so this uses a descent, which cannot. Each round searches around the end of the last
    round, with every angle scaled by the curvature there.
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
    """Yield Boswijk and van der Weide's rotation for each number of lags in `tried`.

    With s a row of the whitened residuals, each lag gives a rotation: the eigenvectors of the
    autocorrelation matrix of s s' - I. A lag's weight is the squared gap between its two closest
    eigenvalues. The rotations are averaged in the Cayley transform around the one with the largest
    weight, so that the order of the assets does not matter.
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
