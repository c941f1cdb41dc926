"""All that a fit is made of, as tables and arrays, from which it is built without a search."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.convention import describe, described
from ...common.errors import quoted
from ...common.fine import FineReturns
from ...common.universe import Presence
from ...kernels.arrays import Matrix
from ..estimation.estimate import Estimate
from ..recursions.state import State, state_of, with_state
from .fit import Fit
from .past import Past

if TYPE_CHECKING:
    from ..base import Model

#: A forecast is the same if no entry moves by more than this share of its volatilities' product.
_ROUNDING = 1e-6
#: The state also keeps the correlation behind missing returns, which takes seconds to estimate.
_IMPUTER = "imputer"


class Span(NamedTuple):
    """Consecutive rows, and the returns within their periods."""

    returns: pd.DataFrame
    fine: FineReturns | None


class Record(NamedTuple):
    model: "Model[Any]"
    estimate: Estimate
    #: The mean's coefficients for the fitted assets.
    mean: Matrix
    #: What earlier rows said of the assets, before the first row that is no lag.
    presence: Presence
    #: The estimation window with its lags, and then any rows since. The last are `fit.returns`.
    spans: Sequence[Span]
    #: What is known of the returns' method and units.
    known: Mapping[str, str]
    doubts: tuple[str, ...] = ()
    #: The filter after the last row. Without it, the filter runs through the rows again.
    state: State | None = None

    @classmethod
    def of(cls, fit: Fit) -> Self:
        past, mean = fit._past, fit._sample.mean
        first, *later = (Span(call.returns, call.fine) for call in past.joined().calls)
        if len(mean.recent):
            lags = pd.Index(mean.labels, dtype=past.window.index.dtype, name=past.window.index.name)
            window = pd.concat([pd.DataFrame(mean.recent, lags, fit.assets), first.returns])
            first = first._replace(returns=window)
        state, imputer = state_of(fit._end, past.start), past.sample.imputer
        if state is not None and (not past.sample.complete or "correlation" in vars(imputer)):
            state[_IMPUTER] = imputer.correlation
        rest = [first, *later], described(past.window), fit._doubts, state
        return cls(fit.model, fit._estimate, mean.coefficients, past.start.presence, *rest)

    def fit(self) -> Fit:
        model, ((window, fine), *later) = self.model, self.spans
        labels = window.index.to_numpy()
        sample = model.sample(window.to_numpy(), list(window.columns), labels, fine)
        sample = sample.with_mean(self.mean)
        if self.state and _IMPUTER in self.state:
            sample.imputer.correlation = self.state[_IMPUTER]
        describe(rows := window[len(window) - sample.rows :], dict(self.known))
        past = Past.of(sample, model.on_universe(self.estimate, sample, self.presence), rows)
        for span in later:
            past = past.then(*span)
        fit = model.fit_class(model, self.estimate, past, self.doubts)
        if self.state is not None:
            fit._end = with_state(past.start, self.state).with_fine(self.spans[-1].fine)
        return fit


def departure(fit: Fit, expected: Matrix) -> str | None:
    """Say how the fit's next forecast differs from one that was made before, if it does."""
    now = fit._end.forecast(1)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(np.diagonal(expected))
        gaps = np.nan_to_num(np.abs(now - expected) / np.outer(sd, sd))
    if (lone := np.isnan(np.diagonal(now)) != np.isnan(sd)).any():
        return f"only one of the two covers {quoted(fit.assets[lone])}"
    if gaps.max() <= _ROUNDING:
        return None
    worst = dict.fromkeys(fit.assets[k] for k in divmod(int(gaps.argmax()), len(gaps)))
    return f"an entry differs by {100 * gaps.max():.2g}% of its scale, for {quoted(worst)}"
