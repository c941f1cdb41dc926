"""The stage that ranks the models, tests the ranking, and checks their calibration."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.calibration import calibration_table
from ...analysis.ranking import diebold_mariano, model_confidence_set
from ...analysis.scores import PeriodScores, overall_scores
from ...common.errors import InputError
from ...kernels.arrays import Flags, Vector
from ..backtests.job import FAILED, UNCONVERGED
from ..settings.evaluation import Evaluation
from .assessment import Assessment, Rows


def compare_models(assessments: Sequence[Assessment]) -> Rows:
    """Return the tables that compare the models.

    They are the scores, the errors at each horizon, the confidence set and the Diebold-Mariano
    tests for each loss, and the calibration of the test portfolios.
    """
    tables: Rows = {"scores": [], "accuracy": [], "confidence_set": [], "diebold_mariano": []}
    losses: dict[tuple[str, int], dict[str, Vector]] = {}
    periods = {k: assessments[0].judged(k) for k in assessments[0].job.horizons}
    for assessment in assessments:
        job = assessment.job
        stored = (job.store.read(job.group, name)[:-1] for name in PeriodScores._fields)
        scores = PeriodScores(*(values[periods[1]] for values in stored))
        own = dict(_losses(assessment, scores, periods))
        for key, values in own.items():
            losses.setdefault(key, {})[job.name] = values
        accuracy = [
            {
                "model": job.name,
                "horizon": k,
                "rmse": math.sqrt(_mean(own["squared_error", k])),
                "mad": _mean(own["absolute_error", k]),
                "periods": len(own["squared_error", k]),
            }
            for k in job.horizons
        ]
        status = job.store.read(job.group, "status")
        tables["accuracy"] += accuracy
        tables["scores"].append(
            {
                "model": job.name,
                **overall_scores(scores, assessment.evaluation.periods_per_year),
                "refits": len(status),
                "unconverged": int((status == UNCONVERGED).sum()),
                "failed": int((status == FAILED).sum()),
                **{name: accuracy[0][name] for name in ("rmse", "mad")},
            }
        )
    settings = assessments[0].evaluation.tests
    for (loss, horizon), series in losses.items():
        frame, about = pd.DataFrame(series), {"loss": loss, "horizon": horizon}
        members = _confidence_set(frame, horizon, settings)
        tables["confidence_set"] += [about | row for row in members]
        tables["diebold_mariano"] += [about | row for row in _pairs(frame, horizon)]
        if loss == "qlike":
            for row, member in zip(tables["scores"], members, strict=True):
                row["mcs_p_value"] = member["p_value"]
    calibration = {
        each.job.name: calibration_table(each.read("surprise")[:-1], each.evaluation.probes)
        for each in assessments
    }
    return tables | {"calibration": pd.concat(calibration, names=["model"]).reset_index("model")}


def _mean(values: Vector) -> float:
    return float(values.mean()) if len(values) else math.nan


def _losses(
    assessment: Assessment, scores: PeriodScores, periods: Mapping[int, Flags]
) -> Iterator[tuple[tuple[str, int], Vector]]:
    """Yield each loss's name and horizon, with its values in the `periods` that are scored."""
    yield ("qlike", 1), scores.qlike
    yield ("gmv_variance", 1), np.square(scores.gmv_return - _mean(scores.gmv_return))
    for name in ("squared_error", "absolute_error"):
        for k, errors in zip(assessment.job.horizons, assessment.read(name).T, strict=True):
            yield (name, k), errors[:-1][periods[k]]


def _confidence_set(losses: pd.DataFrame, horizon: int, settings: Evaluation) -> list[Any]:
    """Return the confidence set's row for each model. A model with a missing loss is not tested."""
    usable, note = losses.dropna(axis=1), "Some of its forecasts could not be scored."
    p_values: dict[Any, float] = {}
    if not len(losses):
        note = "No forecast's period has been observed."
    elif usable.shape[1]:
        options = settings.model_dump(include={"replications", "seed"})
        try:
            p_values = model_confidence_set(usable, horizon=horizon, **options)["p_value"].to_dict()
        except InputError as error:
            note = str(error)
    return [
        {
            "model": model,
            "mean_loss": _mean(losses[model].to_numpy()),
            "p_value": p_values.get(model, math.nan),
            "included": p_values.get(model, 0.0) > settings.significance,
            "note": "" if model in p_values else note,
        }
        for model in losses
    ]


def _pairs(losses: pd.DataFrame, horizon: int) -> Iterator[dict[str, Any]]:
    """Yield a row with the Diebold-Mariano test for each pair of models."""
    for model, other in combinations(losses.columns, 2):
        first, second = losses[model].to_numpy(), losses[other].to_numpy()
        try:
            statistic, p_value, _ = diebold_mariano(first, second, horizon=horizon)
        except InputError:  # the confidence set's note gives the reason
            statistic = p_value = math.nan
        yield {
            "model": model,
            "other": other,
            "difference": _mean(first - second),
            "statistic": statistic,
            "p_value": p_value,
        }
