"""The causes of a change in a fund's figures, and each position's part in each cause.

A figure is written as a multiple of a volatility, m sqrt(x'R x), where x has each position times
its volatility and R is their correlation matrix. Each cause switches some of those terms from their
earlier values to today's. Its effect is Shapley's value: the mean of what its switch changes, over
all the orders in which the causes could be switched.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.labels import label
from ...common.universe import has_forecast
from ...kernels.arrays import Cube, Matrix, Vector
from ..funds.portfolio import FundPortfolio
from ..funds.proxies import LineForecast, Proxies
from ..history import History
from ..names import AssetNames
from ..valuation import compounded

#: The causes, in the order of the axes of the arrays that have a value for each mix of them.
CAUSES = ("trades", "prices", "volatilities", "correlations", "tail")
_CORRELATIONS = CAUSES.index("correlations")
#: The figures that are split, each with the volatility of which it is a multiple.
_VOLATILITY_OF = {
    "volatility": "volatility",
    "value_at_risk": "volatility",
    "expected_shortfall": "volatility",
    "value_at_risk_percent": "volatility_percent",
    "expected_shortfall_percent": "volatility_percent",
    "tracking_error": "tracking_error",
}
#: A cause names up to so many positions, of those with this share of the largest one's part.
_MOST_NAMED, _LEAST_NAMED = 3, 0.1


class Standing(NamedTuple):
    """A fund at one close, as a result or the log of issued figures has it.

    `figures` are those of a `FundRisk`, and `positions` its contributions. `cov` is the forecast
    for the next period, for the `assets`.
    """

    figures: Mapping[str, Any]
    positions: pd.DataFrame
    assets: pd.Index
    cov: Matrix


class Change(NamedTuple):
    """Each cause's and position's part in the change of each figure, as (cause, position)."""

    parts: dict[str, Matrix]
    positions: pd.Index
    #: A part that is smaller than this is only rounding.
    negligible: float

    def by_cause(self) -> pd.DataFrame:
        """Return a row for each cause, which names the positions that moved the value-at-risk."""
        columns: dict[str, Any] = {name: each.sum(axis=1) for name, each in self.parts.items()}
        columns["positions"] = list(map(self._largest, self.parts["value_at_risk"]))
        return pd.DataFrame(columns, pd.Index(CAUSES, name="cause"))

    def by_position(self) -> pd.DataFrame:
        """Return a row for each position with its main cause, in order of the value-at-risk's."""
        columns: dict[str, Any] = {name: each.sum(axis=0) for name, each in self.parts.items()}
        sizes = np.abs(self.parts["value_at_risk"])
        causes = np.array(CAUSES)[sizes.argmax(axis=0)]
        columns["cause"] = np.where(sizes.max(axis=0) > self.negligible, causes, "")
        order = np.argsort(-np.abs(columns["value_at_risk"]), kind="stable")
        return pd.DataFrame(columns, self.positions).iloc[order]

    def _largest(self, parts: Vector) -> str:
        sizes = np.abs(parts)
        least = max(_LEAST_NAMED * sizes.max(initial=0.0), self.negligible)
        order = np.argsort(-sizes, kind="stable")[:_MOST_NAMED]
        return ", ".join(str(self.positions[k]) for k in order if sizes[k] > least)


def change_between(
    earlier: Standing, now: Standing, fund: FundPortfolio, history: History
) -> Change:
    """Return the change from one standing to a later one, which is that of the `fund`."""
    _require_alike(earlier.figures, now.figures)
    gone = [name for name in earlier.positions.index if fund.lines.find(name) < 0]
    fund = fund.with_lines(fund.lines.assets.matched(gone))
    standings = earlier, now
    forecasts = [_forecast(fund, each) for each in standings]
    volatilities = np.vstack([forecast.volatilities for forecast in forecasts])
    periods = 0 if earlier.cov is now.cov else _periods_since(earlier, history)
    moves = _latest_moves(fund, history, periods)

    parts: dict[str, Matrix] = {}
    for reference, held in _held(fund, standings, moves).items():
        stated = np.array([each.figures[reference] for each in standings])
        if np.isnan(stated).any():
            continue
        # The axes are the first four causes, and then the position.
        x = held[:, :, None] * volatilities
        with_fund = np.stack([_correlated(forecast, x) for forecast in forecasts], axis=3)
        x = np.broadcast_to(x[:, :, :, None], with_fund.shape)
        own = np.sqrt((x * with_fund).sum(axis=-1).clip(0.0))
        # The horizon and the units scale the next period's volatility to the one that was stated.
        scale = _ratios(stated, np.array([own[0, 0, 0, 0], own[1, 1, 1, 1]]))
        figures = [name for name, its in _VOLATILITY_OF.items() if its == reference]
        tails = [
            _ratios(np.array([each.figures[n] for each in standings]), stated) for n in figures
        ]
        parts |= zip(figures, _shapley(x, with_fund, scale, np.array(tails)), strict=True)
    size = max(abs(each.figures["value_at_risk"]) for each in standings)
    return Change(parts, fund.assets, 1e-9 * size)


def _require_alike(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for key in ("level", "horizon", "unit"):
        if earlier[key] != now[key]:
            raise InputError(
                f"The earlier figures have the {key} {earlier[key]!r}, and these have "
                f"{now[key]!r}. Compare figures with the same {key}."
            )


def _forecast(fund: FundPortfolio, standing: Standing) -> LineForecast:
    """Return a standing's forecast for the fund's lines."""
    proxies = fund.proxies
    forecast = has_forecast(standing.cov)
    if not standing.assets.equals(fund.lines.assets.index):
        proxies = Proxies.of(fund.lines.among(AssetNames(standing.assets)), forecast)
    elif (forecast != proxies.forecast).any():
        proxies = Proxies.of(fund.lines, forecast)
    return proxies.under(standing.cov[None])


def _correlated(forecast: LineForecast, x: np.ndarray) -> np.ndarray:
    """Return R x along the last axis, where R is the lines' correlation matrix in a forecast."""
    scales = np.where(forecast.volatilities[0] > 0, forecast.volatilities[0], np.inf)
    products = [forecast.with_lines(x[mix] / scales)[0] for mix in np.ndindex(x.shape[:-1])]
    return np.asarray(np.reshape(products, x.shape) / scales)


def before_price_moves(fund: FundPortfolio, history: History, periods: int) -> FundPortfolio:
    """Return a fund in money as it stood some periods ago, if it has not traded since."""
    moves = _latest_moves(fund, history, periods)
    positions = fund.positions / _growth(fund, moves)
    nav = fund.nav - float(positions @ moves)
    benchmark = (
        fund.benchmark
        if fund.benchmark is None or not fund.nav
        else fund.benchmark * nav / fund.nav
    )
    return replace(fund, positions=positions, nav=nav, benchmark=benchmark)


def _growth(fund: FundPortfolio, moves: Vector) -> Vector:
    """Return the factor by which each position grows with its move. A sensitivity stays put."""
    return np.where(fund.valuation.is_change, 1.0, np.maximum(1.0 + moves, 1e-12))


def _latest_moves(fund: FundPortfolio, history: History, periods: int) -> Vector:
    """Return each line's move over the latest periods, with none for a missing return."""
    returns = fund.proxies.of_lines(history.observed.returns[len(history) - periods :])
    valuation = fund.valuation
    return valuation.moves(compounded(returns, valuation.convention, 0, valuation.is_change))


def _periods_since(earlier: Standing, history: History) -> int:
    """Return the number of the history's periods that follow the earlier standing's last."""
    index, last = history.observed.index, earlier.figures["last_period"]
    if not index.is_unique:
        raise InputError(
            "The returns have no dates, and their row numbers repeat, so the price moves between "
            "two results are not known. Date the returns."
        )
    for periods in range(len(index)):
        if label(index[-1 - periods]) == last:
            return periods
    start, end = history.span(slice(None))
    raise InputError(
        f"The earlier figures are from the close of {last}, which is not among the periods from "
        f"{start} to {end} that these have seen. Ask the later result for its change since the "
        "earlier one."
    )


def _held(
    fund: FundPortfolio, standings: tuple[Standing, Standing], moves: Vector
) -> dict[str, Cube]:
    """Return the positions behind each volatility, as (trades, prices, position).

    Without the trades, the earlier positions drift with the prices. Without the price moves,
    today's are valued at the earlier prices. The benchmark's weights change with the prices.
    """
    growth = _growth(fund, moves)
    before, after = (_column(fund, each, "weight") for each in standings)
    before, after = fund.valuation.as_kept(before), fund.valuation.as_kept(after)
    amounts = np.array([[before, before * growth], [after / growth, after]])

    first, last = (each.figures["nav"] for each in standings)
    navs = np.array([[first, first + before @ moves], [last - amounts[1, 0] @ moves, last]])
    weights = amounts / np.where(navs > 0, navs, np.nan)[..., None]
    if np.isnan(weights).any():
        return {"volatility": amounts}
    held = {"volatility": weights if fund.in_weights else amounts, "volatility_percent": weights}
    if all("benchmark_percent" in each.positions for each in standings):
        benchmarks = np.array([_column(fund, each, "benchmark_percent") for each in standings])
        held["tracking_error"] = weights - benchmarks / 100.0
    return held


def _column(fund: FundPortfolio, standing: Standing, name: str) -> Vector:
    """Return a column of a standing's positions, for each of the fund's lines."""
    lines = np.array([*map(fund.lines.find, standing.positions.index.tolist())], np.int64)
    values = np.zeros(len(fund.assets))
    np.add.at(values, lines, standing.positions[name].to_numpy(float))
    return values


def _ratios(figures: Vector, volatilities: Vector) -> Vector:
    """Return both dates' figures over their volatilities. A date without risk has the other's."""
    has_risk = volatilities > 1e-12 * volatilities.max()
    ratios = figures / np.where(has_risk, volatilities, np.inf)
    return np.where(has_risk, ratios, ratios[::-1])


def _shapley(x: np.ndarray, with_fund: np.ndarray, scale: Vector, tails: Matrix) -> Cube:
    """Return the parts of the change in tail * scale * sqrt(x'R x), as (figure, cause, position).

    `x` and `with_fund`, which is R x, have an axis for each cause but the tail, with the earlier
    value and then today's, and one for the positions. The `scale` changes with the volatilities.
    `tails` has each figure's two values.
    """
    volatility = np.sqrt((x * with_fund).sum(axis=-1, keepdims=True).clip(0.0))
    contributions = x * with_fund / np.where(volatility > 0, volatility, np.inf)
    scales = np.broadcast_to(scale[:, None, None], volatility.shape)

    # The share of all the orders in which a cause comes just after a given mix of the others.
    others = len(CAUSES) - 1
    shares = np.array([1 / (len(CAUSES) * math.comb(others, k)) for k in range(others + 1)])
    weights = shares[np.indices((2,) * others).sum(axis=0)]

    parts = []
    for cause in range(others):
        (x0, x1), (y0, y1), (s0, s1), (v0, v1), (c0, c1) = (
            np.moveaxis(each, cause, 0)
            for each in (x, with_fund, scales, volatility, contributions)
        )
        of_variance = x0 * (y1 - y0) if cause == _CORRELATIONS else (x1 - x0) * (y0 + y1)
        of_volatility = of_variance / np.where(v0 + v1 > 0, v0 + v1, np.inf)
        effects = 0.5 * (s0 + s1) * of_volatility + 0.5 * (s1 - s0) * (c0 + c1)
        # The last axis of the weights says whether the tail has been switched.
        by_tail = weights.reshape(-1, 2).T @ effects.reshape(weights.size // 2, -1)
        parts.append(tails @ by_tail)
    mean_contributions = np.tensordot(weights, scales * contributions, others)
    parts.append(np.outer(tails[:, 1] - tails[:, 0], mean_contributions))
    return np.stack(parts, axis=1)
