"""A fit's QLIKE loss in each period, beside its rivals' losses.

Both public functions return a table whose index holds the rows' positions. The fit has the first
column, and each rival has another.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ...analysis.scores import correlations, losses_and_weights
from ...common.errors import InputError
from ...common.labels import first_difference
from ...common.universe import among, has_forecast, stretches
from ...kernels import gaussian
from ...kernels.arrays import Cube, Flags, Matrix, Vector
from ...models.fits.fit import Fit
from ...risk.exposure import volatilities

#: Correlations that are averaged over different rows may not make a definite matrix. Its
#: eigenvalues are then raised to at least this.
_LEAST_EIGENVALUE = 0.05


def against_rivals(
    fit: Fit, others: Fit | Iterable[Fit] | Mapping[str, Fit], span: range
) -> pd.DataFrame:
    """Return the losses of a fit and of other fits, over a span of the fit's rows.

    All the fits are scored on the same rows and assets: those for which every fit has a forecast.
    """
    fits = _named(fit, others)
    rows = min(len(each.returns) for each in fits.values())
    for name, each in fits.items():
        _require_same_returns(name, each, fit, rows)
    counted = min(each.likelihood_rows for each in fits.values())
    span = _from(len(fit.returns) - counted, span)
    # Rows are counted from the end, because a mean with lags drops a fit's first rows.
    late = np.array(span) - len(fit.returns)
    scored = fit.returns.iloc[late].notna()
    for each in fits.values():
        scored &= each.universe[fit.assets].to_numpy()[late]
    losses = {}
    for name, each in fits.items():
        own = range(len(each.returns))[late[0] : late[-1] + 1 or None]
        losses[name], _ = _losses(each, own, scored[each.assets].to_numpy())
    return pd.DataFrame(losses, span)


def against_average(fit: Fit, span: range) -> pd.DataFrame:
    """Return the losses of a fit and of a constant matrix, its mean forecast over the span."""
    span = _from(len(fit.returns) - fit.likelihood_rows, span)
    scored = (fit.universe & fit.returns.notna()).to_numpy()[span]
    own, mean = _losses(fit, span, scored)
    x, constant = fit.residuals.to_numpy()[span], np.full(len(span), np.nan)
    for part in stretches(scored):
        columns = part.of(x).T
        logs, solved = gaussian.solve(among(mean, part.assets, (0, 1))[None], columns[None])
        constant[part.rows] = logs + (columns * solved[0]).sum(axis=0)
    return pd.DataFrame({type(fit.model).__name__: own, "constant matrix": constant}, span)


def _from(first: int, span: range) -> range:
    """Return the part of a span from row `first` on, where the likelihood starts."""
    if span.stop <= first:
        raise InputError(f"A likelihood leaves out the first {first:,} rows. Set a later end.")
    return range(max(first, span.start), span.stop)


def _losses(fit: Fit, span: range, scored: Flags) -> tuple[Vector, Matrix]:
    """Return log det H + x'H^-1 x over the scored assets of each row, and the mean of H."""
    residuals, losses = fit.residuals.to_numpy(), np.full(len(span), np.nan)
    total, counts = np.zeros((2, len(fit.assets), len(fit.assets)))
    for rows, covariances in fit.state.pieces([span]):
        own = slice(rows.start - span.start, rows.stop - span.start)
        losses[own], _ = losses_and_weights(covariances, residuals[rows], scored[own], scored[own])
        live = has_forecast(covariances).astype(float)
        total += np.nansum(covariances, axis=0)
        counts += live.T @ live
    mean = total / np.maximum(counts, 1)
    seen = np.ix_(*[np.diagonal(mean) > 0] * 2)
    if len(np.unique(counts[seen])) > 1:
        mean[seen] = _definite(mean[seen][None])
    return losses, mean


def _definite(covariance: Cube) -> Matrix:
    """Return the one matrix in a stack, with its correlations made definite if they are not."""
    values, vectors = np.linalg.eigh(correlations(covariance)[0])
    if values[0] <= 0:
        values = values.clip(_LEAST_EIGENVALUE)
    sd = volatilities(covariance)[0]
    return np.asarray(correlations((vectors * values @ vectors.T)[None])[0] * np.outer(sd, sd))


def _named(fit: Fit, others: Fit | Iterable[Fit] | Mapping[str, Fit]) -> dict[str, Fit]:
    """Return the fit and then its rivals, each under its given name or else its model's."""
    if isinstance(others, Mapping):
        given = [(str(name), each) for name, each in others.items()]
    else:
        given = [("", each) for each in (others if isinstance(others, Iterable) else [others])]
    for _, each in given:
        if not isinstance(each, Fit):
            raise InputError(
                f"others holds a {type(each).__name__}. Pass what fit or filter returned."
            )
    if not (rivals := [(name, each) for name, each in given if each is not fit]):
        raise InputError("others has no other fit. Pass at least one, or leave it out.")
    own = next((name for name, each in given if each is fit), "")
    entries = [(own, fit), *rivals]
    taken, fits = Counter(name for name, _ in entries), {}
    for name, each in entries:
        if not name:
            taken[kind := type(each.model).__name__] += 1
            name = kind if taken[kind] == 1 else f"{kind} ({taken[kind]})"
        fits[name] = each
    return fits


def _require_same_returns(name: str, rival: Fit, fit: Fit, rows: int) -> None:
    """Raise an InputError unless the two fits have the same assets and the same last `rows`."""
    cure = "Compare fits of the same returns, or their filters of the same later ones."
    if len(odd := fit.assets.symmetric_difference(rival.assets, sort=False)):
        raise InputError(f'Only one of "{name}" and this fit has the asset "{odd[0]}". {cure}')
    ours, theirs = fit.returns.iloc[-rows:], rival.returns.iloc[-rows:][fit.assets]
    if pair := first_difference(ours.index[::-1], theirs.index[::-1]):
        raise InputError(f'"{name}" has the row {pair[1]} where this fit has {pair[0]}. {cure}')
    if not np.allclose(ours, theirs, rtol=1e-9, atol=0.0, equal_nan=True):
        raise InputError(f'"{name}" has other returns than this fit, or other units. {cure}')
