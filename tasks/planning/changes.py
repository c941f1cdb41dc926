"""How a new run differs from the finished one in its folder."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import __version__
from ...common.code import code_hash, other_libraries
from ...common.errors import located, quoted
from ...common.frames import place
from ...common.series import series_words
from ...storage.reader.market_data import MarketData
from ...storage.store import Store, outside_group, series_group
from ..settings.study import Study
from .revisions import merge
from .tickers import Tickers


class Comparison(NamedTuple):
    """What a comparison of a new run with the stored one found.

    `data` is the new data, with the stored returns wherever the new ones are within the tolerance
    of them. `changes` describes the differences that would alter stored forecasts, and so need
    `overwrite`. `warnings` and `notes` describe differences that need no consent. Added rows and
    added models are not reported at all.
    """

    data: MarketData
    changes: list[str]
    warnings: list[str]
    notes: list[str]


def compare(store: Store, study: Study, data: MarketData, overwrite: bool) -> Comparison:
    """Compare a study and its data with the finished run in `store`.

    Without `overwrite`, an asset that has left the data is kept as if it had delisted. With
    `overwrite`, the run has exactly the assets of the new data.
    """
    old = store.read_returns()
    tickers = Tickers.of(old, data.returns)
    differ = len(tickers.lost) or not old.columns.equals(data.returns.columns)
    obstacle = "" if overwrite else _obstacle(store, study, tickers)
    if differ and (overwrite or obstacle):
        found = Comparison(data, [_asset_change(old, data.returns, tickers) + obstacle], [], [])
    else:
        found = _compare_returns(store, study, data, old, tickers)
    changes = [*_setting_changes(store, study), *found.changes]
    changes = changes or list(_predictor_changes(store, study, found.data.returns))
    if other := _other_code(store.attributes()):
        found.notes.append(f"The stored results are from {other}, so all are computed again.")
    return found._replace(changes=changes)


def _other_code(root: dict[str, Any]) -> str:
    """Return the name of the other code that wrote a store, or "" if this code wrote it."""
    if root.get("code_hash") == code_hash():
        return ""
    before = root["versions"]
    if before["flexm"] != __version__:
        return f"flexm {before['flexm']}"
    return other_libraries(before) or "another source of this version"


def _obstacle(store: Store, study: Study, tickers: Tickers) -> str:
    """Return a clause on why the lost assets cannot count as delisted, or "" if they can."""
    if not len(tickers.lost):
        return ""
    if len(tickers.lost) + len(tickers.gained) == len(tickers.columns):
        return ", and none is left"
    chosen = study.data.assets
    if chosen and chosen != store.attributes()["settings"]["data"].get("assets"):
        return ", by the option assets"
    if study.data.gaps != "keep":
        return f', and gaps = "{study.data.gaps}" allows no delisting'
    unable = [name for name, model in study.backtest.models.items() if model.needs_every_return()]
    return f", and {quoted(unable)} cannot take a delisting" if unable else ""


def _asset_change(old: pd.DataFrame, new: pd.DataFrame, tickers: Tickers) -> str:
    gone = old.columns.difference(new.columns).union(tickers.lost)
    moves = {"left": gone, "joined": new.columns.difference(old.columns)}
    ways = [f"{quoted(names)} {verb}" for verb, names in moves.items() if len(names)]
    return f"the assets have changed ({'; '.join(ways) or 'their order'})"


def _compare_returns(
    store: Store, study: Study, data: MarketData, old: pd.DataFrame, tickers: Tickers
) -> Comparison:
    terms = data, study.backtest.tolerance
    returns, changes, warnings, notes = merge(
        *tickers.aligned(old, data.returns), *terms, "returns"
    )
    series = {}
    for name, table in data.series.items():
        if store.has(series_group(name)):
            tables = tickers.aligned(store.read_returns(series_group(name)), table)
            table, own_changes, _, _ = merge(*tables, *terms, series_words(name))
            changes = changes or own_changes
        series[name] = table.reindex(columns=tickers.columns)
    losses, news = tickers.news(old)
    merged = replace(data, returns=returns, series=series)
    return Comparison(merged, changes, losses + warnings, news + notes)


def _predictor_changes(store: Store, study: Study, returns: pd.DataFrame) -> Iterator[str]:
    for name, model in study.backtest.models.items():
        if store.has(group := outside_group(name)):
            old = store.read_returns(group)
            with located(f'In "{name}":'):
                new = model.outside(returns.index.to_numpy(), list(returns.columns))[: len(old)]
            if old.shape == new.shape and len(rows := np.flatnonzero((old != new).any(axis=1))):
                yield f'the predictors of "{name}" differ, first {place(old.index, rows[0])}'


def _setting_changes(store: Store, study: Study) -> Iterator[str]:
    old = store.attributes()["settings"]["backtest"]
    new = study.backtest.model_dump(mode="json")
    models = {model["name"]: model for model in new["models"]}
    for model in old.pop("models"):
        if (name := model["name"]) not in models:
            yield f'the model "{name}" is no longer in the study'
            continue
        for key, value in model.items():
            if key in models[name] and _differs(value, now := models[name][key]):
                yield f'{key} of "{name}" was {value!r} and is now {now!r}, for all its forecasts'
    for key, value in old.items():
        if new[key] != value and key != "tolerance":
            yield f"{key} was {value!r} and is now {new[key]!r}, for all forecasts"


def _differs(old: Any, new: Any) -> bool:
    """Tell whether a setting changed. An option that a newer flexm added does not count."""
    if isinstance(old, dict) and isinstance(new, dict) and "model" in old:
        return any(_differs(value, new.get(key)) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return any(map(_differs, old, new))
    return bool(old != new)
