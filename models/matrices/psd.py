"""The nearest positive semi-definite matrix with the same diagonal."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ...common.errors import InputError, require_choice, warn
from ...common.inputs import square_table
from ...common.universe import among
from ...kernels.arrays import Matrix
from ...kernels.psd.projection import project_newton, rough_start
from ...kernels.psd.sharapov import project_sharapov
from .packing import to_correlation

METHODS = ("newton", "sharapov")


class Projection(NamedTuple):
    """A projected matrix, and its Frobenius distance from the original."""

    matrix: Matrix
    distance: float
    iterations: int
    converged: bool


def project(
    matrices: Sequence[Matrix], method: str, tolerance: float = 0.0, threads: int = 1
) -> list[Projection]:
    """Move each symmetric matrix to the nearest positive semi-definite one with its diagonal.

    No diagonal entry may be negative. Newton's method stops when its error is within `tolerance`,
    relative to the largest entry, or is mere rounding.
    """
    if threads == 1:
        return [_begin(matrix, method, tolerance)() for matrix in matrices]
    # Each projection is split into two tasks, so that three matrices keep two threads busy.
    with ThreadPoolExecutor(threads) as pool:
        begun = [pool.submit(_begin, matrix, method, tolerance) for matrix in matrices]
        return list(pool.map(lambda first_turn: first_turn.result()(), begun))


def is_indefinite(matrix: Matrix) -> bool:
    """Tell whether a matrix, scaled to a unit diagonal, has a clearly negative eigenvalue."""
    correlation = to_correlation(matrix)
    np.fill_diagonal(correlation, 1.0 + 1e-15 * len(matrix))
    _, failed_pivot = lapack.dpotrf(correlation)
    return bool(failed_pivot)


def _begin(matrix: Matrix, method: str, tolerance: float) -> Callable[[], Projection]:
    """Do the first part of a projection, and return a function that does the rest."""
    # A zero on the diagonal forces its row to zero, and would leave the dual without a solution.
    (kept,) = matrix.diagonal().nonzero()
    has_zeros = len(kept) < len(matrix)
    inner = among(matrix, kept, (0, 1)) if has_zeros else matrix.copy()

    def result(block: Matrix, iterations: int, converged: bool) -> Projection:
        whole = block
        if has_zeros:
            whole = np.zeros(matrix.shape)
            whole[np.ix_(kept, kept)] = block
        return Projection(whole, float(np.linalg.norm(whole - matrix)), iterations, converged)

    if len(kept) < 2 or not is_indefinite(inner):
        return partial(result, inner, 0, True)
    unit = 2.0 ** math.frexp(np.abs(inner).max())[1]  # a power of two scales exactly
    scaled = inner / unit
    start = rough_start(scaled) if method == "newton" else None

    def finish() -> Projection:
        block, iterations, converged = (
            project_sharapov(scaled) if start is None else project_newton(scaled, start, tolerance)
        )
        return result(block * unit, iterations, converged)

    return finish


@overload
def nearest_psd(matrix: pd.DataFrame, method: str = ...) -> pd.DataFrame: ...
@overload
def nearest_psd(matrix: ArrayLike, method: str = ...) -> Matrix: ...
def nearest_psd(matrix: pd.DataFrame | ArrayLike, method: str = "newton") -> pd.DataFrame | Matrix:
    """Return the nearest positive semi-definite matrix that has the same diagonal.

    Use it to repair a covariance or correlation matrix that gives some portfolio a negative
    variance, as one that was estimated pair by pair or edited by hand can. The variances stay
    exactly as they are. For ones on the diagonal, the result is the nearest correlation matrix.

    Parameters
    ----------
    matrix : DataFrame or array
        A symmetric matrix of finite numbers, with no negative entry on its diagonal. A zero on the
        diagonal gives a row and a column of zeros.
    method : {"newton", "sharapov"}, default "newton"
        The algorithm. Both reach the same matrix. "newton" is Qi and Sun's Newton method on the
        dual problem. "sharapov" improves one row at a time, and suits up to about 100 rows.

    Returns
    -------
    DataFrame or array
        The repaired matrix, in the units of `matrix`. It is a DataFrame with the same labels if
        `matrix` has labels. A matrix that is positive semi-definite already keeps its values.

    Warns
    -----
    FlexmWarning
        If the algorithm stops short, as it may if the diagonal spans twelve orders of magnitude or
        more. The result is then positive semi-definite, but may not be the nearest.

    Notes
    -----
    For the given matrix A, the result is the positive semi-definite matrix M with the diagonal of A
    that minimises the squared Frobenius distance::

        sum over i and j of  (M[i, j] - A[i, j])^2

    That matrix is unique.

    References
    ----------
    Qi and Sun (2006), for "newton".

    Ledoit, O., Santa-Clara, P. and Wolf, M. (2003), "Flexible Multivariate GARCH Modeling with an
    Application to International Stock Markets", appendix, for "sharapov".

    Examples
    --------
    Two assets that each have a correlation of 0.9 with a third cannot be uncorrelated with each
    other.

    >>> import flexm
    >>> impossible = [[1.0, 0.9, 0.0], [0.9, 1.0, 0.9], [0.0, 0.9, 1.0]]
    >>> flexm.nearest_psd(impossible).round(2)
    array([[1.  , 0.74, 0.11],
           [0.74, 1.  , 0.74],
           [0.11, 0.74, 1.  ]])
    """
    require_choice("method", method, METHODS)
    matrix = square_table("The matrix", matrix)
    values = _checked(matrix)
    (result,) = project([0.5 * (values + values.T)], method)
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

    if not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"The entry {entry(i, j)}. Give a finite number for every entry.")
    asymmetric = np.abs(values - values.T) > 1e-8 * np.abs(values).max()
    if asymmetric.any():
        i, j = np.argwhere(asymmetric)[0]
        raise InputError(
            f"The matrix is not symmetric: {entry(i, j)} and {entry(j, i)}. Correct it, or average "
            "it with its transpose."
        )
    negative = np.diagonal(values) < 0
    if negative.any():
        i = int(negative.argmax())
        raise InputError(
            f"The entry {entry(i, i)}, and no positive semi-definite matrix has a negative "
            "diagonal. Set it to zero or more."
        )
    return values
