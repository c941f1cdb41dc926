"""Simulated paths of any model, a batch at a time.

Each path has its own copy of the model's state, and its shocks are scaled by its own covariance
matrix H. Beyond one step, many models' forecasts are not exactly the mean of that H: DCC's forecast
is an approximation, and Auto's is fitted directly. So at each step one linear map, the same for a
whole batch, gives the batch the forecast as its covariance. The map also keeps a long path from
drifting, and brings in the assets that borrow their forecasts.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...common.errors import InputError
from ...common.universe import among, has_forecast
from ...kernels import paths as kernels
from ...kernels.arrays import Cube, Indices, Matrix
from ...risk.paths import Paths
from ...risk.valuation import Valuation, compounded
from ..matrices.packing import unpack
from ..recursions.batch import Batch
from ..recursions.recursion import Recursion
from .shocks import PastShocks

#: Up to this many assets a path has its own correlations, which cost N^3 a step for N assets.
#: With more assets, a path has its own variances and the forecast's correlations.
MOST_WHOLE = 50

#: The paths in a batch. A power of two would put every row of an array in the same cache lines.
_BATCH = 500
#: Added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor.
_RIDGE = 1e-10


class SimulationOrigin(NamedTuple):
    """A fitted model at the date from which paths start.

    `recursion` covers all the assets, and `fitted` has the positions of those with parameters of
    their own. `add_mean` turns residuals, shaped (path, step, asset), into returns.
    """

    recursion: Recursion
    fitted: Indices
    add_mean: Callable[[Cube], Cube]


class Simulator:
    """Simulates a number of `paths`, each `horizon` periods long.

    `past` has past returns over their volatilities, from which the shocks are drawn. If it is
    None, the shocks come from the model's distribution.

    An asset without a forecast has NaN. The results do not depend on the number of threads.
    """

    def __init__(
        self,
        origin: SimulationOrigin,
        horizon: int,
        past: Matrix | None,
        seed: list[int],
        paths: int,
        threads: int = 1,
    ) -> None:
        self._recursion, fitted, self._add_mean = origin
        self._seed = seed
        self._paths = paths
        self._threads = threads
        forecast = self._recursion.forecast(horizon)
        self._cov = forecast[0].copy()
        self._width = forecast.shape[1]
        live = np.flatnonzero(has_forecast(forecast[0]))
        if not len(live):
            raise InputError("No asset has a forecast now. Add rows in which some assets trade.")
        own = np.intersect1d(live, fitted)
        self._batch = Batch(own, _BATCH, whole=len(own) <= MOST_WHOLE)
        self._assets = np.concatenate([own, np.setdiff1d(live, own)])
        forecast = among(forecast, self._assets, (1, 2))
        self._sd = np.sqrt(np.diagonal(forecast, axis1=1, axis2=2).clip(1e-300))[:, :, None]
        self._factors = [_factor(h / (sd * sd.T)) for h, sd in zip(forecast, self._sd, strict=True)]
        self._past = self._turn = None
        if past is not None or not self._recursion.distribution.spherical:
            # The Cholesky factor times this rotation is the symmetric square root, which does not
            # depend on the order of the assets.
            left, _, right = np.linalg.svd(self._factors[0])
            self._turn = left @ right
            if past is not None:
                rows = PastShocks.of(past[:, self._assets], np.random.default_rng(seed))
                self._past = rows.turned(self._turn.T)
        #: The method's name, for the results.
        self.method = "paths from " + ("the model's shocks" if past is None else "past residuals")
        self.method += "" if self._batch.whole else ", with forecast correlations"
        #: The number of simulated periods whose H was indefinite.
        self.indefinite = 0

    def step_returns(self) -> Cube:
        """Return each period's returns, as (path, step, asset)."""
        return self._collect(self._add_mean, len(self._factors))

    def horizon_returns(
        self, horizons: Sequence[int], valuation: Valuation, mean: bool
    ) -> list[Paths]:
        """Return the paths' returns over each whole horizon, as the assets' `valuation` has them.

        The single periods' returns are not kept. If `mean` is false, a return is expected to be
        zero, but a shock still moves the later means, as it does under a VAR.
        """
        convention, is_change = valuation.convention, valuation.is_change

        def over_horizons(residuals: Cube) -> Cube:
            returns = self._add_mean(residuals)
            if not mean:
                returns -= self._add_mean(np.zeros(residuals[:1].shape))
            totals = [compounded(returns[:, :k], convention, 1, is_change) for k in horizons]
            return np.stack(totals, axis=1)

        returns = self._collect(over_horizons, len(horizons))
        return [
            Paths.of(returns[:, k], valuation, horizon, self.method, self._cov, self._seed)
            for k, horizon in enumerate(horizons)
        ]

    def _collect(self, use: Callable[[Cube], Cube], rows: int) -> Cube:
        """Simulate every batch, and return what `use` makes of the batches' residuals.

        `use` must give `rows` rows for each path, so that the result is (path, row, asset).
        """
        results = np.empty((self._paths, rows, self._width))

        def run(first: int) -> int:
            residuals, indefinite = self._run(np.random.default_rng([*self._seed, 1 + first]))
            results[first : first + _BATCH] = use(residuals[: self._paths - first])
            return indefinite

        with ThreadPoolExecutor(self._threads) as pool:
            self.indefinite += sum(pool.map(run, range(0, self._paths, _BATCH)))
        return results

    def _run(self, rng: np.random.Generator) -> tuple[Cube, int]:
        """Return one batch's residuals as (path, step, asset), and the count of indefinite H."""
        residuals = np.full((len(self._factors), self._width, _BATCH), np.nan)
        own = len(self._batch.assets)
        indefinite = 0
        step = self._recursion.branch(self._batch) if own else None
        for k, (factor, z) in enumerate(zip(self._factors, self._draw(rng), strict=True)):
            if k and step:
                z[:own], negative = self._follow(step(residuals[k - 1]), z[:own], k)
                indefinite += negative
            residuals[k, self._assets] = (self._sd[k] * factor) @ z
        return residuals.transpose(2, 0, 1), indefinite

    def _draw(self, rng: np.random.Generator) -> Cube:
        """Return one batch's shocks, of unit covariance, as (step, asset, path)."""
        number = len(self._factors) * _BATCH
        width = len(self._assets)
        if self._past:
            z = self._past.draw(number, rng)
        elif self._turn is None:
            z = self._recursion.draw(number, width, rng)
        else:
            z = self._recursion.draw(number, self._width, rng)[:, self._assets] @ self._turn
        return z.reshape(-1, _BATCH, width).transpose(0, 2, 1).copy()

    def _follow(self, h: Matrix, z: Matrix, k: int) -> tuple[Matrix, int]:
        """Scale the shocks `z` of step `k` by each path's own H, and whiten them over the batch.

        The count of the paths whose H was indefinite is returned too.
        """
        sd = self._sd[k, : len(z)]
        if self._batch.whole:
            x, indefinite = kernels.colour(h, z)
            mean = unpack(h @ np.full(_BATCH, 1.0 / _BATCH))
        else:
            factor = self._factors[k][: len(z), : len(z)]
            own_sd = np.sqrt(h.clip(0.0))
            x = own_sd * (factor @ z)
            indefinite = 0
            mean = (factor @ factor.T) * (own_sd @ own_sd.T) / _BATCH
        inverse = lapack.dtrtri(_factor(mean / (sd * sd.T)), lower=True)[0]
        return (inverse / sd.T) @ x, indefinite


def _factor(matrix: Matrix) -> Matrix:
    """Return the Cholesky factor of a matrix whose entries are of about unit size.

    Any negative eigenvalues are set to zero first.
    """
    ridge = _RIDGE * np.eye(len(matrix))
    try:
        return np.asarray(np.linalg.cholesky(matrix + ridge))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        return np.asarray(np.linalg.cholesky(vectors * values.clip(0.0) @ vectors.T + ridge))
