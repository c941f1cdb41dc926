"""Forecasters for the panels. Each yields, row by row, the covariance of a row and of a month.

The packages forecast one period, so their month is that many times the same matrix.
"""

import io
import runpy
from contextlib import redirect_stdout

import numpy as np
from flexm.analysis.rolling import Rolling
from flexm.analysis.schedule import Schedule
from flexm.common.notes import as_observations
from flexm.common.series import FINE

from .common import shared

_MANY = 100
#: By periods in a year: CM-IEWMA's half-lives of volatility and correlation. The daily ones are
#: those of Johansson and others (2023).
_EXPERTS = {
    252: [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)],
    52: [(4, 13), (8, 26), (13, 52), (26, 104), (52, 208)],
    12: [(6, 24), (12, 36), (24, 60), (48, 120)],
}
_SKFOLIO = {252: (30, 125), 52: (13, 104), 12: (12, 96)}


def refitted(model):
    """Return the forecaster of one of flexm's models."""

    def forecasts(panel):
        returns = panel.returns
        schedule = Schedule(len(returns), panel.first, panel.refit_every, None)
        rolling = Rolling(model, schedule, as_observations(returns, returns, model.further_series))
        rows = range(panel.first, len(returns))
        return (sums for _, sums in rolling.forecasts(rows, [1, panel.month], rolling.estimate))

    return forecasts


def squeeze_kernel(lam=0.996):
    def forecasts(panel):
        from squeeze_kernel import SqueezeKernel

        peer = SqueezeKernel(lam=lam)
        for row, values in enumerate(panel.residuals.to_numpy()):
            if row >= panel.first:
                yield _flat(1e4 * peer.covariance(), panel)
            peer.update(values / 100)

    return forecasts


def cm_iewma(panel):
    """A row whose solver fails keeps the forecast before it."""
    from cvx.covariance.combination import from_sigmas
    from cvx.covariance.ewma import iterated_ewma

    x, pairs = panel.residuals.reset_index(drop=True) / 100, _EXPERTS[panel.per_year]
    width, experts = x.shape[1], {}
    raised = np.linspace(0.5, 0.05, len(pairs)) * (width >= _MANY)
    for (volatility, correlation), share in zip(pairs, raised, strict=True):
        experts[f"{volatility}-{correlation}"] = {
            each.time: each.covariance * (1 + share * np.eye(width))
            for each in iterated_ewma(x, volatility, correlation, clip_at=4.2)
            if each.time >= panel.first - 15
        }
    combination = from_sigmas(experts, x)
    with redirect_stdout(io.StringIO()):
        results = list(combination.solve(window=10, times=list(x.index[panel.first - 1 :])))
    last = None
    for result in results:
        last = last if result is None else 1e4 * result.covariance.to_numpy()
        yield _flat(last, panel)


def skfolio(panel):
    from skfolio.moments import RegimeAdjustedEWCovariance

    x = panel.residuals.to_numpy() / 100
    volatility, correlation = _SKFOLIO[panel.per_year] if x.shape[1] < _MANY else (30, 500)
    peer = RegimeAdjustedEWCovariance(
        half_life=volatility, corr_half_life=correlation, min_observations=21
    )
    peer.partial_fit(x[: panel.first])
    for row in range(panel.first, len(x)):
        yield _flat(1e4 * peer.covariance_, panel)
        peer.partial_fit(x[row : row + 1])


def trial(panel):
    """The reference forecaster, which refits three times, and needs a small and complete panel."""
    forecast = runpy.run_path(str(shared("trial/forecaster.py")))["forecast"]
    days = ends = None
    if fine := as_observations(panel.returns, panel.returns, [FINE]).series.get(FINE):
        table = fine.table(panel.returns.columns)
        days = (table - table.expanding().mean().shift().fillna(0.0)).to_numpy()
        ends = fine.bounds[1:] - 1
    for covariance in forecast(panel.residuals.to_numpy(), panel.first, panel.per_year, days, ends):
        yield _flat(covariance, panel)


def _flat(covariance, panel):
    return covariance, panel.month * covariance
