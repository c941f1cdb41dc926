"""The covariance as a weighted sum of the table's terms, each positive semi-definite."""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.auto.terms import Stacks, add_terms
from .market import columns
from .memory import Reading
from .table import MATRICES, PEER_GROUPS, PEER_MATRIX, TERMS, Scales

#: The matrices that a term may name, in the order in which the kernels get them.
_STACKS = (*MATRICES, PEER_GROUPS)
#: Each term's matrix as a position in _STACKS, and its power, which is zero if it has none.
FORMS = np.array([(_STACKS.index(t.matrix), t.power) if t.matrix else (0, 0) for t in TERMS])

#: Up to this many assets there is no term with equal betas, which assumes a common unit.
_FEW_ASSETS = 30


def prior_weights(assets: int) -> Vector:
    """Return the terms' prior weights, with zero for a term that so few assets do not use."""
    unused = "market, equal beta" if assets <= _FEW_ASSETS else None
    return np.array([0.0 if term.name == unused else term.prior_weight for term in TERMS])


class Terms(NamedTuple):
    """The terms at some dates, in the form that the kernels take."""

    scales: Cube
    stacks: Stacks

    @classmethod
    def of(cls, reading: Reading, stacks: Stacks, volatility: Matrix, size: Vector) -> Self:
        """Return the terms, given the result of `stacks_of` and each asset's usual `size`."""
        diagonals = [np.diagonal(stack, axis1=1, axis2=2) for stack in stacks]
        return cls(term_scales(reading, diagonals, volatility, size, len(size)), stacks)

    def total(self, weights: Vector) -> Cube:
        return add_terms(weights, self.scales, self.stacks, FORMS)


def stacks_of(reading: Reading) -> Stacks:
    """Return the memory's matrices, followed by the unscaled matrix of the peer groups."""
    peers = reading.products[PEER_MATRIX]
    root = peers * np.diagonal(peers, axis1=1, axis2=2)[:, None] ** -0.5
    return (*(reading.products[name] for name in MATRICES), root @ root.swapaxes(1, 2))


def term_scales(
    reading: Reading, diagonals: list[Matrix], volatility: Matrix, size: Vector, fitted: int
) -> Cube:
    """Return each term's scale as (date, term, asset), given the diagonals of the stacks.

    The scale includes the divisor that turns the term's sum of products into a correlation or a
    mean. `fitted` is the number of assets in the fit, of which a simulated path may follow only
    some.
    """
    assets, market, specific = columns(reading.active.shape[1])
    ratios = volatility / reading.slow
    parts = Scales(
        asset=volatility[:, assets],
        market=volatility[:, market],
        specific=volatility[:, specific],
        slow=reading.slow[:, assets],
        stress=ratios[:, market],
        specific_ratio=np.exp(reading.across(np.log(ratios[:, specific]))),
        fast_beta=reading.fast_beta,
        slow_beta=reading.slow_beta,
        peer_beta=reading.peer_beta,
        equal_beta=_equal_betas(reading, size, fitted),
    )
    scales = np.empty((len(volatility), len(TERMS), *reading.active.shape[1:]))
    for k, term in enumerate(TERMS):
        if term.matrix is None:
            scales[:, k] = term.scale(parts)
        else:
            divisor = _divisor(term.matrix, diagonals) ** (term.power / 2)
            np.divide(term.scale(parts), divisor, out=scales[:, k])
    return scales


def _divisor(matrix: str, diagonals: list[Matrix]) -> Matrix | float:
    """Return what a sum of products is divided by: its diagonal, or for a mean its total weight."""
    if matrix == PEER_GROUPS or MATRICES[matrix].as_correlation:
        return diagonals[_STACKS.index(matrix)]
    return 1.0 / (1.0 - MATRICES[matrix].decay)


def _equal_betas(reading: Reading, size: Vector, fitted: int) -> Matrix:
    """Return betas that are equal in the returns' own units, except for much calmer assets.

    Estimated betas differ more than the true ones, so among many assets a portfolio that looks
    hedged still has market risk. The term with these betas adds that risk.
    """
    betas = np.zeros(reading.active.shape)
    if fitted > _FEW_ASSETS:
        slow = reading.slow[:, : len(size)]
        level = np.exp(reading.across(np.log(slow)))
        usual = np.exp(reading.across(np.log(slow * size)))
        beta = 0.7 * (1.0 - _FEW_ASSETS / fitted) ** 0.5
        betas[:, : len(size)] = np.minimum(usual / size, 2.0 * slow) * (beta / level)
    return betas
