"""The rows of a list of holdings, whose cells are read by the roles of their columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ....kernels.arrays import Flags, Indices, Vector
from ..formats.grid import Grid
from ..layout.numbers import rough_numbers
from .columns import Header
from .vocabulary import BLANK


@dataclass(frozen=True)
class Listing:
    """Some `rows` of a grid under a header, whose cells are read by their columns' roles."""

    grid: Grid
    header: Header
    rows: Indices
    decimal: str | None

    def only(self, kept: Flags) -> Self:
        return replace(self, rows=self.rows[kept])

    def text(self, role: str) -> list[str]:
        """Return the cells of a role's column. They are empty if they say nothing, as "--" does."""
        if role not in self.header.columns:
            return [""] * len(self.rows)
        cells = self.grid.take(self.rows, [self.header.columns[role]]).to_pylist()
        return ["" if BLANK.fullmatch(cell) else cell for cell in cells]

    def numbers(self, role: str) -> Vector:
        """Return the numbers in a role's column, with NaN for any other cell."""
        if role not in self.header.columns or not len(self.rows):
            return np.full(len(self.rows), np.nan)
        return rough_numbers(self.grid, self.rows, [self.header.columns[role]], self.decimal)[:, 0]

    @cached_property
    def cells(self) -> np.ndarray:
        """Every cell under the header, as an array of text."""
        cells = self.grid.take(self.rows, range(len(self.header.names))).to_pylist()
        return np.array(cells, object).reshape(len(self.rows), len(self.header.names))
