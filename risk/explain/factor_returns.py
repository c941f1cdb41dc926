"""Factors that are given by their returns, such as Fama and French's.

The assets' exposures X are their betas on the factors over the latest years. The model has no
forecast for the factors. So each is regressed on the assets, as f = G r + u, and that regression is
taken to hold under the model's matrix H too. The factors' covariances with the assets are then G H.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.calendar import INTRADAY, period_ends, spacing_of
from ...common.changes import Changes
from ...common.convention import Convention
from ...common.errors import InputError, count, quoted
from ...common.labels import label
from ...common.universe import among, has_forecast
from ...kernels.arrays import Matrix, Vector
from ..history import History
from ..losses.basis import RiskBasis
from .factors import Factors, of_all_assets

#: The betas come from the latest periods that the factors have: those of so many years, and at
#: least so many.
YEARS, _USUAL_PERIODS = 2, 60
#: The regression needs this many periods more than it has factors.
_SPARE_PERIODS = 20
#: A factor of which the others explain more than this share is nearly a combination of them.
_REDUNDANT = 0.95
#: An asset's specific variance counts as at least this share of its variance.
_LEAST_SPECIFIC = 1e-6


class FactorReturns(NamedTuple):
    """Factors' log returns in decimals by date, of which those named in `changes` are changes."""

    logs: pd.DataFrame
    changes: Changes

    def during(self, history: History, convention: Convention) -> Matrix:
        """Return the factors' returns over each of the history's periods, or NaN if not known."""
        if history.dates is None or not isinstance(self.logs.index, pd.DatetimeIndex):
            raise InputError("Factor returns are matched by date. Give dates to both tables.")
        own, wanted = spacing_of(self.logs.index), spacing_of(history.dates)
        if own.days > 1.5 * wanted.days:
            raise InputError(
                f"The factor returns are {own.name}, which is too coarse for {wanted.name} "
                "returns. Give finer ones, or read the prices with a lower frequency."
            )
        times, ends = self.logs.index.tz_localize(None), history.dates.tz_localize(None)
        if wanted.name != INTRADAY:
            times, ends = period_ends(self.logs.index), period_ends(history.dates)
        alike = own.name == wanted.name
        if alike and own.days > 1:  # a week or a month must be the very same in both tables
            logs = self.logs.set_axis(times).reindex(ends).to_numpy()
        else:
            logs = _summed(self.logs.to_numpy(), times, ends, alike)
        table = pd.DataFrame(logs, columns=self.logs.columns)
        return convention.from_logs(table, self.changes).to_numpy()


def _summed(logs: Matrix, times: pd.DatetimeIndex, ends: pd.DatetimeIndex, alike: bool) -> Matrix:
    """Return the sums of the rows in the periods up to `ends`; NaN without a row, or with a gap.

    Unless the rows are `alike` to the periods, the first period that has any may lack some.
    """
    stops = times.searchsorted(ends, side="right")
    starts = np.r_[times.searchsorted(ends[0]), stops[:-1]]

    def sums(values: np.ndarray) -> np.ndarray:
        running = np.pad(values.cumsum(axis=0), ((1, 0), (0, 0)))
        return np.asarray(running[stops] - running[starts])

    begun = alike | (np.r_[0, stops[:-1]] > 0)
    ended = ends < times[-1] + pd.offsets.BDay()  # a period may end on the weekend after the rows
    known = (begun & ended & (stops > starts))[:, None] & (sums(np.isnan(logs)) == 0)
    return np.where(known, sums(np.nan_to_num(logs)), np.nan)


def factors_of_returns(
    given: FactorReturns, basis: RiskBasis, convention: Convention, tell: Callable[[str], None]
) -> Factors:
    """Return the factors with these returns. `tell` gets any warning about them."""
    assets = np.flatnonzero(has_forecast(basis.cov))
    f, r = _latest_periods(given, basis, convention, tell)
    names = given.logs.columns.map(str).tolist()
    past_covariance = f.T @ f / len(f)
    _check_distinct(past_covariance, names, tell)
    _check_timing(f, r, tell)
    exposures = np.linalg.lstsq(f, r, rcond=None)[0].T

    # The regression on the assets needs their past matrix, in which the residuals' part is shrunk.
    residuals = r - f @ exposures.T
    specific = residuals.T @ residuals / len(r)
    variances = np.maximum(np.diagonal(specific), _LEAST_SPECIFIC * np.mean(r**2, axis=0))
    specific *= len(r) / (len(r) + len(assets))
    np.fill_diagonal(specific, np.where(variances > 0, variances, 1.0))
    past_with_factors = exposures @ past_covariance
    portfolios = np.linalg.solve(past_with_factors @ exposures.T + specific, past_with_factors).T
    unexplained = past_covariance - portfolios @ past_with_factors

    with_assets = portfolios @ among(basis.cov, assets, (0, 1))
    covariance = with_assets @ portfolios.T + unexplained

    width = len(basis.cov)
    return Factors(
        names,
        ["returns"] * len(names),
        of_all_assets(exposures, assets, width, axis=0),
        of_all_assets(with_assets, assets, width, axis=1),
        of_all_assets(portfolios, assets, width, axis=1),
        covariance,
    )


def _latest_periods(
    given: FactorReturns, basis: RiskBasis, convention: Convention, tell: Callable[[str], None]
) -> tuple[Matrix, Matrix]:
    """Return the latest returns of the factors, and of the assets that have a forecast."""
    history, forecast = basis.history, has_forecast(basis.cov)
    factors = given.during(history, convention)
    rows = np.flatnonzero(~np.isnan(factors).any(axis=1))
    rows = rows[-max(YEARS * history.year, _USUAL_PERIODS) :]
    if len(rows) < (needed := factors.shape[1] + _SPARE_PERIODS):
        start, end = history.span(slice(None))
        raise InputError(
            f"The factor returns share {count(len(rows), 'period')} with the assets' returns, "
            f"which run from {start} to {end}, and {needed} are needed. Give both the same dates."
        )
    if 4 * (len(history) - 1 - rows[-1]) > history.year:
        last = label(history.observed.index[rows[-1]])
        tell(f"The factor returns end on {last}, so the exposures are as of then. Add later ones.")
    returns = history.returns(slice(rows[0], rows[-1] + 1), forecast)
    return factors[rows], returns[np.ix_(rows - rows[0], forecast)]


def _check_timing(factors: Matrix, returns: Matrix, tell: Callable[[str], None]) -> None:
    """Warn if the factors explain the assets far better when they are moved by one period."""
    market = returns.mean(axis=1)

    def explained(f: Matrix, y: Vector) -> float:
        fitted = f @ np.linalg.lstsq(f, y, rcond=None)[0]
        return float(fitted @ fitted / (y @ y)) - f.shape[1] / len(y) if y.any() else 0.0

    shifted = max(explained(factors[1:], market[:-1]), explained(factors[:-1], market[1:]))
    if shifted > max(2.0 * explained(factors, market), 0.3):
        tell(
            "The factor returns explain the assets far better if they are moved by one period. "
            "Check their dates, or for markets in other time zones use weekly returns."
        )


def _check_distinct(covariance: Matrix, names: list[str], tell: Callable[[str], None]) -> None:
    """Refuse a factor that does not move, and warn of those that are nearly made of the others."""
    volatilities = np.sqrt(np.diagonal(covariance))
    if still := [name for name, each in zip(names, volatilities, strict=True) if each == 0]:
        raise InputError(f"The factor {quoted(still)} has only returns of zero lately. Drop it.")
    correlation = covariance / np.outer(volatilities, volatilities)
    explained = 1.0 - 1.0 / np.diagonal(np.linalg.inv(correlation + 1e-12 * np.eye(len(names))))
    if alike := [name for name, share in zip(names, explained, strict=True) if share > _REDUNDANT]:
        tell(
            f"The factors {quoted(alike)} are nearly combinations of the others, so only the sum "
            "of their contributions can be trusted. Drop one of them."
        )
