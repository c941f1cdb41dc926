"""Each bootstrap as a stage of a study."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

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


@dataclass(frozen=True)
class _Prepared:
    bootstrap: Bootstrap
    statistics: Callable[[Matrix, slice], Matrix]
    tables: Callable[[Matrix], Rows]


@dataclass(frozen=True)
class BootstrapStage:
    """`prepare` waits for the stage's turn, since it may need the results of earlier ones."""

    name: str
    settings: BootstrapSettings
    prepare: Callable[[], _Prepared]

    def run(
        self, store_for: Callable[[str], StoragePath], client: Client, progress: Progress
    ) -> Rows:
        """Return the tables. Data that allows no bootstrap gives a warning, and the run goes on."""
        settings, title = self.settings, self.name.capitalize()[0] + self.name[1:]
        try:
            prepared = self.prepare()
        except StorageError:
            raise  # no fault of the data, and so no reason to publish without the bootstrap
        except REFIT_ERRORS as error:
            return {"warnings": [{"message": f"{title} could not be made. {error}"}]}
        folder = draws_name(prepared.bootstrap.fingerprint(settings.seed))
        draws = replicate(
            prepared.bootstrap,
            store_for(folder),
            client,
            settings.replications,
            settings.seed,
            partial(progress, self.name),
        )
        tally = draws.tally()
        counts = {key: getattr(tally, key) for key in ("replications", "failed", "unconverged")}
        enough = tally.replications - tally.failed > 1
        return {
            **(prepared.tables(draws.summarise(prepared.statistics)) if enough else {}),
            "bootstraps": [{"bootstrap": self.name, **counts, "folder": folder}],
            "notes": [{"message": message} for message in draws.notes],
            "warnings": [{"message": message} for message in tally_warnings(title, tally)],
        }


def bootstrap_stages(
    settings: BootstrapSettings,
    assessments: Mapping[str, Assessment],
    diversification: DiversificationPlan | None,
) -> Iterator[BootstrapStage]:
    makers: list[tuple[str, Callable[[Any, BootstrapSettings], _Prepared], Any]] = [
        *((f"{name}'s parameters", _parameters, assessments[name]) for name in settings.parameters),
        *((f"{name}'s Ljung-Box", _ljung_box, assessments[name]) for name in settings.ljung_box),
        *((f"the fee by {method}", _fee, (diversification, method)) for method in settings.fee),
    ]
    for name, (make, subject) in {name: rest for name, *rest in makers}.items():
        yield BootstrapStage(f"bootstrap of {name}", settings, partial(make, subject, settings))


def superseded(earlier: Store | None, now: pd.DataFrame | None) -> list[str]:
    """Return the folders of replications that a run has made again, given its "bootstraps"."""
    if now is None or earlier is None or not earlier.has("tables/bootstraps"):
        return []
    try:
        before = stored_table(earlier, "bootstraps")
    except DamagedError:  # the run has a note on that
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


def _fee(subject: tuple[DiversificationPlan, str], settings: BootstrapSettings) -> _Prepared:
    plan, method = subject
    exercise = plan.exercise.refitted_every(settings.refit_every)
    bootstrap = bootstrap_by_method(exercise, method, plan.dummies, plan.settings.lags)

    def tables(summary: Matrix) -> Rows:
        table = bootstrap.table(summary).reset_index()
        table.insert(0, "method", method)
        return {"fee_placebo" if method in PLACEBOS else "fee_bands": table}

    statistics = partial(bootstrap.summarise, confidence=settings.confidence)
    return _Prepared(bootstrap, statistics, tables)
