"""The stage that asks what the latest books would lose in a crisis, and what would hedge them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.labels import label
from ...kernels.arrays import Matrix, Vector
from ...risk.books import Book
from ...risk.positions import weighted_sum
from ...risk.stress import WORST_PERIODS, given_moves, replayed, stressed
from .assessment import Assessment, Rows


def _latest(assessment: Assessment) -> Iterator[tuple[int, str, Book, Vector]]:
    """Yield each book whose risk is known for the period after the data, with its positions."""
    last = assessment.periods
    (held,) = assessment.held(assessment.universe(range(last, last + 1)), last)
    for k, (name, book) in enumerate(assessment.evaluation.books.items()):
        if np.nan_to_num(held[k]).any():
            yield k, name, book, held[k]


def replay_history(assessment: Assessment) -> Rows:
    """Return the past spans of each horizon in which the latest books would have lost most."""
    rows: list[Any] = []
    returns = assessment.job.store.read_returns()
    for _, name, book, positions in _latest(assessment):
        for k in (k for k in assessment.evaluation.risk.horizons if k <= len(returns)):
            spans = replayed(returns, positions, book.valuation, k, WORST_PERIODS)
            spans = spans.assign(start=spans["start"].map(label), end=spans["end"].map(label))
            rows += ({"portfolio": name, "horizon": k} | row for row in spans.to_dict("records"))
    return {"worst_periods": rows}


def stress_books(assessment: Assessment, returns: Matrix) -> Rows:
    """Return one model's outcomes of the scenarios, and its hedges."""
    job, risk, assets = assessment.job, assessment.evaluation.risk, pd.Index(assessment.job.assets)
    cov = job.forecasts().one(assessment.periods)[0]
    tables: Rows = {"stress_tests": [], "stress_moves": [], "warnings": []}
    for scenario, given in risk.scenarios.items():
        about = {"model": job.name, "scenario": scenario}
        moves = given_moves(scenario, given, assets)
        try:
            outcomes = {
                name: stressed(cov, moves, pd.Series(positions, assets), book.valuation)
                for _, name, book, positions in _latest(assessment)
            }
        except InputError as error:
            tables["warnings"].append(
                {"message": f'{job.name}: "{scenario}" has no outcome. {error}'}
            )
            continue
        for name, outcome in outcomes.items():
            figures = {key: getattr(outcome, key) for key in ("loss", "volatility", "unit")}
            tables["stress_tests"].append(about | {"portfolio": name} | figures)
        for outcome in list(outcomes.values())[:1]:
            moved = outcome.assets[["move", "given"]].dropna().rename_axis("asset").reset_index()
            tables["stress_moves"] += (about | row for row in moved.to_dict("records"))
    return {**tables, "hedges": list(_hedges(assessment, cov, returns)) if risk.hedges else []}


def _hedges(assessment: Assessment, cov: Matrix, returns: Matrix) -> Iterator[Rows]:
    """Yield each instrument's latest beta and ratio, and the share of the volatility that all of
    them together leave: as forecast, and as realised out of sample."""
    job, names = assessment.job, assessment.evaluation.risk.hedges
    instruments = [job.assets.index(name) for name in names]
    ratios, universe = assessment.read("hedge_ratio"), assessment.universe()
    simple = assessment.evaluation.convention.to_simple(returns[job.schedule.first :])
    for k, name, book, positions in _latest(assessment):
        pull, sold = np.nan_to_num(cov) @ positions, np.nan_to_num(ratios[:, k])
        if not (variance := pull @ positions) > 0:
            continue
        gains = weighted_sum(book.held(universe, job.schedule.first)[:-1], simple)
        hedged = pd.Series(gains - weighted_sum(sold[:-1], simple[:, instruments]))
        left = {
            "forecast_left": math.sqrt(max(1.0 - sold[-1] @ pull[instruments] / variance, 0.0)),
            "realised_left": hedged.std() / (pd.Series(gains).std() or math.nan),
        }
        for hedge, i, ratio in zip(names, instruments, ratios[-1, k].tolist(), strict=True):
            about = {"model": job.name, "portfolio": name, "hedge": hedge}
            figures = {"beta": pull[i] / cov[i, i], "hedge_ratio": ratio}
            yield about | figures | {"unit": book.valuation.position_unit} | left
