"""The three bootstraps as library calls.

Each takes `replications`, a `seed` and a Dask `client`, without which it starts a local cluster.
Results depend on the seed alone, not on the cluster or on the size of a `batch`. With a `store`, a
folder for zarr, an interrupted call resumes, and a larger `replications` adds to an earlier one.
`progress` writes the count and the time left to standard error, by default in a terminal.
"""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from ...analysis.bootstrap.base import Bootstrap, sample_residuals
from ...analysis.bootstrap.critical_values import LjungBoxBootstrap
from ...analysis.bootstrap.parameters import ParameterBootstrap
from ...analysis.bootstrap.placebo import PLACEBOS, bootstrap_by_method
from ...analysis.bootstrap.summary import BANDS, Tally, bands
from ...analysis.portfolio.diversification import Diversification
from ...analysis.portfolio.fee_tables import event_dummies
from ...common.errors import InputError, require_count, warn
from ...common.frames import Returns
from ...common.inputs import as_complete, require_share
from ...kernels.arrays import Matrix
from ...models.fits.fit import Fit
from ...models.fits.labels import labelled_variable
from ...storage.files.addresses import storage_path
from ...storage.files.lock import locked
from ..cluster.connect import connect
from ..cluster.preflight import check_cluster
from ..cluster.progress import Progress, TextProgress, is_watched, no_progress
from .replicate import replicate, tally_warnings


@dataclass(frozen=True)
class ParameterErrors(Tally):
    """What `bootstrap_parameters` returns.

    The replications' `means` and `standard_errors` are keyed like `fit.params`, and so are `lower`
    and `upper`, the percentile interval.

    `monte_carlo_errors` has the errors of "standard_errors", "lower" and "upper".
    """

    standard_errors: dict[str, Any]
    means: dict[str, Any]
    lower: dict[str, Any]
    upper: dict[str, Any]
    monte_carlo_errors: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class BootstrapTable(Tally):
    """What `bootstrap_fee` and `bootstrap_ljung_box` return.

    A column of `table` whose name ends in _mc is the Monte Carlo error of another.
    """

    table: pd.DataFrame


def bootstrap_parameters(
    fit: Fit,
    replications: int = 10_000,
    seed: int = 0,
    client: Client | None = None,
    *,
    confidence: float = 0.95,
    store: str | Path | None = None,
    batch: int | None = None,
    progress: bool | None = None,
) -> ParameterErrors:
    """Return standard errors and intervals, by refitting the model to histories drawn from it."""
    if not isinstance(fit, Fit):
        raise InputError("bootstrap_parameters needs a fit. Pass flexm.FlexM().fit(returns).")
    require_share("confidence", confidence)
    bootstrap = ParameterBootstrap(fit.model, fit.state.estimate, fit.state.sample)
    run = _Run(replications, seed, client, store, batch, progress)
    summary, tally = run("parameters", bootstrap, lambda draws, _: bands(draws, confidence))
    labelled = partial(labelled_variable, fit.model, fit.state)
    found = {
        statistic: {n: labelled(n, value) for n, value in bootstrap.split(row).items()}
        for statistic, row in zip(BANDS, summary, strict=True)
    }
    errors = {"standard_errors": found["standard_error_mc"]}
    errors |= {side: found[f"{side}_mc"] for side in ("lower", "upper")}
    return ParameterErrors(
        **vars(tally),
        standard_errors=found["standard_error"],
        means=found["mean"],
        lower=found["lower"],
        upper=found["upper"],
        monte_carlo_errors=errors,
    )


def bootstrap_ljung_box(
    residuals: Fit | Returns,
    replications: int = 10_000,
    seed: int = 0,
    client: Client | None = None,
    *,
    lags: Sequence[int] = (5, 10, 15),
    levels: Sequence[float] = (0.01, 0.05, 0.1),
    store: str | Path | None = None,
    batch: int | None = None,
    progress: bool | None = None,
) -> BootstrapTable:
    """Return critical values of the multivariate Ljung-Box statistics, for levels and squares.

    `residuals` is a fit, or a table of standardised residuals.
    """
    if isinstance(residuals, Fit):
        residuals = sample_residuals(
            residuals.model, residuals.state.estimate, residuals.state.sample
        )
    lags, levels = np.atleast_1d(lags).tolist(), list(dict.fromkeys(np.atleast_1d(levels).tolist()))
    if not lags or not levels:
        raise InputError("lags or levels is empty. Give at least one of each.")
    for lag in lags:
        require_count("lags", lag)
    for level in levels:
        require_share("levels", level)
    bootstrap = LjungBoxBootstrap(as_complete(residuals), lags)
    run = _Run(replications, seed, client, store, batch, progress)
    summary, tally = run("Ljung-Box", bootstrap, partial(bootstrap.summarise, levels=levels))
    return BootstrapTable(**vars(tally), table=bootstrap.table(summary, levels))


def bootstrap_fee(
    study: Diversification,
    replications: int = 10_000,
    seed: int = 0,
    client: Client | None = None,
    *,
    method: str = "model",
    events: Any = None,
    lags: int | None = None,
    refit_every: int | None = None,
    confidence: float = 0.95,
    store: str | Path | None = None,
    batch: int | None = None,
    progress: bool | None = None,
) -> BootstrapTable:
    """Test the fees of `flexm.diversification` against placebos, or give them bands.

    "placebo" and "placebo_iid" repeat the study on histories with no true gain. They give the level
    that noise alone reaches, and a p-value, for both fees and for the `events` of `regression`.
    "model" and "rows" give bands, which show how the fee varies, but not whether it is real.
    A longer `refit_every` than the study's saves time, and the table's own fees then follow it too.
    """
    if not isinstance(study, Diversification):
        raise InputError("bootstrap_fee needs the result of flexm.diversification. Pass that.")
    require_share("confidence", confidence)
    if events is not None and method not in PLACEBOS:
        raise InputError(f'The method {method!r} does not test events. Use method="placebo".')
    dummies = None if events is None else event_dummies(events, study.fees.index)
    bootstrap = bootstrap_by_method(
        study.exercise.refitted_every(refit_every), method, dummies, lags
    )
    run = _Run(replications, seed, client, store, batch, progress)
    summary, tally = run("fee", bootstrap, partial(bootstrap.summarise, confidence=confidence))
    return BootstrapTable(**vars(tally), table=bootstrap.table(summary))


@dataclass(frozen=True)
class _Run:
    replications: int
    seed: int
    client: Client | None
    store: str | Path | None
    batch: int | None
    progress: bool | None

    def __call__(
        self, name: str, bootstrap: Bootstrap, statistics: Callable[[Matrix, slice], Matrix]
    ) -> tuple[Matrix, Tally]:
        require_count("replications", self.replications, least=2)
        require_count("seed", self.seed, least=0)
        require_count("batch", 1 if self.batch is None else self.batch)
        shown = is_watched() if self.progress is None else self.progress
        with ExitStack() as stack:
            folder = self.store or Path(stack.enter_context(tempfile.TemporaryDirectory()), "draws")
            store = storage_path(folder)
            stack.enter_context(locked(store.parent / f".{store.name}.lock", store))
            seconds = bootstrap.seconds * self.replications
            client = stack.enter_context(connect(self.client, seconds=seconds))
            if self.client:
                check_cluster(client, None, lambda: None)
            progress: Progress = no_progress
            if shown:
                progress = stack.enter_context(TextProgress(live=True, noun="replications"))
            counter = partial(progress, name)
            draws = replicate(
                bootstrap, store, client, self.replications, self.seed, counter, self.batch
            )
            summary, tally = draws.summarise(statistics), draws.tally()
        for message in [*draws.notes, *tally_warnings(f"The bootstrap of the {name}", tally)]:
            warn(message)
        return summary, tally
