"""Checks that the returns given to `Fit.filter` can follow those that the fit has seen."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...common.calendar import spacing_of
from ...common.errors import InputError, count, quoted, rounded
from ...common.frames import Returns, as_frame, price_warning
from ...common.labels import comparable, dates_of, is_positional, label
from ...common.observations import Observations
from ...common.series import series_words
from ...common.tables import to_pandas
from ..diagnostics.volatilities import frozen_prices

#: The number of latest rows that are searched for a frozen price, and that give the usual size.
_RECENT_ROWS = 120


def as_later(returns: Returns, assets: pd.Index, refusal: str | None) -> pd.DataFrame:
    """Return later returns with a fit's columns, matched by name or, lacking names, by position.

    `refusal` says why the fit's model cannot take missing returns, and is None if it can.
    """
    if isinstance(returns, pd.Series) and len(assets) > 1:
        raise InputError("filter needs a table. For one row, pass returns.iloc[[row]].")
    later = as_frame(returns, missing=True)
    lone = later.shape[1] == 1 and is_positional(assets) and np.ndim(to_pandas(returns)) == 1
    if isinstance(returns, pd.DataFrame | Mapping) or not (lone or is_positional(later.columns)):
        return _match_by_name(later, assets, refusal)
    if later.shape[1] != len(assets):
        raise InputError(
            f"The later returns have {count(later.shape[1], 'column')}, and the fit has "
            f"{count(len(assets), 'asset')}. Pass one row for each period."
        )
    return later.set_axis(assets, axis=1)


def _match_by_name(later: pd.DataFrame, assets: pd.Index, refusal: str | None) -> pd.DataFrame:
    """Return the later returns with a fit's assets first, and any new assets after them.

    `refusal` says why the fit's model cannot take missing returns, and is None if it can.
    """
    if later.columns.equals(assets):
        return later
    if len(missing := assets.difference(later.columns)):
        cure = "" if refusal else " One that no longer trades takes a column of NaN."
        raise InputError(
            f"The later returns lack {quoted(missing)}. Pass every fitted asset.{cure}"
        )
    new = later.columns.difference(assets, sort=False)
    if len(new) and refusal:
        raise InputError(
            f"The later returns also have {quoted(new)}, which the fit has no returns of. "
            f"{refusal}, or pass exactly the fitted assets."
        )
    return later[assets.append(new) if len(new) else assets]


def has_no_rows(returns: Returns) -> bool:
    """Tell whether a table is empty, as the new rows are on a holiday."""
    table = to_pandas(returns)
    if not isinstance(table, pd.DataFrame | pd.Series | np.ndarray | list):
        return False
    return np.shape(table)[:1] == (0,)


def overlaps(later: pd.DataFrame, seen: Sequence[Observations]) -> bool:
    """Tell whether the later rows start on or before the last date that the fit has `seen`.

    Rows without dates cannot be matched, so they are refused if their values repeat those seen.
    """
    last = seen[-1].index
    if dates_of(later.index) is None or dates_of(last) is None:
        for rows in seen:
            _refuse_repeats(later.to_numpy()[:, : len(rows.assets)], rows)
        return False
    if not (dates := comparable(later.index, last)):
        raise InputError(
            "The later returns are dated in another way: only one of them and the fit has a time "
            "zone. Date both alike."
        )
    return bool(dates[0][0] <= dates[1][-1])


def _refuse_repeats(later: np.ndarray, seen: Observations) -> None:
    """Raise an InputError if the later rows start by repeating rows that the fit has seen.

    Rounded returns can agree by chance, so a repeat needs several values that are not zero.
    """
    new = np.nan_to_num(later)
    old = np.nan_to_num(seen.returns)
    for first in np.flatnonzero((old == new[0]).all(axis=1)).tolist():
        shared = old[first : first + len(new)]
        least = 3 if first + len(shared) == len(old) else 6
        same = (shared == new[: len(shared)]).all(axis=1)
        # Most rows are enough, since a few may have been revised.
        if np.count_nonzero(shared[same]) >= least and same.mean() > 0.5:
            raise InputError(
                f"The later returns start with {count(len(shared), 'row')} that the fit has "
                f"already seen, from its row {label(seen.index[first])} on. Pass only later rows, "
                "or date the returns so that revisions can be found."
            )


def check_convention(later: Observations, fitted: Observations) -> None:
    """Raise an InputError if the later returns are known to be in another convention."""
    for key, theirs in later.convention.items():
        ours = fitted.convention.get(key, theirs)
        if ours != theirs:
            raise InputError(
                f"The later returns are {theirs}, and the fit's are {ours}. Read both with the "
                f"same {key}."
            )
    # Only the reader's own tables, which have quotes, say for certain which series are changes.
    for name in {*later.changes, *fitted.changes} if later.quotes and fitted.convention else ():
        if name in fitted.assets and later.changes.get(name) != fitted.changes.get(name):
            raise InputError(
                f'"{name}" was read in another way for the later returns than for the fit. Read '
                "both with the same option changes."
            )


def missing_series(later: Observations, fitted: Observations) -> list[str]:
    """Return a warning for each further series that the fit used and the later rows lack.

    An example is the daily returns within each week, from which Auto learns.
    """
    return [
        f"The fit learnt from the {series_words(name)}, and the later returns come without them, "
        "which makes the forecasts less sharp. Pass rows of what flexm.read_data gives with the "
        "same options."
        for name in fitted.series
        if name not in later.series
    ]


def later_warnings(later: pd.DataFrame, seen: Sequence[Observations]) -> Iterator[str]:
    """Yield a warning for each way in which the later returns are unlike those `seen`."""
    fitted = seen[0]
    if warning := in_other_units(later, fitted):
        yield warning
    # If no price at all moves in the last row, that is a scenario or a closed market, not a freeze.
    last = later.to_numpy()[-1]
    still = np.flatnonzero(last[: len(fitted.assets)] == 0)
    if len(still) and last.any():
        tables = [*(each.returns for each in seen), later.to_numpy()]
        recent = [table[-_RECENT_ROWS:, still] for table in tables]
        names = list(later.columns[still])
        yield from frozen_prices(np.vstack(recent), names, np.arange(len(still)))[1]
    if len(later) > 4 and (dates := comparable(later.index, fitted.index)):
        new, old = map(spacing_of, dates)
        if old.days and not 0.4 < new.days / old.days < 2.5:
            yield (
                f"The later returns are {new.name}, and the fit's are {old.name}, so the forecasts "
                "are for neither. Sample both to one frequency."
            )


def in_other_units(later: pd.DataFrame, fitted: Observations) -> str | None:
    """Return a warning if the later returns look like prices, or like returns in other units."""
    return price_warning(later) or _other_size(later, fitted)


def _other_size(later: pd.DataFrame, fitted: Observations) -> str | None:
    """Return a warning if the later returns' size suggests other units than the fit's.

    They must be larger than a crash would explain, or smaller than a calm spell would.
    """
    old = np.abs(fitted.returns[-_RECENT_ROWS:])
    new = later.to_numpy()[:, : len(fitted.assets)]
    with np.errstate(invalid="ignore"):
        ratios = np.abs(new) / (np.nansum(old, axis=0) / (old > 0).sum(axis=0))
    ratios = ratios[~np.isnan(ratios)]
    if not len(moves := ratios[ratios > 0]):
        return None
    # A few rows get a wider limit than many do, since one day of a crash can be 20 usual moves.
    limit = 12 if len(later) >= 20 else 30
    size = float(np.median(moves))
    if np.median(ratios) < limit and (size > 1 / limit or len(moves) < 3):
        return None
    cure = "Pass both in percent, or both in decimals."
    if size > 1 and not (new <= 0).any():
        cure = 'If they are prices, read them with kind="prices".'
    return (
        f"The later returns are about {rounded(size)} times the size of the fit's, so they seem to "
        f"be in other units, and the forecasts are wrong. {cure}"
    )
