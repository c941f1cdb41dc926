"""The outcome of a model's simulated paths, as the risk figures take it."""

from typing import NamedTuple

from ..kernels.arrays import Matrix


class Paths(NamedTuple):
    """Each asset's return over a `horizon` on each path, as (path, asset).

    `method` says how the paths were made, `cov` is the forecast for their first period, and `seed`
    is that of their draws.
    """

    returns: Matrix
    horizon: int
    method: str
    cov: Matrix
    seed: list[int]
