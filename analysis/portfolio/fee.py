"""What an investor would pay for a wider choice of assets (Orlandi, equations 2 to 4)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.convention import Convention
from ...common.errors import InputError, quoted
from ...common.inputs import as_series, members, require_number
from ...common.universe import among, has_forecast, stretches
from ...kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from . import optimal
from .limits import Assets, Limits

#: The investor's three sets of assets. A fee compares one of the last two with the first.
SETS = ("base", "wider", "capped")


def simple_moments(cov: Cube, mean: Matrix, convention: Convention) -> tuple[Cube, Matrix]:
    """Return each period's covariance and mean as those of simple returns in decimals.

    Log returns are converted as if they were Gaussian.
    """
    cov, mean = cov / convention.scale**2, mean / convention.scale
    if convention.method == "simple":
        return cov, mean
    gross = np.exp(mean + 0.5 * np.diagonal(cov, axis1=1, axis2=2))
    return gross[:, :, None] * gross[:, None, :] * np.expm1(cov), gross - 1.0


@dataclass(frozen=True, eq=False)
class Investor:
    """An investor with quadratic utility, who holds cash and assets without short sales or loans.

    The utility is m - k (v + m^2). Here m and v are the mean and variance of the gross return,
    which is one plus the simple return, and k = gamma / (2 (1 + gamma)) for a risk aversion gamma.

    There are `width` assets. `base`, `wider` and `group` hold the positions of those in each set,
    and `cap` is the largest share of wealth that the capped set may put in `group`.
    """

    width: int
    base: Indices
    wider: Indices
    group: Indices
    cap: float
    risk_aversion: tuple[float, ...]

    @classmethod
    def of(
        cls,
        assets: pd.Index,
        base: Assets,
        wider: Assets | None,
        group: Assets | None,
        cap: float,
        risk_aversion: ArrayLike,
    ) -> Self:
        """Return the investor for these checked options. The base is added to the wider set."""
        own = members("base", base, assets) > 0
        every = own | (members("wider", list(assets) if wider is None else wider, assets) > 0)
        added = every & ~own
        if not added.any():
            raise InputError("The wider set adds nothing to base. Leave some assets out of base.")
        capped = added if group is None else members("group", group, assets) > 0
        if (capped & ~added).any():
            raise InputError(
                f"group has {quoted(assets[capped & ~added])}, which the wider set does not add to "
                "base. Cap only added assets, or the fee could be negative."
            )
        if not 0.0 <= require_number("cap", cap) <= 1.0:
            raise InputError(f"cap cannot be {cap!r}. Give a share of wealth, such as 0.2.")
        gammas = as_series("risk_aversion", np.atleast_1d(risk_aversion)).tolist()
        gammas = [require_number("risk_aversion", gamma, above=0.0) for gamma in gammas or [None]]
        where = map(np.flatnonzero, (own, every, capped))
        return cls(len(assets), *where, float(cap), tuple(dict.fromkeys(gammas)))  # type: ignore[call-arg, arg-type]

    def _among(self, assets: Indices) -> Self:
        """Return this investor with only the assets at these positions, renumbered from zero."""
        if len(assets) == self.width:
            return self
        base, wider, group = (
            np.flatnonzero(np.isin(assets, each)) for each in (self.base, self.wider, self.group)
        )
        return replace(self, width=len(assets), base=base, wider=wider, group=group)

    def _sets(self, cash: bool) -> dict[int, tuple[Indices, Limits]]:
        """Return the assets and limits of each set that has an asset, by its place in SETS."""
        cap = {"group": (list(self.group), self.cap)} if len(self.group) else None
        sets = (self.base, None), (self.wider, None), (self.wider, cap)
        return {
            s: (held, Limits.of(pd.Index(held), cash=cash, long_only=True, groups=groups))
            for s, (held, groups) in enumerate(sets)
            if len(held)
        }

    @cached_property
    def _with_cash(self) -> dict[int, tuple[Indices, Limits]]:
        return self._sets(cash=True)

    def choose(
        self, cov: Cube, mean: Matrix, risk_free: Vector, tradable: Flags
    ) -> tuple[np.ndarray, Cube]:
        """Return the weights and the fees, when each period has only its `tradable` assets."""
        weights = np.zeros((len(cov), len(self.risk_aversion), len(SETS), self.width))
        fees = np.zeros((len(cov), len(self.risk_aversion), len(SETS) - 1))
        for part in stretches(tradable):
            investor = self._among(part.assets)
            moments = part.of(cov), part.of(mean), risk_free[part.rows]
            weights[part.rows][..., part.assets] = own = investor.weights(*moments)
            fees[part.rows] = investor.fees(*moments, own)
        return weights, fees

    def weights(self, cov: Cube, mean: Matrix, risk_free: Vector) -> np.ndarray:
        """Return the optimal weights, (time, risk aversion, set, asset), from simple moments."""
        excess = mean - risk_free[:, None]
        second = cov + excess[:, :, None] * excess[:, None, :]
        size = np.diagonal(second, axis1=1, axis2=2).mean(axis=1)
        second /= size[:, None, None]
        # The derivative of utility by the mean excess return, at all cash, divided by 2 k.
        slopes = (1.0 + 1.0 / np.array(self.risk_aversion)) - (1.0 + risk_free[:, None])
        linear = -slopes[:, :, None] * (excess / size[:, None])[:, None, :]
        weights = np.zeros((len(cov), len(self.risk_aversion), len(SETS), self.width))
        for s, (held, limits) in self._with_cash.items():
            quadratic = np.ascontiguousarray(second[:, held[:, None], held])
            own, found = np.ascontiguousarray(linear[:, :, held]), weights[:, :, 1][:, :, held]
            # The capped set (s = 2) is solved only where the wider set's weights break the cap.
            open_ = weights[:, :, 1][:, :, self.group].sum(axis=2) > self.cap if s == 2 else True
            for t, g in np.argwhere(np.broadcast_to(open_, found.shape[:2])).tolist():
                w = limits.attempt(quadratic[t], own[t, g])
                found[t, g] = limits.minimise(quadratic[t], own[t, g]) if w is None else w
            weights[:, :, s, held] = np.where(found > 1e-12, found, 0.0)
        return weights

    def fees(self, cov: Cube, mean: Matrix, risk_free: Vector, weights: np.ndarray) -> Cube:
        """Return the fee for one period, (time, risk aversion, wider or capped), in decimals."""
        excess = np.einsum("tgsi,ti->tgs", weights, mean - risk_free[:, None])
        m = 1.0 + risk_free[:, None, None] + excess
        v = ((weights @ cov[:, None]) * weights).sum(axis=3)
        fees = self.indifference(m, v)
        # More choice cannot lower the optimum, so a tiny or negative fee is rounding error.
        return np.where(fees < 1e-12, 0.0, fees)

    @property
    def curvature(self) -> Matrix:
        """The utility's coefficient k for each risk aversion, as a column."""
        gamma = np.array(self.risk_aversion)[:, None]
        return np.asarray(gamma / (2.0 * (1.0 + gamma)))

    def indifference(self, m: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Return the fees for one period that give the wider and capped sets the base's utility.

        m and v are the means and variances of the gross returns. Their last two axes are the risk
        aversion and the set.
        """
        k = self.curvature
        base = (m - k * (v + m**2))[..., :1]
        root = np.sqrt(np.maximum(1.0 - 4.0 * k * (base + k * v), 0.0))
        return np.asarray(m - (1.0 - root) / (2.0 * k))[..., 1:]

    def means_without_gain(self, cov: Matrix, mean: Vector, risk_free: float) -> Vector:
        """Return the means, with each added asset's replaced by the highest that gives no gain.

        At that mean, buying a little of the added asset raises utility no more than buying more of
        the best base asset, or holding cash. The fee is then zero for every risk aversion.
        """
        known = has_forecast(cov)
        w = self.choose(cov[None], mean[None], np.array([risk_free]), known[None])[0][0, :, 0]
        excess, risks = np.nan_to_num(mean - risk_free), w @ np.nan_to_num(cov)
        slopes = (1.0 / np.array(self.risk_aversion) - risk_free - w @ excess)[:, None]
        best = (slopes * excess - risks)[:, self.base].max(axis=1, initial=0.0, keepdims=True)
        added = known & ~np.isin(np.arange(self.width), self.base)
        return np.where(added, risk_free + ((best + risks) / slopes).min(axis=0), mean)

    def frontiers(self, cov: Matrix, mean: Vector, points: int) -> Cube:
        """Return (set, point, mean or volatility) along the frontiers of the risky assets alone.

        They are NaN in a period in which no asset of the base has a forecast.
        """
        curves = np.full((len(SETS), points, 2), np.nan)
        investor = self._among(known := np.flatnonzero(has_forecast(cov)))
        for s, (held, limits) in investor._sets(cash=False).items() if len(investor.base) else ():
            h, mu = among(cov, known[held], (0, 1)), mean[known[held]]
            targets = optimal.frontier_targets(h, mu, limits, points)
            for point, target in zip(curves[s], targets, strict=True):
                w = optimal.at_target(h, mu, target, limits, str)
                point[:] = target, math.sqrt(abs(w @ h @ w))
        return curves
