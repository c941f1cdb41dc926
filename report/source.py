"""A finished store, as the report reads it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.lead_lag import Lead, strongest_lead
from ..analysis.scores import best_first
from ..common.calendar import DAILY, period_name, spacing_of
from ..common.convention import Convention
from ..models.estimation.estimate import ASSET_PAIR
from ..storage.results import legacy
from ..storage.store import Store, evaluation_group, model_group
from ..storage.tables import stored_tables

_MOST_LISTED_ASSETS = 100


class Source:
    """The tables and series of one run."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.root = legacy.root_attributes(store)
        self.data = store.attributes("data")
        self.settings = self.root["settings"]
        self.tables = stored_tables(store)
        self._shown = legacy.with_risk_columns(store, self.tables)
        self.assets = store.labels("data", "asset")
        self.names: list[str] = list(self.tables["scores"]["model"])
        self.time = store.labels(model_group(self.names[0]), "time")
        self.convention = Convention(*self.data["convention"])
        self.significance: float = self.settings["evaluation"]["significance"]
        self.period = period_name(self.data["frequency"])
        self.per_year: float = self.data["periods_per_year"] or 1.0
        self.annual = "annualised" if self.data["periods_per_year"] else "for one period"

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The scores by model, from the lowest QLIKE to the highest, with unscored models last."""
        return best_first(self.tables["scores"].set_index("model"))

    @cached_property
    def ranked(self) -> list[str]:
        return list(self.scores.index)

    @property
    def best(self) -> str:
        return self.ranked[0]

    def doubts(self, model: str) -> list[str]:
        """Return the warnings of a model's last refit, which its next forecast comes from."""
        return str(self.forecast(model, "note", slice(-1, None))[0]).splitlines()

    @cached_property
    def returns(self) -> pd.DataFrame:
        return self.store.read_returns()

    @cached_property
    def lead(self) -> Lead | None:
        """The strongest sign, if any, that the assets' markets close at different hours."""
        days = self.store.read_returns("fine_data") if self.store.has("fine_data") else self.returns
        return strongest_lead(days) if spacing_of(days.index).name == DAILY.name else None

    @property
    def has_gaps(self) -> bool:
        return "universe" in self.tables

    @cached_property
    def live(self) -> pd.Index:
        """The assets for which some model has a forecast for the period after the data."""
        known = self.tables["next_volatility"].dropna()["asset"]
        return self.assets[self.assets.isin(known)] if len(known) else self.assets

    def table(self, name: str, **where: Any) -> pd.DataFrame:
        """Return the rows of a table whose columns have the values in `where`, best model first."""
        if (table := self._shown.get(name)) is None:
            return pd.DataFrame()
        for column, value in where.items():
            table = table[table[column] == value]
        if "model" not in table:
            return table
        rank = {model: k for k, model in enumerate(self.ranked)}
        return table.sort_values("model", key=lambda names: names.map(rank), kind="stable")

    def forecast(self, model: str, name: str, rows: slice = slice(None)) -> np.ndarray:
        return self.store.read(model_group(model), name, rows)

    def evaluation(self, model: str, name: str, rows: slice = slice(None)) -> np.ndarray:
        return self.store.read(evaluation_group(model), name, rows)

    def portfolio_returns(self, horizon: int) -> np.ndarray:
        """Return the gains of the value-at-risk's portfolios, out of sample."""
        return legacy.portfolio_returns(self.store, self.best, horizon)

    def about(self, model: str) -> dict[str, Any]:
        return self.store.attributes(model_group(model))

    def axes(self, model: str, name: str) -> list[pd.Index]:
        """Return the labels of a parameter's dimensions, after `refit`."""
        group = model_group(model)
        return [
            self.assets.rename(dim)
            if dim in ("asset", *ASSET_PAIR)
            else self.store.labels(group, dim)
            for dim in self.store.dimensions(group, name)[1:]
        ]

    def latest(self, model: str) -> Iterator[tuple[str, np.ndarray, list[pd.Index]]]:
        """Yield the name, value and labels of each parameter of the last refit."""
        for name in self.about(model)["parameters"]:
            yield name, self.forecast(model, name, slice(-1, None))[0], self.axes(model, name)

    def every_table(self) -> dict[str, pd.DataFrame]:
        """Return every table that is written to tables/, by its file's name without .csv."""
        return {**self.tables, "parameters": self._parameter_table()}

    def _parameter_table(self) -> pd.DataFrame:
        """Return the last refit's parameters. Large matrices give only their diagonals."""
        parts = []
        for model in self.names:
            for name, value, axes in self.latest(model):
                where = np.indices(value.shape).reshape(value.ndim, value.size)
                if is_square(axes) and len(value) > _MOST_LISTED_ASSETS:
                    where = where[:, where[0] == where[1]]
                labels = [axis.astype(str)[k] for axis, k in zip(axes, where, strict=True)]
                row, column = [*labels, "", ""][:2]
                about = {"model": model, "parameter": name, "row": row, "column": column}
                parts.append(pd.DataFrame({**about, "value": np.ravel(value[tuple(where)])}))
        return pd.concat(parts, ignore_index=True)


def is_square(axes: list[pd.Index]) -> bool:
    """Tell whether a parameter is a matrix with the same labels on both sides."""
    return len(axes) == 2 and axes[0].equals(axes[1])
