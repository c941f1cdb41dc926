"""The constraints on a portfolio's weights, the solver that respects them, and their conflicts."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from ...common.arguments import PerAsset
from ...common.errors import FlexmError, InputError, quoted, require_flag
from ...common.inputs import as_array, members, per_asset
from ...kernels.arrays import Indices, Matrix, Vector
from ...kernels.quadratic_program import FAR, Constraints

#: Some of the assets, by their names, or by their positions if they have no names.
Assets: TypeAlias = Collection[Hashable]
#: Caps on sums of weights. A group's name maps to (assets, cap), or to a mapping with those keys.
Groups: TypeAlias = Mapping[str, Sequence[Assets | float] | Mapping[str, Assets | float]]

UNSOLVED = (
    "The portfolio could not be solved to full accuracy. The covariance may be nearly singular, or "
    "a constraint barely attainable: shrink the one, or relax the other."
)
_UNBOUNDED = 3  # a status of SciPy's linear programs


class Row(NamedTuple):
    """A linear constraint, lower <= weights'w <= upper, on a portfolio's weights w.

    `name` describes the constraint in an error message.
    """

    name: str
    weights: Vector
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Limits:
    """A lower and an upper bound on each weight, and linear constraints on sums of weights.

    The first of the `rows` is the budget, which constrains the sum of all weights. A bound of FAR
    or -FAR is no bound. `lower_name` describes the lower bounds in an error message.
    """

    lower: Vector
    upper: Vector
    rows: tuple[Row, ...]
    lower_name: str = "long_only"

    @classmethod
    def of(
        cls,
        assets: pd.Index,
        *,
        cash: bool = False,
        long_only: bool = False,
        caps: float | PerAsset | None = None,
        floors: float | PerAsset | None = None,
        groups: Groups | None = None,
        held: Indices | slice = slice(None),
    ) -> Self:
        """Return the limits that the options describe. With `cash`, weights need not sum to one.

        The result covers only the assets at the positions `held`. The other assets must stay at a
        weight of zero, so a floor or a cap that names one of them and excludes zero is an error.
        """
        require_flag("long_only", long_only)
        ones = np.ones(len(assets))
        lower = np.maximum(_each("floors", floors, assets, -FAR), 0.0 if long_only else -FAR)
        if not cash:
            budget = Row("weights that sum to 1", ones, 1.0, 1.0)
        else:
            budget = Row("no borrowing (long_only)", ones, -FAR, 1.0 if long_only else FAR)
        if not isinstance(groups, Mapping | None):
            raise InputError('groups must map names to assets and a cap: {"EM": (assets, 0.2)}.')
        rows = (budget, *(_group(name, group, assets) for name, group in (groups or {}).items()))
        name = "long_only" if floors is None else "the floors"
        upper = _each("caps", caps, assets, FAR)
        needed = (_by_asset(floors) & (lower > 0)) | (_by_asset(caps) & (upper < 0))
        needed[held] = False
        if needed.any():
            raise InputError(
                f"The floors or caps need a position in {quoted(assets[needed])}, for which there "
                "is no forecast or no recent return. Drop that limit."
            )
        own = tuple(row._replace(weights=row.weights[held]) for row in rows)
        return cls(lower[held], upper[held], own, name)

    @property
    def bounded(self) -> bool:
        """Whether every weight is bounded, by a floor on each asset and a limit on their sum."""
        return bool((self.lower > -FAR).all() and self.rows[0].upper < FAR)

    def with_row(self, row: Row) -> Self:
        return replace(self, rows=(*self.rows, row))

    def homogeneous(self, row: Row) -> "Limits":
        """Return the limits on y = k w, for weights w that sum to one and any scale k >= 0.

        Since k is the sum of y, a limit a'w <= b becomes a'y <= b sum(y). `row` is a further
        constraint on y, which fixes the scale.
        """
        ones, identity = self.rows[0].weights, np.eye(len(self.lower))
        bounds = zip(identity, self.lower, self.upper, strict=True)
        rows = [Row("", ones, 0.0, FAR), row]
        for _, weights, lower, upper in [*self.rows[1:], *(Row("", *item) for item in bounds)]:
            if lower > -FAR and lower != 0:
                rows.append(Row("", weights - lower * ones, 0.0, FAR))
            if upper < FAR:
                rows.append(Row("", weights - upper * ones, -FAR, 0.0))
        return Limits(np.where(self.lower == 0, 0.0, -FAR), FAR * ones, tuple(rows))

    @cached_property
    def _constraints(self) -> Constraints:
        _, weights, low, high = zip(*self.rows, strict=True)
        lower, upper = np.concatenate([self.lower, low]), np.concatenate([self.upper, high])
        return Constraints.of(np.array(weights), lower, upper)

    def attempt(self, quadratic: Matrix, linear: Vector) -> Vector | None:
        """Return the weights w that minimise w'Qw / 2 + l'w, or None if the solver finds none.

        Q is `quadratic` and l is `linear`. The caller scales Q so that its entries are near one.
        """
        return self._constraints.attempt(quadratic, linear)

    def minimise(self, quadratic: Matrix, linear: Vector) -> Vector:
        """Return the weights w that minimise w'Qw / 2 + l'w, or raise an error that says why not.

        Q is `quadratic` and l is `linear`. Unlike `attempt`, this takes a Q of any scale.
        """
        found = self._constraints.minimise(quadratic, linear)
        if found is None:
            self.require_feasible()
            raise FlexmError(UNSOLVED)
        return found

    def extreme(self, direction: Vector) -> float:
        """Return the largest value of direction'w over the weights w that the limits allow.

        It is infinite if it has no bound, and NaN if the limits allow no weights at all.
        """
        _, weights, lower, upper = zip(*self.rows, strict=True)
        size = np.abs(direction).max() or 1.0
        # SciPy's solver takes FAR for no bound, as the quadratic solver daqp does.
        rows = LinearConstraint(np.array(weights), lower, upper)
        result = milp(-direction / size, constraints=rows, bounds=Bounds(self.lower, self.upper))
        if result.success:
            return float(-size * result.fun)
        return math.inf if result.status == _UNBOUNDED else math.nan

    def require_feasible(self, advice: str = "Relax one of them.") -> None:
        """Raise an InputError that names a smallest set of constraints that cannot all hold."""
        names = [self.lower_name, "the caps on assets", *(row.name for row in self.rows)]
        kept = list(range(len(names)))
        if self._only(kept).feasible:
            return
        for k in range(len(names)):
            if not self._only(fewer := [other for other in kept if other != k]).feasible:
                kept = fewer
        # Constraint 2 is the budget. If it is in conflict, say how much could be invested.
        if 2 in kept and self.rows[0].lower == 1.0:
            most = self._only([k for k in kept if k != 2]).extreme(self.rows[0].weights)
            if most < 1.0:
                advice = f"They leave room to invest {most:.4g}. {advice}"
        conflict = "; ".join(names[k] for k in kept)
        raise InputError(f"No portfolio meets all of these: {conflict}. {advice}")

    @property
    def feasible(self) -> bool:
        return not math.isnan(self.extreme(np.zeros(len(self.lower))))

    def _only(self, kept: Sequence[int]) -> "Limits":
        """Return the limits with only the `kept` constraints in force.

        The lower bounds are number 0, the upper bounds number 1, and the rows count from 2.
        """
        far = np.full(len(self.lower), FAR)
        rows = tuple(
            row if k in kept else row._replace(lower=-FAR, upper=FAR)
            for k, row in enumerate(self.rows, start=2)
        )
        return Limits(self.lower if 0 in kept else -far, self.upper if 1 in kept else far, rows)


def _by_asset(values: Any) -> bool:
    return np.ndim(values) > 0 or isinstance(values, Mapping)


def _each(name: str, values: Any, assets: pd.Index, fill: float) -> Vector:
    if not _by_asset(values):
        return np.full(len(assets), fill if values is None else as_array(name, values))
    return per_asset(name, values, assets, fill)


def _group(name: str, group: Any, assets: pd.Index) -> Row:
    try:
        if isinstance(group, Mapping):
            chosen, cap, *rest = group["assets"], group["cap"], *group.keys() - {"assets", "cap"}
        else:
            chosen, cap, *rest = group
        if rest or not math.isfinite(cap):
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f'The group "{name}" cannot be {group!r}. Give assets and a cap.'
        ) from None
    weights = members(f'The group "{name}"', chosen, assets)
    return Row(f'the cap of {cap:g} on "{name}"', weights, -FAR, float(cap))
