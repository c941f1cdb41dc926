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
from ...common.revisions import NO_REVISIONS
from ...common.series import FINE, series_words
from ...storage.reader.market_data import MarketData
from ...storage.store import Store, outside_group, series_group
from ..settings.study import Study
from .revisions import Consent, accepted_warning, covers, merge
from .tickers import Tickers


class Comparison(NamedTuple):
    """What a comparison of a new run with the stored one found.

    `data` is the new data, with the stored returns wherever the new ones are within the tolerance
    of them. `changes` describes the differences that would alter stored forecasts, and so need
    `overwrite`. `warnings` and `notes` describe differences that need no consent. Added rows and
    added models are not reported at all. `accepted` lists the revised returns that the study
    accepts, and `revisable` says that the only changes are revisions, which it could accept.
    """

    data: MarketData
    changes: list[str]
    warnings: list[str]
    notes: list[str]
    accepted: pd.DataFrame = NO_REVISIONS
    revisable: bool = False


def compare(store: Store, study: Study, data: MarketData, overwrite: bool) -> Comparison:
    """Compare a study and its data with the finished run in `store`."""
    found = compare_data(store, study, data, overwrite)
    settings = list(_setting_changes(store, study))
    changes = [*settings, *found.changes]
    if not changes:
        for change, first in _predictor_changes(store, study, found.data.returns):
            if _consent(store, study, store.labels("data", "time")).accepts(first):
                found.warnings.append(f"Accepted a revision: {change}.")
            else:
                changes.append(change)
    if other := _other_code(store.attributes()):
        found.notes.append(f"The stored results are from {other}, so all are computed again.")
    return found._replace(changes=changes, revisable=found.revisable and not settings)


def compare_data(store: Store, study: Study, data: MarketData, overwrite: bool) -> Comparison:
    """Compare a study's data with the data in an earlier run's `store`.

    Without `overwrite`, an asset that has left the data is kept as if it had delisted. With
    `overwrite`, the run has exactly the assets of the new data.
    """
    old = store.read_returns()
    tickers = Tickers.of(old, data.returns)
    differ = len(tickers.lost) or not old.columns.equals(data.returns.columns)
    obstacle = "" if overwrite else _obstacle(store, study, tickers)
    if differ and (overwrite or obstacle):
        return Comparison(data, [_asset_change(old, data.returns, tickers) + obstacle], [], [])
    return _compare_returns(store, _consent(store, study, old.index), data, old, tickers)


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
    store: Store, consent: Consent, data: MarketData, old: pd.DataFrame, tickers: Tickers
) -> Comparison:
    periods = merge(*tickers.aligned(old, data.returns), data, consent, "returns")
    changes = periods.changes
    notes = periods.notes
    accepted = periods.accepted
    series = {}
    for name, table in data.series.items():
        if store.has(series_group(name)):
            tables = tickers.aligned(store.read_returns(series_group(name)), table)
            own = merge(*tables, data, consent, series_words(name))
            table = own.table
            changes = changes or own.changes
            if name == FINE:  # the days show a revision more exactly than their periods do
                notes = own.notes or notes
                accepted = own.accepted if len(own.accepted) else accepted
        series[name] = table.reindex(columns=tickers.columns)
    losses, news = tickers.news(old)
    warnings = losses + periods.warnings
    if len(accepted):
        warnings.append(accepted_warning(accepted))
    merged = replace(data, returns=periods.table, series=series)
    revisable = covers(old.index, data.returns.index)
    return Comparison(merged, changes, warnings, news + notes, accepted, revisable)


def _consent(store: Store, study: Study, stored: pd.Index) -> Consent:
    """Return what the study consents to, given the `stored` periods."""
    accepted = study.backtest.accept_revisions
    after: Any = accepted
    if not isinstance(accepted, bool):
        after = stored[-accepted - 1] if accepted < len(stored) else True
    return Consent(study.backtest.tolerance, store.attributes("data").get("stand_ins", {}), after)


def _predictor_changes(
    store: Store, study: Study, returns: pd.DataFrame
) -> Iterator[tuple[str, Any]]:
    """Yield a description of each model's revised predictors, and their first revised period."""
    for name, model in study.backtest.models.items():
        if store.has(group := outside_group(name)):
            old = store.read_returns(group)
            with located(f'In "{name}":'):
                new = model.outside(returns.index.to_numpy(), list(returns.columns))[: len(old)]
            if old.shape == new.shape and len(rows := np.flatnonzero((old != new).any(axis=1))):
                first = place(old.index, rows[0])
                yield f'the predictors of "{name}" differ, first {first}', old.index[rows[0]]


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
        if new[key] != value and key not in ("tolerance", "accept_revisions"):
            yield f"{key} was {value!r} and is now {new[key]!r}, for all forecasts"


def _differs(old: Any, new: Any) -> bool:
    """Tell whether a setting changed. An option that a newer flexm added does not count."""
    if isinstance(old, dict) and isinstance(new, dict) and "model" in old:
        return any(_differs(value, new.get(key)) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return any(map(_differs, old, new))
    return bool(old != new)
