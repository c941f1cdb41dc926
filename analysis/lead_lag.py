"""Detects markets that close at different hours, from the lags between their daily returns."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..models.estimation.imputer import pairwise
from .moments import roughly_standardised

#: A lagged correlation below this matters little, however significant it is.
_LEAST_LEAD = 0.15
_LEAST_OVERLAP = 100


class Lead(NamedTuple):
    """Two markets, of which the `later` closes after the `earlier`, and so leads it by a day.

    `correlation` is that of the later market's return with the earlier market's next return.
    """

    later: str
    earlier: str
    correlation: float


def strongest_lead(daily: pd.DataFrame) -> Lead | None:
    """Return the pair in which one asset most clearly moves the other a day later, if any does.

    News that comes after one market has closed reaches that market only the next day. The lag shows
    in one direction alone, so the test is on the difference between the pair's two lagged
    correlations. That difference must exceed the largest that luck gives among so many pairs.
    """
    u, width = roughly_standardised(daily.to_numpy())[0], daily.shape[1]
    lagged, overlap = (m[:width, width:] for m in pairwise(np.hstack([u[:-1], u[1:]])))
    leads = np.minimum(lagged - lagged.T, lagged) * (overlap >= _LEAST_OVERLAP)
    luck = (math.sqrt(4.0 * math.log(width)) + 2.0) * np.sqrt(2.0 / np.maximum(overlap, 1.0))
    leads[leads < np.maximum(luck, _LEAST_LEAD)] = 0.0
    if not leads.any():
        return None
    i, j = divmod(int(leads.argmax()), width)
    return Lead(str(daily.columns[i]), str(daily.columns[j]), float(lagged[i, j]))
