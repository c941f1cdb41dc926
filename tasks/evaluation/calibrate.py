"""The stage that compares portfolios' realised volatility with a model's forecasts of it."""

from ...analysis.calibration import calibration_table
from .assessment import Assessment, Rows


def check_calibration(assessment: Assessment) -> Rows:
    table = calibration_table(assessment.read("surprise")[:-1], assessment.yardstick.probes)
    table.insert(0, "model", assessment.job.name)
    return {"calibration": table}
