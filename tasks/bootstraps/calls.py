"""The bootstraps of parameters, of Ljung-Box statistics and of the fee, as public functions."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from distributed import Client

from ...analysis.bootstrap.base import Bootstrap, sample_residuals
from ...analysis.bootstrap.critical_values import LjungBoxBootstrap
from ...analysis.bootstrap.parameters import ParameterBootstrap
from ...analysis.bootstrap.placebo import PLACEBOS, bootstrap_by_method
from ...analysis.bootstrap.summary import BANDS, Tally, bands
from ...analysis.portfolio.diversification import Diversification
from ...analysis.portfolio.fee_tables import Events, event_dummies
from ...common.errors import InputError, require_count, warn
from ...common.frames import Returns
from ...common.inputs import as_complete, require_share
from ...common.limits import MOST_DRAWS
from ...kernels.arrays import Matrix
from ...models.fits.fit import Fit
from ...models.fits.labels import labelled_variable
from ...storage.files.addresses import storage_path
from ...storage.files.lock import locked
from ..cluster.connect import connect
from ..cluster.preflight import check_cluster
from ..cluster.progress import Progress, TextProgress, is_watched, no_progress
from .replicate import replicate, tally_warnings

#: A figure for each of a fit's parameters, by name and in that parameter's shape.
ByParameter: TypeAlias = dict[str, float | pd.Series | pd.DataFrame]


@dataclass(frozen=True)
class ParameterErrors(Tally):
    """The standard errors and confidence intervals that `bootstrap_parameters` returns.

    Each dict of figures has the names of the model's parameters as its keys, as `fit.params` does.
    A figure has the same shape, labels and units as its parameter.

    Attributes
    ----------
    standard_errors : dict
        The standard deviation of each parameter's estimates over the replications.
    means : dict
        The mean of those estimates. Its distance from the fit's own value measures the bias.
    lower, upper : dict
        The ends of the percentile interval, at the `confidence` that was asked for.
    monte_carlo_errors : dict of dict
        The Monte Carlo standard errors of the figures above, under the keys "standard_errors",
        "lower" and "upper". They shrink as the number of replications grows.
    replications : int
        The number of replications that were asked for.
    failed : int
        The number of replications that failed, and were left out.
    unconverged : int
        The number of replications that were kept although a fit in them did not converge.
    causes : dict of str to int
        The number of failures with each error message, the most frequent first.
    """

    standard_errors: ByParameter
    means: ByParameter
    lower: ByParameter
    upper: ByParameter
    monte_carlo_errors: dict[str, ByParameter]


@dataclass(frozen=True)
class BootstrapTable(Tally):
    """The table that `bootstrap_fee` or `bootstrap_ljung_box` returns, with counts of failures.

    Attributes
    ----------
    table : DataFrame
        The results, whose rows and columns each of the two functions describes. A column whose name
        ends in `_mc` is the Monte Carlo standard error of the column without that ending.
    replications : int
        The number of replications that were asked for.
    failed : int
        The number of replications that failed, and were left out.
    unconverged : int
        The number of replications that were kept although a fit in them did not converge.
    causes : dict of str to int
        The number of failures with each error message, the most frequent first.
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
    """Return standard errors and confidence intervals for a fit's parameters, by simulation.

    Each replication simulates a history from the fitted model, and fits the model to it again. The
    spread of those estimates measures the uncertainty of the original ones. This needs no formula
    for the errors, so it serves every model, also with missing returns.

    Parameters
    ----------
    fit : Fit
        A fitted model, such as `flexm.FlexM().fit(returns)`.
    replications : int, default 10000
        The number of replications, at least 2.
    seed : int, default 0
        The seed of the random draws. The result does not depend on `client` or `batch`.
    client : distributed.Client, optional
        The Dask cluster that does the work. By default the call starts a local one.
    confidence : float, default 0.95
        The confidence level of the percentile intervals.
    store : str or Path, optional
        A folder or an S3 URL in which to keep the replications, in zarr's format. With it, an
        interrupted call resumes, and a larger `replications` adds to an earlier call's. By default
        they go to a temporary folder.
    batch : int, optional
        The number of replications in one task. By default a task takes up to about a second.
    progress : bool, optional
        Whether to write the count and the time left to standard error. By default they are written
        in a terminal or a notebook.

    Returns
    -------
    ParameterErrors
        The `standard_errors`, the `means`, and the intervals' `lower` and `upper` ends, each keyed
        like `fit.params`.

    Raises
    ------
    InputError
        If the fit is an `Auto` that learnt from the days within its periods. The bootstrap
        simulates whole periods, and so has no days to give it.

    Warns
    -----
    FlexmWarning
        If a replication failed and was left out, or was kept although a fit in it did not converge.
        Also if replications in `store` were damaged or came from other code, and so were made
        again.

    Notes
    -----
    The fit's standardised residuals are adjusted to a mean of zero and a covariance of the
    identity. A replication draws whole periods of them with replacement, and runs them through the
    fitted model. It discards the first 100 periods, and keeps as many as the sample has. The mean
    and the model are then estimated on that history.

    For FlexM's C and B, the percentile intervals contain the true value too seldom: 87% and 81% of
    the time in simulations, at a confidence level of 95%. Prefer the estimate plus or minus 1.96
    standard errors there.

    References
    ----------
    Ledoit, Santa-Clara and Wolf (2003), "Flexible Multivariate GARCH Modeling with an Application
    to International Stock Markets", Algorithm 1.

    Examples
    --------
    A is the weight of the latest squared residual. A hundred replications give only a rough
    standard error, so use the default number for real work.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> errors = flexm.bootstrap_parameters(fit, replications=100)
    >>> print(f"{fit.params['A'].loc['KO', 'KO']:.2f}")
    0.07
    >>> print(f"{errors.standard_errors['A'].loc['KO', 'KO']:.2f}")
    0.04
    """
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
    """Return critical values and p-values of the multivariate Ljung-Box test, by resampling.

    The statistic is that of `portmanteau`, for the standardised residuals and for their squares.
    The null hypothesis is that the periods are independent and identically distributed. A statistic
    above its critical value, or a small p-value, says that the model has left a pattern in the
    residuals. Unlike the chi-square distribution, these critical values allow for heavy tails.

    Parameters
    ----------
    residuals : Fit, DataFrame or array
        A fit, whose standardised residuals in its estimation sample are tested. Or a table of
        standardised residuals, with a row for each period and a column for each asset. If values
        are missing, the test warns, and covers the assets with the longest histories over the
        periods that they share.
    replications : int, default 10000
        The number of replications, at least 2.
    seed : int, default 0
        The seed of the random draws. The result does not depend on `client` or `batch`.
    client : distributed.Client, optional
        The Dask cluster that does the work. By default the call starts a local one.
    lags : sequence of int, default (5, 10, 15)
        The numbers of lags. Each gives a statistic of its own.
    levels : sequence of float, default (0.01, 0.05, 0.1)
        The significance levels. Each gives a critical value of its own.
    store : str or Path, optional
        A folder or an S3 URL in which to keep the replications, in zarr's format. With it, an
        interrupted call resumes, and a larger `replications` adds to an earlier call's. By default
        they go to a temporary folder.
    batch : int, optional
        The number of replications in one task. By default a task takes up to about a second.
    progress : bool, optional
        Whether to write the count and the time left to standard error. By default they are written
        in a terminal or a notebook.

    Returns
    -------
    BootstrapTable
        Its `table` has a row for each `series` ("levels" or "squares"), number of `lags` and
        significance `level`. The columns are the `critical_value`, the observed `statistic`, its
        `p_value`, and the Monte Carlo standard errors `critical_value_mc` and `p_value_mc`.

    Warns
    -----
    FlexmWarning
        If a replication failed and was left out, or was kept although a fit in it did not converge.
        Also if replications in `store` were damaged or came from other code, and so were made
        again.

    Notes
    -----
    A replication draws as many periods as the sample has, with replacement, which removes any
    dependence through time. The critical value is the quantile of the replications' statistics at
    `1 - level`. If n of them are at least as large as the observed statistic::

        p_value = (1 + n) / (1 + replications)

    References
    ----------
    Tsay (2006), "Multivariate volatility models", Table 5.

    Examples
    --------
    The squares stay below their critical value, so the model has captured the changes in
    volatility. The levels exceed theirs, so the returns have some autocorrelation.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> result = flexm.bootstrap_ljung_box(fit, replications=500, lags=[5], levels=[0.05])
    >>> print(result.table[["statistic", "critical_value"]].round())
                        statistic  critical_value
    series  lags level
    levels  5    0.05        92.0            61.0
    squares 5    0.05        63.0            88.0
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
    events: Events | None = None,
    lags: int | None = None,
    refit_every: int | None = None,
    confidence: float = 0.95,
    store: str | Path | None = None,
    batch: int | None = None,
    progress: bool | None = None,
) -> BootstrapTable:
    """Test whether the fees of a diversification study are more than noise, or give them bands.

    The fee is what an investor would pay each year to hold a wider set of assets than the base set.
    Noise in the forecasts makes it positive even if the wider set is worth nothing. The placebo
    methods measure that noise, by repeating the study on histories with no true gain. The other two
    methods give bands, which show how the fee varies with the estimates, but not whether it is
    real.

    Parameters
    ----------
    study : Diversification
        The result of `flexm.diversification`.
    replications : int, default 10000
        The number of replications, at least 2.
    seed : int, default 0
        The seed of the random draws. The result does not depend on `client` or `batch`.
    client : distributed.Client, optional
        The Dask cluster that does the work. By default the call starts a local one.
    method : {"model", "rows", "placebo", "placebo_iid"}, default "model"
        How a replication is drawn:

        - "model" gives bands. It simulates a history from the model fitted to the whole sample,
          estimates each refit on that history, and applies the estimates to the observed returns.
        - "rows" gives bands. It draws whole periods with replacement, each with its predictors and
          its risk-free rate, and repeats the study on them.
        - "placebo" is the recommended test. It gives each period's shocks a random sign, so every
          date keeps its volatility and its correlations.
        - "placebo_iid" is a test that draws periods with replacement. It understates the noise if
          volatility varies.
    events : DataFrame or mapping, optional
        Events whose effect on the forecast fee is to be tested, as for
        `Diversification.regression`. Give a table with a column for each event, or map each event's
        name to a Series or to a list of (first, last) dates. Only the placebo methods take events.
    lags : int, optional
        The number of lags in the Newey-West standard errors of the events' effects. For T periods,
        the default is `4 (T / 100)^(2/9)`, rounded down.
    refit_every : int, optional
        The number of periods between refits, by default the study's own. A larger number saves
        time. The observed fees in the table are then computed with that number too.
    confidence : float, default 0.95
        The share of the replications that lies between `lower` and `upper`.
    store : str or Path, optional
        A folder or an S3 URL in which to keep the replications, in zarr's format. With it, an
        interrupted call resumes, and a larger `replications` adds to an earlier call's. By default
        they go to a temporary folder.
    batch : int, optional
        The number of replications in one task. By default a task takes up to about a second.
    progress : bool, optional
        Whether to write the count and the time left to standard error. By default they are written
        in a terminal or a notebook.

    Returns
    -------
    BootstrapTable
        Fees in its `table` are yearly and in decimals, so 0.01 is 1% of wealth a year.

        For a placebo method, the table has a row for each `risk_aversion`, `set` and `statistic`.
        The statistics are the mean forecast fee, the realised fee and each event's effect. The
        columns are the `observed` value, the `placebo` mean, the placebos' `lower` and `upper`
        percentiles, and the `p_value`.

        For bands, the table has a row for each `time`, `risk_aversion` and `set`. The columns are
        the study's own `fee`, and the replications' `mean`, `standard_error`, `lower` and `upper`.

        A column whose name ends in `_mc` is a Monte Carlo standard error.

    Warns
    -----
    FlexmWarning
        If a replication failed and was left out, or was kept although a fit in it did not converge.
        Also if replications in `store` were damaged or came from other code, and so were made
        again.

    Notes
    -----
    The null hypothesis of the placebo methods is that excess returns cannot be predicted, and that
    the true fee is zero at every risk aversion. If n placebos give a fee at least as large as the
    observed one::

        p_value = (1 + n) / (1 + replications)

    A small p-value says that the fee is more than noise. A large one is only weak evidence that
    there is no gain, since the test has little power. An event's p-value is two-sided, and compares
    the effect's Newey-West t-value with those of the placebos.

    References
    ----------
    Orlandi (2003), "Dynamic Gains of Including Emerging Equity Market in an International
    Diversified Portfolio", section 4.4.1, for the method "rows".

    Examples
    --------
    Is it worth adding Exxon Mobil to Coca-Cola and PepsiCo? The forecast fee is 0.6% a year, but
    placebos in which the stock is worth nothing average 0.4%. Neither fee is significant.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2005":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices", frequency="ME")
    >>> study = flexm.diversification(
    ...     returns,
    ...     base=["KO", "PEP"],
    ...     method="log",
    ...     units="percent",
    ...     periods_per_year=12,
    ...     model=flexm.EWMA(),
    ...     risk_aversion=5,
    ...     first_forecast="2013-01-01",
    ...     refit_every=60,
    ... )
    >>> table = flexm.bootstrap_fee(study, replications=39, method="placebo").table
    >>> print(table.loc[(5, "wider"), ["observed", "placebo", "p_value"]].round(3))
                  observed  placebo  p_value
    statistic
    forecast fee     0.006    0.004     0.15
    realised fee    -0.009   -0.003     0.80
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
    """The options that all three public bootstraps share. Calling it runs one bootstrap."""

    replications: int
    seed: int
    client: Client | None
    store: str | Path | None
    batch: int | None
    progress: bool | None

    def __call__(
        self, name: str, bootstrap: Bootstrap, statistics: Callable[[Matrix, slice], Matrix]
    ) -> tuple[Matrix, Tally]:
        """Make the replications, warn of failures, and return their `statistics` and tally."""
        require_count("replications", self.replications, least=2, most=MOST_DRAWS)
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
