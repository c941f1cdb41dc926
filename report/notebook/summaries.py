"""The summaries that a notebook shows for a fit and for results.

They must be quick, so they run no filter and read no file.
"""

from typing import TYPE_CHECKING

import pandas as pd

from ...common.errors import count
from ...common.frames import price_warning
from ...common.labels import label
from ...models.fits.fit import Fit
from ...risk.exposure import volatilities
from ..blocks import Items, Table, Text, as_table
from ..verdict import score_table, verdict
from .markup import as_html
from .scale import Scale

if TYPE_CHECKING:
    from ..source import Source

_SHOWN_ASSETS = 10


def fit_html(fit: Fit) -> str:
    """Return a fit's summary: the model, the next period's volatilities, and any warnings."""
    index = fit.returns.index
    title = (
        f"{type(fit.model).__name__} on {count(len(fit.assets), 'asset')} over "
        f"{count(len(index), 'row')}, {_extent(index)}"
    )
    scalars = [f"{name} = {x:.4g}" for name, x in fit.params.items() if isinstance(x, float)]
    about = repr(fit.model) + (f" has {', '.join(scalars)}." if scalars else "")
    stopped = "" if fit.converged else "The estimation did not converge."
    warnings = dict.fromkeys(filter(None, [price_warning(fit.returns), stopped, *fit.notes]))
    return as_html(title, [Text(about), _next_period(fit), Items("Warning", list(warnings))])


def _next_period(fit: Fit) -> Table:
    scale, shown = Scale.of(fit), slice(_SHOWN_ASSETS)
    columns = {
        "Next volatility": scale.volatility(volatilities(fit.state.end.forecast(1))[0, shown]),
        "Over these rows": scale.volatility((fit.residuals.iloc[:, shown] ** 2).mean() ** 0.5),
        "Next mean": fit.mean.iloc[shown],
    }
    frame = pd.DataFrame(columns, fit.assets[shown]).rename_axis("Asset")
    more = len(fit.assets) - len(frame)
    note = (
        (f"The table leaves out {count(more, 'more asset')}. " if more else "")
        + f"Volatilities are in {scale.words}, and the mean is for one period. "
        "See .summary() for the estimates, and .plot for figures."
    )
    return as_table("", frame, note)


def results_html(source: "Source") -> str:
    """Return a backtest's summary: the verdict, the models' scores, and any warnings."""
    title = (
        f"Backtest of {count(len(source.names), 'model')} on {count(len(source.assets), 'asset')}, "
        f"with forecasts {_extent(source.time)}"
    )
    remark = "See .tables for more, .plot for figures, and .report() for all of it on one page."
    scores = score_table(source.scores, remark)
    said = Text(str(verdict(source.scores, source.significance)))
    return as_html(title, [said, scores, Items("Warning", source.root["warnings"])])


def _extent(index: pd.Index) -> str:
    first, last = label(index[0]), label(index[-1])
    return f"from {first} to {last}" if len(index) > 1 else f"at {first}"
