"""A fund after some trades, and what small trades and closing trades would do to its risk."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, suggest
from ...kernels.arrays import Vector
from ..figures import FIGURES
from ..funds.holdings import POSITION
from ..funds.lines import cash_name
from ..funds.measure import yearly_percent
from ..funds.portfolio import FundPortfolio
from ..funds.pricing import checked_numbers
from ..losses.basis import RiskBasis
from ..names import spelling
from ..valuation import MOST_LEVERAGE

_COLUMNS = ("volatility", *FIGURES)


def traded(fund: FundPortfolio, trades: Any) -> FundPortfolio:
    """Return the fund after buying these amounts with its cash, which keeps its net asset value."""
    amounts = checked_numbers("trades", trades, '{"KO": 50_000, "XOM": -50_000}')
    names = [_line_name(fund, name) for name in amounts]
    new = {fund.lines.assets.key(name): name for name in names if fund.lines.find(name) < 0}
    fund = fund.with_lines(list(new.values()))
    bought = np.zeros(len(fund.assets))
    np.add.at(bought, np.array([*map(fund.lines.find, names)], np.int64), list(amounts.values()))
    if fund.in_weights and np.abs(bought).sum() > MOST_LEVERAGE:
        raise InputError(
            "The fund is in weights, and the trades look like amounts. Give 0.05 for 5% of the "
            "fund, or give the fund its nav."
        )
    if not fund.in_weights and 0 < np.abs(bought[fund.lines.steps == 0]).max(initial=0.0) < 1:
        raise InputError(
            "The fund is in money, and the trades look like weights. Give amounts, such as 50_000."
        )
    paid = bought[fund.lines.kinds == POSITION].sum()  # a future or a sensitivity costs nothing
    positions = fund.positions + fund.valuation.as_kept(bought)
    positions[np.abs(positions) < 1e-12 * np.abs(fund.positions)] = 0.0  # closed, but for rounding
    return replace(fund, positions=positions, cash=fund.cash - float(paid))


def _line_name(fund: FundPortfolio, name: Any) -> Any:
    """Return the name of the line that a trade is in. It must be known, or a slip would pass."""
    lines = fund.lines
    if lines.find(name) < 0 and lines.find(cash_name(name)) >= 0:
        return cash_name(name)
    if lines.find(name) < 0 and spelling(name) in ("CASH", *lines.cash_names):
        raise InputError(f'The trades name "{name}". Leave it out, since cash pays for the others.')
    described = any(spelling(name) in known for known in (lines.named, *lines.groups.values()))
    if lines.find(name) >= 0 or lines.assets.find(name) >= 0 or described:
        return lines.assets.matched([name])[0]
    advice = suggest(name, [*dict.fromkeys(map(str, [*lines.names, *lines.assets.names]))])
    raise InputError(
        f'The trades name "{name}", which is neither held nor in the data. {advice} For a new '
        "security without prices, give the fund a proxy for it."
    )


def marginal_risk(
    fund: FundPortfolio, basis: RiskBasis, level: float, horizon: int
) -> pd.DataFrame:
    """Return the slope of each figure in each asset's position, both in percent of the fund."""
    fund = fund.with_every_asset()
    valuation = fund.valuation
    (margins,) = basis.losses(fund, level, horizon).margins(fund, [level])
    slopes = dict(zip(_COLUMNS, margins.per_unit / valuation.gain_per_move, strict=True))
    if (active := fund.active()) is not None:
        exposure = active.exposure(basis.cov[None], basis.means[None])
        yearly = yearly_percent(fund, basis.history.periods_per_year) / fund.percent
        slopes["tracking_error"] = yearly * exposure.betas[0] * exposure.volatility[0]
    # A slope is the inverse of a position, so it converts the other way.
    columns = {name: valuation.as_kept(values) for name, values in slopes.items()}
    return pd.DataFrame({"weight": valuation.as_given(fund.positions), **columns}, fund.assets)


def incremental_risk(
    fund: FundPortfolio, basis: RiskBasis, level: float, horizon: int
) -> pd.DataFrame:
    """Return the change in each figure from closing each position alone."""
    held = np.flatnonzero(fund.positions)
    losses = basis.losses(fund, level, horizon)

    def figures(positions: Vector) -> Vector:
        (margins,) = losses.margins(fund.holding(positions), [level])
        return margins.figures(positions)

    lines = np.arange(len(fund.assets))
    after = [figures(np.where(lines == line, 0.0, fund.positions)) for line in held]
    changes = np.reshape(after, (len(held), len(_COLUMNS))) - figures(fund.positions)
    columns = dict(zip(_COLUMNS, changes.T, strict=True))
    if (active := fund.active()) is not None:
        yearly = yearly_percent(fund, basis.history.periods_per_year)
        columns["tracking_error"] = (
            yearly * _volatility_changes(active, basis, -fund.positions)[held]
        )
    weights = fund.valuation.as_given(fund.positions)[held]
    return pd.DataFrame({"weight": weights, **columns}, fund.assets[held])


def _volatility_changes(fund: FundPortfolio, basis: RiskBasis, trades: Vector) -> Vector:
    """Return the change in the next period's volatility from each of the trades alone."""
    exposure = fund.exposure(basis.cov[None], basis.means[None])
    (volatility,) = exposure.volatility
    with_fund = exposure.betas[0] * volatility**2
    variances = (
        volatility**2 + 2.0 * trades * with_fund + (trades * exposure.asset_volatility[0]) ** 2
    )
    return np.asarray(np.sqrt(variances.clip(0.0)) - volatility)
