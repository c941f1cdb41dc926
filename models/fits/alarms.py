"""The warnings about the returns that a fit has seen.

They are worked out from the returns, and never stored. So a warning about the newest row lasts for
as long as that row is the newest, and goes when the row is corrected.
"""

from ...common.alarms.moves import USUAL_ROWS, Moves
from ...common.alarms.nights import night_warnings
from ...common.alarms.skips import skip_warnings
from ..fit_state import FitState

#: A `filter` of at most this many rows is a morning's update, and all its rows count as the newest.
_MORNING_ROWS = 5


def standing_alarms(state: FitState) -> list[str]:
    """Return every warning about a fit's returns, those about the newest rows first."""
    moves = Moves(seen := state.seen())
    newest = _newest_periods(state, len(seen))
    nights = night_warnings(state.sample.window)
    return [*moves.alarms(newest), *_skips(state, newest), *moves.jumps(0, newest.start), *nights]


def filter_alarms(state: FitState) -> list[str]:
    """Return the warnings about the rows of the last `filter` alone."""
    later = len(state.calls[-1].observed)
    moves = Moves(recent := state.seen(later + USUAL_ROWS))
    newest = _newest_periods(state, len(recent))
    jumps = moves.jumps(len(recent) - later, newest.start)
    return [*moves.alarms(newest), *_skips(state, newest), *jumps]


def _newest_periods(state: FitState, periods: int) -> range:
    later = len(state.calls[-1].observed)
    morning = len(state.calls) > 1 and later <= _MORNING_ROWS
    return range(periods - (later if morning else 1), periods)


def _skips(state: FitState, newest: range) -> list[str]:
    """Return the warnings of periods that are absent before the newest rows or the last call's."""
    first, *later = state.sample.window.index, *(call.observed.index for call in state.calls[1:])
    if any(index.dtype.kind != first.dtype.kind for index in later):  # some had no dates
        return []
    index = first.append(later)
    rows = {*range(len(index) - len(newest), len(index))}
    if later:
        rows.add(len(index) - len(later[-1]))
    return skip_warnings(index, sorted(rows))
