"""The reader's options: the keywords of `read_returns` and the keys of a study's [data] table."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from ..settings import Settings
from .calendar import canonical_frequency


def listed(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return [value] if isinstance(value, str | int | Path) else value


class ReadOptions(Settings):
    """What to read, and how to turn it into returns."""

    files: Annotated[list[Path], BeforeValidator(listed)] = Field(
        min_length=1, description='one or more files, such as ["prices.csv"]'
    )
    kind: Literal["prices", "returns"] = Field(description='"prices" or "returns"')
    frequency: str | None = Field(None, description='a frequency such as "W-WED" or "monthly"')
    periods_per_year: float | None = Field(
        None, gt=0, allow_inf_nan=False, description="a positive number, such as 252"
    )

    @field_validator("frequency")
    @classmethod
    def _frequency(cls, value: str | None) -> str | None:
        return None if value is None else canonical_frequency(value)
