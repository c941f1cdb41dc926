"""Several portfolios' losses in a run's scenarios and past spans, as tables."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from ...common.errors import InputError, Tell, quoted
from ..funds.portfolio import FundPortfolio
from ..history import History
from ..losses.basis import RiskBasis
from ..names import AssetNames
from ..stress.fund_scenarios import Scenario, fund_stress
from ..stress.moves import matching
from ..stress.replay import replayed
from ..stress.scenarios import Stress
from ..stress.spans import WELL_KNOWN, Span
from .explanations import Questions
from .tables import stacked

Outcome = TypeVar("Outcome")

_STRESS_COLUMNS = ["loss", "volatility", "unit", "loss_percent", "benchmark_loss_percent"]
_POSITION_COLUMNS = ["weight", "move", "move_unit", "given", "loss"]
_REPLAY_COLUMNS = ["span", "start", "end", "loss", "unit", "loss_percent"]
_REPLAY_COLUMNS += ["benchmark_loss_percent", "worst_loss", "estimated", "error"]


def scenario_tables(
    funds: Mapping[str, FundPortfolio], basis: RiskBasis, questions: Questions, tell: Tell
) -> dict[str, pd.DataFrame]:
    """Return the tables "stress_tests", "stress_positions" and "stress_moves".

    A scenario has rows of moves only if it names assets alone, so that all funds share them. `tell`
    hears of a missing outcome.
    """
    losses = []
    moves = []
    positions = {}
    assets = basis.history.names
    for title, scenario in questions.scenarios.items():
        ask = partial(
            fund_stress, basis=basis, scenario=scenario, sources=questions.factors, tell=tell
        )
        outcomes = _outcomes(funds, ask, f'"{title}" has no outcome', tell)
        span = scenario.span.name if scenario.span else ""
        for name, outcome in outcomes.items():
            own = outcome.assets[(outcome.assets["weight"] != 0) | outcome.assets["given"]]
            positions[name, title] = own.reindex(columns=_POSITION_COLUMNS, fill_value="")
            losses.append([title, name, *(getattr(outcome, key) for key in _STRESS_COLUMNS), span])
        if outcomes and _names_only_assets(scenario, assets):
            moves.append(_moves(title, next(iter(outcomes.values())), assets))
    return {
        "stress_tests": pd.DataFrame(
            losses, columns=["scenario", "portfolio", *_STRESS_COLUMNS, "span"]
        ),
        "stress_positions": stacked(positions, ["scenario", "asset"], _POSITION_COLUMNS),
        "stress_moves": pd.concat(moves) if moves else pd.DataFrame(),
    }


def _outcomes(
    funds: Mapping[str, FundPortfolio],
    ask: Callable[[FundPortfolio], Outcome],
    failure: str,
    tell: Tell,
) -> dict[str, Outcome]:
    """Return the funds' outcomes. `tell` gets each cause of a failure once, with its funds."""
    outcomes = {}
    failed: dict[str, list[str]] = defaultdict(list)
    for name, fund in funds.items():
        try:
            outcomes[name] = ask(fund)
        except InputError as error:
            failed[str(error)].append(name)
    for cause, names in failed.items():
        whose = f" for {quoted(names, 3)}" if len(names) < len(funds) else ""
        tell(f"{failure}{whose}. {cause}")
    return outcomes


def _names_only_assets(scenario: Scenario, assets: AssetNames) -> bool:
    return all(assets.find(name) >= 0 or matching(name, assets.names) for name in scenario.moves)


def _moves(title: str, outcome: Stress, assets: AssetNames) -> pd.DataFrame:
    """Return the rows of "stress_moves" for one scenario, given any fund's outcome."""
    rows = outcome.assets[outcome.assets.index.isin(assets.index)]
    table = rows.reindex(columns=["move", "given", "move_unit"], fill_value="")
    table = table.rename_axis("asset").reset_index()
    table.insert(0, "scenario", title)
    return table


def replay_table(
    funds: Mapping[str, FundPortfolio], history: History, questions: Questions, tell: Tell
) -> pd.DataFrame:
    """Return each fund's replay of the spans that are asked for.

    By default those are the well-known ones, as far as the history covers them finely enough.
    """
    if (spans := questions.replays) is None:
        spans = [span for span in map(Span.parse, WELL_KNOWN) if span.is_within(history)]
        spans = [span for span in spans if span.misfit(history) <= (span.end - span.start) / 2]
    rows: list[list[Any]] = []
    for span in spans:
        ask = partial(replayed, history=history, span=span, halts=questions.halts)
        found = _outcomes(funds, ask, f'There is no replay of "{span.name}"', tell)
        for note in span.notes(history) if found and questions.replays else ():
            tell(f'In the replay of "{span.name}": {note}')
        for name, replay in found.items():
            figures = [getattr(replay, key) for key in _REPLAY_COLUMNS]
            rows.append([name, *figures, " ".join(replay.notes)])
    rows.sort(key=lambda row: list(funds).index(row[0]))
    return pd.DataFrame(rows, columns=["portfolio", *_REPLAY_COLUMNS, "note"])
