"""A morning's run, from its request to its published figures. Every door calls `run_morning`.

The run holds the lock on its folder. It first adds its entry to the log, then writes risk.json and
risk.xlsx, and last keeps its fit. A run that stops before the end is simply run again.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...analysis.rolling import Failure, Rolling
from ...common.calendar import next_label, period_name
from ...common.errors import warn
from ...common.labels import label
from ...models.estimation.estimate import Estimate
from ...report.morning import morning_files
from ...risk.results.tables import fund_tables
from ...storage.files.addresses import storage_path
from ...storage.files.checked import write_files
from ...storage.results.commit import recover
from ...storage.results.data import run_attributes
from ...storage.results.folder import ResultsFolder
from ...storage.results.morning import keep_morning
from ...tasks.cluster.progress import Progress, Step, no_progress, plainly
from ...tasks.planning.request import Request, read_request
from .fit import MorningFit, morning_fit
from .funds import Funds
from .issue import labelled_revisions, limit_history, morning_issue
from .outcome import RiskOutcome
from .plan import MorningPlan, plan_morning
from .sizes import Size, size_warnings

if TYPE_CHECKING:
    from ...tasks.cluster.connect import Client


def run_risk(
    study: str | Path,
    out: str | Path,
    *,
    model: str | None = None,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> RiskOutcome:
    """Measure a study's funds for the period after its data, and check their limits.

    This does what `flexm risk --direct` does. It runs no backtest. The model is fitted when the
    study's schedule says so, and otherwise moves on from the last run by the new rows. The figures
    are those that a backtest of the study has for the same period.

    Parameters
    ----------
    study : str or Path
        The study, a TOML file. Each entry of its table [risk.portfolios] is a fund.
    out : str or Path
        The folder or `s3://` URL for risk.json, risk.xlsx, the log of issued figures, and the fit
        that the next run starts from.
    model : str, optional
        The name of the study's model to use. The default is the key `model` of [risk], or else
        "auto", unless the study lists only other models. It is then the first of those.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, on which to fit the model. By default a local
        cluster is started when a fit is due.
    workers : int, optional
        The number of workers in that local cluster. The default is one for each core.
    overwrite : bool, default False
        Whether to take data whose dates are not those of the last run, such as a shorter file.
        New rows and revised prices do not need it.

    Returns
    -------
    RiskOutcome
        Each fund's figures, the state of its limits, and the run's warnings. A breach raises no
        error, and nor does a fund that cannot be read, so check the outcome's `status`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import flexm
    >>> flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]].to_csv("prices.csv")
    >>> study = '''
    ... [data]
    ... files = ["prices.csv"]
    ... kind = "prices"
    ... [risk.portfolios.Drinks]
    ... holdings = { KO = 600_000, PEP = 400_000 }
    ... benchmark = "KO"
    ... limits = { tracking_error = 3.0 }
    ... '''
    >>> _ = Path("study.toml").write_text(study)
    >>> outcome = flexm.run_risk("study.toml", "results")
    >>> outcome.status, round(float(outcome.limits["value"].iloc[0]), 1)
    ('breach', 4.1)
    """
    outcome = run_morning(read_request(study, out, overwrite), model, scheduler, workers)
    for message in (*outcome.failures.values(), *outcome.warnings):
        warn(message)
    return outcome


def run_morning(
    request: Request,
    model: str | None = None,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
    step: Step = plainly,
) -> RiskOutcome:
    """Bring the model up to date, measure every fund, and publish the figures."""
    folder = ResultsFolder(storage_path(request.out))
    with folder.locked() as confirm_lock:
        notes = recover(folder)
        plan: MorningPlan = step("check data", partial(plan_morning, request, model))

        def estimator(rolling: Rolling, refit: int) -> Estimate | Failure:
            from ...tasks.backtests.one_refit import refit_on_cluster  # most mornings need no Dask

            terms = plan.name, plan.model, scheduler, workers, progress
            return refit_on_cluster(*terms, rolling, refit)

        today: MorningFit = step(f"update {plan.name}", partial(morning_fit, plan, estimator))
        funds: Funds = step("measure funds", partial(Funds, plan, today.fit, progress))
        confirm_lock()
        outcome: RiskOutcome = step("publish", partial(_publish, plan, today, funds, notes))
    return outcome


def _publish(plan: MorningPlan, today: MorningFit, funds: Funds, notes: list[str]) -> RiskOutcome:
    folder = plan.folder
    log = funds.log
    time = label(next_label(plan.data.returns.index))
    tables = fund_tables(funds.risks, with_labels=True)
    history, of_log = limit_history(plan, log, tables["limits"].assign(time=time, run=log.next_run))
    last_sizes = plan.earlier.attributes()["morning"]["sizes"] if plan.earlier else {}
    sizes = {name: Size.of(risks[0]) for name, risks in funds.risks.items()}
    jumps = list(size_warnings(last_sizes, sizes))
    news = plan.news._replace(changes=[*plan.news.changes, *jumps])
    of_funds = [*funds.warnings, *jumps]
    warnings = list(dict.fromkeys([*plan.warnings, *today.warnings, *of_funds, *of_log]))
    outcome = RiskOutcome(
        **tables,
        **funds.answers,
        history=history,
        revisions=labelled_revisions(plan),
        failures=funds.failures,
        next_period=time,
        period=period_name(plan.data.frequency),
        model=plan.name,
        fitted_until=today.fitted_until,
        refitted=today.refitted,
        run=log.next_run,
        warnings=tuple(warnings),
        new_warnings=tuple(news.among(warnings)),
        notes=(*notes, *plan.notes),
        folder=folder.location.public,
    )
    about = run_attributes(plan.study.model_dump(mode="json"), plan.data.returns)
    about |= {"time": time, "new_warnings": outcome.new_warnings}
    about |= {"warnings": [*funds.failures.values(), *warnings]}
    issue = morning_issue(plan, about, funds.cov, funds.risks, tables)
    entries, _ = log.appended([issue])
    files = morning_files(vars(outcome) | {"status": outcome.status}, issue.about["issued_at"])
    for group in (entries, files):
        folder.location.sync(write_files(folder.location, group))
    marks = today.marks | {"run": outcome.run, "sizes": last_sizes | sizes}
    keep_morning(folder, today.fit, plan.data, history, about | {"morning": marks})
    return outcome
