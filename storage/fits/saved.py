"""A fit as a zarr store. docs/internals/store.md has the layout."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ...common.code import code_hash, users_code
from ...common.digest import digest
from ...common.errors import InputError, located
from ...common.observations import Observations
from ...common.series import FINE, FurtherSeries
from ...common.universe import Presence
from ...kernels.arrays import Matrix
from ...models.base import Model
from ...models.estimation.estimate import (
    ASSET_PAIR,
    MEAN_PARAMS,
    MEAN_VARIABLES,
    Estimate,
    Variable,
)
from ...models.fits.fit import Fit
from ...models.fits.record import Record, departure, warned
from ...models.recursions.state import State
from ...models.registry import as_entry, named_model
from ..definitions import read_definitions, users_class, write_definitions
from ..files.addresses import storage_path
from ..files.paths import StoragePath
from ..labelled import read_table, stored_labels, write_table
from ..quotes import with_quotes, write_quotes
from ..store import Store, as_folder
from .folder import read_whole, replacing

_NAME = "model"
_FORECAST = {"covariance": Variable(ASSET_PAIR, "the forecast for the period after the last row")}
_STATE = {"values": Variable(("value",), "the filter's arrays, one after the other")}


def save_fit(fit: Fit, path: str | PathLike[str]) -> Path | str:
    """Write a fit to a folder or an S3 URL, in place of any fit that is there."""
    location = _location(path)
    with replacing(location, fit_attributes(fit)) as store:
        write_fit(store, fit)
    return location.public


def fit_attributes(fit: Fit) -> dict[str, Any]:
    """Return the attributes of the root of a fit's store."""
    return {
        "flexm_version": __version__,
        "model": as_entry(_NAME, fit.model),
        "converged": bool(fit.converged),
        "notes": fit.state.estimate.notes,
        "doubts": fit.state.warnings,
    }


def write_fit(store: Store, fit: Fit) -> None:
    """Write a fit's groups to a new store, whose root has the `fit_attributes`."""
    record = Record.of(fit)
    write_definitions(store, {_NAME: fit.model})
    _write_rows(store, record)
    _write_parameters(store, record, fit.assets.drop(fit.borrowed))
    forecast = {"covariance": fit.state.end.forecast(1)[0]}
    _write_arrays(store, "forecast", _FORECAST, forecast, _asset_labels(fit.assets))
    if record.filter_state is not None:
        _write_state(store, record.filter_state, fit.model)


def load_fit(path: str | PathLike[str], model: Model[object] | None = None) -> Fit:
    """Load a fit that `fit.save` wrote, to forecast from it or to carry it on with `filter`.

    A saved fit holds no code and no pickle, so loading one runs nothing from the file. Every later
    release of flexm can load it.

    Parameters
    ----------
    path : str or path
        The folder or the `s3://` URL that `fit.save` was given.
    model : Model, optional
        The model that was fitted, which is needed in two cases. One is a model or a mean of your
        own class, whose code was not saved. The other is a model with predictors or exogenous
        series, whose saved tables end where they ended then: pass the model with longer tables to
        filter beyond that. Its options, and its tables' values for the periods that the fit has
        seen, must be unchanged.

    Returns
    -------
    Fit
        The fit as it was saved. On the same machine, its forecasts agree to the last digit.

    Raises
    ------
    InputError
        If `path` holds no saved fit, if one of its files is missing or altered, or if `model` is
        not the model that was saved.

    Warns
    -----
    FlexmWarning
        If the next forecast differs from the saved one by more than a millionth of its scale, as it
        may after an upgrade that corrects a fault.

    Examples
    --------
    Save a fit one day before the data ends. Then load it, and give it the last day's returns.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> path = flexm.Auto().fit(returns.iloc[:-1]).save("fit.zarr")
    >>> fit = flexm.load_fit("fit.zarr").filter(returns.iloc[-1:])
    >>> fit.next_covariance().round(2)
           KO   PEP   XOM
    KO   1.00  0.77  0.69
    PEP  0.77  0.94  0.54
    XOM  0.69  0.54  3.65
    """
    location = _location(path)
    record, forecast, version = read_whole(location, lambda store: _read(store, location, model))
    fit = record.fit()
    change = departure(fit, forecast)
    if change is None:
        return fit
    warning = (
        f"flexm {version} saved the fit in {location}, and made another forecast from it than "
        f"this one does: {change}. Fit the model again, so that its parameters suit this code."
    )
    return warned(fit, [warning])


def _location(path: Any) -> StoragePath:
    if not isinstance(path, str | PathLike) or not str(path):
        raise InputError(f'path cannot be {path!r}. Give a folder, such as "fit.zarr".')
    return storage_path(path)


def _read(store: Store, location: StoragePath, given: Any) -> tuple[Record, Matrix, str]:
    """Return the saved record, the forecast that was saved with it, and the saving version."""
    root = store.attributes()
    rows = store.attributes("rows")
    spans = [_read_span(store, f"rows/{k}", rows["convention"]) for k in range(rows["spans"])]
    spans[-1] = with_quotes(store, spans[-1])
    last = spans[-1]
    spans[0] = replace(spans[0], periods_per_year=last.periods_per_year, changes=last.changes)
    with located(f"In {location}:"):
        model = _model(store, spans, given)
    before = rows["presence"]
    record = Record(
        model,
        read_estimate(store, model),
        store.read("parameters", MEAN_PARAMS),
        Presence(before["rows"], np.array(before["returns"]), np.array(before["absent"])),
        spans,
        tuple(root["doubts"]),
        read_state(store, model),
    )
    return record, store.read("forecast", "covariance"), root["flexm_version"]


def read_estimate(store: Store, model: Model[Any]) -> Estimate:
    """Return the estimate in a fit's store, which is one of this model."""
    root = store.attributes()
    values = {name: store.read("parameters", as_folder(name))[()] for name in model.variables}
    return Estimate(values, root["converged"], tuple(root["notes"]))


def _model(store: Store, spans: list[Observations], given: Any) -> Model[Any]:
    """Return the saved model, or the `given` one once it is found to match the saved one.

    A match has the same options, and the same outside series in the periods that the fit has seen.
    """
    (entry,) = read_definitions(store)
    if (own := users_class(entry)) and given is None:
        raise InputError(
            f"The model has your own class {own}, and a saved fit holds no code. Pass the model: "
            "flexm.load_fit(path, model=...)."
        )
    saved = given if own else named_model(entry)[1]
    if given is None:
        return saved
    expected = store.attributes()["model"] if own else as_entry(_NAME, saved)
    if not isinstance(given, Model) or as_entry(_NAME, given) != expected:
        raise InputError(
            f"model is {given!r}, and the fit's has the settings {expected}. Pass the same model."
        )
    for span in spans:
        terms = span.labels, span.assets.tolist()
        if not np.array_equal(given.outside(*terms), saved.outside(*terms)):
            raise InputError(
                "The model's outside series have other values than the fit saw. Only add rows to "
                "them, or fit the model again."
            )
    return given


def _write_rows(store: Store, record: Record) -> None:
    presence = {key: np.asarray(each).tolist() for key, each in record.presence._asdict().items()}
    convention = dict(record.spans[0].convention)
    about = {"spans": len(record.spans), "convention": convention, "presence": presence}
    store.add_group("rows", {}, about)
    year = record.spans[0].periods_per_year
    changes = {name: unit for span in record.spans for name, unit in span.changes.items()}
    write_quotes(store, replace(record.spans[-1], periods_per_year=year, changes=changes))
    for k, span in enumerate(record.spans):
        returns = span.table()
        write_table(store, f"rows/{k}/all", returns)
        for name, series in span.series.items():
            if len(series.values):
                group = _series_group(f"rows/{k}", name)
                write_table(store, f"{group}/periods", returns[series.counts > 0])
                write_table(store, f"{group}/days", series.table(span.assets))


def _read_span(store: Store, group: str, convention: Mapping[str, str]) -> Observations:
    returns = read_table(store, f"{group}/all")
    series = {}
    for name in (FINE, *store.members(f"{group}/series")):
        own = _series_group(group, name)
        if store.has(f"{own}/days"):
            periods = read_table(store, f"{own}/periods").index
            known = FurtherSeries.of(read_table(store, f"{own}/days"), periods)
            series[name] = known.of_periods(periods.get_indexer(returns.index))
    return replace(Observations.of(returns, convention), series=series)


def _series_group(span: str, name: str) -> str:
    return span if name == FINE else f"{span}/series/{name}"


def _write_parameters(store: Store, record: Record, fitted: pd.Index) -> None:
    model = record.model
    assets = list(fitted)
    named = {**model.coordinates(assets), "regressor": model.mean_model.names(assets)}
    labels = {dim: pd.Index(list(names), dtype=object) for dim, names in named.items()}
    variables = {**model.variables, **MEAN_VARIABLES}
    values = {**record.estimate.values, MEAN_PARAMS: record.mean}
    _write_arrays(store, "parameters", variables, values, labels | _asset_labels(fitted))


def _asset_labels(assets: pd.Index) -> dict[str, pd.Index]:
    return dict.fromkeys(("asset", *ASSET_PAIR), stored_labels(assets)[0])


def _write_arrays(
    store: Store,
    group: str,
    variables: Mapping[str, Variable],
    values: Mapping[str, Any],
    labels: Mapping[str, pd.Index],
    **attributes: Any,
) -> None:
    used = {dim for each in variables.values() for dim in each.dims}
    store.add_group(group, {dim: labels[dim] for dim in labels if dim in used}, attributes)
    for name, variable in variables.items():
        array = np.asarray(values[name])
        # The members of a blend may give one dimension different lengths, which xarray refuses.
        dims = [
            dim if len(labels.get(dim, range(size))) == size else f"{dim}_{size}"
            for dim, size in zip(variable.dims, array.shape, strict=True)
        ]
        own = variable._replace(dims=tuple(dims))
        store.add_variable(
            group, as_folder(name), own, array.shape, len(np.atleast_1d(array)), array
        )


def _code(model: Model[Any]) -> str:
    """Return a hash of the code. Only the code that wrote a state knows how it is laid out."""
    return digest(code_hash(), users_code(type(model)))


def _write_state(store: Store, state: State, model: Model[Any]) -> None:
    """Write the filter's state as one flat array, since each array takes milliseconds to open."""
    layout = [[name, each.dtype.name, each.shape] for name, each in state.items()]
    values = {"values": np.concatenate([each.ravel() for each in state.values()], dtype=float)}
    _write_arrays(store, "state", _STATE, values, {}, code=_code(model), layout=layout)


def read_state(store: Store, model: Model[Any]) -> State | None:
    """Return the filter's saved state, or None if there is none or other code wrote it."""
    if not store.has("state") or (about := store.attributes("state"))["code"] != _code(model):
        return None
    ends = np.cumsum([math.prod(shape) for _, _, shape in about["layout"]])
    parts = np.split(store.read("state", "values"), ends[:-1])
    return {
        name: part.reshape(shape).astype(dtype)
        for (name, dtype, shape), part in zip(about["layout"], parts, strict=True)
    }
