"""The scenarios, the replays and the factors of a study's [risk] table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common.changes import steps_of
from ...common.errors import InputError, checked_name, located, suggest
from ...risk.books import Book
from ...risk.explain.factor_exposures import MARKET
from ...risk.explain.styles import STYLES
from ...risk.funds.book import FundBook
from ...risk.funds.pricing import is_number
from ...risk.names import AssetNames, spelling
from ...risk.results.explanations import Questions
from ...risk.stress.fund_scenarios import BENCHMARK, Scenario
from ...risk.stress.moves import parse_moves
from ...risk.stress.scenarios import moves_of_assets
from ...risk.stress.spans import Span
from ...storage.reader.market_data import MarketData
from ...storage.reader.options import ReadOptions

_SCENARIO_KEYS = ("moves", "span")


def parse_scenarios(scenarios: Mapping[str, Mapping[str, Any]]) -> dict[str, Scenario]:
    """Return the scenarios, each of which is given as its moves, or as its `moves` and a `span`."""
    parsed = {}
    for name, given in scenarios.items():
        title = f'The scenario "{checked_name(name)}"'
        if not isinstance(given.get("moves"), Mapping):
            if not is_number(given.get("span", 0)):  # an asset may have that name too
                raise InputError(
                    f"{title} has a span beside its moves. Put those in a table of their own: "
                    '{moves = {XOM = -0.2}, span = "covid 2020"}.'
                )
            given = {"moves": given}
        if unknown := [key for key in given if key not in _SCENARIO_KEYS]:
            raise InputError(
                f'{title} has no key "{unknown[0]}". {suggest(unknown[0], _SCENARIO_KEYS)}'
            )
        with located(f'In "{name}":'):
            span = Span.parse(given["span"]) if "span" in given else None
        parsed[name] = Scenario(title, parse_moves(title, given["moves"]), span)
    return parsed


def parse_replays(spans: list[Any] | None) -> list[Span] | None:
    """Return the spans to replay, or None if the study leaves them to the default."""
    if spans is None:
        return None
    parsed = [Span.parse(span) for span in spans]
    days = [
        span
        for span, given in zip(parsed, spans, strict=True)
        if span.start == span.end and not isinstance(given, list)
    ]
    if len(spans) == len(days) == 2:
        first, last = (span.name for span in days)
        raise InputError(
            f"two dates could be two days or one span. For the span write [[{first}, {last}]], and "
            f"for the days [[{first}, {first}], [{last}, {last}]]."
        )
    return list(dict.fromkeys(parsed))


def located_factors(given: Any, folder: Path, takes_options: bool) -> Any:
    """Return a file of factors, or the reader's options for it, with paths taken from `folder`."""
    if isinstance(given, str | os.PathLike):
        return str(folder / Path(given).expanduser())
    if takes_options and isinstance(given, Mapping):
        return ReadOptions.parse({"kind": "returns", **given}).relative_to(folder)
    return given


def check_scenarios(questions: Questions, books: Mapping[str, Book], data: MarketData) -> None:
    """Refuse a scenario that names something which no portfolio could know, or in a wrong unit."""
    assets = AssetNames(data.returns.columns)
    steps = steps_of(data.changes, assets.names)
    others = _other_names(questions, books)
    for scenario in questions.scenarios.values():
        moves = dict(
            zip(assets.matched(list(scenario.moves)), scenario.moves.values(), strict=True)
        )
        of_assets = {
            n: move for n, move in moves.items() if n in assets.names or spelling(n) not in others
        }
        moves_of_assets(scenario.title, of_assets, assets.index, steps, np.ones(len(assets), bool))


def _other_names(questions: Questions, books: Mapping[str, Book]) -> set[str]:
    """Return the spellings of all that a scenario may move, other than the data's assets."""
    names: list[Any] = [BENCHMARK, MARKET, *STYLES]
    returns, exposures = questions.factors.returns, questions.factors.exposures
    if returns:
        names += returns.logs.columns.tolist()
    if exposures is not None:
        names += [*exposures.columns, *exposures.select_dtypes(exclude="number").to_numpy().flat]
    for book in books.values():
        if isinstance(book, FundBook):
            names += book.lines.names
            names += [group for groups in book.lines.groups.values() for group in groups.values()]
    return {spelling(name) for name in names}
