"""Each model's latest estimates, and their paths across the refits."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ...common.errors import count
from ...common.frames import place
from ...storage.store import model_group
from .. import plots
from ..blocks import (
    Block,
    ByModel,
    Cell,
    Figure,
    Row,
    Table,
    Text,
    aligned,
    as_table,
    number,
    plain,
)
from ..source import Source, is_square

_MOST_SHOWN = 12
_MOST_REFITS = 180
_MOST_VALUES = 2**22


def section(source: Source) -> list[Block]:
    return [ByModel([_panel(source, name) for name in source.ranked])]


def _panel(source: Source, model: str) -> list[Block]:
    refits, latest = source.store.labels(model_group(model), "refit"), list(source.latest(model))
    introduction = (
        f"{model} is {source.about(model)['model']}. After {count(len(refits), 'refit')}, these "
        f"estimates came into force {place(refits, -1)}."
    )
    if source.has_gaps:
        introduction += " An asset with too few returns, or none lately, has no estimates."
    scalars, arrays = [p for p in latest if not p[2]], [p for p in latest if p[2]]
    blocks: list[Block] = [Row([Text(introduction), *estimates(scalars)]), *estimates(arrays)]
    if len(errors := source.table("parameter_errors", model=model)):
        blocks += _errors(errors, latest)
    paths = [_path(source, model, name, value, axes, refits) for name, value, axes in latest]
    return [*blocks, Row([figure for figure in paths if figure])]


def _errors(
    table: pd.DataFrame, latest: list[tuple[str, np.ndarray, list[pd.Index]]]
) -> list[Block]:
    by_name = table.groupby("parameter")["standard_error"]
    errors = [
        (f"Standard error of {name}", by_name.get_group(name).to_numpy().reshape(value.shape), axes)
        for name, value, axes in latest
    ]
    noise = (table["standard_error_mc"] / table["standard_error"]).median()
    note = (
        f"Bootstrap standard errors follow, with a typical Monte Carlo error of {noise:.1%} of "
        "their size. tables/parameter_errors.csv has the intervals."
    )
    return [Text(note), Row(estimates(errors))]


def estimates(parameters: list[tuple[str, np.ndarray, list[pd.Index]]]) -> list[Block]:
    """Return tables of parameters: small ones in full, and quantiles of large matrices."""
    scalars, large, matrices = {}, {}, []
    vectors: dict[object, dict[str, pd.Series]] = {}
    for name, value, axes in parameters:
        value, axes = _estimated(value, axes)
        if not axes:
            scalars[name] = float(value)
        elif len(axes) == 1:
            vectors.setdefault(axes[0].name, {})[name] = pd.Series(value, axes[0])
        elif value.shape[1] <= _MOST_SHOWN and value.size <= _MOST_SHOWN**2:
            matrices.append(_matrix(name, value, axes))
        else:
            for part, values in _entries(value[None], axes).items():
                large[f"{name}, {part}"] = np.quantile(values, [0.0, 0.1, 0.5, 0.9, 1.0])
    tables: list[Block] = []
    if scalars:
        frame = pd.Series(scalars).to_frame("Value").rename_axis("Parameter")
        tables.append(as_table("Single values", frame, formats=plain))
    for columns in vectors.values():
        frame = pd.DataFrame(columns)
        tables.append(as_table(f"By {frame.index.name}", frame.rename_axis(None)))
    if large:
        frame = pd.DataFrame(large, ["Least", "10%", "Median", "90%", "Most"]).T
        note = "tables/parameters.csv and the store have the entries."
        tables.append(as_table("Matrices", frame, note, formats=partial(number, digits=4)))
    return tables + matrices


def _estimated(value: np.ndarray, axes: list[pd.Index]) -> tuple[np.ndarray, list[pd.Index]]:
    """Return a parameter without the assets that have no estimate, unless none has one."""
    if not axes or (unknown := pd.isna(value)).all():
        return value, axes
    rows = (unknown.swapaxes(0, k).reshape(len(axis), -1) for k, axis in enumerate(axes))
    kept = [np.flatnonzero(~each.all(axis=1)) for each in rows]
    return value[np.ix_(*kept)], [axis[own] for axis, own in zip(axes, kept, strict=True)]


def _matrix(name: str, value: np.ndarray, axes: list[pd.Index]) -> Table:
    """Return a matrix, or the lower half of a symmetric one."""
    frame = pd.DataFrame(value, axes[0].rename(None), axes[1])
    table = as_table(name, frame, formats=aligned(value, 3 if np.abs(value).max() < 0.1 else 4))
    if not (is_square(axes) and np.allclose(value, value.T)):
        return table
    rows = [[*row[: i + 2], *[Cell("")] * (len(row) - i - 2)] for i, row in enumerate(table.rows)]
    return Table(name, table.header, rows)


def _entries(values: np.ndarray, axes: list[pd.Index]) -> dict[str, np.ndarray]:
    """Return a parameter's entries with a row for each refit, and a matrix's diagonal apart."""
    if not is_square(axes) or len(axes[0]) == 1:
        return {"all entries": values.reshape(len(values), -1)}
    diagonal = np.eye(len(axes[0]), dtype=bool)
    return {"diagonal": values[:, diagonal], "off the diagonal": values[:, ~diagonal]}


def _path(
    source: Source, model: str, name: str, value: np.ndarray, axes: list[pd.Index], refits: pd.Index
) -> Figure | None:
    step = math.ceil(len(refits) / min(_MOST_REFITS, max(2, _MOST_VALUES // value.size)))
    rows = slice((len(refits) - 1) % step, None, step)
    values, time, note = source.forecast(model, name, rows), refits[rows], ""
    if ((values == value) | np.isnan(values)).all():
        return None
    if len(axes) < 2 and value.size <= plots.MOST_LINES:
        series = zip(axes[0] if axes else [name], values.reshape(len(time), -1).T, strict=True)
        traces = plots.lines(time, dict(series))
    else:
        parts = zip(_entries(values, axes).items(), plots.COLOURS, strict=False)
        traces = [t for (part, x), colour in parts for t in plots.band(part, time, x, colour)]
        note = "The median, in a band that holds 80% of the entries."
    return Figure(f"{name} across refits", plots.chart(traces, height=250), note)
