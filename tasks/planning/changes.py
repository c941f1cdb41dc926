"""How a new run differs from the finished one in its folder."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import __version__
from ...common.errors import count, quoted
from ...common.frames import label, place
from ...storage.reader.read import MarketData
from ...storage.store import Store, outside_group
from ..settings.study import Study

_ROUNDING = 1e-10


class Comparison(NamedTuple):
    """`data` has the stored returns wherever the new ones are within the tolerance of them.

    `changes` would alter stored forecasts, and `notes` would not. New rows and models are neither.
    """

    data: MarketData
    changes: list[str]
    notes: list[str]


def compare(store: Store, study: Study, data: MarketData) -> Comparison:
    changes, notes = list(_setting_changes(store, study)), []
    tables = {"data": data.returns, "fine_data": data.fine}
    for group, table in tables.items():
        if table is not None and store.has(group):
            noun = "returns" if group == "data" else "returns within the periods"
            tables[group], change, note = _merge(store.read_returns(group), table, study, noun)
            if group == "data" or not changes:
                changes += change
            notes += note if group == "data" else []
    returns = tables["data"]
    assert returns is not None
    for name, model in study.backtest.models.items():
        if not changes and store.has(group := outside_group(name)):
            old = store.read_returns(group)
            new = model.outside(returns.index.to_numpy(), list(returns.columns))[: len(old)]
            if old.shape == new.shape and len(rows := np.flatnonzero((old != new).any(axis=1))):
                changes.append(
                    f'the predictors of "{name}" differ, first {place(old.index, rows[0])}'
                )
    if (version := store.attributes()["versions"]["flexm"]) != __version__:
        notes.append(f"The stored results are from flexm {version}, so all are computed again.")
    return Comparison(replace(data, returns=returns, fine=tables["fine_data"]), changes, notes)


def _setting_changes(store: Store, study: Study) -> Iterator[str]:
    old = store.attributes()["settings"]["backtest"]
    new = study.backtest.model_dump(mode="json")
    models = {model["name"]: model for model in new["models"]}
    for model in old.pop("models"):
        if (name := model["name"]) not in models:
            yield f'the model "{name}" is no longer in the study'
            continue
        for key, value in model.items():
            if (now := models[name].get(key)) != value and (key == "model" or key in models[name]):
                yield f'{key} of "{name}" was {value!r} and is now {now!r}, for all its forecasts'
    for key, value in old.items():
        if new[key] != value and key != "tolerance":
            yield f"{key} was {value!r} and is now {new[key]!r}, for all forecasts"


def _merge(
    old: pd.DataFrame, new: pd.DataFrame, study: Study, noun: str
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return the table with the stored rows before the first change, that change, and a note."""
    if list(old.columns) != list(new.columns):
        gone, added = old.columns.difference(new.columns), new.columns.difference(old.columns)
        ways = [
            f"{quoted(names)} {verb}"
            for verb, names in (("left", gone), ("joined", added))
            if len(names)
        ]
        return (
            new,
            [f"the assets have changed ({'; '.join(ways) or 'their order'}), for all forecasts"],
            [],
        )
    rows = min(len(old), len(new))
    dated_alike = np.array([a == b for a, b in zip(old.index, new.index, strict=False)])
    rows = rows if dated_alike.all() else int(dated_alike.argmin())
    before, now = old.to_numpy()[:rows], new.to_numpy()[:rows]
    gaps = np.abs(now - before) / (old.to_numpy().std(axis=0) + 1e-300)
    beyond = gaps > max(study.backtest.tolerance, _ROUNDING)
    changes = []
    if beyond.any():
        rows, column = np.argwhere(beyond)[0].tolist()
        changes.append(
            f"the {noun} differ in {count(int(beyond.any(axis=1).sum()), 'row')}, first "
            f'{place(old.index, rows)}, where "{old.columns[column]}" was '
            f"{before[rows, column]:.6g} and is now {now[rows, column]:.6g}"
        )
    elif rows < min(len(old), len(new)):
        was, became = label(old.index[rows]), label(new.index[rows])
        changes.append(f"the dates of the {noun} have changed, first where {was} is now {became}")
    elif rows < len(old):
        changes.append(
            f"the {noun} ran to {label(old.index[-1])}, and now end at {label(new.index[-1])}"
        )
    notes = []
    if rows and (largest := gaps[:rows].max()) > _ROUNDING:
        notes.append(
            f"Earlier returns have moved by at most {largest:.2g} standard deviations, which is "
            "within the tolerance. The stored ones are kept."
        )
    values = np.concatenate([before[:rows], new.to_numpy()[rows:]])
    return pd.DataFrame(values, new.index, new.columns), changes, notes
