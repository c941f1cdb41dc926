"""The basis of a model's risk figures in any row of its backtest."""

from functools import cached_property

import numpy as np

from ...common.errors import Tell
from ...kernels.arrays import Matrix, Vector
from ...models.fits.risk_model import RiskModel
from ...risk.history import History
from ...risk.losses.basis import RiskBasis
from ...risk.shocks import PastReturns
from .assessment import Assessment


class Bases:
    """Gives each row the returns that the fit in force has seen, out of the run's `returns`."""

    def __init__(self, assessment: Assessment, returns: Matrix) -> None:
        self._assessment = assessment
        self._job = assessment.job
        self._returns = returns

    @cached_property
    def history(self) -> History:
        observed = self._job.observations(self._returns)
        return History(observed, observed.periods_per_year)

    @cached_property
    def past(self) -> PastReturns:
        return PastReturns.of(self._returns, self._job.model.shock_rule)

    def at(self, row: int, first_seen: int, cov: Matrix, means: Vector) -> RiskBasis:
        """Return the basis of a row's one-period figures, given its forecast."""
        settings = self._assessment.evaluation.risk
        seen = slice(first_seen, self._job.schedule.first + row)
        expected = np.asarray(settings.with_mean * means)
        return RiskBasis(
            cov, expected, self.history.during(seen), self.past.during(seen), settings.tail
        )

    def stored(self, row: int) -> RiskBasis:
        """Return the basis of a row's one-period figures, with the forecast from the store."""
        job, rows = self._job, range(row, row + 1)
        cov = job.forecasts().one(row)[0]
        return self.at(row, job.first_seen(rows)[0], cov, job.read("mean", rows)[0])

    def latest(self, tell: Tell) -> RiskBasis | None:
        """Return the basis at every horizon after the data, which is also that of the last fit."""
        job, evaluation = self._job, self._assessment.evaluation
        settings = evaluation.risk
        last = range(self._assessment.periods, self._assessment.periods + 1)
        (origin,) = job.simulation_origins(last)
        if origin is None:
            if settings.simulated:
                tell("There is no risk figure beyond one period. No refit has succeeded.")
            return None
        history = self.history.during(slice(job.first_seen(last)[0], None))
        model = RiskModel(origin, history, job.model.shock_rule, tell)
        return model.basis(
            evaluation.convention, settings.tail, settings.mean, settings.path_options
        )
