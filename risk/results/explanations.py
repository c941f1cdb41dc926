"""The answers to a run's questions about its funds, as tables. A study and a morning share them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...common.errors import InputError, Tell
from ..explain.change import Standing, change_between
from ..explain.factors import by_factor
from ..explain.sources import FactorSources
from ..explain.trades import traded
from ..funds.limits import gravest
from ..funds.portfolio import FundPortfolio
from ..losses.basis import RiskBasis
from ..stress.fund_scenarios import Scenario
from ..stress.halts import Halt
from ..stress.spans import Span
from .fund_risk import FundRisk, fund_risks
from .tables import FUND_COLUMNS, stacked

#: The tables that `explanations` gives, each with the columns that tell its rows apart.
EXPLANATIONS = {
    "groups": ["label", "group"],
    "factors": ["source", "factor"],
    "changes": ["since", "earlier_period", "horizon", "cause"],
    "position_changes": ["since", "earlier_period", "horizon", "asset"],
    "marginal": ["asset"],
    "incremental": ["asset"],
    "what_if": ["what_if"],
    "what_if_limits": ["what_if", "figure"],
    "methods": ["horizon", "method"],
}
#: The table of changes by position keeps so many, of those that changed most.
_MOST_CHANGED = 10

#: Gives a fund's earlier standings at a level and a horizon, by words such as "last run".
Earlier = Callable[[str, float, int], Mapping[str, Standing]]
#: A table's name, the values of its keys other than the last, and rows indexed by that last key.
_Part = tuple[str, tuple[Any, ...], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Questions:
    """What a run is asked about its portfolios, beyond their figures.

    `replays` is None for the well-known spans that the data covers. `what_ifs` has each fund's
    trades by their name.
    """

    factors: FactorSources = field(default_factory=FactorSources)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    replays: Sequence[Span] | None = None
    what_ifs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: The halts in the run's data, whose prices a study's workers do not have.
    halts: Sequence[Halt] = ()


def explanations(
    funds: Mapping[str, FundPortfolio],
    risks: Mapping[str, Sequence[FundRisk]],
    basis: RiskBasis,
    questions: Questions,
    earlier: Earlier,
    tell: Tell,
) -> dict[str, pd.DataFrame]:
    """Return the EXPLANATIONS of the funds that have `risks`, which are their `fund_risks`.

    All are at the first level. Those without a column `horizon` are for the first horizon. If a
    question cannot be answered, `tell` gets the cause, and the other answers stand.
    """
    parts: dict[str, dict[tuple[Any, ...], pd.DataFrame]] = defaultdict(dict)
    for name, own in risks.items():
        fund = _Explained(name, funds[name], own, basis, tell)
        for table, keys, rows in (
            *fund.sources(questions.factors),
            *fund.changes(earlier),
            *fund.trades(questions.what_ifs.get(name, {})),
            *fund.methods(),
        ):
            parts[table][name, *keys] = rows
    return {table: stacked(parts[table], keys) for table, keys in EXPLANATIONS.items()}


class _Explained:
    """One fund's answers, as parts of the tables."""

    def __init__(
        self,
        name: str,
        fund: FundPortfolio,
        risks: Sequence[FundRisk],
        basis: RiskBasis,
        tell: Tell,
    ) -> None:
        self._name = name
        self._fund = fund
        self._basis = basis
        self._tell_run = tell
        self._first = risks[0]
        self._by_horizon = [risk for risk in risks if risk.level == self._first.level]

    def sources(self, factors: FactorSources) -> Iterator[_Part]:
        """Yield where the risk comes from: by each label, and by each kind of factor."""
        fund, basis = self._fund, self._basis
        for label in fund.lines.groups:
            yield "groups", (label,), self._first.by(label)
        makers = {"exposures": factors.of_exposures}
        if factors.returns:
            makers["returns"] = factors.of_returns
        for source, make in makers.items():
            with self._answering(f"There is no split by the factors' {source}."):
                made = make(fund, basis, self._tell)
                yield "factors", (source,), by_factor(fund, basis, vars(self._first), made)

    def changes(self, earlier: Earlier) -> Iterator[_Part]:
        """Yield the causes of the change since each earlier standing."""
        history = self._basis.history
        for risk in self._by_horizon:
            now = Standing(vars(risk), risk.contributions, history.assets, self._basis.cov)
            for since, then in earlier(self._name, risk.level, risk.horizon).items():
                with self._answering(f'The change since "{since}" is not known.'):
                    change = change_between(then, now, self._fund, self._basis)
                    keys = since, then.figures["last_period"], risk.horizon
                    yield "changes", keys, change.by_cause()
                    yield "position_changes", keys, change.by_position().head(_MOST_CHANGED)

    def trades(self, what_ifs: Mapping[str, Any]) -> Iterator[_Part]:
        """Yield the marginal and the incremental risk, and the figures after each set of trades."""
        yield "marginal", (), self._first.marginal()
        yield "incremental", (), self._first.incremental()
        horizons = [risk.horizon for risk in self._by_horizon]
        rows = []
        for name, trades in what_ifs.items():
            with self._answering(f'The what-if "{name}" has no figures.'):
                after = fund_risks(
                    traded(self._fund, trades), self._basis, [self._first.level], horizons
                )
                for note in dict.fromkeys(n for n in after[0].notes if n not in self._first.notes):
                    self._tell(f'After "{name}": {note}')
                states = after[0].limits["status"]
                about = {"what_if": name, "status": gravest(states) if len(states) else ""}
                rows += [
                    about | {key: getattr(risk, key) for key in FUND_COLUMNS} for risk in after
                ]
                yield "what_if_limits", (name,), after[0].limits
        if rows:
            yield "what_if", (), pd.DataFrame(rows).set_index("what_if")

    def methods(self) -> Iterator[_Part]:
        for risk in self._by_horizon:
            yield "methods", (risk.horizon,), risk.by_method()

    def _tell(self, message: str) -> None:
        self._tell_run(f'In "{self._name}": {message}')

    @contextmanager
    def _answering(self, failure: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._tell(f"{failure} {error}")
