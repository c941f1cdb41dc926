"""Whether portfolios turn out as risky as they were forecast to be.

A loss such as QLIKE averages over all combinations of the assets, and so hides a few whose risk is
badly forecast. Those are often the ones that people hold: the optimised portfolio, and the hedged
pair.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..kernels.arrays import Cube, Flags, Matrix
from ..models.estimation.imputer import pairwise
from ..risk.positions import equal_weights
from .moments import roughly_standardised

#: The kinds of portfolio, as the table names them.
EQUAL = "equal weights"
LEAST = "minimum variance"
RANDOM = "random long-short"
PAIRS = "most correlated pairs"

_RANDOM_PORTFOLIOS, _MOST_PAIRS = 20, 10
#: Pairs are chosen on at most this many periods before the first forecast.
_RECENT = 500
#: The two assets of a pair must both have a return in at least this many of those periods.
_LEAST_OVERLAP = 20


class Probes(NamedTuple):
    """The test portfolios on which every model's calibration is checked.

    Each has a kind and a name. The first two are equal weights and minimum variance, whose weights
    change every period. The weights of the others are the rows of `random` and `pairs`.
    """

    kinds: tuple[str, ...]
    names: tuple[str, ...]
    random: Matrix
    pairs: Matrix

    @classmethod
    def of(cls, earlier: pd.DataFrame) -> Self:
        """Return the test portfolios, chosen from the returns before the first forecast."""
        assets = [str(name) for name in earlier.columns]
        count = _RANDOM_PORTFOLIOS * (len(assets) > 1)
        # An asset's draws depend on its name alone, so adding or removing another leaves them be.
        draws = [np.random.default_rng(zlib.crc32(a.encode())).normal(size=count) for a in assets]
        names, pairs = _closest_pairs(np.ascontiguousarray(earlier)[-_RECENT:], assets)
        kinds = (EQUAL, LEAST, *[RANDOM] * count, *[PAIRS] * len(names))
        labels = (EQUAL, LEAST, *(f"random {k + 1}" for k in range(count)), *names)
        return cls(kinds, labels, np.transpose(draws), pairs)

    def weights(self, held: Flags, least_variance: Matrix) -> Cube:
        """Return the weights as (time, portfolio, asset), given the assets that may be `held`.

        A random portfolio's weights add up to zero. A pair has zero weights in a period in which
        either of its assets cannot be held.
        """
        equal = equal_weights(held)[:, None]
        random = (self.random - (equal * self.random).sum(axis=2, keepdims=True)) * held[:, None]
        whole = ~((self.pairs != 0) & ~held[:, None]).any(axis=2, keepdims=True)
        return np.concatenate([equal, least_variance[:, None], random, self.pairs * whole], axis=1)


def _closest_pairs(returns: Matrix, assets: Sequence[str]) -> tuple[list[str], Matrix]:
    """Return the names and weights of the most correlated pairs, with no asset in two of them.

    Each pair is a hedge whose two legs have the same mean absolute residual.
    """
    u, sizes = roughly_standardised(returns)
    correlation, overlap = pairwise(u)
    closeness = np.triu(np.abs(correlation) * (overlap >= _LEAST_OVERLAP), k=1)
    names: list[str] = []
    weights = []
    while closeness.any() and len(names) < min(_MOST_PAIRS, max(len(assets) // 4, 1)):
        i, j = divmod(int(closeness.argmax()), len(assets))
        row, sign = np.zeros(len(assets)), np.sign(correlation[i, j])
        row[[i, j]] = 1.0, -sign * sizes[i] / sizes[j]
        names.append(f"{assets[i]} {'less' if sign > 0 else 'plus'} {assets[j]}")
        weights.append(row)
        closeness[[i, j]] = closeness[:, [i, j]] = 0.0
    return names, np.reshape(weights, (len(names), len(assets)))


def calibration_table(z: Matrix, probes: Probes) -> pd.DataFrame:
    """Return realised over forecast volatility, with a row for each kind of test portfolio.

    `z` has each portfolio's residual over its forecast volatility, as (time, portfolio). `ratio` is
    the root mean square of z over all portfolios of a kind. `lowest` and `highest` are the extreme
    ratios of single portfolios, and `furthest` names the one that is out by the largest factor.
    """
    known, rows = ~np.isnan(z), []
    sums, counts = np.nansum(np.square(z), axis=0), known.sum(axis=0)
    for kind in dict.fromkeys(probes.kinds):
        own = (np.array(probes.kinds) == kind) & (counts > 0)
        ratios, names = np.sqrt(sums[own] / counts[own]), np.array(probes.names)[own].tolist()
        with np.errstate(divide="ignore"):
            misses = np.maximum(ratios, 1.0 / ratios)
        rows.append(
            {
                "portfolios": kind,
                "ratio": (sums[own].sum() / (counts[own].sum() or np.nan)) ** 0.5,
                "lowest": min(ratios, default=np.nan),
                "highest": max(ratios, default=np.nan),
                "furthest": names[misses.argmax()] if names else "",
                "count": len(ratios),
                "periods": int(known[:, own].any(axis=1).sum()),
            }
        )
    return pd.DataFrame(rows)
