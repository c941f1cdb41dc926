"""The fit of the terms' weights: those that would have forecast best, held near their prior."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ...common.errors import FlexmError
from ...kernels.arrays import Cube, Flags, Matrix, Vector
from ...kernels.auto.terms import apply_terms
from ...kernels.quadratic_program import FAR, Constraints
from .market import columns
from .table import TERMS
from .terms import FORMS, Terms

#: One term of full rank always has some weight, so that H is positive definite.
_LEAST = 1e-4 * np.array([term.name == "strong long-run ties" for term in TERMS])
#: The precision of the prior on each weight is this times the root of the number of assets.
_PRIOR_PRECISION = 15.0
#: The common factor on all weights has a prior of one, which counts as this many periods.
_PRIOR_PERIODS = 20.0
#: The degrees of freedom of the Student's t under which the weights are learnt.
_NU = 8.0
#: The search ends after a step that gains less QLIKE than this, for each asset and period.
_SMALL_GAIN = 0.002
_MOST_STEPS, _DAMPING = 40, 0.9
#: From this many assets, a Cholesky factorisation of each matrix beats NumPy's batched solver.
_MANY_ASSETS = 40


class Evidence(NamedTuple):
    """The data to which the weights are fitted: the terms at some dates, and later residuals.

    `residuals` is shaped (date, asset, period). The terms and the residuals are both divided by the
    assets' forecast volatilities, and are zero for an asset that is not `kept`. `sizes` is what
    each period's x'H^-1 x would be if the correlations were right, given the errors in the
    volatilities.
    """

    terms: Terms
    residuals: Cube
    sizes: Matrix
    kept: Flags

    @classmethod
    def of(cls, terms: Terms, volatility: Matrix, followed: Cube, usable: Flags) -> Self:
        """Return the evidence in the returns that `followed` each date, as (date, series, period).

        An asset is kept only if it is usable and has a return in all of those periods.
        """
        assets, market, specific = columns(usable.shape[1])
        kept = usable & ~np.isnan(followed[:, assets]).any(axis=2)
        u, counts = np.nan_to_num(followed / volatility[..., None]), kept.sum(axis=1)[:, None]
        own = np.square(u[:, specific] * kept[..., None]).sum(axis=1)
        sizes = own * (1.0 - 1.0 / np.maximum(counts, 1)) + u[:, market.start] ** 2 * (counts > 0)
        scales = terms.scales * (kept / volatility[:, assets])[:, None]
        return cls(terms._replace(scales=scales), u[:, assets] * kept[..., None], sizes, kept)


class Weights(NamedTuple):
    values: Vector
    converged: bool


def learn_weights(evidence: Evidence, prior: Vector, start: Vector) -> Weights:
    """Return the weights with the best penalised likelihood, by Fisher scoring from `start`.

    The scoring decides only the proportions. One factor on all weights then makes x'H^-1 x as large
    as the evidence's `sizes` on average. The target is `sizes`, and not the number of assets,
    because the volatilities are right on average over the whole sample but may not be on these
    dates.
    """
    _, x, sizes, kept = evidence
    if not x.any():
        return Weights(prior, True)
    assets, width = kept.sum(axis=1, keepdims=True), kept.shape[1]
    precision, weights, converged = _PRIOR_PRECISION * width**0.5, start, False
    bounds = Constraints.of(np.empty((0, len(TERMS))), _LEAST, np.full(len(TERMS), FAR))
    for _ in range(_MOST_STEPS):
        slope, information = score(evidence, weights)
        linear = slope + information @ weights + precision * prior
        found = bounds.minimise(information + precision * np.eye(len(TERMS)), -linear)
        if found is None:
            raise FlexmError("Auto's weights could not be solved. Check the data for bad prices.")
        step = _DAMPING * (found - weights)
        weights = weights + step
        if converged := bool(0.5 * step @ information @ step < _SMALL_GAIN * assets.sum()):
            break
    forms = _forms(_totals(evidence, weights), x)
    trust, pull = (assets + _NU) / (_NU - 2.0 + 0.5 * (forms + sizes)), _PRIOR_PERIODS * width
    size = ((trust * forms).sum() + pull) / ((trust * sizes).sum() + pull)
    return Weights(size * weights, converged)


def score(evidence: Evidence, weights: Vector) -> tuple[Vector, Matrix]:
    """Return minus the gradient of QLIKE, summed over the dates, and the average information.

    The average information stands in for the Hessian, and needs no product of two matrices. A
    period with large residuals is weighted down as under Student's t. All residuals are scaled so
    that x'H^-1 x is right on average.
    """
    terms, x, _, kept = evidence
    assets = kept.sum(axis=1, keepdims=True)
    inverses = _inverses(_totals(evidence, weights))
    solved = inverses @ x
    forms = (x * solved).sum(axis=1)
    trust = (assets + _NU) / (_NU - 2.0 + forms)
    solved *= np.sqrt(trust * assets.sum() / (trust * forms).sum())[:, None]
    solved = np.ascontiguousarray(solved.swapaxes(1, 2))
    traces, pushed = apply_terms(inverses, solved, *terms, FORMS)
    pulled = pushed.reshape(len(x), -1, kept.shape[1]) @ inverses
    pushed = pushed.reshape(len(x), len(TERMS), -1)
    information = (pushed @ pulled.reshape(pushed.shape).swapaxes(1, 2)).sum(axis=0)
    return ((pushed @ solved.reshape(len(x), -1, 1))[..., 0] - traces).sum(axis=0), information


def _totals(evidence: Evidence, weights: Vector) -> Cube:
    """Return the covariance matrix H at each date, under these weights.

    An asset that is left out gets a variance of one, which adds nothing to the loss.
    """
    matrices = evidence.terms.total(weights)
    np.einsum("tii->ti", matrices)[:] += ~evidence.kept
    return matrices


def _forms(matrices: Cube, x: Cube) -> Matrix:
    """Return x'H^-1 x for each date and period. The matrices are overwritten."""
    if matrices.shape[1] < _MANY_ASSETS:
        return np.asarray((x * np.linalg.solve(matrices, x)).sum(axis=1))
    pairs = zip(map(_factor, matrices), x, strict=True)
    whitened = [lapack.dtrtrs(*pair, lower=True)[0] for pair in pairs]
    return np.asarray(np.square(whitened).sum(axis=1))


def _inverses(matrices: Cube) -> Cube:
    """Return the inverse of each matrix. The matrices are overwritten."""
    if matrices.shape[1] < _MANY_ASSETS:
        return np.asarray(np.linalg.inv(matrices), float)
    below = np.tri(matrices.shape[1], k=-1, dtype=bool)
    for matrix in matrices:
        half = lapack.dpotri(_factor(matrix), lower=True, overwrite_c=True)[0]
        np.copyto(matrix, half, where=below)
    return matrices


def _factor(matrix: Matrix) -> Matrix:
    """Return the matrix's transpose, with Cholesky's factor written over its lower triangle."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("A forecast within the sample is not positive definite.")
    return np.asarray(factor)
