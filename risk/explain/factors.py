"""Factors that explain a model's covariance matrix, and a fund's risk split among them.

The assets' returns are r = X f + e, with exposures X, factor returns f and specific returns e. The
matrix stays the model's own. A factor's contribution is Euler's, and the specific rest is whatever
the factors leave, so the split changes no figure.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.changes import steps_of
from ...common.universe import spread
from ...kernels.arrays import Indices, Matrix, Vector
from ..figures import FIGURES
from ..funds.measure import Figures, yearly_percent
from ..funds.portfolio import FundPortfolio
from ..losses.basis import RiskBasis

SPECIFIC = "specific"


class Factors(NamedTuple):
    """Some factors under one forecast. An asset without a forecast has zeros throughout.

    `exposures` is X, as (asset, factor). `with_assets` has the factors' covariances with the
    assets, and `portfolios` the weights that mimic each factor, both as (factor, asset).
    `covariance` is the factors' own matrix. A factor's `kind` is its grouping, such as "sector", or
    else "style".
    """

    names: list[str]
    kinds: list[str]
    exposures: Matrix
    with_assets: Matrix
    portfolios: Matrix
    covariance: Matrix


def of_all_assets(values: np.ndarray, assets: Indices, width: int, axis: int) -> Matrix:
    """Return some assets' values along an axis among those of all, with zeros for the others."""
    return np.asarray(np.nan_to_num(spread(values, assets, width, [axis])))


def by_factor(
    fund: FundPortfolio, basis: RiskBasis, figures: Figures, factors: Factors
) -> pd.DataFrame:
    """Return a fund's exposure to each factor, and the parts of its `figures`, the rest last."""
    per_year = basis.history.periods_per_year
    yearly = 100.0 * np.sqrt(per_year or 1.0) / fund.valuation.convention.scale
    per_nav = fund.percent / 100.0
    amounts = fund.in_assets @ factors.exposures
    variances = np.diagonal(factors.covariance)
    exposures = {
        "factor_volatility": yearly * np.sqrt(np.where(variances > 0, variances, np.nan)),
        "amount": fund.valuation.with_steps(steps_of(fund.lines.changes, factors.names)).as_given(
            amounts
        ),
        "exposure": per_nav * amounts,
    }
    shares, _ = _shares(fund, basis.cov, factors)
    parts = {name: figures[name] * shares for name in ("volatility", *FIGURES)}
    if (active := fund.active()) is not None:
        active_exposures = per_nav * active.in_assets @ factors.exposures
        exposures["benchmark_exposure"] = exposures["exposure"] - active_exposures
        exposures["active_exposure"] = active_exposures
        shares, volatility = _shares(active, basis.cov, factors)
        parts["tracking_error"] = yearly_percent(fund, per_year) * volatility * shares
    columns = {name: np.append(values, np.nan) for name, values in exposures.items()}
    index = pd.Index([*factors.names, SPECIFIC], dtype=object, name="factor")
    return pd.DataFrame({"kind": [*factors.kinds, SPECIFIC], **columns, **parts}, index)


def _shares(fund: FundPortfolio, cov: Matrix, factors: Factors) -> tuple[Vector, float]:
    """Return the share of a fund's variance of each factor and of the rest, and its volatility."""
    (volatility,) = fund.exposure(cov[None], np.zeros((1, len(cov)))).volatility
    if volatility == 0:
        return np.zeros(len(factors.names) + 1), 0.0
    exposures = fund.in_assets @ factors.exposures
    shares = exposures * (factors.with_assets @ fund.in_assets) / volatility**2
    return np.append(shares, 1.0 - shares.sum()), float(volatility)
