"""The exposures that need no input: the market, the sectors, and the styles that prices give."""

import numpy as np
import pandas as pd

from ...common.digest import digest
from ...common.universe import among
from ...kernels.arrays import Indices, Matrix, Vector
from ..funds.portfolio import FundPortfolio
from ..history import History
from ..losses.basis import RiskBasis
from .factor_exposures import MARKET, factors_of_exposures
from .factors import Factors

#: With fewer assets than this, a style cannot be told from the assets' specific risk.
LEAST_FOR_STYLES = 10
#: A style's exposure is at most this many standard deviations from the mean.
_LARGEST_SCORE = 3.0
STYLES = ("beta", "volatility", "momentum")


def usual_terms(fund: FundPortfolio) -> str:
    """Return a hash of all that a fund's `usual_factors` depend on, apart from the forecast."""
    lines = fund.lines
    first_label = [(key, groups.tolist()) for key, groups in lines.asset_labels.items()][:1]
    return digest(first_label, fund.assets_used & (lines.asset_steps > 0))


def usual_factors(fund: FundPortfolio, basis: RiskBasis) -> Factors:
    """Return the market, the groups of the fund's first label, and the price styles.

    A series of changes has none of those. If the fund has a position in it, it is its own factor.
    """
    lines, forecast = fund.lines, fund.proxies.forecast
    is_change = lines.asset_steps > 0
    priced = np.flatnonzero(forecast & ~is_change)
    table = pd.DataFrame({MARKET: 1.0}, lines.assets.index[priced])
    if grouping := next(iter(lines.groups), None):
        groups = pd.Series(lines.asset_labels[grouping][priced], table.index, dtype=object)
        table[f"{grouping} label" if grouping in (MARKET, *STYLES) else grouping] = groups
    if len(priced) >= LEAST_FOR_STYLES:
        for name, values in _styles(basis.cov, basis.history, priced).items():
            if (scores := _scores(values)).any():
                table[name] = scores
    series = lines.assets.index[forecast & is_change & fund.assets_used]
    if len(series):
        own = pd.DataFrame(np.eye(len(series)), series, series)
        table = pd.concat([table, own]) if len(priced) else own
    # This table is whole by its making, so there is nothing to warn of.
    factors = factors_of_exposures(table, lines.assets, basis.cov, lambda _: None)
    kinds = [
        "change" if n in series else k for n, k in zip(factors.names, factors.kinds, strict=True)
    ]
    return factors._replace(kinds=kinds)


def _styles(cov: Matrix, history: History, assets: Indices) -> dict[str, Vector]:
    """Return the assets' forecast betas, their log specific volatilities, and their momentum."""
    h = among(cov, assets, (0, 1))
    betas = h.mean(axis=1) / h.mean()
    specific = np.diagonal(h) - betas**2 * h.mean()
    volatilities = 0.5 * np.log(np.where(specific > 0, specific, np.nan))
    return dict(zip(STYLES, (betas, volatilities, _momentum(history, assets)), strict=True))


def _momentum(history: History, assets: Indices) -> Vector:
    """Return the mean return from twelve months ago to one month ago; NaN without half of them."""
    month = max(history.year // 12, 1)
    returns = history.observed.returns[-history.year : -month, assets]
    counts = (~np.isnan(returns)).sum(axis=0)
    enough = 2 * counts >= max(history.year - month, 1)
    return np.asarray(np.nansum(returns, axis=0) / np.where(enough, counts, np.nan))


def _scores(values: Vector) -> Vector:
    """Return the values in standard deviations from their mean, and zero for NaN."""
    known = values[~np.isnan(values)]
    if len(known) < LEAST_FOR_STYLES or known.std() <= 1e-9 * np.abs(known).max():
        return np.zeros(len(values))
    scores = ((values - known.mean()) / known.std()).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    return np.asarray(np.nan_to_num(scores - np.nanmean(scores)))
