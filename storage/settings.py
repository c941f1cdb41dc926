"""Settings that are checked by pydantic, with its complaints put in the user's terms."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ..common.errors import InputError, suggest

Count = Annotated[int, Field(strict=True, ge=1)]
Seed = Annotated[int, Field(strict=True, ge=0)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


def plain(value: Any) -> Any:
    """Convert a Python caller's value to the lists, dicts and numbers that a study file gives."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | pd.Index | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    return value.item() if isinstance(value, np.generic) else value


def _words(annotation: Any) -> list[Any]:
    """Return the words that a setting may be, and str if it may also be any other text."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    inner = [word for part in get_args(annotation) for word in _words(part)]
    return [str] if annotation is str else inner


def _in_any_case(value: Any, annotation: Any) -> Any:
    """Return "prices" for "PRICES", unless the setting also takes free text, such as a name."""
    if isinstance(value, list):
        return [_in_any_case(item, annotation) for item in value]
    words = _words(annotation) if isinstance(value, str) else []
    return value.lower() if words and value.lower() in words and str not in words else value


class Settings(BaseModel):
    """A table of options. A field's description says what a right value looks like."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        fields = cls.model_fields
        if unknown := [key for key in values if key not in fields]:
            raise InputError(f'There is no setting "{unknown[0]}". {suggest(unknown[0], fields)}')
        return {key: _in_any_case(value, fields[key].annotation) for key, value in values.items()}

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "", **context: Any) -> Self:
        """Return the settings, or raise an InputError with a line for each mistake."""
        try:
            return cls.model_validate(values, context=context)
        except ValidationError as error:
            lines = dict.fromkeys(cls._explain(fault, values) for fault in error.errors())
            raise InputError("\n".join(where + line for line in lines)) from None

    @classmethod
    def _explain(cls, fault: ErrorDetails, values: Any) -> str:
        owner, path, hint = cls, [], ""
        for key in fault["loc"]:
            if not isinstance(key, str) or key not in owner.model_fields:
                break
            field = owner.model_fields[key]
            values, hint = values.get(key), field.description or ""
            kinds = [field.annotation, *get_args(field.annotation)]
            inner = next(
                (k for k in kinds if isinstance(k, type) and issubclass(k, Settings)), None
            )
            if inner is None or get_origin(field.annotation) is list:
                path.append(key)
                break
            owner = inner
            path.append(f"[{key}]")
        name = " ".join(path)
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return f"{name}: {cause}" if name else str(cause)
        if fault["type"] == "missing" and values is None:
            return f"{name} is missing. Give {hint}."
        return f"{name} cannot be {values!r}. Give {hint}."
