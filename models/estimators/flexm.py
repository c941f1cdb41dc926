"""Flexible Multivariate GARCH (Ledoit, Santa-Clara and Wolf, 2003)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np

from ...common.errors import InputError, quoted, require_choice, require_flag, require_weight
from ...kernels.arrays import Cube, Indices, Matrix
from ...kernels.first_step import elements
from ...kernels.first_step.likelihood import A, B, C, G
from ...kernels.first_step.workspace import banded_pairs
from ..estimation.estimate import ASSET_PAIR, Estimate, Part, Stage, Variable
from ..estimation.sample import Sample, enough_rows
from ..families.fixed import Fixable, require_semidefinite
from ..families.gaps import TakesGaps
from ..fits.flexm_fit import FlexMFit
from ..matrices.psd import METHODS, project
from ..recursions.diagonal_vech import DiagonalVech
from ..recursions.recursion import Recursion
from ..recursions.shrinkage import Shrunk, best_intensity, shrunk_correlation

_PASS = 1.5e-9  # the seconds that a likelihood takes, for one entry of H and one period
_PROJECTION_TOLERANCE = 1e-9  # well below the error of the estimates that are projected
_TRIAL = "trial-"
_SHRUNK = {
    "shrinkage": Variable((), "weight of the target in each correlation matrix"),
    "target": Variable(ASSET_PAIR, "the correlation towards which forecasts are shrunk"),
}


@dataclass(frozen=True, kw_only=True)
class FlexM(TakesGaps[FlexMFit], Fixable[FlexMFit]):
    """Flexible multivariate GARCH, in which each covariance moves at its own pace.

    FlexM gives every variance and every covariance a GARCH(1,1) equation of its own. It fits them
    one at a time, so it has no limit on the number of assets. Choose it for forecasts that revert
    to a long-run level, or to let each pair of assets have its own dynamics. Above about 50 assets,
    set `shrinkage="auto"`. It needs 30 periods. Returns may be missing, provided that the mean has
    no lags or predictors.

    Parameters
    ----------
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return. "constant" is each asset's average, "zero" is no mean, and
        "shrunk" moves the averages towards each other. "ar(2)" regresses a return on the asset's
        own last 2 returns, and "var(2)" on those of all assets; any number of lags will do. A dict
        holds the arguments of a `VAR` or a `Regression`.
    fixed : dict, optional
        Values for all the parameters, in the form and the units of `fit.params`. Only the mean is
        then estimated. FlexM cannot hold just some, because its projection would move them.
    min_history : int, default 21
        The number of returns that an asset which starts late needs before it has a forecast.
    max_gap : int, default 5
        The number of consecutive periods that an asset may miss and keep its forecast. After a
        longer gap, the asset has no forecast until its next return.
    start : {"stationary", "sample"}, default "stationary"
        The covariance matrix of the first period. "stationary" is `(C + A * S) / (1 - B)`, where S
        is the sample's mean of x x', and keeps every forecast positive semi-definite. "sample" is S
        itself, as in the authors' program. A forecast can then be indefinite, which gives a
        warning.
    projection : {"newton", "sharapov"}, default "newton"
        The algorithm for the projection. Both give the same matrices. "sharapov" is the paper's,
        and is much slower.
    shrinkage : float or "auto", default 0
        The weight, from 0 to 1, of a constant target in every forecast correlation matrix. The
        variances stay as they are. The target is the correlation matrix of the standardised
        residuals, with its eigenvalues shrunk. "auto" takes the weight that best forecasts the last
        quarter of the sample from a fit to the rest, and needs 40 periods.
    leverage : bool, default False
        Whether falls move the variances and covariances more than rises do. It adds the matrix G.

    Notes
    -----
    Let x[t] be the residuals of period t, which are the returns less their mean, and H[t] their
    covariance matrix. With n[t] = min(x[t], 0), and with `*` and `/` acting entry by entry::

        H[t+1] = C + A * x[t] x[t]' + G * n[t] n[t]' + B * H[t]

    The fit has three steps, all on series that are scaled to a mean square of one.

    1. It fits each variance alone, by Gaussian quasi-maximum likelihood.
    2. It fits each covariance, given the two variances.
    3. It projects: C / (1 - B), A, B and G each move to the nearest positive semi-definite matrix
       with the same diagonal.

    `fit.params` holds `C`, `A`, `B` and, with leverage, `G`, each a DataFrame with the assets on
    both axes. `C` is in the square of the returns' units. With shrinkage it also holds the weight
    `shrinkage` and the correlation matrix `target`. `fit.first_step` has the matrices before the
    projection.

    References
    ----------
    Ledoit, O., Santa-Clara, P. and Wolf, M. (2003), "Flexible Multivariate GARCH Modeling with an
    Application to International Stock Markets", section 2.

    Examples
    --------
    A + B is the persistence: the share of a covariance's distance from its long-run level that is
    expected to remain a day later. Exxon Mobil's variance is the slowest to revert.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> (fit.params["A"] + fit.params["B"]).round(2)
           KO   PEP   XOM
    KO   0.95  0.91  0.95
    PEP  0.91  0.92  0.91
    XOM  0.95  0.91  0.99
    """

    start: str = "stationary"
    projection: str = "newton"
    shrinkage: float | str = 0.0
    leverage: bool = False

    least_rows: ClassVar[int] = 30
    fit_class = FlexMFit

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("start", self.start, ("stationary", "sample"))
        require_choice("projection", self.projection, METHODS)
        require_weight("shrinkage", self.shrinkage)
        require_flag("leverage", self.leverage)

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if self.shrinkage == "auto":
            sample.head.check()

    @property
    def symmetric(self) -> Sequence[str]:
        return *self._matrices, "target"

    def check_values(self, values: Mapping[str, Any]) -> None:
        super().check_values(values)
        diagonals = [np.diagonal(values[name]) for name in self._matrices]
        if np.min(diagonals) < 0.0 or not diagonals[C].all() or np.abs(values["B"]).max() >= 1.0:
            raise InputError(
                "C needs a positive diagonal, the others none that is negative, and B entries "
                "below one. For a model without an intercept, use EWMA."
            )
        require_weight("shrinkage", float(values.get("shrinkage", 0.0)))
        if self._stationary:
            cure = 'Project it with flexm.nearest_psd, or set start="sample", which checks each H.'
            require_semidefinite("D = C / (1 - B)", values["C"] / (1.0 - values["B"]), cure)
            for name in (name for name in self.symmetric[1:] if name in values):
                require_semidefinite(name, values[name], cure)

    def needed_rows(self, assets: int) -> int:
        return 40 if self.shrinkage == "auto" else self.least_rows

    @property
    def _stationary(self) -> bool:
        return self.start == "stationary"

    @property
    def _matrices(self) -> str:
        return "CABG" if self.leverage else "CAB"

    @property
    def always_semidefinite(self) -> bool:
        return self._stationary

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {
            **{
                name: Variable(ASSET_PAIR, f"{name} after the projection")
                for name in self._matrices
            },
            **{
                f"first_step_{n}": Variable(ASSET_PAIR, f"{n} before the projection")
                for n in self._matrices
            },
            "element_loglikelihood": Variable(ASSET_PAIR, "log-likelihood of each asset and pair"),
            "element_converged": Variable(
                ASSET_PAIR, "whether each asset and pair converged", "bool"
            ),
            "element_at_bound": Variable(
                ASSET_PAIR,
                "estimates on a bound, the sum of 1: c, 2: a, 4: b, 8: persistence and 16: g",
                "uint8",
            ),
            "projection_distance": Variable(
                ("matrix",), "Frobenius norm of the move, at unit scale"
            ),
            "projection_relative": Variable(("matrix",), "that norm over the first-step matrix's"),
            "projection_converged": Variable(
                ("matrix",), "whether the projection converged", "bool"
            ),
            **(_SHRUNK if self.shrinkage else {}),
        }

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self._matrices, *(_SHRUNK if self.shrinkage else ()))

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        return {"matrix": ("D", *self._matrices[1:])}

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        pairs = len(assets) * (len(assets) - 1) // 2
        total = len(self._matrices) * (pairs + len(assets))
        if self.shrinkage:
            total += pairs  # the target
        if self.shrinkage == "auto":
            total += 1
        return total

    def stages(self) -> Sequence[Stage]:
        if self.fixed:
            return [Stage("given", self._supplied)]
        stages = []
        if self.shrinkage == "auto":
            stages += [stage.on_head().prefixed(_TRIAL) for stage in self._plain_stages()]
            stages.append(Stage("intensity", self._intensity, lambda _, n: 0.01 + 1e-8 * n**3))
        stages += self._plain_stages()
        if self.shrinkage:
            stages.append(Stage("shrinkage", self._shrink, lambda _, n: 1e-9 * n**3))
        return stages

    def _plain_stages(self) -> Sequence[Stage]:
        univariate = Stage("univariate", self._univariate, lambda t, n: 30 * n * t * _PASS, True)
        bivariate = Stage("bivariate", self._bivariate, lambda t, n: 3.5 * n * n * t * _PASS, True)
        projection = Stage("projection", self._project, lambda _, n: 2e-6 * n**2 + 1e-9 * n**3)
        return univariate, bivariate, projection

    def recursion(self, estimate: Estimate, sample: Sample) -> Recursion:
        inner, values = self._plain_recursion(estimate, sample), estimate.values
        return (
            Shrunk(inner, values["target"], float(values["shrinkage"])) if self.shrinkage else inner
        )

    def _supplied(self, sample: Sample, _: Mapping[str, Any], __: Part) -> Estimate:
        """Return the fixed parameters as an estimate whose projection moved nothing."""
        values, pairs, moves = self.given(sample), (sample.width,) * 2, len(self._matrices)
        values |= {f"first_step_{name}": values[name] for name in self._matrices}
        values |= {
            "element_loglikelihood": np.full(pairs, np.nan),
            "element_converged": np.ones(pairs, bool),
            "element_at_bound": np.zeros(pairs, np.uint8),
            "projection_distance": np.zeros(moves),
            "projection_relative": np.zeros(moves),
            "projection_converged": np.ones(moves, bool),
        }
        return Estimate(values)

    def _target(self, sample: Sample, variances: Matrix) -> Matrix:
        paths = elements.variance_paths(sample.unit_series, variances, self._stationary)
        u = (sample.unit_series / np.sqrt(paths)).T
        return shrunk_correlation(u, sample.imputer.expect(u).products())

    def _intensity(self, sample: Sample, done: Mapping[str, Any], _: Part) -> float:
        head = sample.head
        inner = self._plain_recursion(done[_TRIAL + "projection"], head).advance(head.residual_rows)
        target = self._target(head, done[_TRIAL + "univariate"])
        last_quarter = sample.residuals[head.rows :].take(head.fitted, axis=1)
        return best_intensity(inner, target, last_quarter)

    def _shrink(self, sample: Sample, done: Mapping[str, Any], _: Part) -> Estimate:
        plain, target = done["projection"], self._target(sample, done["univariate"])
        added = {"shrinkage": float(done.get("intensity", self.shrinkage)), "target": target}
        return Estimate({**plain.values, **added}, plain.converged, plain.notes)

    def _plain_recursion(self, estimate: Estimate, sample: Sample) -> DiagonalVech:
        c, a, b = (estimate.values[name] for name in "CAB")
        g = estimate.values["G"] if self.leverage else np.empty((0, 0))
        news = a + 0.5 * g if self.leverage else a
        h = (c + news * sample.moment) / (1.0 - b) if self._stationary else sample.moment
        return DiagonalVech(c, a, b, h, sample.imputer, g)

    def _univariate(self, sample: Sample, _: Mapping[str, Any], part: Part) -> Matrix:
        series = sample.unit_series[part.share(sample.width)]
        return elements.fit_variances(series, self._stationary, self.leverage)

    def _bivariate(self, sample: Sample, done: Mapping[str, Any], part: Part) -> Matrix:
        pairs, form = _pairs(sample.width, part), (self._stationary, self.leverage)
        return elements.fit_pairs(sample.unit_series, done["univariate"], pairs, *form)

    def _project(self, sample: Sample, done: Mapping[str, Any], part: Part) -> Estimate:
        n = sample.width
        fits = elements.as_matrices(done["univariate"], done["bivariate"], _pairs(n, Part()))
        if not sample.complete:
            _borrow(fits, sample)

        first_step = (fits[C] / (1.0 - fits[B]), *fits[A : len(self._matrices)])
        moves = project(first_step, self.projection, _PROJECTION_TOLERANCE, part.threads)
        values = {name: move.matrix for name, move in zip(self._matrices, moves, strict=True)}
        c = values["C"] * (1.0 - values["B"])
        c.flat[:: n + 1] = fits[C].diagonal()

        units = sample.scale[:, None] * sample.scale
        # A density in the returns' own units is smaller by the scale of each series in it.
        jacobian = sample.overlap * np.log(units)
        jacobian.flat[:: n + 1] *= 0.5
        distances = np.array([move.distance for move in moves])
        norms = np.array([np.linalg.norm(matrix) or 1.0 for matrix in first_step])
        values |= {f"first_step_{name}": fits[k].copy() for k, name in enumerate(self._matrices)}
        values |= {
            "C": c * units,
            "first_step_C": fits[C] * units,
            "element_loglikelihood": fits[elements.LOGLIKELIHOOD] - jacobian,
            "element_converged": fits[elements.CONVERGED].astype(bool),
            "element_at_bound": fits[elements.AT_BOUND].astype(np.uint8),
            "projection_distance": distances,
            "projection_relative": distances / norms,
            "projection_converged": np.array([move.converged for move in moves]),
        }
        notes = _convergence_notes(values, sample, self.coordinates(sample.assets)["matrix"])
        return Estimate(values, converged=not notes, notes=notes)


def _pairs(width: int, part: Part) -> Indices:
    """Return the pairs of assets i < j that one part of a divided stage fits."""
    share = part.share(width * (width - 1) // 2)
    return banded_pairs(width, share.start, share.stop)


def _borrow(fits: Cube, sample: Sample) -> None:
    """Replace, in place, the fit of each pair of assets that share too few periods.

    The pair's a, b and g become the geometric means of its two variances' values. Its c is the
    geometric mean times the pair's correlation in the sample.
    """
    short = sample.overlap < enough_rows(sample.longest) / 2
    for k in (C, A, B, G):
        bound = np.sqrt(np.outer(np.diagonal(fits[k]), np.diagonal(fits[k])))
        fits[k, short] = (bound * (sample.imputer.correlation if k == C else 1.0))[short]
    fits[elements.LOGLIKELIHOOD, short], fits[elements.CONVERGED, short] = np.nan, True
    fits[elements.AT_BOUND, short] = 0


def _convergence_notes(
    values: Mapping[str, Any], sample: Sample, projected: Sequence[str]
) -> tuple[str, ...]:
    names, notes = sample.assets, []
    if not values["element_converged"].all():
        failed = np.argwhere(np.triu(~values["element_converged"]))
        labels = (names[i] if i == j else f"{names[i]} with {names[j]}" for i, j in failed)
        notes.append(
            f"The fit of {quoted(labels)} did not converge, and keeps the best values found. "
            "Look for stale prices or extreme returns there."
        )
    stuck = list(compress(projected, ~values["projection_converged"]))
    if stuck:
        notes.append(
            f"The projection of {quoted(stuck)} did not converge. The result is positive "
            "semi-definite, but may not be the nearest. Try the other projection method."
        )
    return tuple(notes)
