"""The study's [risk] table."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from ...common.errors import checked_name
from ...common.inputs import members
from ...common.limits import MOST_DRAWS
from ...models.fits.risk_model import PathOptions
from ...risk.books import Book
from ...risk.funds.pricing import UnpricedError
from ...risk.losses.simulated import least_paths, require_paths
from ...risk.shocks import TailOptions
from ...risk.stress.scenarios import given_moves, rise_warnings
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, uses_mean
from ...storage.reader.market_data import MarketData
from ...storage.reader.options import Name, listed
from ...storage.settings import Count, Number, Seed, Settings
from .portfolios import BookMaker, checked_entry, described

EQUAL_WEIGHTS = "equal weights"

#: Horizons in periods, in rising order. The horizon 1 is always added.
Horizons = Annotated[
    list[Annotated[Count, Field(le=1000)]],
    BeforeValidator(listed),
    AfterValidator(lambda horizons: sorted({1, *horizons})),
]

_ONCE_EACH = AfterValidator(lambda names: list(dict.fromkeys(names)))


class RiskSettings(Settings):
    """The [risk] table."""

    levels: Annotated[
        list[Annotated[Number, Field(gt=0, lt=0.5)]],
        BeforeValidator(lambda value: [value] if isinstance(value, float) else value),
        AfterValidator(lambda levels: sorted(set(levels))),
    ] = Field(
        [0.01, 0.05],
        min_length=1,
        description="the chances of a larger loss, below 0.5: [0.01, 0.05] for 99% and 95%",
    )
    portfolios: dict[str, Any] = Field(
        {EQUAL_WEIGHTS: "equal"},
        min_length=1,
        description='a table such as {World = "equal", US = ["US"], Pair = {US = 1, UK = -1}}',
    )
    model: str | None = Field(None, description="the name of one of the backtest's models")
    method: Literal["fhs", "t", "skewed_t"] = Field("fhs", description='"fhs", "t" or "skewed_t"')
    mean: StrictBool | None = Field(None, description="true or false")
    history: Annotated[Count, Field(ge=LEAST_HISTORY)] = Field(
        HISTORY, description=f"a whole number of rows, {LEAST_HISTORY} or more"
    )

    horizons: Horizons = Field(
        [1], description="a list of whole numbers from 1 to 1000, such as [1, 10]"
    )
    shocks: Literal["residuals", "model"] = Field("residuals", description='"residuals" or "model"')
    paths: Annotated[Count, Field(le=MOST_DRAWS)] = Field(
        10_000, description="a whole number up to 10,000,000"
    )
    every: Count | None = Field(None, description="a whole number of rows, 1 or more")
    seed: Seed = Field(0, description="a whole number, 0 or more")

    scenarios: dict[str, dict[Name, Number]] = Field(
        {}, description="a table of price changes in decimals, such as {Oil = {XOM = -0.2}}"
    )
    hedges: Annotated[list[Name], BeforeValidator(listed), _ONCE_EACH] = Field(
        [], description='a list of assets, such as ["SPY"]'
    )

    @field_validator("portfolios")
    @classmethod
    def _check_portfolios(cls, portfolios: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        folder = (info.context or {}).get("folder", Path())
        return {
            name: checked_entry(checked_name(name), held, folder)
            for name, held in portfolios.items()
        }

    @field_serializer("portfolios")
    def _describe(self, value: Any) -> Any:
        return described(value)

    @model_validator(mode="after")
    def _enough_paths(self) -> Self:
        if self.simulated:
            require_paths(self.paths, self.levels[0])
        return self

    @property
    def with_mean(self) -> bool:
        return uses_mean(self.method, self.mean)

    @property
    def tail(self) -> TailOptions:
        return TailOptions(self.method, self.history)

    @property
    def path_options(self) -> PathOptions:
        """How the paths from the end of the data are drawn."""
        return PathOptions(self.paths, self.shocks, self.seed, threads=1)

    @property
    def simulated(self) -> list[int]:
        """The horizons beyond one period, whose risk figures come from simulated paths."""
        return self.horizons[1:]

    @property
    def stride(self) -> int:
        """The number of periods between the past dates from which the backtest simulates paths."""
        return self.every or self.simulated[0]

    @property
    def past_paths(self) -> int:
        """The number of paths from each past date. Fewer do, since their errors average out."""
        return max(self.paths // 5, least_paths(self.levels[0]))

    def scenario_warnings(self, assets: pd.Index) -> list[str]:
        """Return a warning for each scenario whose moves seem to be in percent."""
        named = {f'The scenario "{name}"': moves for name, moves in self.scenarios.items()}
        return [
            message
            for name, moves in named.items()
            for message in rise_warnings(name, given_moves(name, moves, assets), assets)
        ]

    def books(self, data: MarketData, tell: Callable[[str], None]) -> dict[str, Book]:
        """Return the portfolios, having checked everything that names an asset.

        A fund that cannot be valued is left out, and `tell` gets that warning and any other.
        """
        assets = data.returns.columns
        for name, moves in self.scenarios.items():
            given_moves(f'The scenario "{checked_name(name)}"', moves, assets)
        if self.hedges:
            members("hedges", self.hedges, assets)
        maker = BookMaker(data, tell)
        books, faults = {}, []
        for name, entry in self.portfolios.items():
            try:
                books[name] = maker.book(name, entry)
            except UnpricedError as error:
                faults.append(error)
                tell(f"{error} Until then that fund has no figures.")
        if not books:
            raise faults[0]
        return books
