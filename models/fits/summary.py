"""The text of a fit's summary."""

from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import count, quoted
from ..fit_state import FitState

_PRINTED_ASSETS = 10


class Summary(str):
    """Text that shows itself unquoted at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def table(frame: pd.DataFrame) -> str:
    """Return a table as text, with four significant digits."""
    return frame.rename_axis(index=None, columns=None).to_string(float_format="{:#.4g}".format)


def universe_lines(state: FitState, borrowed: pd.Index) -> list[str]:
    """Return the lines on missing returns and on the assets that borrow, if there are any."""
    absent = int(np.isnan(state.residuals.returns).sum())
    if not absent and borrowed.empty:
        return []
    live = state.end.forecastable
    lines = [
        f"Universe        {count(absent, 'return')} missing; "
        f"{count(int(live.sum()), 'asset')} with a forecast for the next period"
    ]
    if len(borrowed):
        lines.append(f"Not fitted      {quoted(borrowed)}, whose forecasts borrow")
    return lines


def paragraph(name: str, value: Any) -> str:
    """Return a parameter as text: in full, or as its range and median if it has many entries."""
    if isinstance(value, float):
        return f"{name} = {value:g}"
    if len(value) <= _PRINTED_ASSETS:
        return f"{name}\n{table(pd.DataFrame(value))}"
    least, median, most = np.nanquantile(value, [0.0, 0.5, 1.0])
    return f"{name} runs from {least:.4g} to {most:.4g}, median {median:.4g}"
