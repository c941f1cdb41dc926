"""The evaluation of one model's backtest: what it needs, and its group in the store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.calibration import Probes
from ...common.changes import Changes
from ...common.convention import Convention
from ...common.universe import Universe
from ...kernels.arrays import Flags, Indices
from ...models.estimation.estimate import Variable
from ...risk.books import Book, Portfolio
from ...risk.funds.book import FundBook
from ...risk.funds.portfolio import FundPortfolio
from ...risk.results.explanations import Questions
from ...risk.tails import FITTED_METHODS
from ...storage.store import evaluation_group, horizon_variable
from ..backtests.job import Job
from ..settings.evaluation import MINIMUM_VARIANCE, Evaluation, PortfolioSettings
from ..settings.risk import RiskSettings

#: The rows that one task adds to each table, by the table's name. The rows from all tasks are then
#: joined. The entries "warnings" and "notes" are lists of sentences.
Rows = dict[str, Any]

TRADING = {
    "gross_return": Variable(("time", "strategy"), "simple return before costs"),
    "turnover": Variable(("time", "strategy"), "share of wealth traded at the period's start"),
    "net_return": Variable(("time", "strategy"), "simple return after the trading cost"),
}
#: The arrays that scoring fills, span by span, in the model's own group of the store.
LOSSES = {
    "qlike": Variable(("time",), "log det H + x' inv(H) x"),
    "gmv_return": Variable(("time",), "return of the minimum-variance portfolio"),
}
#: The arrays that scoring fills in the evaluation's group.
_SCORED = {
    "volatility": Variable(("time", "asset"), "forecast standard deviation"),
    "mean_correlation": Variable(("time",), "mean forecast correlation between two assets"),
    "standardised": Variable(("time", "asset"), "residual times the inverse root of H"),
    "squared_error": Variable(("time", "horizon"), "mean squared error of the N^2 entries"),
    "absolute_error": Variable(("time", "horizon"), "mean absolute error of the N^2 entries"),
    "weights": Variable(("time", "strategy", "asset"), "weights chosen for this period"),
    "surprise": Variable(("time", "probe"), "a portfolio's residual over its forecast volatility"),
    "pair_correlation": Variable(("time", "pair"), "forecast correlation of two assets"),
}
_FIGURES = {
    "value_at_risk": Variable(("time", "portfolio", "level"), "value-at-risk, as a loss"),
    "expected_shortfall": Variable(("time", "portfolio", "level"), "mean loss beyond it"),
}
#: The arrays that the stage of exposures fills.
_EXPOSED = {
    "portfolio_volatility": Variable(("time", "portfolio"), "forecast standard deviation"),
    "portfolio_shock": Variable(("time", "portfolio"), "residual over that"),
    "beta": Variable(("time", "portfolio", "asset"), "the asset's forecast beta to the portfolio"),
    **_FIGURES,
}
_NU = Variable(("time", "portfolio"), "degrees of freedom, from earlier periods")
#: The shocks in the first estimation window, which are written with the first span's exposures.
_HISTORY = {
    "history": Variable(("first_window", "portfolio"), "shocks of the first forecast's positions"),
    "asset_history": Variable(("first_window", "asset"), "the asset's own shocks"),
}
_HEDGES = Variable(("time", "portfolio", "hedge"), "position to sell for the least variance")
_ACTIVE = {
    "tracking_error": Variable(("time", "portfolio"), "forecast, in percent of the fund a year"),
    "active_return": Variable(("time", "portfolio"), "active residual, in percent of the fund"),
    "active_shock": Variable(("time", "portfolio"), "active residual over its forecast volatility"),
}
_GAIN = Variable(("time", "portfolio"), "what the holder then gained")


@dataclass(frozen=True, eq=False)
class EvaluationSettings:
    """The settings with which all models of a study are evaluated.

    `books` are the portfolios that get a value-at-risk, and `questions` what else is asked about
    them. If the store has the days within the periods, period t has the days from `bounds[t]` up to
    `bounds[t + 1]`. `limits` are the min_history and max_gap that select the assets which every
    model forecasts. `probes` are the test portfolios on which calibration is checked.
    """

    tests: Evaluation
    risk: RiskSettings
    portfolio: PortfolioSettings
    books: Mapping[str, Book]
    questions: Questions
    convention: Convention
    changes: Changes
    periods_per_year: float
    bounds: Indices | None
    limits: tuple[int, int]
    probes: Probes
    #: The positions of the pairs of assets that the report follows, by name.
    pairs: Mapping[str, tuple[int, int]]

    @property
    def strategies(self) -> list[str]:
        return [MINIMUM_VARIANCE, *(strategy.label for strategy in self.portfolio.strategies)]

    @property
    def exposed(self) -> dict[str, Variable]:
        """The arrays of the evaluation's group that the stage of exposures fills."""
        hedges = {"hedge_ratio": _HEDGES} if self.risk.hedges else {}
        fitted = {"nu": _NU} if self.risk.method in FITTED_METHODS else {}
        return _EXPOSED | hedges | fitted | (_ACTIVE if self.benchmarked else {})

    @property
    def benchmarked(self) -> list[str]:
        """The names of the funds that have a benchmark."""
        funds = {name: book for name, book in self.books.items() if isinstance(book, FundBook)}
        return [name for name, fund in funds.items() if fund.benchmark is not None]

    @property
    def simulated(self) -> dict[str, Variable]:
        """The arrays of the evaluation's group that the simulations fill."""
        return {horizon_variable(k, n): v for k in self.risk.simulated for n, v in _FIGURES.items()}

    @property
    def risk_free(self) -> float:
        """The risk-free rate for one period, in decimals."""
        return self.portfolio.risk_free / self.periods_per_year


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that a worker needs to evaluate one model. Rows count from the first forecast."""

    job: Job
    evaluation: EvaluationSettings

    @property
    def group(self) -> str:
        return evaluation_group(self.job.name)

    @property
    def periods(self) -> int:
        """The number of forecasts whose period has been observed, which is all but the last."""
        return self.job.schedule.rows - self.job.schedule.first

    def universe(self, rows: range | None = None) -> Universe:
        """Return the assets that all the models forecast in these rows, by default in every row."""
        rows, first = range(self.periods + 1) if rows is None else rows, self.job.schedule.first
        return self.job.store.read_universe(slice(first + rows.start, first + rows.stop))

    def portfolios(self, row: int) -> dict[str, Portfolio]:
        """Return, by name, the portfolios that hold something in a row and have a risk forecast."""
        universe, first = self.universe(range(row, row + 1)), self.job.schedule.first + row
        found = {name: book.at(universe, first) for name, book in self.evaluation.books.items()}
        return {name: portfolio for name, portfolio in found.items() if portfolio}

    def funds(self, row: int) -> dict[str, FundPortfolio]:
        """Return the `portfolios` in a row, with each plain one as a fund."""
        (forecast,) = self.universe(range(row, row + 1)).forecast
        changes = self.evaluation.changes
        return {
            name: each
            if isinstance(each, FundPortfolio)
            else FundPortfolio.of_plain(each, changes, forecast)
            for name, each in self.portfolios(row).items()
        }

    def exposure_shapes(self) -> dict[str, list[int]]:
        """Return the shape of each of the `exposed` arrays, for one period and one portfolio."""
        risk = self.evaluation.risk
        sizes = {
            "asset": len(self.job.assets),
            "level": len(risk.levels),
            "hedge": len(risk.hedges),
        }
        exposed = self.evaluation.exposed.items()
        return {name: [sizes[dim] for dim in variable.dims[2:]] for name, variable in exposed}

    def scored(self, horizon: int = 1) -> Flags:
        """Tell which assets are scored in each of the observed periods."""
        rows = range(self.periods)
        return self.universe(rows).scored(self.job.observed(rows), horizon)

    def judged(self, horizon: int = 1) -> Flags:
        """Tell which observed periods have an asset to score. They are the same for all models."""
        return np.asarray(self.scored(horizon).any(axis=1))

    def read(self, name: str, rows: range | None = None) -> np.ndarray:
        """Return one array of the evaluation's group, by default with all its rows."""
        wanted = slice(None) if rows is None else slice(rows.start, rows.stop)
        return self.job.store.read(self.group, name, wanted)

    def write(self, first: int, arrays: Mapping[str, Any]) -> None:
        """Write arrays to the evaluation's group, from the row `first` on."""
        self.job.store.write(self.group, first, arrays)

    def create_group(self) -> None:
        """Create the evaluation's group in the store, with its coordinates and empty arrays."""
        job, evaluation = self.job, self.evaluation
        first_window = job.store.labels("data", "time")[job.schedule.seen(0)]
        coordinates = {
            "first_window": first_window,
            "time": job.store.labels(job.group, "time"),
            **dict.fromkeys(("asset", "asset_j"), pd.Index(job.assets)),
            "horizon": pd.Index(job.horizons),
            "portfolio": pd.Index(list(evaluation.books)),
            "hedge": pd.Index(evaluation.risk.hedges),
            "pair": pd.Index(list(evaluation.pairs)),
            "probe": pd.Index(evaluation.probes.names),
            "level": pd.Index(evaluation.risk.levels),
            "strategy": pd.Index(evaluation.strategies),
        }
        variables = {**_SCORED, **evaluation.exposed, **evaluation.simulated, **TRADING, "nu": _NU}
        for horizon in evaluation.risk.horizons:
            variables[horizon_variable(horizon, "portfolio_return")] = _GAIN
        for dim, name in (("hedge", "hedge_ratio"), ("pair", "pair_correlation")):
            if coordinates[dim].empty:
                del coordinates[dim]
                variables.pop(name, None)
        job.store.add_group(self.group, coordinates, {"name": job.name})
        job.store.add_variables(self.group, variables, coordinates, job.span_rows)
        job.store.add_variables(self.group, _HISTORY, coordinates, len(first_window))
        job.add_series(LOSSES)
