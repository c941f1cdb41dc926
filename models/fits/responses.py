"""News-impact curves and impulse responses: what a shock would do to any model's forecasts."""

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...common.errors import InputError, count, quoted, require_count, suggest
from ...common.inputs import as_array, require_number
from ...common.limits import MOST_PATH_HORIZON, MOST_REPEATS, require_horizon
from ...common.observations import Observations
from ...common.universe import has_forecast
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ..recursions.recursion import Recursion
from .labels import by_step

if TYPE_CHECKING:
    import xarray as xr

#: The name of the asset that is shocked, or the residual of each shocked asset by name.
Shock = Hashable | Mapping[Any, float] | pd.Series

#: The shocks of a news-impact curve, in standard deviations.
_GRID = np.arange(-20, 21) / 5
#: The default number of draws is _DRAWN_VALUES over the number of entries in H, within two limits.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWN_VALUES = 64, 16, 2**18
#: A direction with less than this share of the largest variance is taken to have none.
_NULL = 1e-10


def news_impact(
    recursion: Recursion,
    assets: pd.Index,
    asset: Hashable,
    other: Hashable,
    shocks: ArrayLike | None,
) -> pd.DataFrame:
    """Return the table of `Fit.news_impact`, given the recursion after the last row."""
    h = recursion.forecast(1)[0]
    pair = _with_forecasts(assets, [asset] if other is None else [asset, other], h)
    i = pair[0]
    j = pair[-1]
    sizes = _GRID * math.sqrt(h[i, i]) if shocks is None else as_array("shocks", shocks)
    if sizes.ndim > 1 or not sizes.size:
        raise InputError(f"shocks has the shape {sizes.shape}. Give a list of residuals.")
    sizes = np.atleast_1d(sizes)
    after = (_after(recursion, size * h[i] / h[i, i], 1)[0] for size in sizes)
    own, theirs, shared = np.array([each[[i, j, i], [i, j, j]] for each in after]).T
    curves = pd.DataFrame({"variance": own}, pd.Index(sizes, name="shock"))
    if other is None:
        return curves
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = shared / np.sqrt(own * theirs)
    return curves.assign(other_variance=theirs, covariance=shared, correlation=correlation)


def impulse_response(
    recursion: Recursion,
    assets: pd.Index,
    shock: Shock,
    horizon: int,
    size: float | None,
    draws: int | None,
) -> "xr.DataArray":
    """Return the matrices of `Fit.impulse_response`, given the recursion after the last row."""
    require_horizon(horizon, len(assets), MOST_PATH_HORIZON)
    h = recursion.forecast(1)[0]
    if draws is None:
        draws = int(np.clip(_DRAWN_VALUES // h.size, _FEWEST_DRAWS, _MOST_DRAWS))
    require_count("draws", draws, most=MOST_REPEATS)
    shocked, values = _stated(assets, shock, size, h)
    response = _response(recursion, h, shocked, values, horizon, draws)
    stack = by_step(response, assets).rename("response")
    stated = dict(zip(assets[shocked], values.tolist(), strict=True))
    return stack.assign_attrs(shock=stated, method=f"the mean over {count(draws, 'draw')}")


def _stated(
    assets: pd.Index, shock: Shock, size: float | None, h: Matrix
) -> tuple[Indices, Vector]:
    """Return the positions of the assets that the caller's `shock` names, and their residuals."""
    if not isinstance(shock, Mapping | pd.Series):
        shocked = _with_forecasts(assets, [shock], h)
        size = -3.0 if size is None else require_number("size", size)
        return shocked, size * np.sqrt(h[shocked, shocked])
    if size is not None:
        raise InputError("size goes with one asset's name. With residuals, leave it out.")
    values = as_array("shock", [value for _, value in shock.items()], missing=True)
    if values.ndim > 1 or np.isnan(values).all():
        raise InputError("shock has no residuals. Give a number for at least one asset.")
    known = ~np.isnan(values)
    names = [name for (name, _), kept in zip(shock.items(), known, strict=True) if kept]
    return _with_forecasts(assets, names, h), values[known]


def _with_forecasts(assets: pd.Index, names: list[Hashable], h: Matrix) -> Indices:
    """Return the named assets' positions, or raise an InputError if one has no forecast in H."""
    found = positions(names, assets)
    if len(absent := found[~(h[found, found] > 0)]):
        raise InputError(
            f"There is no forecast of {quoted(assets[absent])} for the next period, so no "
            "response either. Choose assets that still trade."
        )
    return found


def positions(names: list[Any], assets: pd.Index) -> Indices:
    """Return the positions of the named assets.

    The number 7203 and the text "7203" name the same asset. None names the only asset there is.
    """
    places = {str(name): k for k, name in enumerate(assets)} | {n: k for k, n in enumerate(assets)}
    found: list[int] = []
    for name in names:
        if name is None and len(assets) > 1:
            raise InputError(f"There are several assets. Name one of {quoted(assets)}.")
        if not isinstance(name, Hashable):
            raise InputError(f"An asset cannot be a {type(name).__name__}. Give one name.")
        if (k := 0 if name is None else places.get(name, places.get(str(name)))) is None:
            raise InputError(f'There is no asset "{name}". {suggest(name, [*map(str, assets)])}')
        if k in found:
            raise InputError(f'The asset "{assets[k]}" is named twice. Give different assets.')
        found.append(k)
    return np.array(found, np.int64)


def _after(recursion: Recursion, residuals: Vector, horizon: int) -> Cube:
    """Return the forecasts that follow one more period, in which the assets have `residuals`."""
    return recursion.advance(Observations(np.ascontiguousarray(residuals[None]))).forecast(horizon)


def _response(
    recursion: Recursion, h: Matrix, shocked: Indices, shock: Vector, horizon: int, draws: int
) -> Cube:
    """Return the mean forecast after the shock, less the mean forecast after a usual period.

    The mean after a usual period is not taken from `forecast`, which for many models is not exactly
    the mean of their later forecasts. Both means use the same draws for the assets that are not
    shocked, so most of their sampling error cancels.
    """
    from scipy.stats import qmc  # slow to load, and a plain fit does not need it

    live = has_forecast(h)
    rest = np.setdiff1d(np.flatnonzero(live), shocked)
    sd = np.sqrt(h[shocked, shocked])
    correlation = h[np.ix_(shocked, shocked)] / np.outer(sd, sd)
    across = h[np.ix_(shocked, rest)] / sd[:, None]
    slopes = np.linalg.pinv(correlation, _NULL, hermitian=True) @ across

    # The seed is fixed, so that the same call always gives the same answer.
    cube = qmc.Sobol(int(live.sum()), seed=0).random_base2(math.ceil(math.log2(draws)))[:draws]
    ours, theirs = np.split(ndtri(cube), [len(shocked)], axis=1)
    usual = _matched(ours, correlation)
    surprises = _matched(theirs, h[np.ix_(rest, rest)] - across.T @ slopes)
    falls = np.broadcast_to(recursion.distribution.falls, len(h))[shocked]

    total = np.zeros((horizon, *h.shape))
    x = np.full(len(h), np.nan)
    signs = (1.0, -1.0) if len(rest) else (1.0,)
    for u, surprise in zip(usual, surprises, strict=True):
        # A skewed shock has the share `falls` of its variance below zero, which need not be a half.
        skewed = [z * np.sqrt(2.0 * np.where(z < 0, falls, 1.0 - falls)) for z in (u, -u)]
        for z, weight in zip([shock / sd, *skewed], (1.0, -0.5, -0.5), strict=True):
            for sign in signs:
                x[shocked] = sd * z
                x[rest] = z @ slopes + sign * surprise
                total += weight * _after(recursion, x, horizon)
    return total / (draws * len(signs))


def _matched(z: Matrix, covariance: Matrix) -> Matrix:
    """Return the Gaussian draws `z`, transformed so that their mean products equal `covariance`.

    If there are fewer draws than columns, only the variances can be matched.
    """
    if not z.size:
        return z
    left, _, right = np.linalg.svd(z, full_matrices=False)
    values, vectors = np.linalg.eigh(covariance)
    x = left @ right @ (vectors * np.sqrt(values.clip(0.0))).T[::-1]
    squares = np.square(x).mean(axis=0)
    return np.asarray(
        x * np.sqrt(np.diagonal(covariance).clip(0.0) / np.where(squares, squares, 1))
    )
