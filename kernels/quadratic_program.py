"""Small quadratic programs with bounds and linear constraints, through daqp."""

from typing import NamedTuple, Self

import daqp
import numpy as np

from .arrays import Matrix, Vector

#: What daqp takes for no bound.
FAR = 1e30

_EQUALITY = 5


class Constraints(NamedTuple):
    """Lower and upper limits, first on each variable and then on each row's weighted sum."""

    rows: Matrix
    upper: Vector
    lower: Vector
    sense: np.ndarray

    @classmethod
    def of(cls, rows: Matrix, lower: Vector, upper: Vector) -> Self:
        """Return the constraints. A row whose two limits are equal holds exactly."""
        is_row = np.arange(len(lower)) >= rows.shape[1]
        sense = np.where(is_row & (lower == upper), _EQUALITY, 0)
        return cls(rows, upper, lower, sense.astype(np.intc))

    def attempt(self, quadratic: Matrix, linear: Vector) -> Vector | None:
        """Return the w that minimises w'Qw / 2 + l'w, or None. Q's entries are of order one."""
        solution, _, flag, _ = daqp.solve(quadratic, linear, *self, primal_tol=1e-10)
        return np.asarray(solution) if flag == 1 and np.isfinite(solution).all() else None

    def minimise(self, quadratic: Matrix, linear: Vector) -> Vector | None:
        """Return the w that minimises w'Qw / 2 + l'w for a Q of any scale, or None if that fails.

        The result lies exactly within the variables' limits.
        """
        n = len(quadratic)
        size = np.trace(quadratic) / n or 1.0
        found = self.attempt(np.ascontiguousarray(quadratic / size), linear / size)
        return (
            None if found is None else np.asarray(found.clip(self.lower[:n], self.upper[:n]) + 0.0)
        )
