"""The recommended forecaster, which has nothing to tune."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.series import FINE
from ..auto import learning
from ..auto.fit import AutoFit
from ..auto.forecaster import HORIZONS, Forecaster
from ..auto.inputs import Inputs
from ..auto.market import SERIES
from ..auto.memory import Memory
from ..auto.table import FEATURES, FURTHER_SERIES, TERMS
from ..estimation.estimate import Estimate, Stage, Variable
from ..estimation.sample import Sample
from ..families.correlated import NU
from ..families.gaps import TakesGaps


@dataclass(frozen=True, kw_only=True)
class Auto(TakesGaps[AutoFit]):
    """H is a learnt, non-negative mix of a market factor and of moving correlations.

    Three equations, which all assets share, forecast the volatilities of the assets, of the market
    and of what the market leaves. Everything is fitted at three horizons, around a prior. If the
    returns were sampled from daily ones, it learns from the days. The manual has the equations.
    """

    fit_class = AutoFit
    least_rows: ClassVar[int] = 10
    # The equations are shared, so an asset needs only enough returns to fill its averages.
    own_fit: ClassVar[int] = 100

    @property
    def further_series(self) -> tuple[str, ...]:
        return FINE, *FURTHER_SERIES

    @property
    def variables(self) -> Mapping[str, Variable]:
        equations = {
            f"{kind}_volatility": Variable(("feature", "steps"), f"log {kind} variance's slopes")
            for kind in SERIES
        }
        return {
            **equations,
            "weights": Variable(("term", "steps"), "weight on each term of the covariance"),
            **NU,
            "days": Variable((), "mean number of finer returns in a period; 1 if none are used"),
        }

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        steps = [f"{s[0]} to {s[-1]}" if len(s) > 1 else str(s[0]) for s in HORIZONS]
        features = [row.name for row in FEATURES]
        return {"feature": features, "term": [row.name for row in TERMS], "steps": steps}

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        """Only those of the first step shape the likelihood."""
        return len(SERIES) * len(FEATURES) + len(TERMS) + 1

    def stages(self) -> Sequence[Stage]:
        return (
            Stage("volatility", learning.fit_equations, lambda t, n: 4e-3 + 5e-7 * t * n),
            Stage(
                "weights", learning.fit_weights, lambda t, n: 0.02 + 2e-9 * t * n**2 + 1e-8 * n**3
            ),
        )

    def recursion(self, estimate: Estimate, sample: Sample) -> Forecaster:
        values, inputs = estimate.values, Inputs.of(sample)
        coefficients = np.array([values[f"{kind}_volatility"] for kind in SERIES])
        start = Memory.at_start(inputs.width).after(inputs.periods(sample.residual_rows[:0]))
        weights = np.ascontiguousarray(values["weights"].T)
        return Forecaster(
            coefficients.transpose(2, 0, 1).copy(), weights, inputs, *start, float(values["nu"])
        )
