"""The reader's options: the keywords of `read_returns` and the keys of a study's [data] table."""

import datetime
import io
import os
from collections.abc import Callable, Iterable, Mapping
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...common.calendar import canonical_frequency
from ...common.changes import LevelUnit
from ...common.convention import Unstated
from ...common.errors import InputError
from ..settings import Settings, plain

#: One asset or several, as a caller may name them. A whole number stands for its digits.
Names: TypeAlias = str | int | Iterable[str | int]
#: The column of exchange rates for each foreign asset.
Currencies: TypeAlias = Mapping[Any, str]
#: The default of file_method and file_units. None would not do: for a table of returns, None says
#: that the table's own method or units are unknown, whatever `method` and `units` ask for.
LEFT_OUT = Unstated("left out")


def listed(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return [value] if isinstance(value, str | int | os.PathLike) else value


def plain_date(value: Any) -> Any:
    """Accept a date or its ISO spelling. Left alone, pydantic reads a number as seconds."""
    if isinstance(value, str):
        return datetime.date.fromisoformat(value)
    if isinstance(value, int | float):
        raise ValueError
    return value.date() if isinstance(value, datetime.datetime) else value


Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Day = Annotated[datetime.date | None, BeforeValidator(plain_date)]
Method = Literal["log", "simple"]
Units = Literal["percent", "decimal"]
Rule = Literal["nonpositive", "ticks", "stale", "pence"]

_DAY, _METHOD, _UNITS = "a date such as 2005-01-31", '"log" or "simple"', '"percent" or "decimal"'
_FILE_ONLY = "files sheet field decimal delimiter encoding date_column asset_column".split()  # noqa: SIM905


class ReadOptions(Settings):
    """What to read, and how to turn it into returns. `read_returns` documents each option."""

    files: Annotated[list[Path], BeforeValidator(listed)] = Field(
        min_length=1, description='one or more files, such as ["prices.csv"]'
    )
    kind: Literal["prices", "returns"] = Field(description='"prices" or "returns"')

    sheet: Annotated[int, Field(strict=True, ge=1)] | str | None = Field(
        None, description="a sheet's name, or its number counted from 1"
    )
    field: Name | None = Field(None, description='a column such as "Close"')
    assets: Annotated[list[Name] | None, BeforeValidator(listed)] = Field(
        None, min_length=1, description='a list of names, such as ["AAPL", "MSFT"]'
    )
    start: Day = Field(None, description=_DAY)
    end: Day = Field(None, description=_DAY)

    frequency: str | None = Field(None, description='a frequency such as "W-WED" or "monthly"')
    method: Method | None = Field(None, description=_METHOD)
    units: Units | None = Field(None, description=_UNITS)
    file_method: Method | None = Field(None, description=_METHOD)
    file_units: Units | None = Field(None, description=_UNITS)
    periods_per_year: float | None = Field(
        None, gt=0, allow_inf_nan=False, description="a positive number, such as 252"
    )
    changes: LevelUnit | dict[Name, LevelUnit] = Field(
        {},
        description='the unit of each yield, spread or other level, such as {DGS10 = "percent"}, '
        'or one unit for all the series: "percent", "bp", "decimal" or "points"',
    )

    calendar: Literal["any", "most"] | Annotated[list[Name], Field(min_length=1)] = Field(
        "any", description='"any", "most", or assets whose dates to keep, such as ["SPY"]'
    )
    clean: list[Rule] = Field(
        [], description='true, or some of "nonpositive", "ticks", "stale" and "pence" in a list'
    )
    gaps: Literal["keep", "error", "common", "drop"] = Field(
        "keep", description='"keep", "error", "common" or "drop"'
    )
    max_fill: int | None = Field(
        None, strict=True, ge=0, le=10, description="a number of rows from 0 to 10"
    )

    fx: Path | None = Field(None, description="a file of exchange rates")
    currencies: dict[Name, str] = Field(
        {}, description='a table from assets to columns of rates, such as {Sony = "JPY"}'
    )
    fx_quote: Literal["local_per_base", "base_per_local"] = Field(
        "local_per_base", description='"local_per_base" or "base_per_local"'
    )

    dayfirst: bool | None = Field(None, description="true or false")
    timezone: str | None = Field(None, description='a time zone such as "Europe/Berlin"')
    decimal: Literal[".", ","] | None = Field(None, description='"." or ","')
    delimiter: str | None = Field(None, pattern=r'^[^"\r\n]$', description="one character")
    encoding: str | None = Field(None, description='an encoding such as "cp1251"')
    date_column: str | None = Field(None, description="a column's name")
    asset_column: str | None = Field(None, description="a column's name")
    layout: Literal["wide"] | None = Field(None, description='"wide"')

    @field_validator("frequency")
    @classmethod
    def _frequency(cls, value: str | None) -> str | None:
        return None if value is None else canonical_frequency(value)

    @field_validator("calendar", mode="before")
    @classmethod
    def _word_or_assets(cls, value: Any) -> Any:
        return value if value in ("any", "most") else listed(value)

    @field_validator("clean", mode="before")
    @classmethod
    def _rules(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return list(get_args(Rule)) if value else []
        return listed(value)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), value or "utf-8")
        except LookupError:
            raise ValueError from None
        return value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value is not None and value not in available_timezones():
            raise ValueError
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise InputError(f"start is {self.start}, which is after end, {self.end}. Swap them.")
        if self.kind == "prices" and (self.file_method or self.file_units):
            raise InputError(
                "file_method and file_units describe a file of returns. With prices, use method "
                "and units."
            )
        if self.kind == "returns" and self.clean:
            raise InputError(
                "clean has rules for prices, and these are returns. Drop it, or give the prices."
            )
        if self.kind == "returns" and self.changes:
            raise InputError(
                "changes makes changes from levels, and these are returns. Give the levels beside "
                'prices, with kind "prices".'
            )
        if bool(self.fx) != bool(self.currencies):
            raise InputError(
                "fx and currencies go together. Give the file of rates, and its column for each "
                'foreign asset, such as currencies = {Sony = "JPY"}.'
            )
        return self

    def relative_to(self, folder: Path) -> Self:
        """Return the options with their paths taken from `folder`."""
        files = [folder / file.expanduser() for file in self.files]
        fx = self.fx and folder / self.fx.expanduser()
        return self.model_copy(update={"files": files, "fx": fx})


class TableOptions(ReadOptions):
    """The reader's options for a table in memory, without those that say how to read a file."""

    files: list[Path] = Field([], description="nothing, since the table is given")
    kind: Literal["prices", "returns"] = Field("returns", description='"prices" or "returns"')

    @model_validator(mode="before")
    @classmethod
    def _describe_the_table(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Refuse options for files, and let method and units also describe a table of returns."""
        if wrong := [key for key in _FILE_ONLY if key in values]:
            raise InputError(
                f"{wrong[0]} is an option for files, and the data is a table. Drop it."
            )
        if str(values.get("kind")).lower() == "prices":
            return dict(values)
        given = {f"file_{key}": values[key] for key in ("method", "units") if key in values}
        return {**given, **values}


def given_options(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the reader's options among a function's keywords, unless they are at their default.

    The defaults must be left out, because a MarketData takes no option, and a table none for files.
    """
    options = {}
    for name, parameter in signature(function).parameters.items():
        if name in ReadOptions.model_fields and parameter.kind is parameter.KEYWORD_ONLY:
            value, default = plain(arguments[name]), parameter.default
            if type(value) is not type(default) or value != default:
                options[name] = value
    return options
