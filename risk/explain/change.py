"""The causes of a change in a fund's figures, and each position's part in each cause."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.labels import label
from ...common.universe import has_forecast
from ...kernels.arrays import Cube, Matrix, Vector
from ..figures import FIGURES
from ..funds.portfolio import FundPortfolio
from ..funds.proxies import LineForecast, Proxies
from ..history import History
from ..losses.basis import PLAIN_METHODS, RiskBasis
from ..names import AssetNames
from ..valuation import compounded
from .shapley import CAUSES, CORRELATIONS, TAIL, VOLATILITIES, shapley_parts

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
    earlier: Standing, now: Standing, fund: FundPortfolio, basis: RiskBasis
) -> Change:
    """Return the change from one standing to a later one, which is the `fund`'s on the `basis`."""
    _require_alike(earlier.figures, now.figures)
    gone = [name for name in earlier.positions.index if fund.lines.find(name) < 0]
    fund = fund.with_lines(fund.lines.assets.matched(gone))
    standings = earlier, now
    forecasts = [_forecast(fund, each) for each in standings]
    volatilities = np.vstack([forecast.volatilities for forecast in forecasts])
    periods = 0 if earlier.cov is now.cov else _periods_since(earlier, basis.history)
    positions = _held(fund, standings, _latest_moves(fund, basis.history, periods))
    untraded = fund.holding(positions["volatility"][0, 1])
    factors = _untraded_factors(untraded, basis, now, forecasts[1])

    parts: dict[str, Matrix] = {}
    for volatility, held in positions.items():
        # The axes are the first four causes, and then the position.
        x = held[:, :, None] * volatilities
        with_fund = np.stack([_correlated(forecast, x) for forecast in forecasts], axis=3)
        x = np.broadcast_to(x[:, :, :, None], with_fund.shape)
        roots = np.sqrt((x * with_fund).sum(axis=-1).clip(0.0))
        at_dates = np.array([roots[0, 0, 0, 0], roots[1, 1, 1, 1]])
        figures = [name for name, its in _VOLATILITY_OF.items() if its == volatility]
        multiples = [_multiples(figure, standings, at_dates, factors) for figure in figures]
        parts |= zip(figures, shapley_parts(x, with_fund, np.array(multiples)), strict=True)
    _drop_forecast_where_unused(parts, standings)
    size = max(abs(each.figures["value_at_risk"]) for each in standings)
    return Change(parts, fund.assets, 1e-9 * size)


def _multiples(
    figure: str, standings: tuple[Standing, Standing], roots: Vector, untraded: Mapping[str, float]
) -> np.ndarray:
    """Return a figure's multiple of sqrt(x'R x), on axes that broadcast to one for each cause.

    The multiple is a scale, which allows for the horizon and the units and changes with the
    volatilities, times a tail. `roots` has sqrt(x'R x) at both dates, and `untraded` has the
    `_untraded_factors`.
    """
    volatility = _VOLATILITY_OF[figure]
    volatilities = np.array([each.figures[volatility] for each in standings])
    values = np.array([each.figures[figure] for each in standings])
    of_scale = untraded.get(volatility.removesuffix("_percent"), 1.0)
    of_tail = 1.0 if figure == volatility else untraded.get(figure.removesuffix("_percent"), 1.0)
    scales = _by_trades(_ratios(volatilities, roots), of_scale)
    tails = _by_trades(_ratios(values, volatilities), of_tail)
    return np.asarray(scales[:, None, :, None, None] * tails[:, None, None, None, :])


def _untraded_factors(
    untraded: FundPortfolio, basis: RiskBasis, now: Standing, forecast: LineForecast
) -> dict[str, float]:
    """Return today's scale and tails of the fund without its trades, over those of the fund.

    The scale's factor has the name "volatility", and each tail's that of its figure. There are none
    if either fund has no risk.
    """
    level, horizon = now.figures["level"], now.figures["horizon"]
    (margins,) = basis.losses(untraded, level, horizon).margins(untraded, [level])
    without = margins.figures(untraded.positions)
    with_trades = np.array([now.figures[name] for name in ("volatility", *FIGURES)])
    held = untraded.valuation.as_kept(_column(untraded, now, "weight"))
    (root_without,) = forecast.exposure(untraded.positions, basis.means[None]).volatility
    (root_with,) = forecast.exposure(held, basis.means[None]).volatility
    if min(*without, *with_trades, root_without, root_with) <= 0:
        return {}
    volatility, *losses = (without / with_trades).tolist()
    tails = {name: loss / volatility for name, loss in zip(FIGURES, losses, strict=True)}
    return {"volatility": volatility * root_with / root_without, **tails}


def _by_trades(multiple: Vector, untraded: float) -> Matrix:
    """Return both dates' multiples without the trades and with them, as (trades, date).

    The trades are taken to change the earlier multiple by the factor by which they change today's.
    """
    earlier, today = multiple
    return np.array([[earlier, today * untraded], [earlier / untraded, today]])


def _require_alike(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for key in ("level", "horizon", "unit"):
        if earlier[key] != now[key]:
            raise InputError(
                f"The earlier figures have the {key} {earlier[key]!r}, and these have "
                f"{now[key]!r}. Compare figures with the same {key}."
            )
    if _plain_method(earlier) != _plain_method(now):
        raise InputError(
            f'The earlier figures are by "{earlier["method"]}", and these by "{now["method"]}". '
            "Compare figures by the same method."
        )


def _plain_method(figures: Mapping[str, Any]) -> str | None:
    """Return the name of the plain method that gave some figures, or None if another did."""
    name: str = figures["method"].partition(",")[0]
    return name if name in PLAIN_METHODS else None


def _drop_forecast_where_unused(
    parts: dict[str, Matrix], standings: tuple[Standing, Standing]
) -> None:
    """Merge, in place, the causes that offset each other in figures that ignore the forecast."""
    of_the_past = _plain_method(standings[0].figures) in ("historical", "stressed")
    floored = all(each.figures["method"].endswith("floored") for each in standings)
    for figure, part in parts.items():
        if floored and figure != _VOLATILITY_OF[figure]:
            part[TAIL] += part[VOLATILITIES] + part[CORRELATIONS]
            part[[VOLATILITIES, CORRELATIONS]] = 0.0
        elif of_the_past and figure != "tracking_error":
            part[VOLATILITIES] += part[CORRELATIONS]
            part[CORRELATIONS] = 0.0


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
    today's are valued at the earlier prices. The same goes for the benchmark's weights, unless they
    have stayed just as they were.
    """
    growth = _growth(fund, moves)
    before, after = (_column(fund, each, "weight") for each in standings)
    before, after = fund.valuation.as_kept(before), fund.valuation.as_kept(after)

    def mixed(before: Vector, after: Vector, first: float, last: float) -> tuple[Cube, Cube]:
        """Return the amounts and the weights, given both dates' amounts and net asset values."""
        amounts = np.array([[before, before * growth], [after / growth, after]])
        navs = np.array([[first, first + before @ moves], [last - amounts[1, 0] @ moves, last]])
        return amounts, amounts / np.where(navs > 0, navs, np.nan)[..., None]

    amounts, weights = mixed(before, after, *(each.figures["nav"] for each in standings))
    if np.isnan(weights).any():
        return {"volatility": amounts}
    held = {"volatility": weights if fund.in_weights else amounts, "volatility_percent": weights}
    if all("benchmark_percent" in each.positions for each in standings):
        before, after = (_column(fund, each, "benchmark_percent") / 100.0 for each in standings)
        is_fixed = np.allclose(before, after, rtol=1e-9, atol=0.0)
        held["tracking_error"] = weights - (
            after if is_fixed else mixed(before, after, 1.0, 1.0)[1]
        )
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
