"""The model for today: one step on from the last morning's, or the refit that is due."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...analysis.rolling import Failure, InForce, Rolling, estimates_in_force
from ...common.code import code_hash, users_code
from ...common.cores import one_blas_thread
from ...common.digest import digest
from ...common.errors import InputError
from ...common.labels import label
from ...common.observations import Observations
from ...models.diagnostics.check import diagnose
from ...models.estimation.estimate import Estimate
from ...models.fits.fit import Fit
from ...models.registry import as_entry
from ...storage.fits.saved import read_estimate, read_state
from .plan import MorningPlan

#: Estimates one refit of a Rolling, given its number.
Estimator = Callable[[Rolling, int], Estimate | Failure]


class MorningFit(NamedTuple):
    """Today's fit, how it was reached, and the `marks` by which the next morning can reuse it."""

    fit: Fit
    refitted: bool
    #: The last period of the estimation window.
    fitted_until: str
    marks: dict[str, Any]
    warnings: list[str]


def morning_fit(plan: MorningPlan, estimator: Estimator) -> MorningFit:
    """Return the fit that a backtest of the study would have after the last row."""
    model = plan.model
    schedule = plan.schedule
    earlier = plan.earlier
    observed = plan.data.observations.only(model.further_series)
    rolling = Rolling(model, schedule, observed)
    outside = model.outside(observed.labels, list(observed.assets))
    code = code_hash(), users_code(type(model)), as_entry(plan.name, model)
    last = earlier.attributes()["morning"] if earlier else {}

    def mark(refit: int, rows: int) -> str:
        """Return a hash of all that a refit, filtered through so many rows, depends on."""
        seen = observed.period_digests[:rows], outside[:rows], observed.assets.tolist()
        return digest(code, schedule.seen(refit), *seen)

    def is_stored(refit: int) -> bool:
        return last.get("estimate") == mark(refit, schedule.origins[refit])

    failures: list[str] = []

    def result_of(refit: int) -> Estimate | Failure:
        if earlier and is_stored(refit):
            return read_estimate(earlier, model)
        result = estimator(rolling, refit)
        if isinstance(result, Failure):
            failures.append(result.cause)
        return result

    (source,) = estimates_in_force(range(len(schedule.origins))[-1:], result_of)
    if source is None:
        raise InputError(f'"{plan.name}" cannot be fitted. {failures[0]}')
    origin = schedule.origins[source.refit]
    stepped = last.get("state") == mark(source.refit, last.get("rows", 0))
    with one_blas_thread():
        if stepped:
            fit = _stepped(plan, observed, source, last["rows"])
        else:
            fit = _filtered(rolling, source)

    until = label(observed.index[origin - 1])
    warnings = [*source.estimate.notes, *fit.state.warnings]
    if failures:
        warnings.append(f"The refit failed, so the parameters are those of {until}. {failures[0]}")
    rows = len(observed)
    marks = {
        "estimate": mark(source.refit, origin),
        "state": mark(source.refit, rows),
        "rows": rows,
    }
    named = [f"{plan.name}: {message}" for message in warnings]
    return MorningFit(fit, not is_stored(source.refit), until, marks, named)


def _filtered(rolling: Rolling, source: InForce) -> Fit:
    """Return an estimate's fit, filtered from the start of its window to the last row."""
    fit = rolling.record(source).fit()
    state = fit.state
    return type(fit)(fit.model, state.with_warnings(diagnose(state.end, state.sample)))


def _stepped(plan: MorningPlan, observed: Observations, source: InForce, rows: int) -> Fit:
    """Return the last morning's fit, which had seen so many rows, moved on through the rest."""
    assert plan.earlier is not None
    record = Rolling(plan.model, plan.schedule, observed[:rows]).record(source)
    warnings = tuple(plan.earlier.attributes()["doubts"])
    fit = record._replace(
        filter_state=read_state(plan.earlier, plan.model), warnings=warnings
    ).fit()
    return type(fit)(fit.model, fit.state.after(observed[rows:])) if len(observed) > rows else fit
