"""Value-at-risk and expected shortfall for one period, from covariances that the caller has."""

import math
import numbers
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..common.convention import known_convention
from ..common.errors import InputError, count, quoted, require_choice, warn
from ..common.frames import Returns
from ..common.inputs import (
    as_covariance,
    as_series,
    paired,
    per_asset,
    per_row_and_asset,
    require_share,
)
from ..common.universe import Universe, has_forecast
from ..kernels.arrays import Cube
from .books import Book
from .exposure import own_shocks, volatilities, with_betas
from .figures import Exposure, Risk, require_forecasts
from .positions import closed, first_of, warn_of_closed, weighted_sum
from .student import tail_multiples
from .tails import HISTORY, METHODS, Tails, learn_tails, slice_tails
from .valuation import Valuation


def value_at_risk(
    cov: Any,
    weights: Any,
    level: float = 0.01,
    *,
    mean: Any = None,
    nu: float = math.inf,
    convention: str | None = None,
    unit: str | None = None,
) -> Risk:
    """Return the loss that is exceeded with probability `level` under Student's t.

    `weights` are positions: a vector, or a mapping that may leave assets out. `nu` is the degrees
    of freedom. A matrix does not tell what its returns are, so give their `convention`, such as
    "percent log", to get the holder's loss in `unit`. Without it, the returns are weighted and
    summed as they are. A position in an asset without a forecast is an error.
    """
    matrix, assets = as_covariance(cov)
    assets = pd.RangeIndex(len(matrix)) if assets is None else assets
    require_share("level", level, 0.5)
    if not isinstance(nu, numbers.Real) or not float(nu) > 2:
        raise InputError(f"nu cannot be {nu!r}. Give a number above 2, or infinity for a Gaussian.")
    w = per_asset("weights", weights, assets, fill=0.0)
    known, levels = has_forecast(matrix), np.array([level])
    require_forecasts(positions := pd.Series(w, assets), known)
    means = 0.0 * w if mean is None else per_asset("mean", mean, assets, needed=known)
    valuation = Valuation.of(known_convention(None, convention), w, unit)
    multiples = slice_tails(partial(tail_multiples, nu), levels)[0]
    shares = Exposure.of(matrix, w, means).last(multiples, valuation)
    return shares.risks(positions, levels, unit=valuation.unit, method="t")[0]


def risk_path(exposure: Exposure, tails: Tails, valuation: Valuation) -> Cube:
    """Return the value-at-risk and the expected shortfall, as (figure, time, level)."""
    held = np.nan_to_num(exposure.positions).any(axis=0)
    own = Exposure(*(each[:, held] for each in exposure[:-1]), exposure.volatility)  # type: ignore[call-arg]
    levels = [
        own.losses(multiples, valuation).sum(axis=2) for multiples in tails.multiples.swapaxes(0, 1)
    ]
    return np.where(np.isnan(exposure.volatility)[:, None], np.nan, np.transpose(levels, (2, 1, 0)))


def backtest_value_at_risk(
    covariances: Any,
    returns: Returns,
    weights: Any,
    level: float = 0.01,
    *,
    mean: Any = 0.0,
    history: Any = (),
    method: str = "t",
    convention: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """Return each period's `return`, `value_at_risk`, `expected_shortfall`, `nu` and `hit`.

    `weights` may be a table of holdings, dated by the close at which they were held. `mean` is a
    number, one for each asset, or a table like `returns`. The tail of the `method` comes from the
    periods before each one, and from `history`: the portfolio's earlier residuals over their
    volatility. `convention` and `unit` are as in `value_at_risk`, but returns from `read_returns`
    tell their own convention. The result's attrs["unit"] names the unit. A period in which a
    position has no forecast has no value-at-risk, and gives a warning.
    """
    cube, frame = paired(covariances, returns)
    require_share("level", level, 0.5)
    require_choice("method", method, METHODS)
    book = Book.of("weights", weights, frame, known_convention(returns, convention), unit)
    known, values = has_forecast(cube), frame.to_numpy()
    universe = Universe(known, known)
    w = book.wanted(universe, 0)
    means = per_row_and_asset("mean", mean, frame)
    if len(absent := frame.columns[(np.isnan(means) & known & (w != 0)).any(axis=0)]):
        raise InputError(f"mean has no value for {quoted(absent)}. Give one for each position.")
    means = np.where(np.isnan(means) & known, 0.0, means)
    if (uncovered := book.uncovered(universe, 0)).any():
        warn(
            f"A position has no forecast in {count(int(uncovered.any(axis=1).sum()), 'period')}, "
            f"{first_of(uncovered, frame.index, frame.columns)}. Those have no value-at-risk: drop "
            "them with dropna() before testing the hits."
        )
    z = own_shocks(cube, values - means, w[:, None])[:-1, 0]
    w[: book.start] = np.nan
    warn_of_closed(closed(w, values) & known, frame)
    past = np.concatenate([as_series("history", history), z])
    tails = learn_tails(past, np.array([level]), method, HISTORY, len(frame))
    volatility, betas = (each[:, 0] for each in with_betas(cube, w[:, None]))
    exposure = Exposure(w, betas, volatilities(cube), means, volatility)
    loss, shortfall = risk_path(exposure, tails, book.valuation)[:, :, 0]
    gains = weighted_sum(w, book.valuation.gains(values))
    columns = {
        "return": gains,
        "value_at_risk": loss,
        "expected_shortfall": shortfall,
        "nu": tails.nu,
        "hit": gains < -loss,
    }
    table = pd.DataFrame(columns, frame.index)
    table.attrs["unit"] = book.valuation.unit
    return table
