"""Checks that turn the arguments of the public functions into arrays that belong together."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .errors import InputError, count, quoted, suggest, warn
from .frames import Returns, as_frame
from .labels import by_position, dates_of, first_difference, is_positional, label, positions_of
from .tables import to_pandas, to_vector
from .universe import Flags, complete_block, has_forecast


class Significance(NamedTuple):
    """The result of a statistical test, as a named tuple.

    Attributes
    ----------
    statistic : float
        The value of the test statistic.
    p_value : float
        The probability, if the null hypothesis is true, of a statistic at least this extreme. A
        value below 0.05 rejects that hypothesis at the 5% level.
    df : int or None
        The degrees of freedom of the statistic's distribution, or None if the test uses none.
    """

    statistic: float
    p_value: float
    df: int | None = None


def require_share(name: str, value: Any, most: float = 1.0) -> None:
    """Raise an InputError unless the option `name` lies strictly between 0 and `most`."""
    if not isinstance(value, numbers.Real) or not 0.0 < float(value) < most:
        raise InputError(f"{name} cannot be {value!r}. Give a number between 0 and {most:g}.")


def require_level(value: Any, most: float = 0.5) -> None:
    """Raise an InputError unless the option level is the chance of a larger loss, below `most`."""
    if isinstance(value, numbers.Real) and most <= (given := float(value)) < 100 and given != 0.5:
        share = given / 100 if given >= 1 else given
        raise InputError(
            f"level cannot be {value!r}. It is the chance of a larger loss, so for the "
            f"{100 * max(share, 1 - share):g}% value-at-risk give {min(share, 1 - share):g}."
        )
    require_share("level", value, most)


def require_number(name: str, value: Any, above: float = -math.inf) -> float:
    """Return the option `name` as a float, if it is finite and `above` the limit."""
    if not isinstance(value, numbers.Real) or not above < float(value) < math.inf:
        limit = f" above {above:g}" if math.isfinite(above) else ""
        raise InputError(f"{name} cannot be {value!r}. Give a number{limit}.")
    return float(value)


def require_yearly_rate(value: Any) -> float:
    """Return the option risk_free, unless it is so high that it must be in percent."""
    if (rate := require_number("risk_free", value)) >= 1:
        raise InputError(f"risk_free comes to {rate:.0%} a year. Give it in decimals: 0.02 for 2%.")
    return rate


def require_rows(what: str, rows: int, needed: int) -> None:
    """Raise an InputError unless there are `needed` rows."""
    if rows < needed:
        raise InputError(
            f"{what} needs at least {count(needed, 'period')}, and has {rows:,}. Use more periods."
        )


def every(**axes: Any) -> pd.MultiIndex:
    """Return all combinations of the labels, in their order, as an index with fast look-ups."""
    levels = [pd.Index(labels) for labels in axes.values()]
    codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    return pd.MultiIndex(levels, codes.tolist(), names=list(axes))


def as_array(name: str, values: Any, *, missing: bool | Flags = False) -> np.ndarray:
    """Return the values as finite floats. NaN is allowed too wherever `missing` is true."""
    try:
        array = np.asarray(values if hasattr(values, "dims") else to_pandas(values), np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only. Pass an array or a table.") from None
    if (wrong := ~np.isfinite(array) & ~(np.isnan(array) & missing)).any():
        where = np.argwhere(np.atleast_1d(wrong))[0].tolist()
        raise InputError(f"{name} has a missing or infinite value at position {where}. Correct it.")
    return array


def as_series(name: str, values: Any) -> np.ndarray:
    """Return one finite value for each period."""
    values = to_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    array = as_array(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} has the shape {array.shape}. Pass one value for each period.")
    dates = dates_of(values.index) if isinstance(values, pd.Series) else None
    if dates is not None and dates.is_monotonic_decreasing and not dates.is_monotonic_increasing:
        raise InputError(f"{name} has its newest row first. Sort it from the oldest.")
    return array


def over_the_same_periods(**series: Any) -> list[np.ndarray]:
    """Return several series, whose labels must agree where they have any."""
    given = {name: to_pandas(values) for name, values in series.items()}
    arrays = [as_series(name, values) for name, values in given.items()]
    labels = [each.index for each in given.values() if isinstance(each, pd.Series | pd.DataFrame)]
    if len({*map(len, arrays)}) > 1 or any(first_difference(labels[0], x) for x in labels[1:]):
        raise InputError(f"{quoted(series)} cover different periods. Select the same ones.")
    return arrays


def as_matrices(name: str, values: Any) -> np.ndarray:
    """Return floats that are finite, apart from the rows and columns of assets without a forecast.

    Their shape is left for the caller to check.
    """
    array = as_array(name, values, missing=True)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        return array
    absent = ~has_forecast(array)
    return as_array(name, array, missing=absent[..., None] | absent[..., None, :])


def as_complete(series: Returns) -> np.ndarray:
    """Return a table's values or, with a warning, its largest block that has no missing value."""
    values = as_frame(series, missing=True).to_numpy()
    block: np.ndarray = values[complete_block(~np.isnan(values))]
    if block.size < values.size:
        warn(
            f"Some values are missing, so the test covers {block.shape[1]:,} of "
            f"{count(values.shape[1], 'asset')}, over the {count(len(block), 'row')} that they "
            "share."
        )
    return block


def square_table(name: str, matrix: Any) -> Any:
    """Return a labelled matrix as a DataFrame with its rows in the order of its columns."""
    table = to_pandas(matrix)
    if not isinstance(table, pd.DataFrame):
        return table
    if table.shape[1] == len(table) + 1 and pd.api.types.is_string_dtype(table.iloc[:, 0]):
        table = table.set_index(table.columns[0])
    rows, columns = table.axes
    if len(rows) != len(columns) or rows.equals(columns):
        return table
    if is_positional(rows) != is_positional(columns) and not {*rows} & {*columns}:
        return table
    # A file's header is text, where its first column may be numbers.
    order = positions_of(name, rows.map(str), columns.map(str), "asset")
    if (order < 0).any():
        raise InputError(
            f"{name} has no row for {quoted(columns[order < 0])}. Label rows and columns alike."
        )
    return table.iloc[order]


def as_covariance(cov: Any) -> tuple[np.ndarray, pd.Index | None]:
    """Return a symmetric matrix, and its assets if it is labelled. Some may have no forecast."""
    cov = square_table("The covariance", cov)
    labelled = isinstance(cov, pd.DataFrame)
    matrix = as_matrices("The covariance", cov)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"The covariance has the shape {matrix.shape}. Pass one square matrix.")
    if not has_forecast(matrix).any():
        raise InputError("The covariance is missing for every asset. Choose another period.")
    if np.nanmax(np.abs(matrix - matrix.T)) > 1e-8 * np.nanmax(np.abs(matrix)):
        raise InputError("The covariance is not symmetric. Put rows and columns in the same order.")
    return matrix, cov.columns if labelled else None


class Stack(NamedTuple):
    """Matrices by period, with the labels of the periods and of the assets if there are any."""

    cube: np.ndarray
    time: pd.Index | None = None
    assets: pd.Index | None = None

    def require_labels(self, time: pd.Index | None, assets: pd.Index | None) -> None:
        """Raise an InputError if the stack has other labels than these."""
        for ours, theirs in ((self.time, time), (self.assets, assets)):
            if ours is not None and theirs is not None and (pair := first_difference(ours, theirs)):
                raise InputError(
                    f'The covariances have "{pair[0]}" where the other input has "{pair[1]}". '
                    "Select the same dates and assets, in the same order."
                )


def as_stack(name: str, values: Any) -> Stack:
    """Return the matrices in an array, in xarray, or in a list. The caller checks their shape."""
    if isinstance(values, list | tuple) and values and isinstance(values[0], pd.DataFrame):
        assets = values[0].columns
        if all(isinstance(each, pd.DataFrame) and {*each.columns} == {*assets} for each in values):
            tables = [square_table(name, each[assets]) for each in values]
            return Stack(as_matrices(name, tables), None, assets)
        raise InputError(f"{name} has matrices of different assets. Give all the same labels.")
    if len(getattr(values, "dims", ())) != 3:
        return Stack(as_matrices(name, values))
    values = values.transpose(*sorted(values.dims, key=lambda dim: dim != "time"))
    time, rows, columns = (values.indexes.get(dim) for dim in values.dims)
    if rows is not None and columns is not None and len(rows) == len(columns):
        order = positions_of(name, columns, rows, "asset")
        if (order < 0).any():
            raise InputError(f"{name} has no column for {quoted(rows[order < 0])}. Select it too.")
        values = values if rows.equals(columns) else values[:, :, order]
    return Stack(as_matrices(name, values), time, None if rows is None else rows.rename(None))


def require_known(name: str, labels: pd.Index, assets: pd.Index) -> None:
    """Raise an InputError if one of the labels is not an asset."""
    unknown = labels[~labels.isin(assets)]
    if len(unknown):
        advice = suggest(unknown[0], [str(asset) for asset in assets])
        raise InputError(f'{name} names "{unknown[0]}", which is not an asset. {advice}')


def per_asset(
    name: str,
    values: Any,
    assets: pd.Index,
    fill: float | None = None,
    needed: Flags | None = None,
) -> np.ndarray:
    """Return a value for each asset, matched by label if there are any, and otherwise by position.

    An asset that the values do not name gets `fill`, or is an error if `fill` is None. An asset
    that is not `needed` gets zero.
    """
    needed = np.ones(len(assets), bool) if needed is None else needed
    vector = to_vector(values)
    if isinstance(vector, pd.Series) and not _unlabelled(values, vector.index, assets):
        if isinstance(values, Mapping) or not by_position(vector.index, assets):
            require_known(name, vector.index, assets)
        order = positions_of(name, vector.index, assets, "asset")
        if fill is None and len(absent := assets[needed & (order < 0)]):
            raise InputError(f"{name} has no value for {quoted(absent)}. Give one for each asset.")
        vector = np.array([*vector, fill], object)[order]
    vector = as_array(name, vector, missing=True)
    if vector.shape != (len(assets),):
        raise InputError(
            f"{name} has the shape {vector.shape}, for {count(len(assets), 'asset')}. Give one "
            "value for each asset."
        )
    return as_array(name, np.where(needed, vector, 0.0))


def members(name: str, chosen: Any, assets: pd.Index) -> np.ndarray:
    """Return 1 for each of the chosen assets, and 0 for the others."""
    if isinstance(chosen, str) or not hasattr(chosen, "__len__") or not len(chosen):
        raise InputError(f"{name} cannot be {chosen!r}. Give a list of assets.")
    return per_asset(name, dict.fromkeys(chosen, 1.0), assets, fill=0.0)


def _unlabelled(given: Any, labels: pd.Index, wanted: pd.Index) -> bool:
    """Tell whether a vector's labels are only positions, so that it is matched by position."""
    if isinstance(given, Mapping) or not is_positional(labels):
        return False
    return is_positional(wanted) or not isinstance(given, pd.Series | pd.DataFrame)


def per_row_and_asset(name: str, values: Any, frame: pd.DataFrame) -> np.ndarray:
    """Broadcast a number, a value for each asset, or a table to the shape of `frame`.

    A table's rows and columns are matched by label, and it may have more of them. NaN is allowed.
    """
    table = to_pandas(values)
    if isinstance(table, pd.DataFrame) and len(table) == 1 < len(frame):
        table = table.iloc[0]
    if isinstance(table, pd.Series) and not _unlabelled(values, table.index, frame.columns):
        known = frame.columns.isin(table.index[table.notna()]) | by_position(
            table.index, frame.columns
        )
        table = np.where(known, per_asset(name, table, frame.columns, needed=known), np.nan)
    elif isinstance(table, pd.DataFrame):
        for axis, (noun, wanted) in enumerate((("row", frame.index), ("asset", frame.columns))):
            given = table.axes[axis]
            if is_positional(given) and len(given) == len(wanted) and not given.isin(wanted).all():
                continue
            if (absent := (order := positions_of(name, given, wanted, noun)) < 0).any():
                raise InputError(
                    f"{name} lacks the {noun} {quoted(map(label, wanted[absent]), 3)}. Label it as "
                    "the returns are."
                )
            table = table.iloc[:, order] if axis else table.iloc[order]
    array = as_array(name, table, missing=True)
    try:
        return np.broadcast_to(array, frame.shape)
    except ValueError:
        raise InputError(
            f"{name} has the shape {array.shape}, and the returns {frame.shape}. Give one value "
            "for each asset, or a table like the returns."
        ) from None


def paired(covariances: Any, table: Returns) -> tuple[np.ndarray, pd.DataFrame]:
    """Return a covariance matrix for each row of a table, and the table. Any labels must agree."""
    frame = as_frame(table, missing=True)
    stack = as_stack("The stack of covariances", covariances)
    rows, width = frame.shape
    if stack.cube.shape != (rows, width, width):
        raise InputError(
            f"The covariances have the shape {stack.cube.shape}, for {count(rows, 'row')} of "
            f"{count(width, 'asset')}. Pass one matrix for each row."
        )
    own = isinstance(table, pd.DataFrame)
    time, assets = (axis if own or not is_positional(axis) else None for axis in frame.axes)
    stack.require_labels(time, assets if width > 1 or own else None)
    return stack.cube, frame
