"""Tables of results: in the store, and as CSV that a spreadsheet cannot take for formulas."""

import re

import pandas as pd

from ..common.labels import label
from ..models.estimation.estimate import Variable
from .store import Store

# Spreadsheets skip spaces and control characters, and some accept the full-width signs.
_FORMULA = re.compile(r"[\t\r\n]|[\s\x00-\x1f]*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def as_csv(table: pd.DataFrame) -> bytes:
    """Return a table of numbers and text as CSV, without its index."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(as_text)
    return safe.to_csv(index=False, lineterminator="\n").encode()


def store_table(store: Store, name: str, table: pd.DataFrame) -> None:
    """Keep a table in the group tables/NAME, with an array for each column. Dates are text."""
    group = f"tables/{name}"
    store.add_group(group, {}, {"columns": list(table.columns)})
    for column in table.columns:
        cells = table[column]
        values = (cells.map(label) if cells.dtype.kind == "M" else cells).to_numpy()
        variable = Variable(
            ("row",), column, "str" if values.dtype == object else values.dtype.name
        )
        store.add_variable(group, column, variable, values.shape, len(values), values)


def stored_table(store: Store, name: str) -> pd.DataFrame:
    """Return the table that `store_table` has kept under this name."""
    group = f"tables/{name}"
    columns = store.attributes(group)["columns"]
    arrays = {column: store.read(group, column) for column in columns}
    return pd.DataFrame({c: a if a.dtype == float else a.tolist() for c, a in arrays.items()})


def stored_tables(store: Store) -> dict[str, pd.DataFrame]:
    """Return every table that `store_table` has kept."""
    return {name: stored_table(store, name) for name in store.members("tables")}
