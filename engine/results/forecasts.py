"""The forecasts of a finished run, from its store alone."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.schedule import Schedule
from ...common.errors import InputError, some, suggest
from ...common.frames import label
from ...models.base import Model
from ...models.estimators.ewma import EWMA
from ...models.registry import build_model
from ...storage.folder import ResultsFolder
from ...storage.reader.options import plain_date
from ...storage.store import Store, model_group
from ...tasks.backtests.forecasts import Forecasts
from ...tasks.backtests.job import Job, keep_every, with_members

Bound = str | int | datetime.date | None


def stored_model(settings: Mapping[str, Any]) -> Model[Any]:
    """Return the model that a store's settings describe."""
    options = {key: value for key, value in settings.items() if key not in ("model", "name")}
    return build_model(settings["model"], options)


class Results:
    """A run's models, horizons and times."""

    def __init__(self, address: str | Path) -> None:
        self.folder = ResultsFolder.holding(address)
        self.store = store = Store.open(self.folder.store)
        settings = store.attributes()["settings"]["backtest"]
        returns, every = store.labels("data", "time"), keep_every(settings["keep"])
        window = None if settings["window"] == "expanding" else settings["window"]
        schedule = Schedule(
            len(returns), settings["first_forecast"] - 1, settings["refit_every"], window
        )
        self.horizons: list[int] = settings["horizons"]
        self.assets = store.labels("data", "asset")
        shared = (
            schedule,
            tuple(self.horizons),
            tuple(self.assets),
            returns.to_numpy(),
            store,
            every,
        )
        # Stored matrices need no model, and one with predictors could not be built again.
        jobs = [
            Job(entry["name"], EWMA() if every == 1 else stored_model(entry), *shared)
            for entry in settings["models"]
        ]
        self._jobs = {job.name: job for job in with_members(jobs)}
        self.names = list(self._jobs)
        self.time = store.labels(model_group(self.names[0]), "time")

    def forecasts(self, model: str) -> Forecasts:
        if model not in self._jobs:
            raise InputError(f'The results have no model "{model}". {suggest(model, self.names)}')
        return Forecasts(self._jobs[model])

    def require_horizon(self, horizon: int) -> None:
        if horizon not in self.horizons:
            raise InputError(
                f'The results have no horizon "{horizon}". They have {some(self.horizons)}.'
            )

    def rows(self, start: Bound, end: Bound) -> range:
        """Return the rows from one date, or row number, to another."""
        time, kept = self.time, np.ones(len(self.time), bool)
        labels = time.date if isinstance(time, pd.DatetimeIndex) else time
        dated = labels is not time
        for name, bound, within in (
            ("start", start, np.greater_equal),
            ("end", end, np.less_equal),
        ):
            if bound is not None:
                try:
                    kept &= within(labels, plain_date(bound) if dated else int(str(bound)))
                except ValueError:
                    example = "a date such as 2005-01-31" if dated else "a row number"
                    raise InputError(f"{name} cannot be {bound!r}. Give {example}.") from None
        if not len(rows := np.flatnonzero(kept)):
            raise InputError(
                f"No forecast is for such a time. They run from {label(time[0])} to "
                f"{label(time[-1])}."
            )
        return range(rows[0], rows[-1] + 1)


def read_forecast(
    results: str | Path, model: str, time: Bound = None, horizon: int = 1
) -> pd.DataFrame:
    """Return a run's covariance forecast for `time`, by default the period after the data.

    If the store does not keep that matrix, it is rebuilt from the parameters.
    """
    found = Results(results)
    found.require_horizon(horizon)
    matrix = found.forecasts(model).read(found.rows(time, time)[-1:], [horizon])[0][0]
    return pd.DataFrame(matrix, found.assets.rename(None), found.assets.rename(None))
