"""The Prefect flow of a morning's run, whose final state says whether a limit is breached."""

from collections.abc import Callable
from functools import partial
from typing import Any

from prefect import flow
from prefect.states import Completed, Failed

from ..engine.morning.outcome import RiskOutcome
from ..engine.morning.run import run_morning
from ..report.funds import limit_sentences
from ..tasks.planning.request import Request, read_request
from .artifacts import publish_funds
from .feed import Feed
from .following import follow_work, run_name, scheduled_date

#: The name of the final state for each status of an outcome that is not plainly "ok".
STATE_NAMES = {"breach": "Breached", "incomplete": "Incomplete", "warning": "NearLimit"}


@flow(name="flexm-risk", flow_run_name=run_name, persist_result=False)
def risk_flow(
    study: str,
    out: str,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    timezone: str = "UTC",
    model: str | None = None,
) -> RiskOutcome:
    """Measure a study's funds and check their limits, as a Prefect flow.

    This is the flow that `flexm serve --risk` schedules. It does the same work as `flexm.run_risk`,
    and has an artifact for each fund.

    Parameters
    ----------
    study : str
        The path of the study, a TOML file. It, its data and its holdings are read on every run.
    out : str
        The folder or `s3://` URL for risk.json, risk.xlsx, the log and the last fit.
    scheduler : str, optional
        The address of a Dask scheduler on which to fit the model when that is due.
    workers : int, optional
        The number of workers in a local cluster for that fit. The default is one for each core.
    overwrite : bool, default False
        Whether to take data whose dates are not those of the last run.
    timezone : str, default "UTC"
        The time zone in which a deployment's scheduled start is turned into a date. The run warns
        that its input is stale if the period that it forecasts ended before that date.
    model : str, optional
        The name of the study's model to use, by default as in `flexm.run_risk`.

    Returns
    -------
    RiskOutcome
        Each fund's figures, the state of its limits, and the run's warnings.

    Notes
    -----
    A run ends in the state "Breached" if a limit is breached, and else in "Incomplete" if a fund
    has no figures. Both count as failed, so that Prefect shows them in red, and a direct call
    raises Prefect's error, although the files are written. Otherwise the state is "NearLimit" if a
    limit warns, or "Completed". An automation can trigger on the event of any of them, such as
    `prefect.flow-run.Breached`.
    """
    request = partial(read_request, study, out, overwrite, scheduled_date(timezone))
    work = partial(morning_with_feed, request, model, scheduler, workers)
    # Prefect gives the caller the outcome that a final state holds.
    outcome: RiskOutcome = _final_state(follow_work(work, publish_funds))
    return outcome


def morning_with_feed(
    make: Callable[[], Request],
    model: str | None,
    scheduler: str | None,
    workers: int | None,
    feed: Feed,
) -> RiskOutcome:
    """Make a request and run its morning, reporting each step to the feed."""
    request = feed.step("read data", make)
    return run_morning(request, model, scheduler, workers, feed.progress, feed.step)


def _final_state(outcome: Any) -> Any:
    """Return the state that an outcome calls for. A cancelled run has a state already."""
    if not isinstance(outcome, RiskOutcome) or outcome.status not in STATE_NAMES:
        return outcome
    message = " ".join([*limit_sentences(outcome.limits), *outcome.failures.values()])
    if outcome.status == "warning":
        return Completed(name=STATE_NAMES[outcome.status], message=message, data=outcome)
    return Failed(name=STATE_NAMES[outcome.status], message=message)
