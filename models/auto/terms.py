"""The covariance as a weighted sum of positive semi-definite terms."""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.auto.terms import Stacks, add_terms
from .market import columns
from .memory import LIVES, Reading

#: Each term's name, its prior weight, and its matrix: a position among the memory's five and the
#: square of the fourth, and an elementwise power. With a power of zero, a term has rank one.
_TERMS = (
    ("recent correlation", 0.05, 0, 1),
    ("long-run correlation", 0.05, 1, 1),
    ("all assets alike", 0.05, 0, 0),
    ("market, fast beta", 0.25, 0, 0),
    ("market, slow beta", 0.35, 0, 0),
    ("market, peers' beta", 0.2, 0, 0),
    ("market, equal beta", 0.2, 0, 0),
    ("recent specific correlation", 0.03, 2, 1),
    ("long-run specific correlation", 0.05, 3, 1),
    ("strong recent ties", 0.1, 2, 2),
    ("strong long-run ties", 0.5, 3, 2),
    ("recent peer groups", 0.07, 4, 1),
    ("long-run peer groups", 0.15, 5, 1),
)
TERMS = tuple(row[0] for row in _TERMS)
FORMS = np.array([row[2:] for row in _TERMS])
#: What each term stands for, in the words of a summary.
GROUPS = dict(
    zip(
        TERMS,
        ["the returns' own correlations"] * 3
        + ["a market factor"] * 4
        + ["beyond the market: correlations as seen"] * 2
        + ["beyond the market: only strong ties"] * 2
        + ["beyond the market: groups of peers"] * 2,
        strict=True,
    )
)

#: Up to this many assets there is no term with equal betas, which assumes a common unit.
_FEW_ASSETS = 30


def prior_weights(assets: int) -> Vector:
    """Return the weights from which learning starts. A term that is not in use has none."""
    unused = (np.array(TERMS) == "market, equal beta") & (assets <= _FEW_ASSETS)
    return np.where(unused, 0.0, [row[1] for row in _TERMS])


class Terms(NamedTuple):
    """The terms at some dates, in the form that the kernels take."""

    scales: Cube
    stacks: Stacks

    @classmethod
    def of(cls, reading: Reading, stacks: Stacks, volatility: Matrix, size: Vector) -> Self:
        """`stacks` are from `stacks_of`, and `size` is each asset's usual size."""
        kinds = columns(reading.active.shape[1])
        assets, market, specific = (volatility[:, kind] for kind in kinds)
        stress, unrest = market / reading.slow[:, kinds[1]], specific / reading.slow[:, kinds[2]]
        # What assets have in common swells with the market's volatility, and not with their own.
        alike = reading.slow[:, kinds[0]] * stress
        groups = specific * stress / np.exp(reading.across(np.log(unrest)))
        # These turn sums of products into correlations, or for the peers' moves into a mean.
        unit = [np.diagonal(stack, axis1=1, axis2=2) ** -0.5 for stack in stacks]
        mean = (1.0 - 0.5 ** (1.0 / LIVES[4])) ** 0.5
        scales = [
            *(assets * unit[0], assets * unit[1], alike),
            *(market * betas for betas in (*reading.betas, _equal_betas(reading, size))),
            *(specific * each for each in (unit[2], unit[3], unit[2] ** 2, unit[3] ** 2, mean)),
            groups * unit[5],
        ]
        return cls(np.stack(scales, axis=1), stacks)

    def total(self, weights: Vector) -> Cube:
        return add_terms(weights, self.scales, self.stacks, FORMS)


def stacks_of(reading: Reading) -> Stacks:
    """Return the memory's matrices, and then the square of the long-run specific correlation.

    Squaring keeps the large eigenvalues, which are groups of peers, and drops the noisy rest.
    """
    products = reading.products[3]
    root = products * np.diagonal(products, axis1=1, axis2=2)[:, None] ** -0.5
    return (*reading.products, root @ root.swapaxes(1, 2))


def equal_beta(assets: int) -> float:
    """Return the beta that all assets share, in the term with equal betas."""
    return float(0.7 * max(1.0 - _FEW_ASSETS / assets, 0.0) ** 0.5)


def _equal_betas(reading: Reading, size: Vector) -> Matrix:
    """Return betas that are equal in the returns' own units, but for a much calmer asset's.

    Among many assets, an optimiser finds a portfolio that the estimated betas call hedged. This
    term is the risk that the true betas are more alike than that.
    """
    width, betas = len(size), np.zeros(reading.active.shape)
    if width > _FEW_ASSETS:
        slow = reading.slow[:, :width]
        level, usual = (np.exp(reading.across(np.log(each))) for each in (slow, slow * size))
        betas[:, :width] = equal_beta(width) * np.minimum(usual / size, 2.0 * slow) / level
    return betas
