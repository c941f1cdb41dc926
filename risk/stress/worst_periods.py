"""The past spans in which today's positions would have lost most."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...common.arguments import PerAsset
from ...common.convention import convention_of
from ...common.errors import InputError, quoted, require_count, warn
from ...common.frames import Returns, as_frame
from ...common.inputs import require_rows
from ...common.notes import as_observations
from ...common.universe import MIN_HISTORY
from ..books import Portfolio, some_positions
from ..history import History

WORST_PERIODS = 5


def worst_spans(portfolio: Portfolio, history: History, horizon: int, number: int) -> pd.DataFrame:
    """Return the spans of `horizon` periods in which the portfolio loses most. None overlap."""
    held = np.flatnonzero(portfolio.positions)
    returns = history.returns(slice(None), portfolio.assets_used)[:, held]
    gains = portfolio.valuation.among(held).gains_over(returns, horizon)
    losses = -gains @ portfolio.positions[held]
    # A span in which no asset at all has a return tells nothing, and is no loss of zero.
    observed = ~history.missing.all(axis=1)
    known = np.asarray(sliding_window_view(observed, horizon).any(axis=1))
    order = np.argsort(-losses, kind="stable")
    firsts: list[int] = []
    for first in order[known[order]].tolist():
        if len(firsts) == number:
            break
        if all(abs(first - other) >= horizon for other in firsts):
            firsts.append(first)
    index = history.observed.index
    spans = [slice(first, first + horizon) for first in firsts]
    columns = {
        "start": index[firsts],
        "end": index[np.add(firsts, horizon - 1)],
        "loss": losses[firsts],
        "unit": portfolio.valuation.unit,
        "estimated": [history.estimated_share(rows, portfolio.positions) for rows in spans],
    }
    return pd.DataFrame(columns)


def _require_history(portfolio: Portfolio, returns: pd.DataFrame) -> None:
    """Refuse a position whose gaps cannot be filled, and warn if their filling is mostly noise."""
    held = returns.loc[:, portfolio.positions != 0]
    counts = held.count()
    if len(unknown := held.columns[counts == 0]):
        raise InputError(
            f"The weights hold {quoted(unknown)}, for which the table has no return, so the past "
            "losses are unknown. Move that weight to an asset that is like it, or give its history."
        )
    if len(short := held.columns[(counts < MIN_HISTORY) & (counts < len(held))]):
        warn(
            f"The table has fewer than {MIN_HISTORY} returns of {quoted(short)}, too few to tell a "
            "beta, so the estimated losses may be far off. Move that weight to an asset that is "
            "like it, or give more of its history."
        )


def worst_periods(
    returns: Returns,
    weights: PerAsset,
    horizon: int = 1,
    number: int = WORST_PERIODS,
    *,
    convention: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """Return the past spans of time in which today's positions would have lost most.

    The positions are held through each span without trading, and no two spans overlap.

    Parameters
    ----------
    returns : DataFrame, MarketData or array
        A row for each period and a column for each asset. A missing return is estimated from
        the other assets' returns in its period, by today's betas.
    weights : Series, mapping or array
        The positions, as shares of the capital or as amounts of money. A Series or a mapping may
        leave out the assets that are not held.
    horizon : int, default 1
        The number of periods in a span.
    number : int, default 5
        The number of spans to return.
    convention : str, optional
        What the returns are, such as "percent log" or "decimal simple". Returns that `read_returns`
        made from prices know their own. Others count as simple, their size decides their units, and
        a warning says so.
    unit : str, optional
        The unit of the losses. A currency such as "USD" says that `weights` are amounts, and
        "percent", "bp" or "decimal" that they are shares. By default they count as amounts if their
        absolute values add up to more than 20.

    Returns
    -------
    DataFrame
        A row for each span, the worst first. `start` and `end` label its first and last period,
        `loss` is in `unit`, and `estimated` is the share of the portfolio whose returns were
        missing in the span.

    Raises
    ------
    InputError
        If a position is in an asset that has no return at all, and so has no beta either.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM", "CVX"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> flexm.worst_periods(returns, {"KO": 0.6, "XOM": 0.4}, horizon=5, number=2)
           start        end       loss     unit  estimated
    0 2020-03-06 2020-03-12  20.452034  percent        0.0
    1 2020-03-16 2020-03-20  18.235566  percent        0.0
    """
    frame = as_frame(returns, missing=True)
    require_count("horizon", horizon)
    require_count("number", number)
    require_rows("A span", len(frame), horizon)
    history = History.of(as_observations(returns, frame))
    read_as, notes = convention_of(history.observed, convention)
    portfolio = Portfolio.of(weights, frame.columns, read_as, unit, history.observed.changes)
    some_positions("weights", portfolio.positions)
    _require_history(portfolio, frame)
    for note in notes:
        warn(note)
    return worst_spans(portfolio, history, horizon, number)
