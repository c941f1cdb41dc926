"""Summaries of the fee through time: Orlandi's Tables 4 and 5, and its trend."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...common.errors import InputError, quoted, require_count
from ...common.inputs import every, require_rows
from ...common.labels import label
from ...common.limits import MOST_LAGS
from ...kernels.arrays import Cube, Vector
from ...models.means.predictors import Predictors
from ..ranking import usual_lags
from ..schedule import RowOrDate
from .fee import SETS, Investor

#: Events that may explain the fee: a table with a column for each event, or a mapping from each
#: event's name to its own series or to its spans. A span is a first and a last date.
Events: TypeAlias = (
    pd.DataFrame | Mapping[Any, pd.Series | pd.DataFrame | Iterable[Sequence[RowOrDate]]]
)

THRESHOLDS = (0.05, 0.03, 0.01, 0.005)
_FRONTIER_DATES = 60


def fee_frame(fees: Cube, time: pd.Index, investor: Investor) -> pd.DataFrame:
    """Return fees with a row for each time, and a column for each risk aversion and set."""
    columns = every(risk_aversion=investor.risk_aversion, set=SETS[1:])
    return pd.DataFrame(fees.reshape(len(time), -1), time.rename("time"), columns)


def fee_summary(fees: pd.DataFrame, unconditional: Vector) -> pd.DataFrame:
    """Return statistics of the yearly fees through time, as in Orlandi's Table 4."""
    above = {f"above_{100 * x:g}_percent": (fees > x).sum() / fees.count() for x in THRESHOLDS}
    columns = {"mean": fees.mean(), "sd": fees.std(), "max": fees.max(), "min": fees.min()}
    return pd.DataFrame({**columns, **above, "unconditional": unconditional})


def default_smoothing(periods_per_year: float) -> float:
    """Return the Hodrick-Prescott filter's smoothing parameter, by Ravn and Uhlig's rule.

    It is 1,600 for quarters, and 129,600 for months.
    """
    return 1600.0 * (periods_per_year / 4.0) ** 4


def fee_trend(fees: pd.DataFrame, smoothing: float) -> pd.DataFrame:
    """Return the Hodrick-Prescott trend of each column."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    known = fees.dropna()
    if len(known) < 3:
        return fees * np.nan
    trends = [hpfilter(column, smoothing)[1] for column in known.to_numpy().T]
    return pd.DataFrame(np.column_stack(trends), known.index, fees.columns).reindex(fees.index)


def event_dummies(events: Events, time: pd.Index) -> pd.DataFrame:
    """Return a table with a row for each time and a column for each event.

    An event that is given as spans is 1 from the first to the last date of each span, and otherwise
    0. Events are not lagged, because they explain the fee and do not forecast it.
    """
    if not isinstance(events, pd.DataFrame | Mapping) or not len(list(events)):
        raise InputError("events must be a table, or give spans of dates by name.")
    columns = {}
    for name, event in events.items():
        if isinstance(event, pd.Series | pd.DataFrame):
            values = Predictors(f'The event "{name}"', event).at(time.to_numpy())
            if values.shape[1] > 1:
                raise InputError(f'The event "{name}" has several columns. Choose one.')
            columns[name] = values[:, 0]
        else:
            columns[name] = _within(name, event, time)
    return pd.DataFrame(columns, time)


def _within(name: Any, spans: Any, time: pd.Index) -> Vector:
    dated = isinstance(time, pd.DatetimeIndex)
    labels: Any = time.normalize() if isinstance(time, pd.DatetimeIndex) else time
    inside = np.zeros(len(time))
    try:
        for span in spans:
            first, last = (pd.Timestamp(str(end)) if dated else int(end) for end in span)
            if first > last:  # type: ignore[operator]
                raise ValueError
            inside[(labels >= first) & (labels <= last)] = 1.0
    except (TypeError, ValueError):
        raise InputError(
            f'The event "{name}" cannot be {spans!r}. Give a list of spans, each with its first '
            "and last date: [[1994-12-01, 1995-03-31]]."
        ) from None
    return inside


def require_distinct(dummies: pd.DataFrame) -> None:
    """Raise an InputError unless a regression can tell the events apart."""
    require_rows("The regression on events", len(dummies), dummies.shape[1] + 3)
    span = f"from {label(dummies.index[0])} to {label(dummies.index[-1])}"
    if len(flat := dummies.columns[dummies.nunique() < 2]):
        raise InputError(
            f"The event {quoted(flat)} is the same {span}. Drop it, or check its dates."
        )
    if np.linalg.matrix_rank(dummies - dummies.mean()) < dummies.shape[1]:
        raise InputError(f"One of the events is a mix of the others {span}. Drop it.")


def event_regression(fees: pd.DataFrame, dummies: pd.DataFrame, lags: int | None) -> pd.DataFrame:
    """Regress each column of fees on a constant and the dummies, as in Orlandi's Table 5.

    The standard errors are Newey and West's, with `lags` lags.
    """
    from statsmodels.regression.linear_model import OLS

    known = fees.notna().all(axis=1)
    require_distinct(dummies[known])
    lags = usual_lags(int(known.sum())) if lags is None else lags
    require_count("lags", lags, least=0, most=MOST_LAGS)
    design, tables = np.column_stack([np.ones(known.sum()), dummies[known]]), []
    for _, fee in fees[known].items():
        with np.errstate(invalid="ignore", divide="ignore"):  # a fee can be zero throughout
            fit = OLS(fee.to_numpy(), design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
            columns = {"coefficient": fit.params, "error": fit.bse, "t": fit.tvalues}
            columns |= {"p_value": fit.pvalues, "r_squared": fit.rsquared, "periods": len(fee)}
        tables.append(pd.DataFrame(columns))
    axes = {str(name): fees.columns.unique(name) for name in fees.columns.names}
    events = ["constant event" if name == "constant" else str(name) for name in dummies]
    terms = ["constant", *events]
    return pd.concat(tables).set_axis(every(**axes, term=terms))


def frontier_rows(rows: int) -> np.ndarray:
    """Return the evenly spaced rows at which frontiers are drawn."""
    return np.linspace(rows - 1, 0, min(rows, _FRONTIER_DATES)).round().astype(int)[::-1]
