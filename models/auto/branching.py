"""Auto along a batch of simulated paths: its memory and parameters, as the kernels take them."""

from dataclasses import replace

import numpy as np

from ...common.observations import Observations
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ...kernels.auto import auto_memory, auto_paths, averages
from ...kernels.simd.lanes import WIDTH
from ..matrices.packing import pack, unpack
from ..recursions.batch import Batch, Step
from . import market
from . import memory as remembered
from .inputs import Inputs
from .terms import equal_beta
from .volatility import FEATURES

_RATIO_LIVES = (
    remembered.VARIANCE_RATIO_LIFE,
    market.LOADING_LIFE,
    *market.BETA_LIVES,
    remembered.PEER_BETA_LIFE,
    remembered.LIVES[3],
)
_CONSTANTS = auto_memory.Constants(
    0.5 ** (1.0 / np.array(_RATIO_LIVES)),
    0.5 ** (1.0 / np.array(remembered.LIVES)),
    market.HEDGE,
    remembered.LARGEST,
)


def branch(
    memory: remembered.Memory, inputs: Inputs, coefficients: Matrix, weights: Vector, batch: Batch
) -> Step:
    """Return the step of a batch, given the parameters for one period ahead.

    The paths know only the batch's assets, and the spreads that are made of them.
    """
    hedges, spreads = inputs.hedges.within(batch.assets)
    kept = np.append(batch.assets, len(inputs.size) + spreads)
    own = replace(inputs, size=inputs.size[batch.assets], hedges=hedges)
    folded = batch.whole and len(spreads) > 0
    table, seen = _series(memory, kept)
    series = _in_lanes(table.T, batch)
    products = _in_lanes(batch.among(kept).entries(np.array(memory.products)), batch)
    unit = np.append(np.ones(len(own.size)) if folded else own.size, np.ones(len(spreads)))
    in_use = (np.array(FEATURES) != "variance ratio") | (inputs.days > 1.0)
    model = auto_paths.Parameters(
        coefficients * in_use,
        np.sqrt(weights.clip(0.0)),
        own.size,
        unit,
        equal_beta(len(inputs.size)),
        batch.whole,
    )

    def step(x: Matrix) -> Matrix:
        # A simulated period has no days of its own. Make them up, taking each path as a period.
        days = own.periods(Observations(x[batch.assets].T)).days.reshape(batch.size, -1, len(kept))
        days = np.ascontiguousarray(days.transpose(1, 2, 0))
        h = auto_paths.step(days, series, products, seen, model, _CONSTANTS)
        seen[:] += len(days)
        if not folded:
            return h[: len(batch.pairs[0])]
        h = hedges.fold(unpack(h.T), np.ones((batch.size, len(kept)), bool))
        return np.ascontiguousarray(pack(h * np.outer(own.size, own.size)).T)

    return step


def _series(memory: remembered.Memory, kept: Indices) -> tuple[Matrix, Vector]:
    """Return the kernels' rows for these assets, the market and their specific returns, and the
    number of returns that each series has had."""
    state, width = memory.market, memory.peer_betas.shape[1]
    sizes, table = np.hstack(state.sizes), np.zeros((auto_memory.ROWS, 2 * width + 1))
    nothing = np.empty((0, sizes.shape[1])), sizes, np.empty(0, np.int64)
    table[: averages.SEEN] = sizes[: averages.SEEN]
    table[[auto_memory.ROUGH, auto_memory.SLOW]] = averages.track_sizes(*nothing).sd[:, 0]
    table[auto_memory.VARIANCE_RATIO : auto_memory.LOADING] = memory.variance_ratios
    ratios = np.vstack([state.loadings, *state.betas, memory.peer_betas])
    table[auto_memory.LOADING : auto_memory.PEER_SIZE, :width] = ratios
    table[auto_memory.PEER_SIZE :, width, None] = memory.peer_size
    columns = np.concatenate([kept, [width], width + 1 + kept])
    return table[:, columns], sizes[averages.SEEN, columns]


def _in_lanes(values: np.ndarray, batch: Batch) -> Cube:
    """Return a table for each group of paths, with a row of Lanes for each of the values."""
    tables = np.empty((batch.size // WIDTH, values.size, WIDTH))
    tables[:] = values.reshape(-1, 1).repeat(WIDTH, axis=1)
    return tables
