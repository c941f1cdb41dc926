"""Each fund's figures in a morning's run, and the answers to the study's questions about it."""

import pandas as pd

from ...common.cores import one_blas_thread
from ...common.errors import InputError, located
from ...models.fits.fit import Fit
from ...models.fits.risk_model import RiskModel
from ...risk.explain.sources import FactorSources
from ...risk.funds.portfolio import FundPortfolio
from ...risk.history import History
from ...risk.losses.basis import RiskBasis
from ...risk.results.explanations import explanations
from ...risk.results.fund_risk import FundRisk, fund_risks
from ...risk.results.stress_tables import replay_table, scenario_tables
from ...tasks.cluster.progress import Progress
from ...tasks.settings.portfolios import BookMaker
from .earlier import EarlierRuns
from .plan import MorningPlan


class Funds:
    """Every fund's figures. A fund whose files or prices are at fault fails alone.

    `answers` has the tables that explain the figures. A question without an answer is a warning.
    """

    def __init__(self, plan: MorningPlan, fit: Fit, progress: Progress) -> None:
        self.risks: dict[str, list[FundRisk]] = {}
        self.failures: dict[str, str] = {}
        self.warnings: list[str] = []
        self.log = plan.folder.log(None)
        self._plan = plan
        self._held: dict[str, FundPortfolio] = {}
        settings = plan.study.risk
        model = RiskModel.of(fit.state, fit.model, self.warnings.append)
        self.cov = model.cov
        basis = model.basis(
            plan.data.convention, settings.tail, settings.mean, settings.path_options
        )
        with one_blas_thread():
            self._measure(fit, basis, progress)
            if not self.risks and not plan.earlier:  # nothing to publish, and nothing stale
                raise InputError("\n".join(self.failures.values()))
            self.answers = self._answers(basis)

    def _measure(self, fit: Fit, basis: RiskBasis, progress: Progress) -> None:
        settings = self._plan.study.risk
        maker = BookMaker(self._plan.data, self.warnings.append)
        for done, (name, entry) in enumerate(settings.portfolios.items()):
            progress("measure funds", done, len(settings.portfolios))
            try:
                fund = maker.fund_book(name, entry).portfolio(fit.state.end.forecastable)
                with located(f'In "{name}":'):
                    self.risks[name] = fund_risks(fund, basis, settings.levels, settings.horizons)
            except InputError as error:
                self.failures[name] = str(error)
            else:
                self._held[name] = fund
                self.warnings += [f'In "{name}": {note}' for note in self.risks[name][0].notes]
        progress("measure funds", len(settings.portfolios), len(settings.portfolios))

    def _answers(self, basis: RiskBasis) -> dict[str, pd.DataFrame]:
        plan = self._plan
        tell = self.warnings.append
        try:
            factors = plan.study.risk.factors(tell)
        except InputError as error:
            factors = FactorSources()
            tell(f"The study's own factors were not used. {error}")
        questions = plan.study.risk.questions(factors, plan.data)
        earlier = EarlierRuns(self.log, plan.name, plan.data.returns.index, tell)
        answers = explanations(self._held, self.risks, basis, questions, earlier.standings, tell)

        scenarios = scenario_tables(self._held, basis, questions, tell)
        losses = scenarios["stress_tests"]
        answers["stress_positions"] = scenarios["stress_positions"]
        answers["stress_tests"] = losses[["portfolio", *losses.columns.drop("portfolio")]]
        # A replay needs no model, and so has all the data, even if the fit's window is rolling.
        whole = len(basis.history) == len(plan.data)
        history = basis.history if whole else History.of(plan.data.observations)
        answers["replays"] = replay_table(self._held, history, questions, tell)
        return answers
