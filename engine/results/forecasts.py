"""The forecasts of a finished run, from its store alone."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.schedule import Schedule
from ...common.errors import InputError, some, suggest, warn
from ...common.labels import label
from ...kernels.arrays import Cube, Flags
from ...models.base import Model
from ...storage.definitions import DEFINITIONS, read_definitions, users_class
from ...storage.files.checked import DamagedError, describe
from ...storage.reader.options import plain_date
from ...storage.results.finished import SPARED
from ...storage.results.folder import ResultsFolder
from ...storage.results.legacy import NO_DEFINITIONS
from ...storage.store import model_group
from ...tasks.backtests.forecasts import Forecasts, StoredForecasts
from ...tasks.settings.models import study_models

if TYPE_CHECKING:
    from ...tasks.backtests.job import Job

Bound = str | int | datetime.date | None


class RunForecasts:
    """The forecasts in a results folder, by model, horizon and time."""

    def __init__(self, address: str | Path) -> None:
        self.folder = ResultsFolder.holding(address)
        self.store = store = self.folder.require_finished()
        self._root = store.root_record()
        self._settings = store.attributes()["settings"]["backtest"]
        self.horizons: list[int] = self._settings["horizons"]
        self.names: list[str] = [entry["name"] for entry in self._settings["models"]]
        self.assets = store.labels("data", "asset")
        self.time = store.labels(model_group(self.names[0]), "time")
        self._jobs: dict[str, Job] = {}
        if faults := store.faults(SPARED):
            warn(
                f"In {store}, {describe(faults)}, so the spare copy is read. Run the study again "
                "to mend that."
            )

    def of(self, model: str) -> Forecasts:
        self.require_model(model)
        # Stored matrices need no model, and one of the user's own class cannot be built again.
        if self._settings["keep"] in ("all", 1):
            return StoredForecasts(self.store, model_group(model))
        return self.job(model).rebuilt()

    def read(self, model: str, horizon: int, rows: range) -> Cube:
        self.require_horizon(horizon)
        with self.unchanged():
            return self.of(model).read(rows, [horizon])[0]

    def at(self, model: str, time: Bound, horizon: int) -> pd.DataFrame:
        """Return one matrix with its labels, by default that for the period after the data."""
        (matrix,) = self.read(model, horizon, self.rows(time, time)[-1:])
        return pd.DataFrame(matrix, self.assets.rename(None), self.assets.rename(None))

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuse what the block reads if the store is no longer the one that was opened.

        Its files would then look damaged, or without checksums give another run's numbers.
        """
        self._require_same_root()
        try:
            yield
        except DamagedError:
            self._require_same_root()
            raise
        self._require_same_root()

    def _require_same_root(self) -> None:
        if self.store.root_record() != self._root:
            raise InputError(
                f"The results in {self.folder.location} have been replaced or removed since they "
                "were opened. Open them again."
            )

    def job(self, model: str) -> "Job":
        """Return a model's backtest, which can run its filter again."""
        from ...tasks.backtests.jobs import make_jobs  # stored matrices need no Dask

        self.require_model(model)
        if model not in self._jobs:
            settings, returns = self._settings, self.store.read_returns()
            window = None if settings["window"] == "expanding" else settings["window"]
            first, refit_every = settings["first_forecast"] - 1, settings["refit_every"]
            schedule = Schedule(len(returns), first, refit_every, window)
            terms = schedule, self.horizons, settings["keep"], returns, self.store
            self._jobs[model] = make_jobs(self._with_members(model), *terms)[model]
        return self._jobs[model]

    def _with_members(self, model: str) -> dict[str, Model[Any]]:
        """Return a model and those of the study that it builds on."""
        whole = self.store.has(DEFINITIONS)
        entries = read_definitions(self.store) if whole else self._settings["models"]
        wanted = [model, *entries[self.names.index(model)].get("members", ())]
        entries = [entry for entry in entries if entry["name"] in wanted]
        if own := users_class(entries):
            raise InputError(
                f'"{model}" has your own class {own}, and a store holds no code to run it again. '
                'Fit it to the results\' returns, or keep its matrices with keep="all".'
            )
        try:
            return study_models(entries)
        except InputError:
            if whole:
                raise
            raise InputError(
                f'The store lacks the whole definition of "{model}". {NO_DEFINITIONS}'
            ) from None

    def require_model(self, model: str) -> None:
        if model not in self.names:
            raise InputError(f'The results have no model "{model}". {suggest(model, self.names)}')

    def require_horizon(self, horizon: int) -> None:
        if horizon not in self.horizons:
            raise InputError(
                f'The results have no horizon "{horizon}". They have {some(self.horizons)}.'
            )

    def rows(self, start: Bound, end: Bound) -> range:
        """Return the rows from one date, or row number, to another."""
        time = self.time
        if not len(rows := np.flatnonzero(between(time, start, end))):
            raise InputError(
                f"No forecast is for such a time. They run from {label(time[0])} to "
                f"{label(time[-1])}."
            )
        return range(rows[0], rows[-1] + 1)


def between(time: pd.Index, start: Bound, end: Bound) -> Flags:
    """Tell which times lie from one date, or row number, to another."""
    kept = np.ones(len(time), bool)
    labels = time.date if isinstance(time, pd.DatetimeIndex) else time
    dated = labels is not time
    for name, bound, within in (("start", start, np.greater_equal), ("end", end, np.less_equal)):
        if bound is not None:
            try:
                kept &= within(labels, plain_date(bound) if dated else int(str(bound)))
            except ValueError:
                example = "a date such as 2005-01-31" if dated else "a row number"
                raise InputError(f"{name} cannot be {bound!r}. Give {example}.") from None
    return kept


def read_forecast(
    results: str | Path, model: str, time: Bound = None, horizon: int = 1
) -> pd.DataFrame:
    """Return a run's covariance forecast for `time`, by default the period after the data.

    If the store does not keep that matrix, it is rebuilt from the parameters.
    """
    return RunForecasts(results).at(model, time, horizon)
