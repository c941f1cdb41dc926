"""Forecasts as the rows of a long table, and the choice of those rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ...analysis.scores import correlations
from ...common.errors import InputError
from ...common.universe import has_forecast
from ...kernels.arrays import Cube
from ...risk.exposure import volatilities
from .forecasts import Bound

MATRIX_TABLES = ("covariance", "volatility")


@dataclass(frozen=True)
class Selection:
    """The models, horizons and periods that the user asked for. A field of None keeps them all."""

    models: str | Sequence[str] | None
    horizons: int | Sequence[int] | None
    start: Bound
    end: Bound
    latest: bool

    def __post_init__(self) -> None:
        if self.latest and (self.start is not None or self.end is not None):
            raise InputError("latest cannot go with start or end. Give one or the other.")


def matrix_rows(
    what: str, model: str, horizon: int, times: Any, assets: Sequence[str], h: Cube
) -> Any:
    """Return the covariance matrices `h` as a long Arrow table.

    For each of the `times`, the table has a row for each pair of assets if `what` is "covariance",
    and otherwise a row for each asset. Assets without a forecast are left out.
    """
    known, names = has_forecast(h), pa.array(assets, pa.string())
    if what == "covariance":
        t, i, j = np.nonzero(known[:, :, None] & known[:, None, :])
        columns = {"asset_i": names.take(i), "asset_j": names.take(j)}
        columns |= {"covariance": h[t, i, j], "correlation": correlations(h)[t, i, j]}
    else:
        t, i = np.nonzero(known)
        columns = {"asset": names.take(i), "volatility": volatilities(h)[t, i]}
    about = {"model": pa.repeat(model, len(t)), "horizon": np.full(len(t), horizon)}
    return pa.table({**about, "time": times.take(t), **columns})
