"""What is held: a portfolio at one date, and a book of positions through time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..common.changes import Changes, steps_of
from ..common.convention import Convention
from ..common.errors import InputError, quoted
from ..common.frames import as_frame
from ..common.inputs import per_asset, require_known
from ..common.labels import comparable, label
from ..common.tables import to_pandas
from ..common.universe import Universe, has_forecast
from ..kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from .exposure import AssetForecast, Exposure, Forecast
from .paths import Paths, PositionMoves
from .positions import equal_weights
from .valuation import SHARES, Valuation


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The position in each of the assets at one date, and how its gains and losses are valued."""

    assets: pd.Index
    positions: Vector
    valuation: Valuation

    @classmethod
    def of(
        cls,
        weights: Any,
        assets: pd.Index,
        convention: Convention | None,
        unit: Any,
        changes: Changes | None = None,
    ) -> Self:
        """Return the portfolio with these `weights`. A mapping may leave out assets not held."""
        positions = per_asset("weights", weights, assets, fill=0.0)
        valuation = _valuation(convention, positions, unit, changes, assets)
        return cls(assets, valuation.as_kept(positions), valuation)

    def holding(self, positions: Vector) -> Self:
        """Return the portfolio with other positions in the same assets."""
        return replace(self, positions=positions)

    @property
    def in_assets(self) -> Vector:
        """The positions in the model's assets, which a plain portfolio holds directly."""
        return self.positions

    @property
    def assets_used(self) -> Flags:
        """Whether the portfolio's figures need each of the model's assets."""
        return np.asarray(self.positions != 0)

    def direct(self) -> "Portfolio":
        """Return the portfolio that holds the positions `in_assets`."""
        return self

    def under(self, covariances: Cube) -> Forecast:
        """Return the forecasts for the portfolio's assets, given the model's in some periods."""
        return AssetForecast(covariances)

    def exposure(self, covariances: Cube, means: Matrix) -> Exposure:
        """Return what the one-period risk depends on, under each period's forecast."""
        return self.under(covariances).exposure(self.positions, means)

    def asset_betas(self, covariances: Cube, exposure: Exposure) -> Matrix:
        """Return the beta of each of the model's assets to the portfolio, given its `exposure`."""
        return exposure.betas

    def moves_on(self, paths: Paths) -> PositionMoves:
        """Return the moves of the portfolio's assets on the paths of the model's."""
        return PositionMoves(paths.moves, paths.moves[:, :0], np.arange(len(self.assets)))

    def require_forecasts(self, cov: Matrix) -> None:
        """Raise an InputError if a position has no forecast."""
        if len(unknown := self.assets[(self.positions != 0) & ~has_forecast(cov)]):
            raise InputError(
                f"The weights hold {quoted(unknown)}, for which there is no forecast, so the risk "
                "is unknown. Close the position, or move its weight to an asset that is like it."
            )

    def require_risk(self, cov: Matrix) -> None:
        """Raise an InputError unless the portfolio has a known and positive variance."""
        self.require_forecasts(cov)
        if not self.positions @ np.nan_to_num(cov) @ self.positions > 0:
            raise InputError(
                "The portfolio's variance is not positive. Check the weights and matrix."
            )


@dataclass(frozen=True, eq=False)
class Book:
    """A portfolio's positions through time.

    `positions` has one row that holds in all periods, or else a row for each period of the returns
    and one for the period after them. None means equal weights in each period's tradable assets.

    The portfolio has risk figures from row `start` on. The earlier rows repeat its first positions.
    """

    assets: pd.Index
    valuation: Valuation
    positions: Matrix | None = None
    start: int = 0

    @classmethod
    def of(
        cls,
        name: str,
        held: Any,
        returns: pd.DataFrame,
        convention: Convention | None,
        unit: str | None = None,
        drift: bool = False,
        next_label: Any = None,
        changes: Changes | None = None,
    ) -> Self:
        """Return the book of `held`: a position for each asset, or a table of them by date.

        A table's date is the close at which the positions were held. They apply to the periods that
        start on that date or later, until the table's next date. With `drift`, they move with the
        prices meanwhile. The period after the returns, which ends at `next_label`, uses the latest
        positions up to its end, even if their date is after its start.
        """
        given = to_pandas(held)
        if not isinstance(given, pd.DataFrame) or len(given) == 1:
            if drift:
                raise InputError(f"{name} cannot drift, since it has one date or none. Drop drift.")
            one = given.iloc[0].dropna() if isinstance(given, pd.DataFrame) else held
            positions = per_asset(name, one, returns.columns, fill=0.0)[None]
            valuation = _valuation(convention, positions, unit, changes, returns.columns)
            return cls(
                returns.columns, valuation, valuation.as_kept(some_positions(name, positions))
            )
        table = as_frame(held, missing=True).fillna(0.0)
        require_known(name, table.columns, returns.columns)
        dated = table.reindex(columns=returns.columns, fill_value=0.0).to_numpy()
        rows = rows_in_force(name, table.index, returns.index, next_label)
        positions = some_positions(name, dated[rows.clip(0)])
        valuation = _valuation(convention, positions, unit, changes, returns.columns)
        positions = valuation.as_kept(positions)
        if drift:
            _drift(positions, (rows[1:] == rows[:-1]) & (rows[1:] >= 0), returns, valuation)
        return cls(returns.columns, valuation, positions, int((rows < 0).sum()))

    @property
    def has_one_date(self) -> bool:
        """Whether the same positions are held in all periods."""
        return self.positions is not None and len(self.positions) == 1

    @property
    def asset_valuation(self) -> Valuation:
        """The valuation of the positions in the model's assets, which `wanted` and `held` give."""
        return self.valuation

    def wanted(self, universe: Universe, first: int) -> Matrix:
        """Return the positions in the `universe`'s periods, which begin at row `first`."""
        if self.positions is None:
            return equal_weights(universe.tradable)
        rows = first + np.arange(len(universe.forecast))
        return self.positions.take(rows, axis=0, mode="clip")

    def uncovered(self, universe: Universe, first: int) -> Flags:
        """Tell which `wanted` positions are in an asset that has no forecast in that period."""
        flags = (self.wanted(universe, first) != 0) & ~universe.forecast
        flags[: max(self.start - first, 0)] = False
        return np.asarray(flags)

    def held(self, universe: Universe, first: int) -> Matrix:
        """Return the `wanted` positions, with NaN before `start` and while any is `uncovered`."""
        unknown = np.array(self.uncovered(universe, first).any(axis=1, keepdims=True))
        unknown[: max(self.start - first, 0)] = True
        return np.where(unknown, np.nan, self.wanted(universe, first))

    def changes(self, universe: Universe, first: int) -> Flags:
        """Tell after which of the `universe`'s periods the portfolio is another."""
        held = np.nan_to_num(self.held(universe, first))
        return np.asarray((held[1:] != held[:-1]).any(axis=1))

    def at(self, universe: Universe, row: int) -> Portfolio | None:
        """Return the portfolio in a row, at which the `universe` begins, if its risk is known."""
        (held,) = self.held(universe.during(slice(1)), row)
        return Portfolio(self.assets, held, self.valuation) if np.nan_to_num(held).any() else None

    def defining_rows(self) -> np.ndarray:
        """Return what the portfolio depends on, in one row for all periods or in a row for each."""
        return np.zeros((1, 0)) if self.positions is None else self.positions


def _valuation(
    convention: Convention | None,
    positions: np.ndarray,
    unit: Any,
    changes: Changes | None,
    assets: pd.Index,
) -> Valuation:
    """Return the valuation of a caller's positions in the assets, some of which may be changes."""
    if changes and convention is None:
        raise InputError('Sensitivities need the returns\' convention, such as "percent log".')
    if not isinstance(changes or {}, Mapping):
        raise InputError(
            f'changes cannot be {changes!r}. Give a mapping such as {{"Y2": "percent"}}.'
        )
    return Valuation.of(convention, positions, unit).with_steps(steps_of(changes or {}, assets))


def rows_in_force(name: str, dates: pd.Index, index: pd.Index, next_label: Any) -> Indices:
    """Return the position in `dates` of the holdings that apply in each period of `index`.

    The result has one more entry, for the period after the last. It is -1 before the first date.
    """
    ends = index.append(index[-1:] if next_label is None else pd.Index([next_label]))
    if not (labels := comparable(dates, ends)):
        raise InputError(f"{name} is not dated as the returns are. Give both plain dates.")
    held_at, ends = labels
    if not held_at.is_monotonic_increasing:
        raise InputError(f"The rows of {name} are out of order. Sort them from the oldest.")
    at_end = held_at.searchsorted(ends, side="right") - 1
    if at_end[-1] < 0:
        raise InputError(
            f"{name} starts at {label(dates[0])}, after the returns end at "
            f"{label(index[-1])}. Extend the returns, or give the holdings of one date."
        )
    # A period has the holdings at the end of the one before. The last also takes later ones.
    return np.concatenate([[(held_at < ends[0]).sum() - 1], at_end[:-2], at_end[-1:]])


def some_positions(name: str, positions: Matrix) -> Matrix:
    """Return the positions, or raise an InputError if they are all zero."""
    if not positions.any():
        raise InputError(f"{name} holds nothing. Give an asset a weight.")
    return positions


def _drift(positions: Matrix, kept: Flags, returns: pd.DataFrame, valuation: Valuation) -> None:
    """Move the positions on through each period after which they are `kept`, in place."""
    moves = np.nan_to_num(valuation.moves(returns.to_numpy()))
    growth = np.where(valuation.is_change, 1.0, 1.0 + moves)  # a sensitivity stays as it is
    for t in np.flatnonzero(kept):
        capital = 1.0 + positions[t] @ moves[t] if valuation.unit in SHARES else 1.0
        positions[t + 1] = positions[t] * growth[t] / capital if capital > 0 else 0.0
