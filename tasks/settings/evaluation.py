"""The study's tables on how to judge forecasts: [evaluation] and [portfolio]."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...common.errors import InputError, suggest
from ...storage.reader.options import Name, listed
from ...storage.settings import Count, Number, Seed, Settings
from .strategy import Strategy

MINIMUM_VARIANCE = "minimum variance"
_USUAL_PAIRS, _MOST_PAIRS = 3, 50


def _positions(option: str, names: Sequence[str], assets: pd.Index) -> list[int]:
    for name in names:
        if name not in assets:
            raise InputError(f'{option} names "{name}", which is no asset. {suggest(name, assets)}')
    return [int(k) for k in assets.get_indexer(pd.Index(names))]


class Evaluation(Settings):
    """The [evaluation] table."""

    significance: Annotated[Number, Field(gt=0, lt=0.5)] = Field(
        0.05, description="a share between 0 and 0.5, such as 0.05"
    )
    lags: Annotated[Count, Field(le=250)] = Field(12, description="a whole number from 1 to 250")
    arch_lags: Annotated[Count, Field(le=50)] = Field(1, description="a whole number from 1 to 50")
    subsample: Count | None = Field(None, description="a whole number of rows, such as 100")
    replications: Annotated[Count, Field(ge=100, le=1_000_000)] = Field(
        5000, description="a whole number from 100 to 1,000,000"
    )
    seed: Seed = Field(0, description="a whole number, 0 or more")
    pairs: list[Annotated[list[Name], Field(min_length=2, max_length=2)]] | None = Field(
        None,
        max_length=_MOST_PAIRS,
        description=f'up to {_MOST_PAIRS} pairs of assets: [["US", "UK"]]',
    )

    def chosen_pairs(self, assets: pd.Index) -> dict[str, tuple[int, int]]:
        """Return the positions of each pair's two assets, by the pair's name.

        By default, the first asset is paired with each of the next three.
        """
        found = [(0, j) for j in range(1, min(len(assets), 1 + _USUAL_PAIRS))]
        if self.pairs is not None:
            found = [(i, j) for i, j in (_positions("pairs", pair, assets) for pair in self.pairs)]
        if twice := [assets[i] for i, j in found if i == j]:
            raise InputError(f'pairs has "{twice[0]}" with itself. Give two different assets.')
        return {f"{assets[i]} and {assets[j]}": (i, j) for i, j in found}

    @model_validator(mode="after")
    def _subsample_holds_the_lags(self) -> Self:
        if self.subsample is not None and self.subsample < self.lags + 2:
            raise InputError(
                f"subsample is {self.subsample}, too short for {self.lags} lags. Give at least "
                f"{self.lags + 2}."
            )
        return self


class PortfolioSettings(Settings):
    """The [portfolio] table."""

    trading_cost: Annotated[Number, Field(ge=0, le=0.2)] = Field(
        0.001, description="a share of the value traded, up to 0.2: 0.001 for 10 basis points"
    )
    risk_free: Annotated[Number, Field(gt=-0.2, lt=1)] = Field(
        0.0, description="a yearly rate in decimals, such as 0.02 for 2%"
    )
    strategies: list[Strategy] = Field(
        [], description='a list such as ["tangency", {strategy = "min_variance", long_only = true}]'
    )

    benchmarks: Annotated[list[Name], BeforeValidator(listed)] = Field(
        [], description='assets that are each held alone, such as ["US"]'
    )

    def single_assets(self, assets: pd.Index) -> dict[str, int]:
        """Return the position of each benchmark's asset, by the benchmark's name."""
        return {f"{assets[k]} alone": k for k in _positions("benchmarks", self.benchmarks, assets)}

    @field_validator("strategies", mode="before")
    @classmethod
    def _parse_strategies(cls, entries: Any) -> list[Strategy]:
        if not isinstance(entries := [entries] if isinstance(entries, str) else entries, list):
            raise ValueError
        parsed = [Strategy.parse(e if isinstance(e, Mapping) else {"strategy": e}) for e in entries]
        names = [MINIMUM_VARIANCE, *(strategy.label for strategy in parsed)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f'Two strategies are named "{twice[0]}". Give one another name = "...".'
            )
        return parsed
