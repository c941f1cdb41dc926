"""The text of a fit's summary."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.errors import count, quoted
from ...common.labels import label

if TYPE_CHECKING:
    from .fit import Fit

_PRINTED_ASSETS = 10


class Summary(str):
    """Text that shows itself unquoted at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def table(frame: pd.DataFrame) -> str:
    """Return a table as text, with four significant digits."""
    return frame.rename_axis(index=None, columns=None).to_string(float_format="{:#.4g}".format)


def overview(fit: "Fit") -> str:
    """Return the first paragraph: the model, the sample and how well it fits."""
    index = fit.returns.index
    lines = [
        repr(fit.model),
        f"Sample          {count(len(fit.assets), 'asset')}, {count(len(index), 'row')}, "
        f"{label(index[0])} to {label(index[-1])}",
        *_universe_lines(fit),
        f"Log-likelihood  {fit.loglikelihood:.3f} over {count(fit.likelihood_rows, 'row')}",
        f"AIC, BIC        {fit.aic:.1f}, {fit.bic:.1f} with "
        f"{count(fit.parameter_count, 'parameter')}",
        f"Spectral radius {fit.spectral_radius:.4f}",
        f"Converged       {'yes' if fit.converged else 'NO'}",
    ]
    return "\n".join(lines)


def _universe_lines(fit: "Fit") -> list[str]:
    if not (absent := int(np.isnan(fit._residuals).sum())) and fit.borrowed.empty:
        return []
    live = fit._end.forecastable
    lines = [
        f"Universe        {count(absent, 'return')} missing; "
        f"{count(int(live.sum()), 'asset')} with a forecast for the next period"
    ]
    if len(fit.borrowed):
        lines.append(f"Not fitted      {quoted(fit.borrowed)}, whose forecasts borrow")
    return lines


def paragraph(name: str, value: Any) -> str:
    """Return a parameter in full, or its range if it is large."""
    if isinstance(value, float):
        return f"{name} = {value:g}"
    if len(value) <= _PRINTED_ASSETS:
        return f"{name}\n{table(pd.DataFrame(value))}"
    least, median, most = np.nanquantile(value, [0.0, 0.5, 1.0])
    return f"{name} runs from {least:.4g} to {most:.4g}, median {median:.4g}"
