"""The value-at-risk's record, and where the next period's risk comes from."""

import numpy as np

from ...common.errors import count
from .. import plots
from ..blocks import (
    Block,
    Figure,
    Row,
    Section,
    Table,
    Tabs,
    Text,
    aligned,
    as_table,
    fixed,
    flagged,
    p_value,
    renamed,
    share,
)
from ..source import Source

_MOST_PORTFOLIOS = 16
_MOST_POSITIONS = 12
_TESTS = {
    "ljung_box_p": "Ljung\N{EN DASH}Box",
    "kupiec_p": "Kupiec",
    "christoffersen_p": "Christoffersen",
}


def section(source: Source) -> Section:
    names = source.store.labels("holdings", "portfolio")
    realised = source.portfolio_returns()
    losses, levels = (
        source.evaluation(source.best, "value_at_risk"),
        source.settings["risk"]["levels"],
    )
    panels: dict[str, list[Block]] = {
        name: [
            Row([_record(source, name, level) for level in levels]),
            _breaches(source, realised[:, k], losses[:, k], levels),
            Row([_by_model(source, name, levels[0]), *_positions(source, name, levels[0])]),
        ]
        for k, name in enumerate(names[:_MOST_PORTFOLIOS])
    }
    introduction = (
        "A hit is a loss beyond the value-at-risk. The three p-values test that hits are "
        "uncorrelated, that their rate is the level, and that they have that rate and do not "
        f"follow each other. Marked values reject at {share(source.significance)}. The ratio is "
        "the mean of a hit's loss over its expected shortfall, and should be near one."
    )
    if len(names) > _MOST_PORTFOLIOS:
        introduction += f" The first {_MOST_PORTFOLIOS} portfolios are shown; tables/ has them all."
    return Section("risk", "Value-at-risk", [Text(introduction), Tabs(panels)])


def _record(source: Source, portfolio: str, level: float) -> Table:
    rows = source.table("value_at_risk", portfolio=portfolio, level=level)
    frame = renamed(rows, "model", {"hit_rate": "Hit rate", **_TESTS, "shortfall_ratio": "Ratio"})
    note = ""
    if source.has_gaps:
        periods, closed = rows[["periods", "closed"]].iloc[0]
        note = (
            f"Over the {periods:,} of {count(len(source.time) - 1, source.period)} in which every "
            f"position had a forecast. Closed at the last price: {count(closed, 'position')}."
        )
    formats = {"Hit rate": lambda rate: f"{rate:.1%}", "Ratio": fixed(2)}
    return as_table(
        f"Hits at the {share(level)} level",
        frame,
        note,
        formats=formats | dict.fromkeys(_TESTS.values(), p_value),
        styles=flagged(frame[list(_TESTS.values())], source.significance),
    )


def _breaches(
    source: Source, realised: np.ndarray, losses: np.ndarray, levels: list[float]
) -> Figure:
    past, hits = source.time[:-1], realised < -losses[:-1, 0]
    traces = [plots.dots("return", past[~hits], realised[~hits], plots.GREY, 3)]
    for k, level in enumerate(levels):
        colour = plots.COLOURS[(0, 5, 2, 6)[k % 4]]
        traces.append(plots.line(f"{share(level)} VaR", source.time, -losses[:, k], colour))
    traces.append(
        plots.dots(f"hit at {share(levels[0])}", past[hits], realised[hits], "#c1121f", 7)
    )
    plot = plots.chart(traces, source.convention.units, hovermode="closest")
    return Figure(f"Returns and breaches under {source.best}", plot)


def _by_model(source: Source, portfolio: str, level: float) -> Table:
    rows = source.table("next_risk", portfolio=portfolio, level=level)
    columns = {
        "value_at_risk": "VaR",
        "expected_shortfall": "Shortfall",
        "volatility": "Volatility",
    }
    return as_table(
        f"Next {source.period} at {share(level)}, by model",
        renamed(rows, "model", {**columns, "nu": "Degrees of freedom"}),
        formats={"Degrees of freedom": fixed(1)},
    )


def _positions(source: Source, portfolio: str, level: float) -> list[Table]:
    rows = source.table("risk_contributions", model=source.best, portfolio=portfolio, level=level)
    if not len(rows):
        return []
    columns = {"weight": "Weight", "value_at_risk": "VaR", "expected_shortfall": "Shortfall"}
    frame = renamed(rows, "asset", columns).sort_values("VaR", key=np.abs, ascending=False)
    total = frame.sum()
    if len(frame) > _MOST_POSITIONS + 1:
        rest = frame.iloc[_MOST_POSITIONS:]
        frame = frame.iloc[:_MOST_POSITIONS].copy()
        frame.loc[f"{len(rest):,} others"] = rest.sum()
    note = f"They sum to a VaR of {aligned(total['VaR'])(total['VaR'])}."
    return [as_table(f"Contributions under {source.best}", frame, note)]
