"""Series other than the returns, such as interest rates, that a model uses with a lag."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.digest import digest
from ...common.errors import InputError, quoted
from ...common.labels import label
from ...common.tables import to_pandas
from ...kernels.arrays import Matrix

#: Values by date: a pandas object, a dict of columns, or another library's labelled table.
DatedTable: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any] | ArrayLike


class Predictors:
    """A table whose rows are dated when they became known."""

    def __init__(self, name: str, table: DatedTable) -> None:
        if not isinstance(table := to_pandas(table), pd.DataFrame | pd.Series):
            raise InputError(f"{name} cannot be {table!r}. Give a DataFrame, or in a study a file.")
        frame = pd.DataFrame(table).sort_index()
        if frame.empty or frame.index.has_duplicates or {t.kind for t in frame.dtypes} - {*"fiub"}:
            raise InputError(f"{name} must hold numbers, with one row for each date.")
        self.name = name
        self.columns: list[Hashable] = list(frame.columns)
        self._labels, self._values = frame.index.to_numpy(), frame.to_numpy(float, na_value=np.nan)
        self._dated = self._labels.dtype.kind == "M"
        steps = np.diff(self._labels) if self._dated and len(frame) > 1 else np.zeros(1, "m8[D]")
        usual_step = np.median(steps)
        self._oldest = 1.1 * usual_step
        if usual_step < np.timedelta64(6, "D"):  # a daily value must outlast a long weekend
            self._oldest += np.timedelta64(4, "D")

    def __repr__(self) -> str:
        return f"<{quoted(self.columns, 3)}, {len(self._labels)} rows, {self._digest}>"

    @cached_property
    def _digest(self) -> str:
        """A hash of the dates and values for `repr`, by which two means are compared."""
        return digest(self._labels.astype(str), self._values)[:8]

    @property
    def table(self) -> pd.DataFrame:
        """The table from which equal predictors are made."""
        return pd.DataFrame(self._values, self._labels, pd.Index(self.columns, tupleize_cols=False))

    def describe(self) -> str:
        """Return a text for a store's settings, which does not change when the table gains rows."""
        return f"<{quoted(self.columns, 3)}>"

    def at(self, labels: np.ndarray, assets: Sequence[Hashable] | None = None) -> Matrix:
        """Return the latest values known at each date, in all columns or in those of `assets`.

        Raise an InputError if a value is missing, or is older than the table's frequency explains.
        """
        if absent := [asset for asset in assets or () if asset not in self.columns]:
            raise InputError(
                f"{self.name} has no column for {quoted(absent)}. Add one for each asset."
            )
        if self._dated != (labels.dtype.kind == "M"):
            raise InputError(
                f"Only one of {self.name} and the returns has plain dates. Date both alike."
            )
        rows = np.searchsorted(self._labels, labels, side="right") - 1
        known = self._labels[rows]
        fresh = (rows >= 0) & (labels - known <= self._oldest if self._dated else labels == known)
        columns = [self.columns.index(name) for name in assets or self.columns]
        values = np.where(fresh[:, None], self._values[rows][:, columns], np.nan)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f'{self.name} has no value of "{self.columns[columns[column]]}" for '
                f"{label(pd.Index(labels)[row])}. Extend it, or shorten the returns with start "
                "and end."
            )
        return values
