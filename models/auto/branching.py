"""Auto on a batch of simulated paths, which all run through the filter's own code at once."""

from dataclasses import replace

import numpy as np

from ...common.observations import Observations
from ...kernels.arrays import Matrix, Vector
from ...kernels.auto import packed
from ..matrices.packing import pack, unpack
from ..recursions.batch import Batch, Step
from .inputs import Inputs
from .market import Market
from .memory import Memory, Reading
from .periods import Periods
from .table import MATRICES, PEER_MATRIX
from .terms import FORMS, term_scales
from .volatility import designs, volatilities


def branch(
    memory: Memory, inputs: Inputs, coefficients: Matrix, weights: Vector, batch: Batch
) -> Step:
    """Return the function that moves a batch of simulated paths on by one period.

    `coefficients` and `weights` are the parameters for one period ahead. The paths know only the
    batch's assets, and the spreads that are made of those assets. If the batch follows only
    variances, the memory holds just the diagonals of its matrices, and does not update them.
    """
    hedges, spreads = inputs.hedges.within(batch.assets)
    own = replace(inputs, size=inputs.size[batch.assets], hedges=hedges)
    extended = batch.among(np.append(batch.assets, len(inputs.size) + spreads))
    memory = _copies(memory, extended)
    rows, columns = batch.pairs
    units = (own.size[rows] * own.size[columns])[:, None]

    def covariances(reading: Reading) -> Matrix:
        peers = reading.products[PEER_MATRIX]
        groups = packed.square(peers[0], own.width)[None] if batch.whole else peers
        stacks = (*(reading.products[name] for name in MATRICES), groups)
        diagonals = [stack[:, extended.diagonal] for stack in stacks]
        volatility = volatilities(reading, designs(reading), coefficients)
        (scales,) = term_scales(reading, diagonals, volatility, own.size[:, None], len(inputs.size))
        return packed.add_terms(weights, scales, stacks, FORMS, *extended.pairs)

    def step(x: Matrix) -> Matrix:
        nonlocal memory
        # A simulated period has no days of its own. Make them up, taking each path as a period.
        made_up = own.periods(Observations(x[batch.assets].T))
        days = made_up.days.reshape(batch.size, -1, own.width).transpose(1, 2, 0).copy()
        period = Periods(days, np.array([0, len(days)]), made_up.finer)
        memory, reading = memory.after(period, with_products=batch.whole)
        h = covariances(reading)
        if batch.whole and len(spreads):
            h = pack(hedges.fold(unpack(h.T), np.ones((batch.size, own.width), bool))).T
        h = np.ascontiguousarray(h[: len(units)])
        h *= units
        return h

    return step


def _copies(memory: Memory, batch: Batch) -> Memory:
    """Return the memory of the batch's assets, once for each path."""
    width = memory.peer_slopes.shape[1]
    every_series = np.concatenate([batch.assets, [width], width + 1 + batch.assets])
    kept = {1: np.array([0]), width: batch.assets, 2 * width + 1: every_series}

    def copies(values: Matrix) -> Matrix:
        """Copy an array with one column, a column for each asset, or one for each series."""
        return batch.copies(values[:, kept[values.shape[1]]])

    return Memory(
        market=Market._make(map(copies, memory.market)),
        ratios=tuple(map(copies, memory.ratios)),
        products={name: batch.copies(batch.entries(m)) for name, m in memory.products.items()},
        peer_size=copies(memory.peer_size),
        peer_slopes=copies(memory.peer_slopes),
    )
