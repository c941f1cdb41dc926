"""The stage that compares portfolios' realised volatility with each model's forecasts of it."""

from collections.abc import Sequence

import pandas as pd

from ...analysis.calibration import calibration_table
from .assessment import Assessment, Rows


def check_calibration(assessments: Sequence[Assessment]) -> Rows:
    tables = {
        each.job.name: calibration_table(each.read("surprise")[:-1], each.evaluation.probes)
        for each in assessments
    }
    return {"calibration": pd.concat(tables, names=["model"]).reset_index("model")}
