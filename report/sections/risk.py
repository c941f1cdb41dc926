"""The backtests of the value-at-risk, and each position's share of the next period's risk."""

import numpy as np
import pandas as pd

from ...common.errors import count
from ...kernels.arrays import Cube, Matrix, Vector
from ...risk.backtest import is_hit
from ...storage.store import horizon_variable
from .. import plots
from ..blocks import (
    Block,
    ByModel,
    Figure,
    Table,
    Tabs,
    Text,
    as_table,
    fixed,
    flagged,
    p_value,
    renamed,
    share,
)
from ..losses import LOSSES, backtest_styles, backtest_words, in_unit, with_units
from ..source import Source

MOST_PORTFOLIOS = 16

_MOST_POSITIONS = 12
_TESTS = {
    "ljung_box_p": "Ljung\N{EN DASH}Box",
    "kupiec_p": "Kupiec",
    "christoffersen_p": "Christoffersen",
    "shortfall_p": "Shortfall",
}


def section(source: Source) -> list[Block]:
    names, settings = source.store.labels("holdings", "portfolio"), source.settings["risk"]
    horizons, levels = settings["horizons"], settings["levels"]
    panels: dict[str, list[Block]] = {}
    outcomes = {k: _outcomes(source, k) for k in horizons}
    for position, name in enumerate(names[:MOST_PORTFOLIOS]):
        for k, (gains, losses) in outcomes.items():
            book = {"portfolio": name, "horizon": k}
            latest = source.table("next_risk", **book, level=levels[0])
            parts = source.table("risk_contributions", **book, level=levels[0])
            unit = latest["unit"].iloc[0]
            breaches = [
                [_breaches(source, model, gains[:, position], own[:, position], k, unit)]
                for model, own in losses.items()
            ]
            positions = [_positions(model, parts) for model in source.ranked]
            panels[f"{name}, {count(k, source.period)}" if len(horizons) > 1 else name] = [
                *(_record(source, source.table("value_at_risk", **book, level=p)) for p in levels),
                ByModel(breaches),
                _by_model(source, latest),
                ByModel(positions),
            ]
    introduction = (
        "A hit is a loss beyond the value-at-risk. The p-values test that hits are uncorrelated, "
        "that their rate is the level, that they have that rate and do not follow each other, and "
        "that the expected shortfall is not too low. Marked values reject at "
        f"{share(source.significance)}. The ratio is the mean of a hit's loss over its expected "
        "shortfall, and should be near one. The light is Basel's, for the last 250 outcomes. A "
        "figure fails its backtest if one of the last three tests rejects, or its light is red."
    )
    if len(names) > MOST_PORTFOLIOS:
        introduction += f" The first {MOST_PORTFOLIOS} portfolios are shown; tables/ has them all."
    return [Text(introduction), Tabs(panels)]


def _record(source: Source, rows: pd.DataFrame) -> Table:
    columns = {
        "hit_rate": "Hit rate",
        **_TESTS,
        "shortfall_ratio": "Ratio",
        "traffic_light": "Light",
    }
    frame = renamed(rows, "model", columns).assign(Backtest=rows["backtest"].to_numpy())
    level, horizon, periods, closed = (
        rows[name].tolist()[0] for name in ("level", "horizon", "periods", "closed")
    )
    note = ""
    if horizon > 1:
        note = f"Over the {count(periods, 'date')} from which paths were simulated."
    elif periods < len(source.time) - 1 or closed:
        note = (
            f"Over the {periods:,} of {count(len(source.time) - 1, source.period)} in which there "
            f"were positions, each with a forecast. Closed at the last price: "
            f"{count(closed, 'position')}."
        )
    formats = {"Hit rate": lambda rate: f"{rate:.1%}", "Ratio": fixed(2)}
    return as_table(
        f"Hits at the {share(level)} level",
        frame,
        note,
        formats=formats | dict.fromkeys(_TESTS.values(), p_value),
        styles=flagged(frame[list(_TESTS.values())], source.significance) | backtest_styles(frame),
    )


def _outcomes(source: Source, horizon: int) -> tuple[Matrix, dict[str, Cube]]:
    """Return the portfolios' gains, and each model's value-at-risk (time, portfolio, level)."""
    gains = np.pad(source.portfolio_returns(horizon), ((0, 1), (0, 0)), constant_values=np.nan)
    name = horizon_variable(horizon, "value_at_risk")
    return gains, {model: source.evaluation(model, name) for model in source.ranked}


def _breaches(
    source: Source, model: str, gains: Vector, losses: Matrix, horizon: int, unit: str
) -> Figure:
    levels, time = source.settings["risk"]["levels"], source.time
    if horizon > 1:
        simulated = ~np.isnan(losses[:, 0])
        time, losses, gains = time[simulated], losses[simulated], gains[simulated]
    hits = is_hit(gains, losses[:, 0])
    traces = [plots.dots("gain", time, gains, plots.GREY, 3)]
    for k, level in enumerate(levels):
        colour = plots.COLOURS[(0, 5, 2, 6)[k % 4]]
        traces.append(plots.line(f"{share(level)} VaR", time, -losses[:, k], colour))
    traces.append(plots.dots(f"hit at {share(levels[0])}", time[hits], gains[hits], "#c1121f", 7))
    plot = plots.chart(traces, plots.text(unit), hovermode="closest")
    return Figure(f"Gains and breaches under {model}", plot)


def _by_model(source: Source, rows: pd.DataFrame) -> Table:
    level, horizon = rows["level"].iloc[0], rows["horizon"].iloc[0]
    columns = {**LOSSES, "volatility": "Volatility"}
    if horizon > 1:
        columns["value_at_risk_error"] = "Error of VaR"
    figures = with_units(rows, columns)
    frame = pd.DataFrame(figures, pd.Index(rows["model"], name="Model")).assign(
        Backtest=backtest_words(rows)
    )
    span = source.period if horizon == 1 else count(horizon, source.period)
    methods = "; ".join(filter(None, rows["method"].unique()))
    note = (
        f"Method: {methods}."
        if methods
        else "There is no figure: see the positions and the warnings."
    )
    if horizon > 1 and methods:
        note += " The error is the simulation's standard error."
    title = f"Next {span} at {share(level)}, by model"
    return as_table(title, frame, note, styles=backtest_styles(frame), figures=figures)


def _positions(model: str, table: pd.DataFrame) -> list[Table]:
    if not len(table) or not len(rows := table[table["model"] == model]):
        return []
    unit = rows["unit"].iloc[0]
    parts = rows.set_index("asset")[["weight", *LOSSES]]
    parts = parts.sort_values("value_at_risk", key=abs, ascending=False, kind="stable")
    total = in_unit(parts["value_at_risk"].sum(), unit)
    if len(rest := parts[_MOST_POSITIONS:]) > 1:
        parts = pd.concat([parts[:_MOST_POSITIONS], rest.sum().to_frame(f"{len(rest):,} others").T])
    figures = with_units(parts.assign(unit=unit), LOSSES)
    frame = pd.DataFrame({"Position": parts["weight"], **figures}).rename_axis("Asset")
    title, note = f"Contributions under {model}", f"They sum to a VaR of {total}."
    return [as_table(title, frame, note, figures=figures)]
