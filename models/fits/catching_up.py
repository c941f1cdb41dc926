"""Bringing a fit up to date with a table that repeats, and may revise, rows that it has seen."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import InputError, warn
from ...common.frames import place
from ...common.labels import comparable, label
from ...common.notes import whole_reading
from ...common.observations import Observations
from ...common.revisions import TOLERANCE, described_revisions, revision_table
from ..base import Model
from ..fit_state import FitState

#: If most returns in at least this many rows differ, they are other returns, not corrections.
_FEW_ROWS = 10


class Update(NamedTuple):
    """A fit's state before the first new or revised row, and the rows from there on."""

    state: FitState
    later: Observations


def caught_up(model: Model[Any], state: FitState, given: Observations) -> Update:
    """Return what to filter, and from which state, for dated rows that overlap those seen.

    If a return of the estimation window was revised, the parameters are estimated again.
    """
    seen = state.seen().widened(given.assets)
    seen_dates, given_dates = comparable(seen.index, given.index) or (None, None)
    if seen_dates is None or given_dates is None or given_dates[-1] < seen_dates[-1]:
        raise InputError(
            f"The later returns end on {label(given.index[-1])}, but the fit has already seen "
            f"{label(seen.index[-1])}. Pass the table up to that date or a later one."
        )
    # Skip the rows before the window, and the empty first row that differencing prices leaves.
    first_filled = int(np.isnan(given.returns).all(axis=1).argmin())
    first = max(int(given_dates.searchsorted(seen_dates[0])), first_filled)
    given, given_dates = given[first:], given_dates[first:]
    start = int(seen_dates.searchsorted(given_dates[0]))
    overlap = int(given_dates.searchsorted(seen_dates[-1], side="right"))
    if not overlap:
        return Update(state, given)

    old = seen.table()[start:].set_axis(seen_dates[start:])
    given = _with_delisted(given, given_dates, old)
    limits = TOLERANCE * seen.table().std().to_numpy()
    revisions = _revisions(old, given.table()[:overlap].set_axis(given_dates[:overlap]), limits)
    same = min(
        int(old.index.searchsorted(revisions["period"].iloc[0])) if len(revisions) else len(old),
        _same_periods(seen[start:], given[:overlap], old.index, given_dates, limits),
    )
    if same == len(old):
        return Update(state, given[same:])

    what = described_revisions(revisions) or f"first {place(old.index, same)}"
    window = state.sample.window
    if start + same >= len(window):
        warn(f"Returns were revised: {what}. The fit has gone through them again.")
        return Update(state.rewound(start + same), given[same:])
    warn(
        f"Returns of the estimation window were revised: {what}. The parameters have been "
        "estimated again, over the same dates."
    )
    end = int(given_dates.searchsorted(seen_dates[len(window) - 1], side="right"))
    revised = Observations.joined([seen[: start + same], given[same:end]])
    if np.isnan(revised.returns[:, len(window.assets) :]).all():
        revised = revised.of_assets(np.arange(len(window.assets)))
    return Update(model.fitted_state(revised), given[end:])


def _with_delisted(given: Observations, dates: pd.Index, old: pd.DataFrame) -> Observations:
    """Give an asset whose column is empty the returns that were seen, as it has only delisted."""
    empty = np.isnan(given.returns).all(axis=0)
    return given.with_returns(np.where(empty, old.reindex(dates).to_numpy(), given.returns))


def _differ(old: np.ndarray, new: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return np.asarray((np.abs(new - old) > limits) | (np.isnan(new) != np.isnan(old)))


def _revisions(old: pd.DataFrame, new: pd.DataFrame, limits: np.ndarray) -> pd.DataFrame:
    """Return the table of the returns that differ, or refuse a table in which most do."""
    dates = old.index.union(new.index)
    old, new = old.reindex(dates), new.reindex(dates)
    revised = _differ(old.to_numpy(), new.to_numpy(), limits)
    known = old.notna().to_numpy()
    if len(dates) >= _FEW_ROWS and revised[known].mean() > 0.5:
        raise InputError(
            f"Most of the later returns from {label(dates[0])} to {label(dates[-1])} differ from "
            "those that the fit has already seen. Pass them in the same units and at the same "
            "frequency, or fit the model again."
        )
    return revision_table(old, new, revised)


def _same_periods(
    old: Observations,
    new: Observations,
    old_dates: pd.Index,
    new_dates: pd.Index,
    limits: np.ndarray,
) -> int:
    """Count the first periods that have the same date and the same further series in both."""
    periods = min(len(old), len(new))
    alike = np.asarray(old_dates[:periods] == new_dates[:periods])
    for name in old.series.keys() & new.series.keys():
        ours, theirs = (each.series[name].between(0, periods) for each in (old, new))
        # A period that was seen without the series is not revised by gaining it.
        alike &= (ours.counts == theirs.counts) | (ours.counts == 0)
        shared = np.flatnonzero(ours.counts == theirs.counts)
        ours, theirs = ours.of_periods(shared), theirs.of_periods(shared)
        rows = _differ(ours.values, theirs.values, limits / 2).any(axis=1)
        alike[np.repeat(shared, ours.counts)[rows]] = False
    return int(np.append(alike, False).argmin())


def left_behind_warnings(rows: Any, later: Observations, state: FitState) -> list[str]:
    """Return a warning, in a list, if the table that the `rows` were cut from has news before them.

    Only a table from the reader remembers the rest of its rows. The news is a revision of one of
    the latest returns that the fit has seen, or a row between those and the `later` ones.
    """
    whole = whole_reading(rows)
    seen = state.seen(_FEW_ROWS)
    if whole is None or not whole.index.dtype == seen.index.dtype == later.index.dtype:
        return []
    if whole.convention != seen.convention or later.index.dtype.kind != "M":
        return []
    first, stop = whole.index.searchsorted([seen.index[0], later.index[0]])
    if np.array_equal(whole.returns[first:stop], seen.returns, equal_nan=True):
        return []
    new = whole[first:stop].table()
    assets = seen.assets.intersection(new.columns)
    new = new[assets]
    old = seen.table()[assets].reindex(new.index)
    limits = TOLERANCE * state.sample.window.table().std().reindex(assets).to_numpy()
    revised = _differ(old.to_numpy(), new.to_numpy(), limits) & new.notna().to_numpy()
    if not revised.any():
        return []
    return [
        "Before the rows that were passed, their table has returns that the fit has not seen: "
        f"{described_revisions(revision_table(old, new, revised))}. The forecasts lack them. Pass "
        "filter the whole table."
    ]
