"""The study's [diversification] table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, ValidationInfo, field_serializer, field_validator

from ...common.errors import checked_name
from ...common.tables import to_pandas
from ...storage.model_files import load_tables
from ...storage.reader.options import Name
from ...storage.settings import Number, Seed, Settings, plain
from .strategy import Positive

_ASSETS = 'a list of assets, such as ["US", "UK"]'


class DiversificationSettings(Settings):
    """The [diversification] table."""

    base: list[Name] = Field(description=_ASSETS)
    wider: list[Name] | None = Field(None, description=_ASSETS)
    group: list[Name] | None = Field(None, description=_ASSETS)
    model: str | None = Field(None, description="the name of one of the backtest's models")
    cap: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.2, description="a share of wealth, such as 0.2"
    )
    risk_aversion: Annotated[
        list[Positive], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
    ] = Field([3.0, 10.0], min_length=1, description="positive numbers, such as [3, 10]")
    risk_free: Any = Field(
        None, description='a yearly rate in decimals, or {file = "rates.csv", columns = "bill"}'
    )
    risk_free_per: Literal["period", "year"] | None = Field(None, description='"period" or "year"')
    events: dict[str, Any] = Field({}, description="a table: {crisis = [[1997-07-01, 1998-12-31]]}")
    lags: Seed | None = Field(None, description="a whole number, 0 or more")
    smoothing: Positive | None = Field(None, description="a positive number, such as 14400")

    @field_validator("events", mode="before")
    @classmethod
    def _table_as_events(cls, events: Any) -> Any:
        return plain(dict(events.items())) if isinstance(events, pd.DataFrame) else events

    @field_validator("risk_free", "events")
    @classmethod
    def _load(cls, value: Any, info: ValidationInfo) -> Any:
        folder = (info.context or {}).get("folder", Path())
        if info.field_name == "events":
            return load_tables({checked_name(k): v for k, v in value.items()}, folder, tables=True)
        value = value if isinstance(value, Mapping) else to_pandas(value)
        if type(value) in (int, float) and not -0.2 < value < 1:
            raise ValueError
        return load_tables({"rate": value}, folder, tables=True)["rate"]

    @field_serializer("risk_free", "events")
    def _describe(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: self._describe(item) for name, item in value.items()}
        if isinstance(value, pd.DataFrame | pd.Series):
            return {"columns": [str(name) for name in pd.DataFrame(value).columns]}
        return value
