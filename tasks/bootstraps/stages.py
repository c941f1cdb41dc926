"""Each bootstrap as a stage of a study."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from distributed import Client

from ...analysis.bootstrap.base import Bootstrap
from ...analysis.bootstrap.critical_values import LjungBoxBootstrap
from ...analysis.bootstrap.parameters import ParameterBootstrap
from ...analysis.bootstrap.placebo import PLACEBOS, bootstrap_by_method
from ...analysis.bootstrap.summary import BANDS, bands
from ...analysis.rolling import REFIT_ERRORS
from ...common.errors import InputError
from ...kernels.arrays import Matrix, Vector
from ...models.estimation.sample import widen
from ...storage.draws import draws_name
from ...storage.files.checked import DamagedError
from ...storage.files.paths import StorageError, StoragePath
from ...storage.results.folder import bootstrap_folder
from ...storage.store import Store
from ...storage.tables import stored_table
from ..cluster.progress import Progress
from ..evaluation.assessment import Assessment, Rows
from ..evaluation.diagnose import tested_residuals
from ..evaluation.diversify import DiversificationPlan
from ..settings.bootstrap import BootstrapSettings
from .replicate import replicate, tally_warnings


class _Prepared(NamedTuple):
    """A bootstrap, the function that summarises its draws, and the one that makes its tables."""

    bootstrap: Bootstrap
    statistics: Callable[[Matrix, slice], Matrix]
    tables: Callable[[Matrix], Rows]


def bootstrap_stages(
    settings: BootstrapSettings,
    assessments: Mapping[str, Assessment],
    diversification: DiversificationPlan | None,
) -> dict[str, Callable[[], _Prepared]]:
    """Return the function that prepares each of a study's bootstraps, by the stage's name."""
    stages: dict[str, Callable[[], _Prepared]] = {}
    for name in settings.parameters:
        stages[f"{name}'s parameters"] = partial(_parameters, assessments[name], settings)
    for name in settings.ljung_box:
        stages[f"{name}'s Ljung-Box"] = partial(_ljung_box, assessments[name], settings)
    if diversification:
        for method in settings.fee:
            stages[f"the fee by {method}"] = partial(_fee, diversification, method, settings)
    return {f"bootstrap of {name}": prepare for name, prepare in stages.items()}


def run_bootstrap(
    name: str,
    prepare: Callable[[], _Prepared],
    settings: BootstrapSettings,
    store_for: Callable[[str], StoragePath],
    client: Client,
    progress: Progress,
) -> Rows:
    """Run one of a study's bootstraps, and return its tables.

    If the data does not allow the bootstrap, the result is a warning, so that the study goes on.
    """
    title = name[0].upper() + name[1:]
    try:
        bootstrap, statistics, tables = prepare()
    except StorageError:
        raise  # the data is not at fault, so do not publish results that lack the bootstrap
    except REFIT_ERRORS as error:
        return {"warnings": [f"{title} could not be made. {error}"]}
    folder = draws_name(bootstrap.fingerprint(settings.seed))
    store = store_for(folder)
    counter = partial(progress, name)
    draws = replicate(bootstrap, store, client, settings.replications, settings.seed, counter)
    tally = draws.tally()
    counts = {key: getattr(tally, key) for key in ("replications", "failed", "unconverged")}
    enough = tally.replications - tally.failed > 1
    return {
        **(tables(draws.summarise(statistics)) if enough else {}),
        "bootstraps": [{"bootstrap": name, **counts, "folder": folder}],
        "notes": draws.notes,
        "warnings": tally_warnings(title, tally),
    }


def superseded(earlier: Store | None, now: pd.DataFrame | None) -> list[str]:
    """Return the folders of the `earlier` run's replications that this run has replaced.

    `now` is this run's table "bootstraps", which names the folder of each bootstrap.
    """
    if now is None or earlier is None or not earlier.has("tables/bootstraps"):
        return []
    try:
        before = stored_table(earlier, "bootstraps")
    except DamagedError:  # the run reports the damage in a note of its own
        return []
    gone = before["bootstrap"].isin(now["bootstrap"]) & ~before["folder"].isin(now["folder"])
    return [bootstrap_folder(name) for name in before["folder"][gone] if name.isalnum()]


def _parameters(assessment: Assessment, settings: BootstrapSettings) -> _Prepared:
    job = assessment.job
    sample = job.rolling(job.store.read("data", "returns")).sample(len(job.schedule.origins) - 1)
    bootstrap = ParameterBootstrap(job.model, job.model.estimate(sample), sample)

    def for_all_assets(values: Vector) -> dict[str, np.ndarray]:
        return {
            name: widen(value, job.model.variables[name].dims, sample.fitted, len(job.assets))
            for name, value in bootstrap.split(values).items()
        }

    def tables(summary: Matrix) -> Rows:
        named, entries = job.model.coordinates(job.assets), []
        for name, value in for_all_assets(bootstrap.estimates).items():
            axes = [named.get(dim, job.assets) for dim in job.model.variables[name].dims]
            for where in np.ndindex(value.shape):
                labels = (axis[k] for axis, k in zip(axes, where, strict=True))
                entries.append((job.name, name, *[*labels, "", ""][:2]))
        table = pd.DataFrame(entries, columns=["model", "parameter", "row", "column"])
        figures = {
            column: np.concatenate([*for_all_assets(row).values()], axis=None)
            for column, row in zip(("value", *BANDS), (bootstrap.estimates, *summary), strict=True)
        }
        return {"parameter_errors": table.assign(**figures)}

    return _Prepared(bootstrap, lambda draws, _: bands(draws, settings.confidence), tables)


def _ljung_box(assessment: Assessment, settings: BootstrapSettings) -> _Prepared:
    z = tested_residuals(assessment)
    if not np.isfinite(z).all():
        raise InputError("Some forecasts could not be inverted.")
    bootstrap = LjungBoxBootstrap(z, settings.lags)

    def tables(summary: Matrix) -> Rows:
        table = bootstrap.table(summary, settings.levels).reset_index()
        table.insert(0, "model", assessment.job.name)
        return {"critical_values": table}

    return _Prepared(bootstrap, partial(bootstrap.summarise, levels=settings.levels), tables)


def _fee(plan: DiversificationPlan, method: str, settings: BootstrapSettings) -> _Prepared:
    exercise = plan.exercise.refitted_every(settings.refit_every)
    bootstrap = bootstrap_by_method(exercise, method, plan.dummies, plan.settings.lags)

    def tables(summary: Matrix) -> Rows:
        table = bootstrap.table(summary).reset_index()
        table.insert(0, "method", method)
        return {"fee_placebo" if method in PLACEBOS else "fee_bands": table}

    statistics = partial(bootstrap.summarise, confidence=settings.confidence)
    return _Prepared(bootstrap, statistics, tables)
