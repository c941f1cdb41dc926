"""A file of any format as rows of text cells, kept in Arrow to avoid a Python object for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....kernels.arrays import Flags, Indices

Texts: TypeAlias = Any  # an Arrow array of strings, without nulls


def texts(values: Sequence[str]) -> Texts:
    return pa.array(values, pa.large_string())


def flags(booleans: Any) -> Flags:
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def blank(cells: Texts) -> Flags:
    return np.asarray(pc.binary_length(cells).to_numpy() == 0)


def matches(cells: Texts, pattern: str) -> Flags:
    """Tell for each cell whether the whole of it matches, in any case."""
    return flags(pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True))


@dataclass(frozen=True)
class Grid:
    """The cells of a file, as one array of text.

    Row r is `cells[offsets[r]:offsets[r + 1]]`, and stands at line `lines[r]` in the file. `typed`
    marks the cells that the file stored as numbers, which have no decimal mark to guess.
    """

    name: str
    form: str
    cells: Texts
    offsets: Indices
    lines: Indices
    typed: Flags | None = None
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, row: int) -> list[str]:
        return list(self.cells[self.offsets[row] : self.offsets[row + 1]].to_pylist())

    def cell(self, row: int, column: int) -> str:
        return str(self.take([row], [column])[0].as_py())

    def take(self, rows: Indices | Sequence[int], columns: Sequence[int]) -> Texts:
        """Return a block's cells row by row, with "" beyond the end of a short row."""
        positions, absent = self._positions(rows, columns)
        if not absent.any():
            return self.cells.take(positions)
        return self.cells.take(pa.array(positions, mask=absent)).fill_null("")

    def typed_in(self, rows: Indices, columns: Sequence[int]) -> Flags | None:
        if self.typed is None:
            return None
        positions, absent = self._positions(rows, columns)
        return self.typed[np.where(absent, 0, positions)] & ~absent

    def of_columns(self, columns: Sequence[int], name: str) -> "Grid":
        """Return the grid that these columns make on their own."""
        rows = np.arange(len(self))
        cells, typed = self.take(rows, columns), self.typed_in(rows, columns)
        offsets = np.arange(len(self) + 1) * len(columns)
        return replace(self, name=name, cells=cells, offsets=offsets, typed=typed)

    def widths(self) -> Indices:
        """Return each row's number of cells."""
        return np.diff(self.offsets)

    @cached_property
    def filled_widths(self) -> Indices:
        """Each row's number of cells, up to the last that is not blank."""
        filled = np.r_[-1, np.flatnonzero(~blank(self.cells))]
        last = filled[np.searchsorted(filled, self.offsets[1:]) - 1]
        return np.asarray(np.maximum(last + 1 - self.offsets[:-1], 0))

    def where(self, row: int) -> str:
        """Return the place of a row, for a message."""
        return f"{self.name}, {'line' if self.typed is None else 'row'} {self.lines[row]}"

    def _positions(
        self, rows: Indices | Sequence[int], columns: Sequence[int]
    ) -> tuple[Indices, Flags]:
        picked = np.asarray(rows, dtype=np.int64)[:, None]
        positions = self.offsets[picked] + np.asarray(columns, dtype=np.int64)
        return positions.ravel(), (positions >= self.offsets[picked + 1]).ravel()
