"""The returns up to today, for the figures that revalue today's positions in the past."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..common.calendar import periods_in_a_year
from ..common.changes import can_be_bought, steps_of
from ..common.convention import Convention
from ..common.labels import dates_of, label
from ..common.observations import Observations
from ..kernels.arrays import Flags, Matrix, Vector
from .backfill import Backfill
from .names import AssetNames, own_draws
from .valuation import Valuation

#: The periods that stand for a year where the returns have no dates.
UNDATED_YEAR = 252.0
#: A smaller share of estimated returns would be printed as 0%, and so gets no note.
LEAST_NOTED_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class History:
    """Labelled returns. A missing one never counts as zero, and is estimated when it is needed."""

    observed: Observations
    periods_per_year: float | None
    #: The results of `spans` and of `error_variances`, which all the portfolios share.
    _spans: dict[tuple[Any, ...], tuple[Matrix, Matrix]] = field(default_factory=dict)
    _errors: dict[tuple[int, int], Vector] = field(default_factory=dict)

    @classmethod
    def of(cls, observed: Observations) -> Self:
        """Return the history whose year is that of the reading, or else that of its own dates."""
        return cls(observed, observed.periods_per_year or periods_in_a_year(observed.index))

    def __len__(self) -> int:
        return len(self.observed)

    def during(self, rows: slice) -> Self:
        return type(self)(self.observed[rows], self.periods_per_year)

    @property
    def assets(self) -> pd.Index:
        return self.observed.assets

    @cached_property
    def names(self) -> AssetNames:
        return AssetNames(self.assets)

    @property
    def year(self) -> int:
        """The whole number of periods in a year."""
        return max(round(self.periods_per_year or UNDATED_YEAR), 1)

    @cached_property
    def steps(self) -> Vector:
        """Each series' step if it was read as changes, and zero if it is a price."""
        return steps_of(self.observed.changes, self.assets)

    @cached_property
    def missing(self) -> Flags:
        return np.asarray(np.isnan(self.observed.returns))

    @cached_property
    def dates(self) -> pd.DatetimeIndex | None:
        """The dates that the periods' labels stand for, if they are dates."""
        return dates_of(self.observed.index)

    def valuation(self, convention: Convention) -> Valuation:
        """Return the valuation of a position in each of the assets, with gains in decimals."""
        return Valuation(convention, "decimal").with_steps(self.steps)

    def span(self, rows: slice) -> tuple[str, str]:
        """Return the labels of the first and the last of some rows."""
        index = self.observed.index[rows]
        return label(index[0]), label(index[-1])

    def returns(self, rows: slice, needed: Flags) -> Matrix:
        """Return the returns in some rows, in which the `needed` assets have no gap."""
        return (self._completed if self._has_gaps(rows, needed) else self.observed.returns)[rows]

    def spans(
        self, first: int, horizon: int, needed: Flags, convention: Convention
    ) -> tuple[Matrix, Matrix]:
        """Return the returns over each span of a horizon from a first row on, and their moves.

        An estimated return has a Gaussian error added, since an asset had risk of its own then too.
        """
        rows = slice(first, None)
        has_gaps = self._has_gaps(rows, needed)
        key = first, horizon, has_gaps, convention
        if key not in self._spans:
            valuation = self.valuation(convention)
            whole = self._with_errors() if has_gaps else self.observed.returns
            returns = valuation.returns_over(whole[rows], horizon)
            self._spans[key] = returns, np.nan_to_num(valuation.moves(returns))
        return self._spans[key]

    def estimated_share(self, rows: slice, positions: Vector) -> float:
        """Return the share of the positions, by size, that lacks a return in a mean row."""
        sizes = np.abs(positions) * can_be_bought(self.observed.changes, self.assets)
        held = np.flatnonzero(sizes)
        if not len(held):
            return 0.0
        return float(self.missing[rows, held].mean(axis=0) @ sizes[held] / sizes.sum())

    def error_variances(self, rows: slice, needed: Flags) -> Vector:
        """Return the error variance of each `needed` asset's estimates, summed over some rows."""
        if not self._has_gaps(rows, needed):
            return np.zeros(len(needed))
        if (key := (rows.start, rows.stop)) not in self._errors:
            self._errors[key] = self._backfill.error_variances(self.observed.returns[rows])
        return np.asarray(needed * self._errors[key])

    def _with_errors(self) -> Matrix:
        returns = self._completed.copy()
        volatilities = self._backfill.error_volatilities
        for asset in np.flatnonzero(self.missing.any(axis=0)).tolist():
            errors = volatilities[asset] * own_draws(self.assets[asset], len(self))
            returns[:, asset] += self.missing[:, asset] * errors
        return returns

    def _has_gaps(self, rows: slice, assets: Flags) -> bool:
        return bool((self.missing[rows].any(axis=0) & assets).any())

    @cached_property
    def _backfill(self) -> Backfill:
        in_market = can_be_bought(self.observed.changes, self.assets)
        return Backfill.of(self.observed.returns, in_market, self.year)

    @cached_property
    def _completed(self) -> Matrix:
        return self._backfill.completed(self.observed.returns)
