"""Each asset's return over several periods, along simulated paths."""

from collections.abc import Sequence

import numpy as np

from ..common.convention import Convention
from ..kernels.arrays import Cube
from ..models.paths.simulator import Simulator
from .valuation import compounded


def horizon_returns(
    simulator: Simulator,
    horizons: Sequence[int],
    paths: int,
    convention: Convention,
    mean: bool,
    threads: int = 1,
) -> Cube:
    """Return them as (path, horizon, asset). No path's single steps are kept.

    Without the `mean`, a return is expected to be zero, but a shock still feeds later means.
    """
    origin = simulator.origin

    def over_horizons(residuals: Cube) -> Cube:
        returns = origin.add_mean(residuals)
        if not mean:
            returns -= origin.add_mean(np.zeros(residuals[:1].shape))
        return np.stack([compounded(returns[:, :k], convention, axis=1) for k in horizons], axis=1)

    return np.concatenate(list(simulator.batches(paths, over_horizons, threads)))


def simulation_words(simulator: Simulator, shocks: str) -> str:
    """Return the name of the method."""
    source = "past residuals" if shocks == "residuals" else "the model's shocks"
    return f"paths from {source}" + ("" if simulator.whole else ", with forecast correlations")
