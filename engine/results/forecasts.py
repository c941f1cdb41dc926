"""The forecasts of a finished run, read from its store without the study or the data files."""

from __future__ import annotations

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

#: A period, given by its date or, where the returns have no dates, by its label in their index.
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
        """Return a model's forecasts, which are rebuilt if the store does not keep them all."""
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
        """Return one labelled covariance matrix, by default for the period after the data."""
        (matrix,) = self.read(model, horizon, self.rows(time, time)[-1:])
        return pd.DataFrame(matrix, self.assets.rename(None), self.assets.rename(None))

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raise an InputError if another run replaces the store before or during the `with` block.

        Without this check, the new run's files would look damaged. In a store that has no
        checksums, they would silently give the new run's numbers.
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

    def job(self, model: str) -> Job:
        """Return a model's backtest job, which can rebuild forecasts from stored parameters."""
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
        """Return a model by name, with any of the study's other models that are its members."""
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
        """Return the positions of the forecasts from `start` to `end`, both included."""
        time = self.time
        if not len(rows := np.flatnonzero(between(time, start, end))):
            raise InputError(
                f"No forecast is for such a time. They run from {label(time[0])} to "
                f"{label(time[-1])}."
            )
        return range(rows[0], rows[-1] + 1)


def between(time: pd.Index, start: Bound, end: Bound) -> Flags:
    """Return a flag for each time, true from `start` to `end` inclusive. None is no limit."""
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
    """Read one covariance forecast from the results of a backtest.

    This is quicker than `open_results` if you need only one matrix. A matrix that the backtest's
    `keep` option left out of the store is rebuilt from the stored parameters.

    Parameters
    ----------
    results : str or Path
        The results folder or `s3://` URL: the `out` of `backtest` or `run_study`, or the `--out` of
        `flexm run`.
    model : str
        The model's name in the backtest, such as "auto".
    time : str, date or int, optional
        The period that was forecast, as a date such as "2022-06-15". If the returns have no dates,
        give the period's label in their index. The default is the period after the data ends.
    horizon : int, default 1
        The number of periods that the forecast return spans. It must be one of the backtest's
        horizons.

    Returns
    -------
    DataFrame
        The covariance matrix of the return over `horizon` periods, of which `time` is the first.
        It has the assets on both axes, and is in the square of the returns' units. The row and the
        column of an asset without a forecast are NaN.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, "ewma", refit_every=126, out="results", progress=False)
    >>> print(flexm.read_forecast("results", "ewma", "2022-06-15").round(2))
           KO   PEP
    KO   2.85  2.54
    PEP  2.54  2.65
    """
    return RunForecasts(results).at(model, time, horizon)
