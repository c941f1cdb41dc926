"""The study's [risk] table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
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

from ...common.calendar import next_label
from ...common.convention import Convention
from ...common.errors import InputError, checked_name, count, located, require_flag, suggest
from ...common.inputs import members
from ...common.limits import MOST_DRAWS
from ...common.tables import to_pandas
from ...models.fits.risk_model import PathOptions
from ...risk.books import Book
from ...risk.shocks import TailOptions
from ...risk.simulated import least_paths, require_paths
from ...risk.stress import given_moves, rise_warnings
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, uses_mean
from ...risk.valuation import SHARES, Valuation, plain_unit
from ...storage.reader.holdings import read as holdings
from ...storage.reader.options import Name, listed
from ...storage.settings import Count, Number, Seed, Settings, plain

EQUAL_WEIGHTS = "equal weights"

#: Horizons in periods, in rising order. The horizon 1 is always added.
Horizons = Annotated[
    list[Annotated[Count, Field(le=1000)]],
    BeforeValidator(listed),
    AfterValidator(lambda horizons: sorted({1, *horizons})),
]

_BOOK_KEYS = ("positions", "file", "unit", "drift")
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
            name: _checked(checked_name(name), held, folder) for name, held in portfolios.items()
        }

    @field_serializer("portfolios")
    def _describe(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: self._describe(item) for name, item in value.items()}
        return (
            f"a table of {count(len(value), 'date')}" if isinstance(value, pd.DataFrame) else value
        )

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

    def books(self, returns: pd.DataFrame, convention: Convention) -> dict[str, Book]:
        """Return the portfolios, having checked everything that names an asset."""
        for name, moves in self.scenarios.items():
            given_moves(f'The scenario "{checked_name(name)}"', moves, returns.columns)
        if self.hedges:
            members("hedges", self.hedges, returns.columns)
        return {
            name: _book(name, held, returns, convention) for name, held in self.portfolios.items()
        }


def _has_options(held: Any) -> bool:
    """Tell whether a portfolio is a table of options, rather than weights by asset.

    The keys alone do not settle this, because an asset may be named "file" or "unit".
    """
    return isinstance(held, Mapping) and any(
        not isinstance(held.get(key, 0), int | float) for key in ("positions", "file", "unit")
    )


def _checked(name: str, held: Any, folder: Path) -> Any:
    """Return a portfolio as plain data, with the path of any file taken from `folder`."""
    if not _has_options(held):
        return _checked_positions(name, held)
    keys = [*_BOOK_KEYS, *(holdings.OPTIONS if "file" in held else ())]
    if unknown := [key for key in held if key not in keys]:
        raise InputError(
            f'"{name}" has no option "{unknown[0]}". {suggest(unknown[0], keys)} Amounts go in a '
            'table of their own, as in {positions = {US = 500}, unit = "USD"}.'
        )
    if ("positions" in held) == ("file" in held):
        raise InputError(f'"{name}" needs either positions or a file. Give one of them.')
    require_flag(f'drift of "{name}"', held.get("drift", False))
    if "file" in held:
        return {**held, "file": str(folder / Path(str(held["file"])).expanduser())}
    return {**held, "positions": _checked_positions(name, held["positions"])}


def _checked_positions(name: str, held: Any) -> Any:
    held = held if isinstance(held, Mapping) else to_pandas(held)
    if isinstance(held, pd.DataFrame):
        return held.rename(columns=str)
    held = plain(held.to_dict()) if isinstance(held, pd.Series) else held
    weighted = isinstance(held, Mapping) and {*map(type, held.values())} <= {int, float}
    named = isinstance(held, list) and {*map(type, held)} <= {str, int}
    if not (held and (weighted or named or held == "equal")):
        raise InputError(
            f'"{name}" cannot be {held!r}. Give "equal", a list of assets to hold equally, weights '
            'such as {US = 0.6, "BRK.B" = 0.4}, or {file = "holdings.csv", unit = "USD"}.'
        )
    if named and len(set(map(str, held))) < len(held):
        raise InputError(f'"{name}" lists an asset twice. List it once, or give weights.')
    return held


def _book(name: str, given: Any, returns: pd.DataFrame, convention: Convention) -> Book:
    options = dict(given) if _has_options(given) else {"positions": given}
    unit, drift = options.pop("unit", None), options.pop("drift", False)
    with located(f'In "{name}":'):
        held = options["positions"] if "positions" in options else holdings.read_holdings(**options)
    if isinstance(held, str | list) and (drift or plain_unit(unit or "percent") not in SHARES):
        raise InputError(
            f'In "{name}": equal weights are no amounts, and do not drift. Give each position.'
        )
    if isinstance(held, str):
        return Book(returns.columns, Valuation.of(convention, np.ones(1), unit))
    if isinstance(held, list):
        held = dict.fromkeys(map(str, held), 1.0 / len(held))
    terms = convention, unit, drift, next_label(returns.index)
    return Book.of(f'The portfolio "{name}"', held, returns, *terms)
