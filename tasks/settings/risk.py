"""The study's [risk] table."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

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

from ...common.changes import Changes
from ...common.errors import checked_name
from ...common.inputs import members
from ...common.limits import MOST_DRAWS
from ...models.fits.risk_model import PathOptions
from ...risk.books import Book
from ...risk.explain.sources import FactorSources
from ...risk.funds.pricing import UnpricedError
from ...risk.losses.basis import PLAIN_METHODS
from ...risk.losses.floor import HIGHEST_FLOOR
from ...risk.losses.simulated import least_paths, require_paths
from ...risk.results.explanations import Questions
from ...risk.shocks import TailOptions
from ...risk.stress.halts import halts_of
from ...risk.stress.moves import matching, rise_warnings
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, uses_mean
from ...storage.reader.holdings.factors import read_factors
from ...storage.reader.market_data import MarketData
from ...storage.reader.options import Name, listed
from ...storage.settings import Count, Number, Seed, Settings
from .portfolios import BookMaker, checked_entry, described, what_ifs_of
from .questions import located_factors, parse_replays, parse_scenarios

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
    method: Literal["fhs", "t", "skewed_t", "historical", "gaussian", "stressed"] = Field(
        "fhs", description='"fhs", "t", "skewed_t", "historical", "gaussian" or "stressed"'
    )
    mean: StrictBool | None = Field(None, description="true or false")
    history: Annotated[Count, Field(ge=LEAST_HISTORY)] = Field(
        HISTORY, description=f"a whole number of rows, {LEAST_HISTORY} or more"
    )
    floor: Annotated[Number, Field(ge=0, le=HIGHEST_FLOOR)] = Field(
        0.0, description="a share of the long-run volatility, such as 0.8"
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

    scenarios: dict[str, dict[Name, Any]] = Field(
        {}, description="a table of price changes in decimals, such as {Oil = {XOM = -0.2}}"
    )
    replays: Annotated[list[Any] | None, BeforeValidator(listed)] = Field(
        None, description='a list of spans, such as ["covid 2020", [2018-10-01, 2018-12-24]]'
    )
    factor_returns: Any = Field(None, description="a file, or a table with the keys of [data]")
    factor_exposures: Any = Field(None, description="a file with a row for each asset")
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

    @field_validator("scenarios")
    @classmethod
    def _check_scenarios(cls, scenarios: dict[str, Any]) -> dict[str, Any]:
        parse_scenarios(scenarios)
        return scenarios

    @field_validator("replays")
    @classmethod
    def _check_replays(cls, spans: list[Any] | None) -> list[Any] | None:
        parse_replays(spans)
        return spans

    @field_validator("factor_returns", "factor_exposures")
    @classmethod
    def _locate_factors(cls, given: Any, info: ValidationInfo) -> Any:
        folder = (info.context or {}).get("folder", Path())
        return located_factors(given, folder, takes_options=info.field_name == "factor_returns")

    @field_serializer("portfolios", "factor_returns", "factor_exposures")
    def _describe(self, value: Any) -> Any:
        return described(value)

    @model_validator(mode="after")
    def _enough_paths(self) -> Self:
        if self.simulated and self.method not in PLAIN_METHODS:
            require_paths(self.paths, self.levels[0])
        return self

    @property
    def with_mean(self) -> bool:
        return uses_mean(self.method, self.mean)

    @property
    def tail(self) -> TailOptions:
        return TailOptions(self.method, self.history, self.floor)

    @property
    def path_options(self) -> PathOptions:
        """How the paths from the end of the data are drawn."""
        return PathOptions(self.paths, self.shocks, self.seed, threads=1)

    @property
    def simulated(self) -> list[int]:
        """The horizons beyond one period, whose risk figures mostly come from simulated paths."""
        return self.horizons[1:]

    @property
    def stride(self) -> int:
        """The number of periods between the past dates from which the backtest simulates paths."""
        return self.every or self.simulated[0]

    @property
    def past_paths(self) -> int:
        """The number of paths from each past date. Fewer do, since their errors average out."""
        return max(self.paths // 5, least_paths(self.levels[0]))

    def scenario_warnings(self, changes: Changes) -> list[str]:
        """Return a warning for each scenario whose price changes seem to be in percent."""
        warnings = []
        for title, moves, _ in parse_scenarios(self.scenarios).values():
            of_prices = {
                n: m for n, m in moves.items() if n not in changes and not matching(n, [*changes])
            }
            warnings += rise_warnings(title, of_prices)
        return warnings

    def factors(self, tell: Callable[[str], None]) -> FactorSources:
        """Read the factors' returns and exposures. `tell` gets any warning about them."""
        return read_factors(self.factor_returns, self.factor_exposures, tell)

    def questions(self, factors: FactorSources, data: MarketData) -> Questions:
        """Return what the study asks about its portfolios, given its `factors` and its data."""
        what_ifs = {name: what_ifs_of(entry) for name, entry in self.portfolios.items()}
        scenarios, replays = parse_scenarios(self.scenarios), parse_replays(self.replays)
        return Questions(factors, scenarios, replays, what_ifs, halts_of(data.observations))

    def books(self, data: MarketData, tell: Callable[[str], None]) -> dict[str, Book]:
        """Return the portfolios, having checked everything that names an asset.

        A fund that cannot be valued is left out, and `tell` gets that warning and any other.
        """
        if self.hedges:
            members("hedges", self.hedges, data.returns.columns)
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
