"""The value-at-risk stage: its backtests, and the figures for the period after the data."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, Tell, count, quoted
from ...kernels.arrays import Matrix, Vector
from ...models.estimation.estimate import Variable
from ...risk.backtest import judged, realised_gains, record
from ...risk.books import Portfolio
from ...risk.exposure import volatilities
from ...risk.figures import FIGURES
from ...risk.funds.portfolio import FundPortfolio
from ...risk.losses.basis import RiskBasis
from ...risk.positions import first_of, times_closed
from ...risk.results.fund_risk import FundRisk, fund_risks
from ...risk.shocks import PastReturns
from ...risk.student import fit_shapes
from ...risk.tails import FITTED_METHODS
from ...storage.store import horizon_variable
from .assessment import Assessment, Rows
from .bases import Bases
from .funds import describe_funds

# The tables' columns. Programs may read them by position, so a new one goes at the end.
_BACKTEST_COLUMNS = """model portfolio level periods hits hit_rate ljung_box_p kupiec_p
    independence_p christoffersen_p shortfall_ratio closed horizon unit shortfall_p quantile_loss
    traffic_light backtest reason"""
_NEXT_COLUMNS = """model portfolio level value_at_risk expected_shortfall volatility mean nu horizon
    unit value_at_risk_error expected_shortfall_error method hit_rate backtest reason"""
_CONTRIBUTION_COLUMNS = """model portfolio level asset weight volatility value_at_risk
    expected_shortfall horizon unit"""


def uncovered_positions(assessment: Assessment) -> Rows:
    """Return a warning for each portfolio that holds an asset while it has no forecast."""
    job = assessment.job
    universe = assessment.universe()
    warnings = []
    for name, book in assessment.evaluation.books.items():
        flags = book.uncovered(universe, job.schedule.first)
        if flags.any():
            assets = pd.Index(job.assets)
            first = first_of(flags, job.store.labels(job.group, "time"), assets)
            now = f" The next period lacks {quoted(assets[flags[-1]])}." if flags[-1].any() else ""
            warnings.append(
                f'The portfolio "{name}" has no value-at-risk in '
                f"{count(int(flags.any(axis=1).sum()), 'period')}, in which it holds an asset "
                f"without a forecast, {first}.{now} Remove such a position in [risk], or move its "
                "weight to an asset that is like it."
            )
    return {"warnings": warnings}


def measure_risk(assessment: Assessment, returns: Matrix) -> Rows:
    """Return the backtests of each portfolio's risk figures, and their latest values."""
    job = assessment.job
    settings = assessment.evaluation.risk
    last = range(assessment.periods, assessment.periods + 1)
    cov = _store_next_covariances(assessment, last)
    means = job.read("mean", last)[0]
    expected = settings.with_mean * means

    warnings: list[str] = []
    bases = Bases(assessment, returns)
    basis = bases.latest(warnings.append)
    found = _latest_risks(assessment, basis, warnings.append) if basis else {}
    risks = {(name, risk.horizon, risk.level): risk for name in found for risk in found[name]}
    funds = {name: own for name, own in found.items() if isinstance(own[0], FundRisk)}
    fund_rows = describe_funds(assessment, funds, bases, basis)

    rows = _backtests(assessment, returns[job.schedule.first :], expected)
    nu = _degrees_of_freedom(assessment, bases.past)
    contributions = []
    for row in rows:
        if latest := risks.get((row["portfolio"], row["horizon"], row["level"])):
            row |= vars(latest)
            row["nu"] = nu[row["portfolio"]] if row["horizon"] == 1 else math.nan
            parts = latest.contributions.rename_axis("asset").reset_index().to_dict("records")
            contributions += [row | part for part in parts if part["weight"] != 0]

    assets = pd.DataFrame({"model": job.name, "asset": job.assets, "mean": means})
    assets["volatility"] = volatilities(cov)
    assets["annualised"] = assets["volatility"] * math.sqrt(assessment.evaluation.periods_per_year)
    return {
        "value_at_risk": pd.DataFrame(rows, columns=_BACKTEST_COLUMNS.split()),
        "next_risk": pd.DataFrame(rows, columns=_NEXT_COLUMNS.split()),
        "risk_contributions": pd.DataFrame(contributions, columns=_CONTRIBUTION_COLUMNS.split()),
        "next_volatility": assets,
        **fund_rows,
        "warnings": [*(f"{job.name}: {warning}" for warning in warnings), *fund_rows["warnings"]],
    }


def _latest_risks(assessment: Assessment, basis: RiskBasis, tell: Tell) -> dict[str, list[Any]]:
    """Return each portfolio's figures after the data, at every horizon and level that has one."""
    settings = assessment.evaluation.risk

    def risks(portfolio: Portfolio, horizons: list[int]) -> list[Any]:
        if isinstance(portfolio, FundPortfolio):
            return fund_risks(portfolio, basis, settings.levels, horizons)
        return [risk for k in horizons for risk in basis.risks(portfolio, settings.levels, k)]

    found = {}
    for name, portfolio in assessment.portfolios(assessment.periods).items():
        try:
            found[name] = risks(portfolio, settings.horizons)
        except InputError as error:
            try:
                found[name] = risks(portfolio, [1])
            except InputError:
                tell(f'"{name}" has no risk figure. {error}')
            else:
                tell(f"There is no risk figure beyond one period. {error}")
    return found


def _degrees_of_freedom(assessment: Assessment, past: PastReturns) -> dict[str, float]:
    """Return the degrees of freedom of a t for each portfolio's shocks, after the data.

    Most methods fit no t. One is then fitted here, to the shocks of the latest positions, and
    stored for every period.
    """
    books = list(assessment.evaluation.books)
    if assessment.evaluation.risk.method not in FITTED_METHODS:
        nu = np.full((assessment.periods + 1, len(books)), np.nan)
        for name, portfolio in assessment.portfolios(assessment.periods).items():
            fitted, _ = fit_shapes(past.shocks(portfolio.in_assets), skewed=False)
            nu[:, books.index(name)] = fitted[-len(nu) :]
        assessment.write(0, {"nu": nu})
    return dict(zip(books, assessment.read("nu")[-1].tolist(), strict=True))


def _store_next_covariances(assessment: Assessment, last: range) -> Matrix:
    """Store each horizon's forecast from the end of the data, and return the one-period matrix."""
    job = assessment.job
    stacks = job.forecasts().read(last, job.horizons)
    variable = Variable(("asset", "asset_j"), "the forecast for the period after the data")
    for horizon, (h,) in zip(job.horizons, stacks, strict=True):
        name = horizon_variable(horizon, "next_covariance")
        job.store.add_variable(assessment.group, name, variable, h.shape, len(h), h)
    return np.asarray(stacks[0][0])


def _backtests(assessment: Assessment, returns: Matrix, means: Vector) -> list[Rows]:
    """Store the realised gains, and return a row for each portfolio, horizon and level.

    A row has the backtest's results. It also has the expected gain of the latest positions, as
    `mean`, given the assets' `means`. Its `method` is left empty, and the caller fills that in if
    there is a risk figure for the period after the data.
    """
    settings = assessment.evaluation.risk
    tests = assessment.evaluation.tests
    universe = assessment.universe()
    stored = {name: assessment.read(name) for name in (*FIGURES, *assessment.evaluation.simulated)}
    all_gains = defaultdict(list)
    rows = []
    for k, (name, book) in enumerate(assessment.evaluation.books.items()):
        held = book.held(universe, assessment.job.schedule.first)
        about: Rows = {"model": assessment.job.name, "portfolio": name, "unit": book.valuation.unit}
        about |= {"closed": times_closed(held[:-1], returns), "method": ""}
        for horizon in settings.horizons:
            gains = realised_gains(held, returns, book.asset_valuation, horizon)
            all_gains[horizon_variable(horizon, "portfolio_return")].append(gains)
            mean = horizon * book.valuation.mean_gain(held[-1], means)
            overlap = 1 if horizon == 1 else math.ceil(horizon / settings.stride)
            for j, level in enumerate(settings.levels):
                loss, shortfall = (stored[horizon_variable(horizon, n)][:, k, j] for n in FIGURES)
                row = about | {"horizon": horizon, "level": level, "mean": mean}
                row |= record(gains, loss, shortfall, level, overlap, tests.lags)
                rows.append(row | judged(row, tests.significance))
    assessment.write(0, {name: np.stack(each, axis=1) for name, each in all_gains.items()})
    return rows
