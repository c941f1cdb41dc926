"""The chosen cells of one file, as numbers by date and asset."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ....common.errors import InputError, count
from ....common.frames import place
from ....kernels.arrays import Indices, Matrix, Vector
from .. import limits
from ..formats.grid import Grid
from ..options import ReadOptions
from ..report import ReadReport
from ..returns.changes import IF_A_LEVEL, level_units
from .numbers import parse_numbers, rough_numbers
from .table import Table, spread
from .vocabulary import ADJUSTED, SIGNED, key

# CRSP's numbers for a missing return. They are safe to drop only among decimal returns.
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_IF_LONG = " If a column says which asset a row is about, name it with the option asset_column."


@dataclass(frozen=True)
class Block:
    """The cells to read, with each one's date and asset."""

    grid: Grid
    rows: Indices
    columns: Sequence[int]
    index: pd.Index
    owners: Indices
    assets: Sequence[str]

    def _about(self, position: int, what: str) -> str:
        row, column = divmod(int(position), len(self.columns))
        when = f" {place(self.index, row)}" if isinstance(self.index, pd.DatetimeIndex) else ""
        asset = self.assets[self.owners[row, column]]
        return f'{self.grid.where(self.rows[row])}: "{asset}" has {what}{when}'

    def read(self, table: Table, options: ReadOptions, field: str) -> tuple[Matrix, bool, str]:
        """Return the values, whether they had percent signs, and a note on their spelling.

        `field` is the name of the values, such as "Close". In CRSP's fields, a minus sign marks a
        bid-ask midpoint and zero a missing price.
        """
        others = [k for k in range(table.width) if not table.date or k != table.date.column]
        neighbours = partial(self.grid.take, spread(table.rows), others)
        values, percent, decimal = parse_numbers(
            self.grid, self.rows, self.columns, options.decimal, self._about, neighbours
        )
        midpoints = key(field) in SIGNED and options.kind == "prices"
        if midpoints := midpoints and len(signed := self._nonpositive(values, options)) > 0:
            values[signed] = np.where(values[signed] == 0, np.nan, -values[signed])
        if options.kind == "returns":
            coded = np.isin(values, _CRSP_CODES)
            if coded.any() and not percent and not (values[~coded] < -1).any():
                values[coded] = np.nan
        elif "nonpositive" not in options.clean and len(
            wrong := self._nonpositive(values, options)
        ):
            owners = self.owners.ravel()
            lowest = owners[wrong[values[wrong].argmin()]]
            cure = _cure_for_nonpositive(values[owners == lowest], field, self.assets[lowest])
            raise InputError(f"{self._about(wrong[0], f'the price {values[wrong[0]]:g}')}. {cure}")
        found = {
            "decimal commas": decimal == ",",
            "percent signs": percent,
            "minus signs for bid-ask midpoints": midpoints,
        }
        spelling = ", ".join(name for name, present in found.items() if present)
        return values.reshape(self.owners.shape), percent, spelling

    def _nonpositive(self, values: Vector, options: ReadOptions) -> Indices:
        """Return the positions of the values of zero or less, in the series that are prices."""
        positions = np.flatnonzero(values <= 0)
        levels = level_units(options, self.assets)
        is_price = np.array([name not in levels for name in self.assets])
        return np.asarray(positions[is_price[self.owners.flat[positions]]])

    def rough(self, options: ReadOptions) -> pd.DataFrame:
        """Return the numbers by date and asset unchecked, for a field that verifies another."""
        values = rough_numbers(self.grid, self.rows, self.columns, options.decimal)
        return self.pivot(values, ReadReport())

    def pivot(self, values: Matrix, report: ReadReport) -> pd.DataFrame:
        """Return the values by date and asset, oldest first, with repeats merged."""
        name, long = self.grid.name, len(self.columns) == 1
        rows, index = pd.factorize(self.index, sort=True)
        kept, columns = np.unique(
            self.owners[:, 0] if long else self.owners[0], return_inverse=True
        )
        limits.check_cells(name, len(index) * len(kept))
        slots = (rows[:, None] * len(kept) + (columns[:, None] if long else columns)).ravel()
        table = np.full(len(index) * len(kept), np.nan)
        repeated = int(pd.Index(slots[:: len(self.columns)]).duplicated().sum())
        table[slots] = values.ravel()
        # Of repeated rows, one with a value beats one without, and two with values must agree.
        given = np.flatnonzero(~np.isnan(values)) if repeated else slots[:0]
        table[slots[given]] = values.ravel()[given]
        if len(clashes := given[table[slots[given]] != values.ravel()[given]]):
            clash = clashes[0]
            other = given[slots[given] == slots[clash]][-1]
            here, there = values.ravel()[[clash, other]]
            line = self.grid.where(self.rows[other // len(self.columns)]).removeprefix(f"{name}, ")
            maybe_long = not long and len(index) < 0.6 * len(rows)
            raise InputError(
                f"{self._about(clash, f'{here:.12g}')}, but {line} has {there:.12g} for the same "
                f"date. Remove one of the duplicate rows.{_IF_LONG if maybe_long else ''}"
            )
        if repeated:
            report.notes.append(f"{name}: merged {count(repeated, 'repeated row')} that agreed.")
        if (not long or len(kept) == 1) and not self.index.is_monotonic_increasing:
            backward = self.index.is_monotonic_decreasing
            (report.notes if backward else report.warnings).append(
                f"{name}: the rows were {'newest first' if backward else 'out of order'}, and have "
                "been sorted by date."
            )
        assets = [self.assets[k] for k in kept]
        return pd.DataFrame(table.reshape(len(index), -1), index.rename(self.index.name), assets)


def _cure_for_nonpositive(values: Vector, field: str, asset: str) -> str:
    """Return the advice for an asset whose prices, read from `field`, are not all above zero."""
    signs = np.sign(values[np.abs(values) > 0])
    # Returns change their sign about every other row, and prices hardly ever do.
    if (signs < 0).sum() > 0.2 * len(signs) and (signs[1:] != signs[:-1]).sum() > 0.3 * len(signs):
        return 'So many are negative that these may be returns: set kind to "returns".'
    if key(field) in ADJUSTED:
        return (
            f'"{field}" can fall below zero if dividends were subtracted from it. Set the option '
            'field to another price, such as "Close", or set clean to "nonpositive".'
        )
    removal = 'Remove the value to treat it as missing, or set clean to "nonpositive".'
    level = IF_A_LEVEL.format(asset)
    return (
        f"{level} Or is the price wrong? {removal}" if (signs < 0).any() else f"{removal} {level}"
    )
