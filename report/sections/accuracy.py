"""Forecast accuracy, and the tests behind the ranking."""

import numpy as np
import pandas as pd

from .. import figures
from ..blocks import Block, Figure, Row, Table, Tabs, Text, as_table, fixed, flagged, marked, share
from ..source import Source

_LOSSES = {
    "qlike": "QLIKE",
    "gmv_variance": "Min. variance",
    "squared_error": "RMSE",
    "absolute_error": "MAD",
}


def section(source: Source) -> list[Block]:
    blocks: list[Block] = [_criteria(source)]
    if caution := _closing_hours(source):
        blocks.append(caution)
    comparisons: list[Block] = [_running_loss(source)] if source.scores["qlike"].count() > 1 else []
    if "diebold_mariano" in source.tables:
        keys = _criteria_keys(source)
        comparisons.append(Tabs({_heading(*key): [_pairwise(source, *key)] for key in keys}))
    blocks.append(Row(comparisons))
    notes = source.table("confidence_set")
    blocks += [
        Text(f"No test for {', '.join(rows['model'].unique())}: {note!s}")
        for note, rows in notes.groupby("note")
        if note
    ]
    return blocks


def _criteria_keys(source: Source) -> list[tuple[str, int]]:
    horizons = source.settings["backtest"]["horizons"]
    errors = [(loss, k) for k in horizons for loss in ("squared_error", "absolute_error")]
    return [("qlike", 1), ("gmv_variance", 1), *errors]


def _heading(loss: str, horizon: int) -> str:
    return f"{_LOSSES[loss]} {horizon}" if loss.endswith("error") else _LOSSES[loss]


def _criteria(source: Source) -> Table:
    values, p_values = {}, {}
    for loss, horizon in _criteria_keys(source):
        rows = source.table("confidence_set", loss=loss, horizon=horizon).set_index("model")
        name, means = _heading(loss, horizon), rows["mean_loss"]
        values[name] = means**0.5 if loss == "squared_error" else means
        p_values[name] = rows["p_value"]
    values[_LOSSES["gmv_variance"]] = source.scores["gmv_sd"]
    proxy = (
        f"the summed cross-products of the residuals within those {source.period}s"
        if source.store.has("fine_data")
        else f"the {source.period}s' own cross-products, a noisy proxy, as there is no finer data"
    )
    return as_table(
        "Forecast criteria",
        pd.DataFrame(values).rename_axis("Model"),
        f"RMSE k and MAD k compare the forecast for k {source.period}s with {proxy}. Min. variance "
        f"is that portfolio's standard deviation, {source.annual}. Bold is the lowest; grey is "
        f"outside the {share(1 - source.significance)} model confidence set.",
        formats={"QLIKE": fixed(3)},
        lowest=list(values),
        styles=marked(pd.DataFrame(p_values), lambda p: p <= source.significance, "faint"),
    )


def _closing_hours(source: Source) -> Text | None:
    """Return a caution if realised covariance comes from days that end at different hours."""
    if not (lead := source.lead):
        return None
    return Text(
        "RMSE and MAD rest on daily returns, and these markets seem to close at different hours: "
        f'"{lead.later}" has a correlation of {lead.correlation:.2f} with the next day of '
        f'"{lead.earlier}". Summed daily products miss that, so they understate how the markets '
        "move together over a week or more, and favour a model that understates it too. "
        + (
            "Trust QLIKE and the calibration, which use whole periods."
            if source.store.has("fine_data")
            else "For longer horizons, sample the data weekly."
        )
    )


def _running_loss(source: Source) -> Figure:
    names = source.scores["qlike"].dropna().index
    losses = {name: source.forecast(name, "qlike")[:-1] for name in names}
    return figures.cumulative_loss(
        pd.DataFrame(losses, source.time[:-1]), source.best, source.names
    )


def _pairwise(source: Source, loss: str, horizon: int) -> Table:
    pairs = source.table("diebold_mariano", loss=loss, horizon=horizon)
    names = source.scores.index
    i, j = ([source.ranked.index(name) for name in pairs[side]] for side in ("model", "other"))
    both = np.full((2, len(names), len(names)), np.nan)
    both[:, i, j] = pairs["statistic"], pairs["p_value"]
    both[:, j, i] = both[:, i, j] * [[-1.0], [1.0]]
    statistics, p_values = (pd.DataFrame(each, names.rename("Model"), names) for each in both)
    return as_table(
        "Diebold\N{EN DASH}Mariano statistics",
        statistics,
        "A negative value favours the row's model. Marked values are significant at "
        f"{share(source.significance)} for that pair alone; the confidence set allows for the "
        "number of comparisons.",
        formats=fixed(2),
        styles=flagged(p_values, source.significance),
    )
