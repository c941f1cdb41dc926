"""A portfolio strategy in a study: its options, and the rule that turns a forecast into weights."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, StrictBool, model_validator

from ...analysis.portfolio import optimal, parity
from ...analysis.portfolio.limits import Limits
from ...common.errors import InputError, checked_name, located
from ...kernels.arrays import Indices, Matrix, Vector
from ...storage.settings import Count, Number, Seed, Settings

Positive = Annotated[Number, Field(gt=0)]

#: For each strategy, its required options and its optional ones, besides _COMMON and _LIMITS.
_OPTIONS = {
    "min_variance": ((), ()),
    "target_return": (("target",), ("cash",)),
    "frontier": (("volatility",), ("cash",)),
    "tangency": ((), ()),
    "mean_variance": (("risk_aversion",), ("cash",)),
    "cara": (("risk_aversion",), ("cash", "nu", "draws", "seed")),
    "risk_parity": ((), ("budgets",)),
}
_COMMON = {"strategy", "name", "long_only", "rebalance_every", "delay"}
_LIMITS = {"caps", "floors", "groups"}
_BOUND = "a weight, or weights by asset such as {US = 0.5}"


class Strategy(Settings):
    """An entry of [portfolio] strategies. Its `target` and `volatility` are yearly decimals."""

    strategy: Literal[*_OPTIONS] = Field(description=f"one of {', '.join(_OPTIONS)}")  # type: ignore[valid-type]
    name: str = Field("", description="text")
    long_only: StrictBool = Field(False, description="true or false")
    cash: StrictBool = Field(False, description="true or false")
    caps: Number | dict[str, Number] | None = Field(None, description=_BOUND)
    floors: Number | dict[str, Number] | None = Field(None, description=_BOUND)
    groups: dict[str, Any] = Field(
        {}, description='a table: {EM = {assets = ["Brazil"], cap = 0.2}}'
    )
    target: Annotated[Number, Field(gt=-1, lt=1)] | None = Field(
        None, description="a yearly return in decimals, such as 0.08"
    )
    volatility: Annotated[Positive, Field(lt=2)] | None = Field(
        None, description="a yearly volatility in decimals, such as 0.15"
    )
    risk_aversion: Positive | None = Field(None, description="a positive number, such as 3")
    nu: Annotated[Number, Field(gt=2)] | None = Field(None, description="a number above 2")
    draws: Annotated[Count, Field(ge=100, le=10**6)] = Field(
        10_000, description="a whole number from 100 to 1,000,000"
    )
    seed: Seed = Field(0, description="a whole number, 0 or more")
    budgets: dict[str, Number] | None = Field(
        None, description="shares of the risk, such as {US = 2, UK = 1}"
    )
    rebalance_every: Annotated[Count, Field(le=1000)] = Field(
        1, description="a whole number of rows from 1 to 1000"
    )
    delay: Annotated[Seed, Field(le=1000)] = Field(
        0, description="a whole number of rows from 0 to 1000"
    )

    @model_validator(mode="after")
    def _options_fit_the_strategy(self) -> Self:
        needed, optional = _OPTIONS[self.strategy]
        if lacking := [key for key in needed if getattr(self, key) is None]:
            hint = type(self).model_fields[lacking[0]].description
            raise InputError(f"{self.strategy} needs {lacking[0]}. Give {hint}.")
        if self.strategy == "risk_parity" and (limits := sorted(self.model_fields_set & _LIMITS)):
            raise InputError(f"risk_parity takes no {limits[0]}. Lower an asset's budget instead.")
        if unused := sorted(self.model_fields_set - _COMMON - _LIMITS - {*needed, *optional}):
            users = [name for name, (a, b) in _OPTIONS.items() if unused[0] in a + b]
            raise InputError(
                f"{self.strategy} takes no {unused[0]}. Drop it, or use {' or '.join(users)}."
            )
        checked_name(self.label)
        return self

    @property
    def label(self) -> str:
        return self.name or self.strategy

    def limits(self, assets: pd.Index, held: Indices | slice = slice(None)) -> Limits:
        options = self.model_dump(include={"cash", "long_only", "caps", "floors", "groups"})
        options["long_only"] |= self.strategy == "risk_parity"
        return Limits.of(assets, held=held, **options)

    def check(self, assets: pd.Index) -> None:
        """Raise an InputError if no forecast could make the strategy work."""
        with located(f'In "{self.label}":'):
            self.limits(assets).require_feasible()
            parity.checked_budgets(self.budgets, assets)
            if self.strategy == "cara" and self.draws < 4 * len(assets):
                raise InputError(f"draws is too small. Give at least {4 * len(assets):,}.")

    def rule(
        self, assets: pd.Index, held: Indices, risk_free: float, periods_per_year: float
    ) -> Callable[[Matrix, Vector], Vector]:
        """Return the function that turns one period's forecast into the strategy's weights.

        The function takes the covariance and the mean of simple decimal returns, and gives the
        weights of the assets at the positions `held`. `risk_free` is the rate for one period.
        """
        limits = self.limits(assets, held)
        rate = risk_free if self.cash or self.strategy == "tangency" else 0.0
        aversion = self.risk_aversion or math.nan
        if self.strategy == "cara":
            width = len(limits.lower)
            shocks = optimal.unit_shocks(self.draws, width, self.nu or math.inf, self.seed)
        elif self.strategy == "risk_parity":
            budgets = parity.checked_budgets(self.budgets, assets)[held]

        def yearly(excess: float) -> str:
            return f"{(excess + rate) * periods_per_year:.3g}"

        def weights(cov: Matrix, mean: Vector) -> Vector:
            optimal.require_usable(cov, limits)
            excess = mean - rate
            if self.target is not None:
                target = self.target / periods_per_year - rate
                return optimal.at_target(cov, excess, target, limits, shown=yearly)
            if self.volatility is not None:
                volatility = self.volatility / math.sqrt(periods_per_year)
                return optimal.at_volatility(cov, excess, volatility, limits)
            if self.strategy == "tangency":
                return optimal.best_sharpe(cov, excess, limits)
            if self.strategy == "mean_variance":
                return optimal.best_utility(cov, excess, aversion, limits)
            if self.strategy == "cara":
                return optimal.best_cara(optimal.scenarios(cov, excess, shocks), aversion, limits)
            if self.strategy == "risk_parity":
                return parity.with_budgets(cov, budgets)
            return optimal.least_variance(cov, limits)

        return weights
