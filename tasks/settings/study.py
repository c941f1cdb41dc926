"""The study file: which data, which models, when they are refitted, and how they are judged."""

import datetime
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    StrictBool,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from ...common.errors import InputError, suggest
from ...common.revisions import TOLERANCE
from ...models.base import Model
from ...models.registry import as_entry, named_model
from ...storage.reader.formats.encodings import GUESSES, decoded
from ...storage.reader.options import ReadOptions, listed, plain_date
from ...storage.settings import Count, Number, Settings
from .bootstrap import BootstrapSettings
from .diversification import DiversificationSettings
from .evaluation import Evaluation, PortfolioSettings
from .models import study_models, with_tables
from .risk import Horizons, RiskSettings


class Backtest(Settings):
    """The [backtest] table."""

    models: dict[str, Any] = Field(
        ["flexm", "ewma", "window"],
        validate_default=True,
        description='a list such as ["flexm", {model = "ewma", name = "slow", weight = 0.03}]',
    )
    first_forecast: Count | datetime.date | None = Field(
        None, description="a row number counted from 1, or a date such as 2005-01-05"
    )
    refit_every: Count = Field(4, description="a whole number of rows, 1 or more")
    window: Literal["expanding"] | Count = Field(
        "expanding", description='"expanding" or a whole number of rows'
    )
    horizons: Horizons = Field(
        [1], description="a list of whole numbers from 1 to 1000, such as [1, 2, 4]"
    )

    keep: Literal["all", "parameters"] | Count = Field(
        "all", description='"all", "parameters", or k to store every k-th matrix'
    )
    tolerance: Annotated[Number, Field(ge=0, le=1)] = Field(
        TOLERANCE, description="a share of an asset's standard deviation, such as 0.01"
    )
    accept_revisions: StrictBool | Count = Field(
        False, description="true, false, or the number of latest periods that may be revised"
    )

    @field_validator("models", mode="before")
    @classmethod
    def _build_models(cls, entries: Any, info: ValidationInfo) -> dict[str, Model[Any]]:
        entries = listed(entries)
        if not isinstance(entries, list) or not entries:
            raise ValueError
        folder = (info.context or {}).get("folder", Path())
        return study_models([with_tables(entry, folder) for entry in entries])

    @field_validator("first_forecast", mode="before")
    @classmethod
    def _row_or_date(cls, value: Any) -> Any:
        return value if type(value) is int and value >= 1 else plain_date(value)

    @field_serializer("models")
    def _describe_models(self, models: Mapping[str, Model[Any]]) -> list[dict[str, Any]]:
        return [as_entry(name, model) for name, model in models.items()]

    @model_validator(mode="after")
    def _dropped_matrices_can_be_rebuilt(self) -> Self:
        if self.keep != "all":
            for entry in self._describe_models(self.models):
                try:
                    named_model(entry)
                except InputError:
                    raise InputError(
                        f'the matrices of "{entry["name"]}" cannot be rebuilt from its parameters, '
                        "because it has predictors or exogenous series, or is not flexm's own. "
                        'Set keep = "all".'
                    ) from None
        return self


class Study(Settings):
    """A whole study file."""

    data: ReadOptions = Field(description="a table with files and kind")
    backtest: Backtest = Field(default_factory=lambda: Backtest.parse({}), description="a table")
    evaluation: Evaluation = Field(Evaluation.parse({}), description="a table")
    risk: RiskSettings = Field(RiskSettings.parse({}), description="a table")
    portfolio: PortfolioSettings = Field(PortfolioSettings.parse({}), description="a table")
    diversification: DiversificationSettings | None = Field(None, description="a table")
    bootstrap: BootstrapSettings = Field(BootstrapSettings.parse({}), description="a table")

    @property
    def forecast_horizons(self) -> list[int]:
        """The horizons to forecast: those of [backtest], and each strategy's holding period."""
        held = (strategy.rebalance_every for strategy in self.portfolio.strategies)
        return sorted({*self.backtest.horizons, *held})

    @property
    def bootstrapped(self) -> dict[str, Model[Any]]:
        """The models that a bootstrap refits."""
        models, names = self.backtest.models, list(self.bootstrap.parameters)
        if self.bootstrap.fee and self.diversification:
            names.append(self.diversification.model or next(iter(models)))
        return {name: models[name] for name in names}

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        wanted = [("[bootstrap] parameters", name) for name in self.bootstrap.parameters]
        wanted += [("[bootstrap] ljung_box", name) for name in self.bootstrap.ljung_box]
        if self.diversification and self.diversification.model:
            wanted.append(("[diversification] model", self.diversification.model))
        if self.risk.model and "models" in self.backtest.model_fields_set:
            wanted.append(("[risk] model", self.risk.model))
        for key, name in wanted:
            if name and name not in self.backtest.models:
                advice = suggest(name, self.backtest.models)
                raise InputError(f'{key}: the backtest has no model named "{name}". {advice}')
        for name, model in self.bootstrapped.items():
            if model.combination():
                raise InputError(
                    f'[bootstrap] cannot refit "{name}", which is made from other models\' '
                    "backtests. Choose a member."
                )
        if self.bootstrap.fee and self.diversification is None:
            raise InputError("[bootstrap] fee needs a [diversification] table. Add one.")
        return self


def load_study(path: Path) -> Study:
    """Read and check a study file. The files that it names are relative to it."""
    try:
        match = decoded(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give the path of a study file; "
            f"`flexm demo` writes one to start from.{_if_data(path)}"
        ) from None
    if match.encoding in GUESSES:
        raise InputError(
            f"{path} is not UTF-8 text. Give a study file saved as UTF-8.{_if_data(path)}"
        )
    return parse_study(str(match), path)


def parse_study(text: str, path: Path, named: bool = True) -> Study:
    """Parse and check a study's text. `path` is its file, which an error names if it is `named`."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        advice = _if_data(path) or _toml_advice(text, str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None
    study = Study.parse(tables, where=f"{path}: " * named, folder=path.parent)
    return study.model_copy(update={"data": study.data.relative_to(path.parent)})


def _toml_advice(text: str, error: str) -> str:
    found, lines = re.search(r"at line (\d+)", error), text.split("\n")
    if re.search(r'"[^"]*\\', lines[int(found[1]) - 1] if found else text):
        return (
            " Between double quotes, a backslash starts an escape. Put a Windows path in single "
            "quotes, or write / for each backslash."
        )
    return " Check that line; text needs quotes."


def _if_data(path: Path) -> str:
    """Return advice to add to an error, in case `path` is a data file rather than a study."""
    if path.suffix.lower() == ".toml":
        return ""
    return " If it holds data, give `flexm run` the flag --kind prices or --kind returns."
