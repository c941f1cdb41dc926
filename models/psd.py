"""The nearest positive semi-definite matrix with the same diagonal."""

import math
from typing import NamedTuple, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.errors import InputError, require_choice, warn
from ..common.inputs import square_table
from ..common.universe import among
from ..kernels.arrays import Matrix
from ..kernels.psd.projection import project_newton
from ..kernels.psd.sharapov import project_sharapov
from ..kernels.symmetric.shifts import is_indefinite

METHODS = ("newton", "sharapov")


class Projection(NamedTuple):
    """A projected matrix, and its Frobenius distance from the original."""

    matrix: Matrix
    distance: float
    iterations: int
    converged: bool


def project(matrix: Matrix, method: str, tolerance: float = 0.0) -> Projection:
    """Project a symmetric matrix whose diagonal is not negative.

    Newton's method stops within the `tolerance`, relative to the largest entry, or at rounding.
    """
    # A zero on the diagonal forces its row to zero, and would leave the dual without a solution.
    kept = np.flatnonzero(matrix.diagonal())
    inner, iterations, converged = np.ascontiguousarray(among(matrix, kept, (0, 1))), 0, True
    if len(kept) > 1 and is_indefinite(inner):
        unit = 2.0 ** math.frexp(np.abs(inner).max())[1]  # a power of two scales exactly
        scaled = inner / unit
        inner, iterations, converged = (
            project_newton(scaled, tolerance) if method == "newton" else project_sharapov(scaled)
        )
        inner *= unit
    nearest = np.zeros(matrix.shape)
    nearest[np.ix_(kept, kept) if len(kept) < len(matrix) else ...] = inner
    return Projection(nearest, float(np.linalg.norm(nearest - matrix)), iterations, converged)


@overload
def nearest_psd(matrix: pd.DataFrame, method: str = ...) -> pd.DataFrame: ...
@overload
def nearest_psd(matrix: ArrayLike, method: str = ...) -> Matrix: ...
def nearest_psd(matrix: pd.DataFrame | ArrayLike, method: str = "newton") -> pd.DataFrame | Matrix:
    """Return the positive semi-definite matrix with the same diagonal that is nearest to `matrix`.

    Distance is the Frobenius norm, in which the answer is unique. `method` is "newton" (Qi and Sun)
    or the much slower "sharapov" (the appendix of Ledoit, Santa-Clara and Wolf). A DataFrame keeps
    its labels.
    """
    require_choice("method", method, METHODS)
    matrix = square_table("The matrix", matrix)
    values = _checked(matrix)
    result = project(0.5 * (values + values.T), method)
    if not result.converged:
        warn(
            f"The projection stopped after {result.iterations} iterations. The result is positive "
            "semi-definite, but may not be the nearest. Try the other method."
        )
    if isinstance(matrix, pd.DataFrame):
        return pd.DataFrame(result.matrix, index=matrix.index, columns=matrix.columns)
    return result.matrix


def _checked(matrix: pd.DataFrame | ArrayLike) -> Matrix:
    try:
        values = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"nearest_psd needs a square matrix of numbers: {error}.") from None
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(f"nearest_psd needs a square matrix, not one of shape {values.shape}.")
    names = list(matrix.columns if isinstance(matrix, pd.DataFrame) else range(len(values)))

    def entry(i: int, j: int) -> str:
        return f"[{names[i]}, {names[j]}] is {values[i, j]:g}"

    for i, j in np.argwhere(~np.isfinite(values)).tolist():
        raise InputError(f"The entry {entry(i, j)}. Give a finite number for every entry.")
    for i, j in np.argwhere(np.abs(values - values.T) > 1e-8 * np.abs(values).max()).tolist():
        raise InputError(
            f"The matrix is not symmetric: {entry(i, j)} and {entry(j, i)}. Correct it, or average "
            "it with its transpose."
        )
    for i in np.flatnonzero(np.diagonal(values) < 0).tolist():
        raise InputError(
            f"The entry {entry(i, i)}, and no positive semi-definite matrix has a negative "
            "diagonal. Set it to zero or more."
        )
    return values
