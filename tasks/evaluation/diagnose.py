"""The stage that describes the returns, and checks each model's standardised residuals."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...analysis import residuals
from ...analysis.constancy import constant_correlation_test
from ...analysis.moments import lagged_correlations, own_autocorrelations, summary_statistics
from ...common.errors import InputError
from ...common.inputs import Significance
from ...common.universe import complete_block
from ...kernels.arrays import Matrix, Vector
from .assessment import Assessment, Rows

#: From this value of periods times assets squared, the shuffled test saves time with fewer orders.
_MANY_PRODUCTS = 5 * 10**5


def describe_returns(assessment: Assessment) -> Rows:
    """Return the summary statistics of the whole sample, and its test of constant correlation."""
    returns, evaluation = assessment.job.store.read_returns(), assessment.evaluation
    table = summary_statistics(returns, evaluation.periods_per_year, evaluation.tests.lags)
    tables: Rows = {"summary_statistics": table.reset_index()}
    if returns.shape[1] > 1:
        values = returns.to_numpy()
        block = values[complete_block(~np.isnan(values))]
        test = partial(constant_correlation_test, block, evaluation.tests.lags)
        tables["constant_correlation"] = [_outcome(test, block)]
    return tables


def tested_residuals(assessment: Assessment) -> Matrix:
    """Return the standardised residuals of the largest block of assets and periods without gaps."""
    return np.asarray(assessment.read("standardised")[:-1][complete_block(assessment.scored())])


def check_residuals(assessment: Assessment) -> Rows:
    """Return the tests and autocorrelations of the out-of-sample standardised residuals."""
    job, settings = assessment.job, assessment.evaluation.tests
    z, lags = tested_residuals(assessment), settings.lags
    shuffles = 199 if z.size * z.shape[1] < _MANY_PRODUCTS else 39
    series = {of: residuals.Series(z, of) for of in residuals.SERIES}
    tests: dict[tuple[str, str], Callable[[], Significance]] = {
        ("combined_ljung_box", "products"): partial(
            residuals.combined_ljung_box, z, lags, settings.subsample
        ),
        ("shuffled_ljung_box", "products"): partial(
            residuals.shuffled_ljung_box, z, lags, shuffles, settings.seed
        ),
        **{("portmanteau", of): partial(series[of].portmanteau, lags) for of in series},
        **{
            ("arch_regression", of): partial(series[of].arch_test, settings.arch_lags)
            for of in residuals.SERIES[1:]
        },
        ("jarque_bera", "levels"): partial(residuals.jarque_bera, z),
    }
    tables: Rows = {"residual_tests": [], "autocorrelations": []}
    for (test, of), run in tests.items():
        about = {"model": job.name, "test": test, "series": of}
        tables["residual_tests"].append(about | _outcome(run, z))
    if assessment.periods > lags + 1:
        own = assessment.read("standardised")[:-1]
        levels, squares = (own_autocorrelations(series, lags) for series in (own, own * own))
        tables["autocorrelations"] = [
            {"model": job.name, "asset": asset, "lag": k + 1, "levels": levels[k, i]}
            | {"squares": squares[k, i]}
            for i, asset in enumerate(job.assets)
            for k in range(lags)
        ]
        tables |= _cross_autocorrelations(assessment, own) if len(job.assets) > 1 else {}
    return tables


def _cross_autocorrelations(assessment: Assessment, z: Matrix) -> Rows:
    """Return the cross-autocorrelations of the standardised residuals z, and of their squares.

    One table has the study's chosen pairs of assets, in both directions. The other has the root
    mean square over all pairs.
    """
    job, lags = assessment.job, assessment.evaluation.tests.lags
    pairs = dict.fromkeys(
        p for i, j in assessment.evaluation.pairs.values() for p in [(i, j), (j, i)]
    )
    tables: Rows = {"cross_autocorrelations": [], "cross_autocorrelation_sizes": []}
    both = zip(lagged_correlations(z, lags), lagged_correlations(z * z, lags), strict=True)
    for lag, (levels, squares) in enumerate(both, start=1):
        about, found = {"model": job.name, "lag": lag}, {"levels": levels, "squares": squares}
        tables["cross_autocorrelations"] += [
            {**about, "asset": job.assets[i], "earlier": job.assets[j]}
            | {of: matrix[i, j] for of, matrix in found.items()}
            for i, j in pairs
        ]
        apart = ~np.eye(len(levels), dtype=bool)
        sizes = {of: _root_mean_square(matrix[apart]) for of, matrix in found.items()}
        tables["cross_autocorrelation_sizes"].append(about | sizes)
    return tables


def _root_mean_square(values: Vector) -> float:
    known = values[~np.isnan(values)]
    return math.sqrt(np.square(known).mean()) if len(known) else math.nan


def _outcome(test: Callable[[], Significance], z: Matrix) -> dict[str, Any]:
    """Return a row with a test's result, or with NaN and the reason why there is none."""
    try:
        if not len(z):
            raise InputError("No forecast's period has been observed.")
        if not np.isfinite(z).all():
            raise InputError("Some forecasts could not be inverted.")
        result, note = test(), ""
    except InputError as error:
        result, note = Significance(math.nan, math.nan), str(error)
    df = math.nan if result.df is None else float(result.df)
    return {**result._asdict(), "df": df, "note": note, "assets": z.shape[1], "periods": len(z)}
