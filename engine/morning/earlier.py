"""The funds as earlier runs issued them, against which today's change is explained."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ...common.calendar import next_label
from ...risk.explain.change import Standing
from ...storage.files.paths import StorageError
from ...storage.results.issue import Issue
from ...storage.results.log import Entry, IssuedLog

#: If a run lacks a fund, as after a faulty file, up to so many are tried in all.
_MOST_TRIED = 5

#: One run's funds, by their name, a level and a horizon.
_Standings = dict[tuple[Any, float, int], Standing]


class EarlierRuns:
    """Finds a fund in the log of issued figures. `index` has the periods of today's data."""

    def __init__(
        self, log: IssuedLog, model: str, index: pd.Index, tell: Callable[[str], None]
    ) -> None:
        self._log = log
        self._model = model
        self._tell = tell
        self._read: dict[Entry, _Standings] = {}
        self._candidates = _candidates(log.entries, next_label(index))

    def standings(self, fund: str, level: float, horizon: int) -> dict[str, Standing]:
        """Return the fund in the last run and a week ago, as far as the log has it."""
        standings = {}
        for since, entries in self._candidates.items():
            found = (
                self._issued(entry).get((fund, level, horizon)) for entry in entries[:_MOST_TRIED]
            )
            if standing := next(filter(None, found), None):
                standings[since] = standing
            elif entries and any(name == fund for name, _, _ in self._issued(entries[0])):
                self._tell(
                    "Earlier runs had other levels or horizons, so the change of some figures is "
                    "not known yet."
                )
        return standings

    def _issued(self, entry: Entry) -> _Standings:
        if entry not in self._read:
            try:
                self._read[entry] = _standings(self._log.read(entry), self._model)
            except StorageError as error:
                self._read[entry] = {}
                self._tell(f"The change since run {entry.run} is not known. {error}")
        return self._read[entry]


def _candidates(entries: list[Entry], today: pd.Timestamp | int) -> dict[str, list[Entry]]:
    """Return the entries that may stand for each earlier time, the best first.

    If the last run was for today too, the last one for an earlier period is wanted as well.
    """
    is_dated = isinstance(today, pd.Timestamp)
    alike = [entry for entry in reversed(entries) if entry.period.isdigit() != is_dated]
    ages = {
        entry: (today.normalize() - pd.Timestamp(entry.period)).days
        if isinstance(today, pd.Timestamp)
        else today - int(entry.period)
        for entry in alike
    }

    def at_least(age: int) -> list[Entry]:
        return sorted((entry for entry in alike if ages[entry] >= age), key=ages.__getitem__)

    candidates = {"last run": [entry for entry in alike if ages[entry] >= 0]}
    if candidates["last run"] and ages[candidates["last run"][0]] == 0:
        candidates["last period"] = at_least(1)
    if is_dated:
        candidates["a week ago"] = at_least(7)
    return candidates


def _standings(issue: Issue, model: str) -> _Standings:
    """Return the funds as a run issued them, under the model or else under that run's best one."""
    funds, positions = issue.tables.get("funds"), issue.tables.get("positions")
    if funds is None or positions is None or "last_period" not in funds:
        return {}
    model = model if (model, 1) in issue.covariances else issue.about["best"]
    assets, cov = pd.Index(issue.about["assets"]), issue.covariances[model, 1]
    held = positions[positions["model"] == model].set_index("asset").groupby("portfolio")
    by_fund = dict(iter(held))
    standings = {}
    for row in funds[funds["model"] == model].to_dict("records"):
        figures = {str(key): value for key, value in row.items()}
        own = by_fund.get(row["portfolio"], positions[:0])
        standings[row["portfolio"], row["level"], row["horizon"]] = Standing(
            figures, own, assets, cov
        )
    return standings
