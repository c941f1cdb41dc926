"""The plan of a morning's run: its model, its schedule, and its data checked against the last."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...analysis.schedule import Schedule
from ...common.errors import InputError, suggest
from ...common.revisions import NO_REVISIONS
from ...models.base import Model
from ...models.registry import named_model
from ...report.morning import require_own_files
from ...storage.files.addresses import storage_path
from ...storage.reader.market_data import MarketData
from ...storage.results.folder import ResultsFolder
from ...storage.results.morning import last_morning
from ...storage.store import Store
from ...tasks.planning.changes import compare_data
from ...tasks.planning.news import News
from ...tasks.planning.request import Request, assumptions, data_warnings, schedule_for
from ...tasks.settings.study import Study

_RECOMMENDED = "auto"


@dataclass(frozen=True)
class MorningPlan:
    """A request that has passed its checks, given the `earlier` morning's store.

    `study` has only the run's model, and its first forecast as a row number. In `data`, the earlier
    morning's returns replace new ones that are within the tolerance of them.
    """

    study: Study
    data: MarketData
    schedule: Schedule
    folder: ResultsFolder
    earlier: Store | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    news: News
    revisions: pd.DataFrame

    @property
    def name(self) -> str:
        return next(iter(self.study.backtest.models))

    @property
    def model(self) -> Model[Any]:
        model: Model[Any] = self.study.backtest.models[self.name]
        return model


def plan_morning(request: Request, model_name: str | None = None) -> MorningPlan:
    """Check the study's model, its data and the folder. Nothing is started or written."""
    folder = ResultsFolder(storage_path(request.out))
    require_own_files(folder.location)
    earlier, notes = last_morning(folder)
    # A backtest in the same folder has settled the dates of the refits.
    schedule = schedule_for(request, folder.finished() or earlier)
    name, model = _chosen_model(request.study, model_name)
    study = _narrowed(request.study, name, model, schedule)

    data = request.data
    changes: list[str] = []
    revisions = NO_REVISIONS
    if earlier:
        found = compare_data(earlier, study, data, request.overwrite)
        if found.changes and not request.overwrite:
            raise InputError(
                f"The data is not the last run's in {request.out} with more rows: "
                f"{'; '.join(found.changes)}. Check the download. To take the data as it is, use "
                "--overwrite (overwrite=True in Python)."
            )
        data, revisions = found.data, found.accepted
        changes = [*found.warnings, *(f"Took the data, although {c}." for c in found.changes)]
        notes += found.notes
    with request.located(f'In "{name}":'):
        model.check_gaps(data.returns)
        model.check_inputs(data.observations.labels, list(data.returns.columns))
    news = News.of(data, earlier, changes)
    warnings = [*news.alarms, *changes, *data_warnings(replace(request, study=study), earlier)]
    if model.combination():
        warnings.append(
            f'"{name}" is fitted as a single model. A backtest mixes its members by their past '
            "forecasts instead, and so has slightly other figures."
        )
    all_notes = *notes, *news.notes, *assumptions(data)
    return MorningPlan(
        study, data, schedule, folder, earlier, all_notes, tuple(warnings), news, revisions
    )


def _chosen_model(study: Study, wanted: str | None) -> tuple[str, Model[Any]]:
    """Return the model that is asked for, or else the recommended one, or else the first."""
    listed = study.backtest.models if "models" in study.backtest.model_fields_set else {}
    name = wanted or study.risk.model
    if name is None:
        name = _RECOMMENDED if _RECOMMENDED in listed else next(iter(listed), _RECOMMENDED)
    if not listed:
        return named_model(name)
    if name not in listed:
        raise InputError(f'The study has no model named "{name}". {suggest(name, listed)}')
    return name, listed[name].among({})


def _narrowed(study: Study, name: str, model: Model[Any], schedule: Schedule) -> Study:
    """Return the study of one model. It takes revised prices, unless it says which to accept.

    A morning's run rewrites no past result, so a revision is no reason to withhold its figures.
    """
    changes = {"models": {name: model}, "first_forecast": schedule.first + 1}
    if "accept_revisions" not in study.backtest.model_fields_set:
        changes["accept_revisions"] = True
    backtest = study.backtest.model_copy(update=changes)
    return study.model_copy(update={"backtest": backtest})
