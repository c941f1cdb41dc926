"""The value-at-risk stage: its backtests, and the figures for the period after the data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...common.errors import InputError, count, quoted
from ...kernels.arrays import Matrix, Vector
from ...models.estimation.estimate import Variable
from ...risk.backtest import judged, record
from ...risk.books import Book
from ...risk.exposure import volatilities
from ...risk.figures import FIGURES, Exposure, Shares
from ...risk.one_period import risk_path
from ...risk.positions import closed, first_of, weighted_sum
from ...risk.tails import Tails, learn_tails
from ...risk.valuation import compounded
from ...storage.files.checked import Checksums
from ...storage.store import horizon_variable
from .assessment import Assessment, Rows
from .simulate import Simulation, simulate_next

#: The columns that come first, in this order, for programs that read the tables by position.
_FIRST_COLUMNS = {
    "value_at_risk": "model portfolio level periods hits hit_rate ljung_box_p kupiec_p "
    "independence_p christoffersen_p shortfall_ratio closed",
    "next_risk": "model portfolio level value_at_risk expected_shortfall volatility mean nu",
    "risk_contributions": "model portfolio level asset weight volatility value_at_risk "
    "expected_shortfall",
}
_LATEST = (*FIGURES, "volatility", *(f"{figure}_error" for figure in FIGURES))
_RESULT = ("hit_rate", "backtest", "reason")


def uncovered_positions(assessment: Assessment) -> Rows:
    """Return a warning for each portfolio that holds an asset while it has no forecast."""
    job, universe, warnings = assessment.job, assessment.universe(), []
    for name, book in assessment.evaluation.books.items():
        if (flags := book.uncovered(universe, job.schedule.first)).any():
            assets, time = pd.Index(job.assets), job.store.labels(job.group, "time")
            now = f" The next period lacks {quoted(assets[flags[-1]])}." if flags[-1].any() else ""
            message = (
                f'The portfolio "{name}" has no value-at-risk in '
                f"{count(int(flags.any(axis=1).sum()), 'period')}, in which it holds an asset "
                f"without a forecast, {first_of(flags, time, assets)}.{now} Remove such a position "
                "in [risk], or move its weight to an asset that is like it."
            )
            warnings.append({"message": message})
    return {"warnings": warnings}


def store_figures(assessment: Assessment, rows: range) -> list[tuple[Exposure, Tails]]:
    """Store the one-period figures of these rows, and return each book's exposure and tails."""
    job, settings = assessment.job, assessment.evaluation.risk
    held, levels = assessment.held(assessment.universe(rows), rows.start), np.array(settings.levels)
    means = settings.with_mean * job.read("mean", rows)
    betas, assets, own = (
        assessment.read(name, rows) for name in ("beta", "volatility", "portfolio_volatility")
    )
    before = assessment.read("portfolio_shock", range(rows[-1]))
    shocks, found, series = np.concatenate([assessment.read("history"), before]), [], []
    for k, book in enumerate(assessment.evaluation.books.values()):
        exposure = Exposure(held[:, k], betas[:, k], assets, means, own[:, k])
        tails = learn_tails(shocks[:, k], levels, settings.method, settings.history, len(rows))
        found.append((exposure, tails))
        series.append([tails.nu, *risk_path(exposure, tails, book.valuation)])
    stacks = (np.stack(each, axis=1) for each in zip(*series, strict=True))
    assessment.write(rows.start, dict(zip(("nu", *FIGURES), stacks, strict=True)))
    return found


def measure_risk(assessment: Assessment, returns: Matrix, settled: Checksums) -> Rows:
    """Store the last span of each portfolio's figures, and return their tests and latest values.

    `settled` has any files that were just written for the earlier rows.
    """
    job, evaluation = assessment.job, assessment.evaluation
    job.store.expect(settled)
    recent = store_figures(assessment, job.spans[-1])
    simulation, warnings = _next_simulation(assessment)
    stage = _Stage(assessment, returns[job.schedule.first :], simulation)
    series = [stage.measure(k, name, *recent[k]) for k, name in enumerate(evaluation.books)]
    assessment.write(0, {name: np.stack([s[name] for s in series], axis=1) for name in series[0]})

    last = range(assessment.periods, assessment.periods + 1)
    stacks = job.forecasts().read(last, job.horizons)
    latest = Variable(("asset", "asset_j"), "the forecast for the period after the data")
    for k, (h,) in zip(job.horizons, stacks, strict=True):
        array = horizon_variable(k, "next_covariance")
        job.store.add_variable(assessment.group, array, latest, h.shape, len(h), h)
    next_period = {"mean": job.read("mean", last)[0], "volatility": volatilities(stacks[0])[0]}
    next_period["annualised"] = next_period["volatility"] * math.sqrt(evaluation.periods_per_year)
    by_asset = _by_asset(pd.DataFrame(next_period, list(job.assets)))
    tables = {
        name: [dict.fromkeys(_FIRST_COLUMNS[name].split()) | row for row in rows]
        for name, rows in stage.tables.items()
    }
    return {
        **tables,
        "next_volatility": [{"model": job.name} | row for row in by_asset],
        "warnings": [{"message": f"{job.name}: {message}"} for message in warnings],
    }


def _next_simulation(assessment: Assessment) -> tuple[Simulation, list[str]]:
    nothing = Simulation({}, "", 0)
    try:
        found = simulate_next(assessment) if assessment.evaluation.risk.simulated else nothing
    except InputError as error:
        return nothing, [f"There is no risk figure beyond one period. {error}"]
    message = f"H was indefinite in {count(found.indefinite, 'simulated period')}."
    return found, [f'{message} start = "stationary" rules this out.'] if found.indefinite else []


class _Stage:
    """The series that all the books share, and the tables' rows so far."""

    def __init__(self, assessment: Assessment, returns: Matrix, simulation: Simulation) -> None:
        self._assessment, self._returns, self._simulation = assessment, returns, simulation
        self._settings, self._universe = assessment.evaluation.risk, assessment.universe()
        self._levels = np.array(self._settings.levels)
        self.tables: Rows = {name: [] for name in _FIRST_COLUMNS}
        self._stored = {n: assessment.read(n) for n in (*FIGURES, *assessment.evaluation.simulated)}

    def measure(
        self, position: int, name: str, exposure: Exposure, tails: Tails
    ) -> dict[str, np.ndarray]:
        """Add a book's rows to the tables, and return its gains for the store. `exposure` and
        `tails` end with the period after the data."""
        settings, job = self._settings, self._assessment.job
        book, series = self._assessment.evaluation.books[name], {}
        own = {n: values[:, position] for n, values in self._stored.items()}
        held, means = book.held(self._universe, job.schedule.first), exposure.means

        lost = closed(held[:-1], self._returns)
        # A fixed position stays on the books while its asset is halted, and is closed only once.
        lost[1:] &= ~lost[:-1]
        for k in settings.horizons:
            gains = series[horizon_variable(k, "portfolio_return")] = self._gains(held, book, k)
            about = {
                "model": job.name,
                "portfolio": name,
                "horizon": k,
                "unit": book.valuation.unit,
            }
            records = self._records(about, gains, *(own[horizon_variable(k, n)] for n in FIGURES))
            self.tables["value_at_risk"] += (row | {"closed": int(lost.sum())} for row in records)

            shares = self._simulation.shares.get((position, k))
            method = self._simulation.method if shares else ""
            extras = pd.DataFrame({"nu": math.nan, "method": method}, self._levels)
            extras["mean"] = book.valuation.scale * k * weighted_sum(held[-1], means[-1])
            if k == 1 and math.isfinite(exposure.volatility[-1]):
                shares = exposure.last(tails.multiples[-1], book.valuation)
                extras = extras.assign(nu=tails.nu[-1], method=tails.method[-1])
            self._add_latest(about, records, extras, shares, pd.Series(held[-1], list(job.assets)))
        return series

    def _gains(self, held: Matrix, book: Book, horizon: int) -> Vector:
        """Return what each period's positions gained, if they were held for the horizon."""
        returns, gains = np.nan_to_num(self._returns), np.full(len(held), np.nan)
        if len(returns) >= horizon:
            windows = sliding_window_view(returns, horizon, axis=0)
            spans = compounded(windows, book.valuation.convention, axis=2)
            gains[: len(spans)] = weighted_sum(held[: len(spans)], book.valuation.gains(spans))
        return gains

    def _records(
        self, about: Rows, gains: Vector, losses: Matrix, shortfalls: Matrix
    ) -> list[Rows]:
        tests, k = self._assessment.evaluation.tests, about["horizon"]
        overlap = 1 if k == 1 else math.ceil(k / self._settings.stride)
        rows = [
            about | {"level": level} | record(gains, loss, shortfall, level, overlap, tests.lags)
            for level, loss, shortfall in zip(
                self._settings.levels, losses.T, shortfalls.T, strict=True
            )
        ]
        return [row | judged(row, tests.significance) for row in rows]

    def _add_latest(
        self,
        about: Rows,
        records: list[Rows],
        extras: pd.DataFrame,
        shares: Shares | None,
        positions: pd.Series,
    ) -> None:
        """Add each level's figures, which are NaN without `shares`, and their contributions."""
        risks = shares.risks(positions, self._levels) if shares else [None] * len(records)
        for row, risk, (level, extra) in zip(records, risks, extras.iterrows(), strict=True):
            keys, result = about | {"level": level}, {key: row[key] for key in _RESULT}
            figures = {name: getattr(risk, name, math.nan) for name in _LATEST}
            self.tables["next_risk"].append(keys | figures | dict(extra) | result)
            if risk:
                held = _by_asset(risk.contributions[positions != 0])
                self.tables["risk_contributions"] += (keys | part for part in held)


def _by_asset(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for asset, values in zip(table.index, table.to_numpy().tolist(), strict=True):
        yield {"asset": asset, **dict(zip(table.columns, values, strict=True))}
