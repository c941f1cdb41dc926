"""Hansen's skewed t, with a mean of zero and unit variance. With no skew it is Student's.

If z has this distribution, then b z + a, with the `constants` a and b, consists of two halves of a
Student's t with unit variance. The lower half is stretched by 1 - skew, and the upper half by 1 +
skew. The degrees of freedom nu and the skew are numbers, or have one value for each column.
"""

from typing import Any

import numpy as np
from scipy.special import betaln, digamma, stdtr, stdtrit

from ...kernels.arrays import Matrix, Vector
from .pieces import Density


def constants(nu: Any, skew: Any) -> tuple[Any, Any, Any]:
    """Return Hansen's shift a and scale b, and the density c of a unit-variance t at zero."""
    c = np.exp(-betaln(0.5, nu / 2.0)) / np.sqrt(nu - 2.0)
    a = 4.0 * skew * c * (nu - 2.0) / (nu - 1.0)
    return a, np.sqrt(1.0 + 3.0 * skew**2 - a * a), c


def _halves(z: Matrix, a: Any, b: Any, skew: Any) -> tuple[Matrix, Matrix, Matrix]:
    """Return each value's side of the mode as -1 or 1, that half's stretch, and its t value."""
    side = np.where(b * z + a < 0.0, -1.0, 1.0)
    width = 1.0 + side * skew
    return side, width, (b * z + a) / width


def skewed_density(h: Matrix, x: Matrix, nu: Any, skew: Any) -> tuple[Density, Vector]:
    """Return the density of independent columns with the variances h, and its slope in the skew."""
    (a, b, c), root = constants(nu, skew), np.sqrt(h)
    side, width, y = _halves(z := x / root, a, b, skew)
    tails = np.log1p(y * y / (nu - 2.0))
    losses = np.log(root / (b * c)) + 0.5 * (nu + 1.0) * tails
    pull = (nu + 1.0) * y / ((nu - 2.0 + y * y) * width)

    def through_a_and_b(by_a: Any, by_b: Any) -> Matrix:
        return np.asarray(pull * (by_b * z + by_a) - by_b / b)

    log_c = 0.5 * (digamma((nu + 1.0) / 2.0) - digamma(nu / 2.0) - 1.0 / (nu - 2.0))
    a_nu = a * (log_c + 1.0 / (nu - 2.0) - 1.0 / (nu - 1.0))
    a_skew = 4.0 * c * (nu - 2.0) / (nu - 1.0)
    by_nu = through_a_and_b(a_nu, -a * a_nu / b) - log_c
    by_nu += 0.5 * (tails - pull * width * y / (nu - 2.0))
    by_skew = through_a_and_b(a_skew, (3.0 * skew - a * a_skew) / b) - pull * y * side
    by_h, by_x = 0.5 * (1.0 - pull * b * z) / h, pull * b / root
    return Density(losses.sum(axis=1), by_h, by_x, by_nu.sum(axis=0)), by_skew.sum(axis=0)


def nearer_tail(z: Matrix, nu: Any, skew: Any) -> tuple[Matrix, Matrix]:
    """Return each value's side of the mode as -1 or 1, and the chance of one further out."""
    side, width, y = _halves(z, *constants(nu, skew)[:2], skew)
    return side, width * stdtr(nu, -np.abs(y) * np.sqrt(nu / (nu - 2.0)))


def quantile(p: Any, nu: Any, skew: Any) -> Any:
    """Return the value below which lies the share p. It is most precise for small p."""
    (a, b, _), lower = constants(nu, skew), p < 0.5 * (1.0 - skew)
    width = np.where(lower, 1.0 - skew, 1.0 + skew)
    y = stdtrit(nu, np.where(lower, p, p + skew) / width) * np.sqrt((nu - 2.0) / nu)
    return (width * y - a) / b


def falls_share(nu: Any, skew: Any) -> Any:
    """Return the mean of min(z, 0)^2: the share of the variance that lies below zero."""
    # With a negative skew, all z below zero lie in the lower half. A positive one is its mirror.
    (a, b, c), width = constants(nu, -np.abs(skew)), 1.0 + np.abs(skew)
    k = a / width
    mass = stdtr(nu, k * np.sqrt(nu / (nu - 2.0)))
    first = -c * (nu - 2.0) / (nu - 1.0) * (1.0 + k * k / (nu - 2.0)) ** ((1.0 - nu) / 2.0)
    second = k * first + stdtr(nu - 2.0, k)
    share = width * (width**2 * second - 2.0 * a * width * first + a * a * mass) / b**2
    return np.where(skew < 0.0, share, 1.0 - share)
