"""Ways to write a covariance matrix as free numbers (Nielsen and Rahbek, section 6).

`decode` returns the matrix and its pullback: a function from a symmetric gradient in the matrix to
the gradient in the numbers. All but "vech" give a valid matrix for any numbers.
"""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ..matrices.packing import order, pack, to_correlation, unpack

Decoded = tuple[Matrix, Callable[[Matrix], Vector]]


class Parametrisation(NamedTuple):
    encode: Callable[[Matrix], Vector]
    decode: Callable[[Vector], Decoded]


def packed_gradient(gradient: Matrix) -> Vector:
    """Turn a gradient with respect to a symmetric matrix into one for its packed elements."""
    return pack(2.0 * gradient - np.diag(np.diagonal(gradient)))


def _from_vech(numbers: Vector) -> Decoded:
    return unpack(numbers), packed_gradient


def _from_cholesky(numbers: Vector) -> Decoded:
    factor = np.tril(unpack(numbers))
    return factor @ factor.T, lambda gradient: pack(2.0 * gradient @ factor)


def correlation_angles(correlation: Matrix) -> Vector:
    """Return the hyperspherical angles of a correlation matrix."""
    factor = np.linalg.cholesky(correlation)
    beyond = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1))[:, ::-1]
    i, j = np.tril_indices(len(factor), -1)
    return np.asarray(np.arctan2(beyond[i, j + 1], factor[i, j]))


def correlation_from_angles(numbers: Vector) -> Decoded:
    """Return G G', where row i of G is a point on the unit sphere, given by i angles."""
    n = order(len(numbers)) + 1
    below = np.tril_indices(n, -1)
    angles = np.zeros((n, n))
    angles[below] = numbers
    sines, cosines = np.sin(angles), np.cos(angles)
    before = np.cumprod(np.c_[np.ones(n), sines[:, :-1]], axis=1)
    factor = np.asarray(before * cosines, float)

    def pullback(gradient: Matrix) -> Vector:
        by_factor, by_angle, later = 2.0 * gradient @ factor, np.empty((n, n)), np.zeros(n)
        for j in reversed(range(n)):
            by_angle[:, j] = before[:, j] * (later * cosines[:, j] - by_factor[:, j] * sines[:, j])
            later = by_factor[:, j] * cosines[:, j] + later * sines[:, j]
        return by_angle[below]

    return to_correlation(factor @ factor.T), pullback


def _to_hyperspherical(matrix: Matrix) -> Vector:
    logs = 0.5 * np.log(np.diagonal(matrix))
    return np.concatenate([logs, correlation_angles(to_correlation(matrix))])


def _from_hyperspherical(numbers: Vector) -> Decoded:
    n = order(len(numbers))
    scales = np.exp(numbers[:n, None] + numbers[:n])
    correlation, by_angles = correlation_from_angles(numbers[n:])
    matrix = correlation * scales
    return matrix, lambda g: np.concatenate([2.0 * (g * matrix).sum(axis=1), by_angles(g * scales)])


def _turn(matrix: Matrix, i: int, j: int, angle: float) -> None:
    """Multiply `matrix` from the right by a rotation in the plane of i and j."""
    cosine, sine = np.cos(angle), np.sin(angle)
    matrix[:, [i, j]] = matrix[:, [i, j]] @ np.array([[cosine, -sine], [sine, cosine]])


def rotation_from_angles(numbers: Vector) -> Decoded:
    """Return the product of one plane rotation for each pair of axes, and its pullback.

    The gradient that the pullback takes need not be symmetric.
    """
    n = order(len(numbers)) + 1
    planes = combinations(range(n), 2)
    turns = [(i, j, angle) for (i, j), angle in zip(planes, numbers, strict=True)]
    rotation = np.eye(n)
    for i, j, angle in turns:
        _turn(rotation, i, j, angle)

    def pullback(gradient: Matrix) -> Vector:
        both, by_angle = np.vstack([rotation, gradient]), []
        for i, j, angle in reversed(turns):
            by_angle.append(both[n:, i] @ both[:n, j] - both[n:, j] @ both[:n, i])
            _turn(both, i, j, -angle)
        return np.array(by_angle[::-1])

    return rotation, pullback


def _to_rotation(matrix: Matrix) -> Vector:
    values, vectors = np.linalg.eigh(matrix)
    rest, angles = vectors.T.copy(), []
    for i, j in combinations(range(len(matrix)), 2):
        angles.append(np.arctan2(rest[i, j], rest[i, i]))
        _turn(rest, i, j, angles[-1])
    return np.concatenate([np.log(values), angles])


def _from_rotation(numbers: Vector) -> Decoded:
    n = order(len(numbers))
    values, (vectors, by_angles) = np.exp(numbers[:n]), rotation_from_angles(numbers[n:])

    def pullback(gradient: Matrix) -> Vector:
        image = gradient @ vectors * values
        return np.concatenate([(vectors * image).sum(axis=0), by_angles(2.0 * image)])

    return vectors * values @ vectors.T, pullback


def _to_logarithm(matrix: Matrix) -> Vector:
    values, vectors = np.linalg.eigh(matrix)
    return pack(vectors * np.log(values) @ vectors.T)


def _from_logarithm(numbers: Vector) -> Decoded:
    logs, vectors = np.linalg.eigh(unpack(numbers))
    # The divided differences of exp, in a form that holds for equal eigenvalues too.
    half = np.maximum(0.5 * np.abs(logs[:, None] - logs), 1e-10)
    slopes = np.exp(0.5 * (logs[:, None] + logs)) * np.sinh(half) / half

    def pullback(gradient: Matrix) -> Vector:
        return packed_gradient(vectors @ (vectors.T @ gradient @ vectors * slopes) @ vectors.T)

    return vectors * np.exp(logs) @ vectors.T, pullback


PARAMETRISATIONS: Mapping[str, Parametrisation] = {
    "vech": Parametrisation(pack, _from_vech),
    "cholesky": Parametrisation(
        lambda m: pack(np.asarray(np.linalg.cholesky(m), float)), _from_cholesky
    ),
    "hyperspherical": Parametrisation(_to_hyperspherical, _from_hyperspherical),
    "rotation": Parametrisation(_to_rotation, _from_rotation),
    "logarithm": Parametrisation(_to_logarithm, _from_logarithm),
}
