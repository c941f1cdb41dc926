"""The funds' latest figures, their limits, and the backtest of their tracking errors."""

from ...risk.funds.limits import OK
from ..blocks import Block, ByModel, Table, as_table, fixed, marked, p_value, renamed
from ..funds import figures_key, fund_figures, limit_states
from ..losses import backtest_styles, backtest_words
from ..source import Source


def section(source: Source) -> list[Block]:
    if "funds" not in source.tables:
        return []
    return [ByModel([_tables(source, model) for model in source.ranked])]


def _tables(source: Source, model: str) -> list[Table]:
    level = source.settings["risk"]["levels"][0]
    figures = fund_figures(source.table("funds", model=model, level=level, horizon=1))
    note = figures_key(level, 1, source.period)
    title = f"Next {source.period}, under {model}"
    tables = [as_table(title, figures, note, figures=list(figures.columns))]
    if len(limits := source.table("limits", model=model)):
        states = limit_states(limits)
        styles = marked(states[["Status"]], lambda status: status != OK)
        tables.append(
            as_table("Limits", states, styles=styles, figures=["Value", "Allowed", "Used"])
        )
    if len(rows := source.table("tracking_error", model=model)):
        columns = {"forecast": "Forecast %", "realised": "Realised %", "ratio": "Ratio"}
        frame = renamed(rows, "portfolio", columns | {"p_value": "p-value"}).rename_axis("Fund")
        frame["Backtest"] = backtest_words(rows)
        note = (
            "The ratio is the root mean square of the active returns, each divided by the tracking "
            "error that was forecast for it. It should be near one."
        )
        formats = dict.fromkeys(columns.values(), fixed(2)) | {"p-value": p_value}
        styles = backtest_styles(frame)
        tables.append(as_table("Past tracking error", frame, note, formats=formats, styles=styles))
    return tables
