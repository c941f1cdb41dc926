"""The steps of `Fit.filter`: find what is new, check it, and advance through it."""

from typing import Any

import pandas as pd

from ...common.errors import warn
from ...common.frames import Returns
from ...common.notes import as_observations
from ..base import Model
from ..fit_state import FitState
from .alarms import filter_alarms
from .catching_up import caught_up, left_behind_warnings
from .later import check_convention, in_other_units, later_warnings, missing_series, overlaps


def filtered(model: Model[Any], state: FitState, given: Returns, frame: pd.DataFrame) -> FitState:
    """Return a fit's state after the `given` returns, whose checked table is `frame`."""
    fitted = state.calls[0].observed
    later = as_observations(given, frame, fitted.series)
    check_convention(later, fitted)
    if overlaps(frame, [call.observed for call in state.calls]):
        state, later = caught_up(model, state, later)
        if not len(later):
            return state
        frame, left_behind = later.table(), []
    else:
        left_behind = left_behind_warnings(given, later, state)
    unlike = list(later_warnings(frame, [call.observed for call in state.calls]))
    state = state.after(later).with_warnings(unlike)
    # Rows in other units would all pass for bad prices, which would hide the cause. A single row
    # may be either.
    rescaled = unlike and len(frame) > 1 and in_other_units(frame, fitted)
    faults = [] if rescaled else [*filter_alarms(state), *left_behind]
    for message in [*missing_series(later, fitted), *unlike, *faults]:
        warn(message)
    return state
