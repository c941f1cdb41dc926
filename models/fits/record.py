"""A fit's contents as plain tables and arrays, from which it is rebuilt without estimation."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.errors import quoted, warn
from ...common.observations import Observations
from ...common.universe import Presence
from ...kernels.arrays import Matrix
from ..base import Model
from ..estimation.estimate import Estimate
from ..fit_state import Call, FitState, before_last, joined
from ..recursions.state import State, state_of, with_state
from .fit import Fit

#: Two forecasts agree if no covariance differs by over this share of its volatilities' product.
_ROUNDING = 1e-6
#: The state's key for the correlation that fills missing returns, which takes seconds to estimate.
_IMPUTER = "imputer"


class Record(NamedTuple):
    """The contents of a saved fit, or of a study's last refit."""

    model: Model[Any]
    estimate: Estimate
    #: The mean's coefficients for the fitted assets.
    mean: Matrix
    #: Each asset's count of returns and of missed rows, before the first row after the mean's lags.
    presence: Presence
    #: The estimation window with its lags, and then any later spans. The last is `fit.returns`.
    spans: Sequence[Observations]
    warnings: tuple[str, ...] = ()
    #: The filter's state after the last row. If it is None, the filter runs through the rows again.
    filter_state: State | None = None

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """Return the record of a fit, with the state of its filter."""
        state = fit.state
        sample = state.sample
        _, *later = joined(state.calls)
        spans = [sample.window, *(call.observed for call in later)]
        arrays = state_of(state.end)
        if not sample.complete or "correlation" in vars(sample.imputer):
            arrays[_IMPUTER] = sample.imputer.correlation
        mean = sample.mean.coefficients
        return cls(
            fit.model, state.estimate, mean, state.first.presence, spans, state.warnings, arrays
        )

    def fit(self) -> Fit:
        """Return the fit that this record describes."""
        window, *later = self.spans
        sample = self.model.sample(window).with_mean(self.mean)
        if self.filter_state and _IMPUTER in self.filter_state:
            sample.imputer.correlation = self.filter_state[_IMPUTER]
        calls = [Call.of_sample(sample)]
        for span in later:
            calls.append(calls[-1].followed_by(span, sample))
        first = self.model.on_universe(self.estimate, sample, self.presence)
        if self.filter_state:
            end = with_state(first, self.filter_state)
        else:
            end = before_last(first, calls).advance(calls[-1].residuals)
        state = FitState(self.estimate, sample, tuple(calls), first, end, self.warnings)
        fit: Fit = self.model.fit_class(self.model, state)
        return fit


def departure(fit: Fit, expected: Matrix) -> str | None:
    """Say how the fit's next forecast differs from the `expected` one, or return None."""
    now = fit.state.end.forecast(1)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(np.diagonal(expected))
        gaps = np.nan_to_num(np.abs(now - expected) / np.outer(sd, sd))
    if (lone := np.isnan(np.diagonal(now)) != np.isnan(sd)).any():
        return f"only one of the two covers {quoted(fit.assets[lone])}"
    if gaps.max() <= _ROUNDING:
        return None
    worst = dict.fromkeys(fit.assets[k] for k in divmod(int(gaps.argmax()), len(gaps)))
    return f"an entry differs by {100 * gaps.max():.2g}% of its scale, for {quoted(worst)}"


def warned(fit: Fit, warnings: Sequence[str]) -> Fit:
    """Issue each of the warnings, and return a fit that has them among its notes."""
    for message in warnings:
        warn(message)
    return type(fit)(fit.model, fit.state.with_warnings(warnings))
