"""What a sample expects of a missing return, given the other returns of its period."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...common.universe import has_gaps
from ...kernels import missing
from ...kernels.arrays import Indices, Matrix, Vector
from ..matrices.packing import to_correlation

_EM_STEPS = 6
#: The rows and the columns of some entries of a matrix.
Entries = tuple[Indices, Indices]
NO_ENTRIES: Entries = np.empty(0, np.int64), np.empty(0, np.int64)


class Expected(NamedTuple):
    """Rows whose missing values have been replaced by their expectations.

    `values` has the filled rows. An expectation varies less than the missing value would have, and
    the other two fields have the covariance that is thereby left out. `total` is its weighted sum
    over the rows, and `entries` has chosen entries of it for each row.
    """

    values: Matrix
    total: Matrix
    entries: Matrix

    def products(self, weights: Vector | None = None) -> Matrix:
        """Return the expected sum of u u' over the rows u, weighted as `total` was."""
        scaled = self.values if weights is None else self.values * np.sqrt(weights)[:, None]
        return np.asarray(scaled.T @ scaled + self.total)


class Imputer:
    """Fills missing residuals with their Gaussian expectations, given the others of their period.

    It holds a sample's residuals and their scale, and computes nothing until it is first needed.
    """

    def __init__(self, residuals: Matrix, scale: Vector) -> None:
        self._residuals, self.scale = residuals, scale

    @cached_property
    def correlation(self) -> Matrix:
        """The correlation of the standardised residuals. It is well conditioned."""
        x = np.ascontiguousarray(self._residuals / self.scale)
        return steady_correlation(missing.standardise_roughly(x)[0])

    @cached_property
    def precision(self) -> Matrix:
        return _inverse(self.correlation)

    def expect(
        self, u: Matrix, weights: Vector | None = None, entries: Entries = NO_ENTRIES
    ) -> Expected:
        """Return the standardised residuals `u`, with each NaN replaced by its expectation."""
        if has_gaps(u):
            weights = np.ones(len(u)) if weights is None else weights
            found = missing.expect(np.ascontiguousarray(u), self.precision, weights, *entries)
            return Expected(*found)
        return Expected(u, np.zeros((u.shape[1],) * 2), np.zeros((len(u), len(entries[0]))))

    def expect_falls(
        self, u: Matrix, weights: Vector | None = None, entries: Entries = NO_ENTRIES
    ) -> Expected:
        """Return the negative parts min(u, 0), with each NaN replaced by its expectation.

        The covariance that this leaves out is taken as a fixed share of what `expect` leaves out.
        """
        mean, total, chosen = self.expect(u, weights, entries)
        falls, absent = np.minimum(mean, 0.0), np.isnan(u)
        if absent.any():
            assets = np.arange(u.shape[1])
            sd = np.sqrt(self.expect(u, None, (assets, assets)).entries[absent])
            z = mean[absent] / sd
            falls[absent] = sd * (z * ndtr(-z) - np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi))
        return Expected(falls, missing.FALLS_VARIANCE * total, missing.FALLS_VARIANCE * chosen)


def steady_correlation(u: Matrix) -> Matrix:
    """Return the correlation of columns with gaps, by EM with a prior of one common factor.

    The prior counts as many rows as there are assets. It settles the correlation of a pair whose
    histories overlap too little to tell.
    """
    rows, width = u.shape
    observed = ~np.isnan(u)
    known = np.where(observed, u, 0.0)
    u = u / np.sqrt(np.square(known).sum(0) / observed.sum(0))
    pairs, overlap = pairwise(u)
    values, vectors = np.linalg.eigh(pairs)
    loadings = (vectors[:, -1] * math.sqrt(max(values[-1] - 1.0, 0.0))).clip(-0.97, 0.97)
    prior = np.outer(loadings, loadings)
    np.fill_diagonal(prior, 1.0)

    def with_prior(correlation: Matrix, evidence: Matrix | int) -> Matrix:
        return np.asarray((evidence * correlation + width * prior) / (evidence + width))

    if observed.all():
        return with_prior(pairs, rows)
    values, vectors = np.linalg.eigh(with_prior(pairs, overlap))
    correlation = to_correlation(vectors * values.clip(0.05) @ vectors.T)
    u = np.ascontiguousarray(u)
    for _ in range(_EM_STEPS):
        found = missing.expect(u, _inverse(correlation), np.ones(rows), *NO_ENTRIES)
        correlation = with_prior(to_correlation(Expected(*found).products()), rows)
    return correlation


def pairwise(u: Matrix) -> tuple[Matrix, Matrix]:
    """Return each pair's correlation over the rows that both have, and the number of such rows."""
    known, observed = np.nan_to_num(u), 1.0 - np.isnan(u)
    squares = np.square(known).T @ observed
    return known.T @ known / np.sqrt(squares * squares.T + 1e-300), observed.T @ observed


def _inverse(correlation: Matrix) -> Matrix:
    inverse = np.linalg.inv(correlation)
    return np.asarray(0.5 * (inverse + inverse.T))
