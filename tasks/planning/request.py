"""What a run is asked to do, and what follows from that alone, for a backtest or a morning."""

import datetime
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...analysis.schedule import Schedule, lay_schedule
from ...common.convention import size_of, size_warning
from ...common.errors import located
from ...models.diagnostics.volatilities import frozen_prices
from ...storage.reader.market_data import MarketData
from ...storage.reader.read import read_market_data
from ...storage.store import Store, stored_rows
from ..settings.study import Study, load_study
from .staleness import stale_input


@dataclass(frozen=True)
class Request:
    """A study, its data, and the folder for its results.

    If `today` is given, the run warns when the data should have had newer rows by that date.
    """

    study: Study
    data: MarketData
    out: str | Path
    overwrite: bool = False
    today: datetime.date | None = None
    #: The study's file, for error messages.
    file: str | Path | None = None

    def located(self, location: str) -> AbstractContextManager[None]:
        return located(f"{self.file}: {location}" if self.file else location)


def read_request(
    study_file: str | Path,
    out: str | Path,
    overwrite: bool = False,
    today: datetime.date | None = None,
) -> Request:
    """Read a study file and its data."""
    study = load_study(Path(study_file))
    return Request(study, read_market_data(study.data), out, overwrite, today, study_file)


def schedule_for(request: Request, earlier: Store | None) -> Schedule:
    """Return the schedule of refits, which goes on from that of the `earlier` run."""
    settings, index = request.study.backtest, request.data.returns.index
    first = settings.first_forecast
    if first is None and earlier and stored_rows(earlier) <= len(index):
        # The default is half the rows, and must not move as rows are added.
        stored = earlier.attributes()["settings"]["backtest"]
        first = stored["first_forecast"] if stored["window"] == settings.window else None
    window = None if settings.window == "expanding" else settings.window
    with request.located("[backtest]"):
        return lay_schedule(index, first, settings.refit_every, window)


def data_warnings(request: Request, earlier: Store | None) -> list[str]:
    """Return the warnings about a request's data that need no model."""
    data = request.data
    today = request.today
    warnings = []
    if today and (stale := stale_input(data.returns.index, stored_rows(earlier), today)):
        warnings.append(stale)
    warnings += data.report.warnings
    # Each refit checks for frozen prices, but a price may have frozen since the last refit.
    values = data.returns.to_numpy()
    warnings += frozen_prices(values, list(data.returns), np.flatnonzero(values[-1] == 0))[1]
    warnings += request.study.risk.scenario_warnings(data.changes)
    if data.periods_per_year is None:
        warnings.append(
            "The data has no dates, so gmv_sd and all other yearly figures are for one period. Set "
            "periods_per_year in [data] to annualise them."
        )
    # If the reader converted the returns, it has already warned that it guessed their units.
    guessed = "file_units" in data.assumed and data.units.startswith("as ")
    if guessed and not size_of(data.returns, data.periods_per_year).plain:
        option = "file_units in [data]" if data.options.files else "units"
        warnings.append(size_warning(data.convention.units, option))
    return warnings


def assumptions(data: MarketData) -> list[str]:
    """Return a note on what was guessed about the returns, if anything was."""
    if not data.assumed:
        return []
    # The options that describe returns are file_method and file_units for a file, but method and
    # units for a table in memory.
    options = [key if data.options.files else key.removeprefix("file_") for key in data.assumed]
    method, units = data.convention
    return [
        f"The portfolios take the returns as {method} and {units}. Set {' and '.join(options)} to "
        "confirm or change that."
    ]
