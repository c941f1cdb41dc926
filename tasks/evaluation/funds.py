"""A study's tables on its funds: their latest figures, and the backtest of the tracking error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...analysis.ranking import long_run_variance, usual_lags
from ...common.errors import InputError
from ...kernels.arrays import Vector
from ...risk.backtest import FAILED, PASSED, UNTESTED
from ...risk.explain.change import Standing, before_price_moves
from ...risk.funds.measure import Measure
from ...risk.losses.basis import RiskBasis
from ...risk.results.explanations import explanations
from ...risk.results.fund_risk import FundRisk
from ...risk.results.tables import fund_tables
from .assessment import Assessment, Rows
from .bases import Bases

#: With fewer periods, the tracking error is not tested.
_LEAST_PERIODS = 20


def describe_funds(
    assessment: Assessment,
    risks: Mapping[str, Sequence[FundRisk]],
    bases: Bases,
    basis: RiskBasis | None,
) -> Rows:
    """Return one model's rows of the tables on funds, given each fund's figures on the `basis`."""
    tables = fund_tables(risks, with_labels=False)
    notes = [f'In "{name}": {note}' for name, own in risks.items() for note in own[0].notes]
    if basis and risks:
        funds = assessment.funds(assessment.periods)
        earlier = _EarlierPeriods(assessment, bases).standings
        questions = assessment.evaluation.questions
        tables |= explanations(funds, risks, basis, questions, earlier, notes.append)
    for table in tables.values():
        table.insert(0, "model", assessment.job.name)
    return {**tables, "tracking_error": list(_tracking_errors(assessment)), "warnings": notes}


class _EarlierPeriods:
    """The backtest's rows of a period ago and of a week ago, which are read once for all funds."""

    def __init__(self, assessment: Assessment, bases: Bases) -> None:
        self._books = assessment.evaluation.books
        self._history = bases.history
        self._last = assessment.periods
        self._funds_at = cache(assessment.funds)
        self._basis_at = cache(bases.stored)
        self._rows = {"last period": self._last - 1}
        if (dates := bases.history.dates) is not None:
            seen_then = dates.searchsorted(dates[-1] - pd.Timedelta(weeks=1), side="right")
            self._rows["a week ago"] = int(seen_then) - assessment.job.schedule.first

    def standings(self, name: str, level: float, horizon: int) -> dict[str, Standing]:
        """Return a fund's one-period figures at those times.

        A backtest keeps the amounts of holdings with one date, as if by trading. Here such a fund
        is taken not to have traded, unless it is in weights.
        """
        standings = {}
        for since, row in self._rows.items():
            if horizon == 1 and row >= 0 and (fund := self._funds_at(row).get(name)):
                if self._books[name].has_one_date and not fund.in_weights:
                    fund = before_price_moves(fund, self._history, self._last - row)
                basis = self._basis_at(row)
                with suppress(InputError):  # it had no figure then
                    (figures,) = Measure(fund, basis).figures([level], horizon)
                    positions = figures["contributions"]
                    standings[since] = Standing(figures, positions, basis.history.assets, basis.cov)
        return standings


def _tracking_errors(assessment: Assessment) -> Iterator[Rows]:
    """Yield the backtest of each fund that has a benchmark."""
    evaluation = assessment.evaluation
    if not evaluation.benchmarked:
        return
    forecasts = assessment.read("tracking_error")
    shocks = assessment.read("active_shock")
    yearly = assessment.read("active_return") * math.sqrt(evaluation.periods_per_year)
    for k, name in enumerate(evaluation.books):
        if name in evaluation.benchmarked:
            known = np.isfinite(shocks[:, k])
            series = forecasts[known, k], yearly[known, k], shocks[known, k]
            record = _record(*series, evaluation.tests.significance)
            yield {"model": assessment.job.name, "portfolio": name} | record


def _record(
    forecasts: Vector, yearly: Vector, shocks: Vector, significance: float
) -> dict[str, Any]:
    """Test whether active returns, each over its forecast tracking error, have unit variance.

    `yearly` has the active returns, scaled to a year as the `forecasts` are.
    """
    periods = len(shocks)
    row: dict[str, Any] = {"periods": periods}
    row |= dict.fromkeys(["forecast", "realised", "ratio", "p_value"], math.nan)
    if periods:
        row["forecast"] = _root_mean_square(forecasts)
        row["realised"] = _root_mean_square(yearly)
        row["ratio"] = _root_mean_square(shocks)
    if periods < _LEAST_PERIODS:
        return row | {"backtest": UNTESTED, "reason": "too few periods"}
    # The logarithm of the mean square is nearer to Gaussian than the mean square itself.
    squares = shocks**2
    error = math.sqrt(long_run_variance(squares, usual_lags(periods)) / periods) / squares.mean()
    row["p_value"] = float(2.0 * ndtr(-abs(math.log(squares.mean())) / max(error, 1e-12)))
    if row["p_value"] > significance:
        return row | {"backtest": PASSED, "reason": ""}
    return row | {"backtest": FAILED, "reason": f"too {'low' if row['ratio'] > 1 else 'high'}"}


def _root_mean_square(values: Vector) -> float:
    return math.sqrt(float(np.mean(values**2)))
