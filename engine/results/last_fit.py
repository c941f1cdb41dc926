"""A study's last refit, as a single fit."""

import pandas as pd

from ...common.errors import warn
from ...common.labels import label
from ...models.fits.fit import Fit
from ...models.fits.record import departure
from .forecasts import RunForecasts


def last_fit(run: RunForecasts, model: str, returns: pd.DataFrame) -> Fit:
    """Return the fit that forecasts the period after the run's `returns`."""
    job, values = run.job(model), returns.to_numpy()
    source = job.last_estimate(values)
    fit = job.rolling(values).record(source, returns.rename_axis(columns=None)).fit()
    doubts = []
    if source.refit < len(job.schedule.origins) - 1:
        since = label(run.time[source.refit * job.schedule.refit_every])
        doubts.append(
            f'The last refit of "{model}" failed, so the parameters are those for {since}.'
        )
    if change := departure(fit, run.at(model, None, 1).to_numpy()):
        doubts.append(
            f'As a single fit, "{model}" forecasts otherwise than the study did: {change}. '
            + (
                "Its members borrow for short histories together, where in a study each does alone."
                if job.sources
                else "If another release ran the study, run it again."
            )
        )
    fit._doubts = tuple(doubts)
    for doubt in doubts:
        warn(doubt)
    return fit
