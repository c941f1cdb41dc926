"""A backtest's last refit, as a `Fit` that can be saved and filtered through later returns."""

from ...common.labels import label
from ...models.fits.fit import Fit
from ...models.fits.record import departure, warned
from .forecasts import RunForecasts


def last_fit(run: RunForecasts, model: str) -> Fit:
    """Return the fit that forecasts the period after the run's data."""
    job = run.job(model)
    returns = run.store.read("data", "returns")
    source = job.last_estimate(returns)
    fit = job.rolling(returns).record(source).fit()
    warnings = []
    if source.refit < len(job.schedule.origins) - 1:
        since = label(run.time[source.refit * job.schedule.refit_every])
        warnings.append(
            f'The last refit of "{model}" failed, so the parameters are those for {since}.'
        )
    if change := departure(fit, run.at(model, None, 1).to_numpy()):
        warnings.append(
            f'As a single fit, "{model}" forecasts otherwise than the study did: {change}. '
            + (
                "Its members borrow for short histories together, where in a study each does alone."
                if job.sources
                else "If another release ran the study, run it again."
            )
        )
    return warned(fit, warnings)
