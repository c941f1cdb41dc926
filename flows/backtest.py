"""The Prefect flow that runs a study's backtest."""

from collections.abc import Callable
from functools import partial

from prefect import flow

from ..engine.results.outcome import Outcome
from ..engine.run import run_plan
from ..tasks.planning.plan import Plan, make_plan
from .artifacts import publish_summary
from .feed import Feed
from .following import follow_work, run_name, scheduled_date


@flow(name="flexm-backtest", flow_run_name=run_name, persist_result=False)
def backtest_flow(
    study: str,
    out: str,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    timezone: str = "UTC",
) -> Outcome:
    """Run a study file as a Prefect flow, and write its results to a folder.

    This is the flow that `flexm serve` schedules. Call it, or deploy it, to make a study part of
    your own Prefect set-up. It does the same work as `flexm.run_study`, and shows each step as a
    Prefect task. The run's artifacts have its progress, scores, latest risk figures and warnings.

    Parameters
    ----------
    study : str
        The path of the study, a TOML file. The file and its data are read afresh on every run, by
        the machine that runs the flow.
    out : str
        The folder or `s3://` URL for the forecasts, the tables and the report. If it has earlier
        results, only what is new is computed.
    scheduler : str, optional
        The address of a Dask scheduler on which to compute, such as "tcp://10.0.0.1:8786". Its
        workers must be able to reach `out`. By default a local cluster is started for the run.
    workers : int, optional
        The number of workers in that local cluster, so it cannot be combined with `scheduler`. The
        default is one for each core.
    overwrite : bool, default False
        Whether forecasts in `out` may be recomputed after a change to the models, the backtest's
        settings or past returns. Otherwise such a change fails the run. New periods and new models
        do not need it.
    timezone : str, default "UTC"
        The time zone, such as "Europe/London", in which a deployment's scheduled start is turned
        into a date. The run warns that its input is stale if the period that it forecasts ended
        before that date. A run that no deployment started makes no such check.

    Returns
    -------
    Outcome
        The scores, the verdict, the best model's latest risk figures, and the run's warnings. For
        the forecasts and the other tables, call `flexm.open_results(out)`.

    Raises
    ------
    InputError
        If the study or its data is wrong, or has changed in a way that needs `overwrite`.

    See Also
    --------
    flexm.run_study : Run a study file without Prefect.

    Notes
    -----
    Cancelling the run in Prefect stops its work, and keeps what was finished for the next run. If
    Prefect's server is lost, the work goes on and its results are still written.
    """
    plan = partial(make_plan, study, out, overwrite, scheduled_date(timezone))
    outcome: Outcome = follow_work(
        partial(run_with_feed, plan, scheduler, workers), publish_summary
    )
    return outcome


def run_with_feed(
    make: Callable[[], Plan], scheduler: str | None, workers: int | None, feed: Feed
) -> Outcome:
    """Make a plan and run it, reporting each step to the feed."""
    plan = feed.step("read data", make)
    return run_plan(plan, scheduler, workers, feed.progress, feed.step, feed.dashboard)
