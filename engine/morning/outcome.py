"""What a morning's run returns: each fund's figures and limits, and how the work went."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...risk.funds.limits import BREACH, UNKNOWN, WARNING


@dataclass(frozen=True)
class RiskOutcome:
    """The funds' figures for the period after the data, which `run_risk` returns.

    Every table names each row's fund in the column `portfolio`.

    Attributes
    ----------
    funds : DataFrame
        A row for each fund, `level` and `horizon`, with the figures of a `FundRisk`.
    limits : DataFrame
        A row for each limit, with the columns of a `FundRisk`'s `limits`.
    positions : DataFrame
        A row for each position of a fund or of its benchmark, with its contributions at the lowest
        level and over one period, its `proxy` if it has one, and its labels.
    groups, factors, marginal, incremental, methods : DataFrame
        Each fund's tables of `by` for every label, `by_factor`, `marginal`, `incremental` and
        `by_method`, at the lowest level. All but the last are for one period.
    changes, position_changes : DataFrame
        Each fund's `change_since` the last run and a week ago, by cause and for the ten positions
        that changed most. `since` says which, and `earlier_period` has that run's last close.
    what_if, what_if_limits : DataFrame
        The rows of `funds` and `limits` after each set of trades in a fund's key `what_if`.
    stress_tests, replays : DataFrame
        Each fund's loss in each of the study's `scenarios`, and in each past span.
    stress_positions : DataFrame
        The move and the loss of each position in each scenario.
    history : DataFrame
        The rows of `limits` for each `time` that a run in this folder has forecast, up to this one.
        Of several runs for one time, the last counts.
    revisions : DataFrame
        What each return that was revised since the last run `was` and is `now`.
    failures : mapping of str to str
        The cause for each fund that has no figures, by the fund's name.
    next_period : str
        The date, or other label, of the period after the data.
    period : str
        The word for one period of the returns, such as "day".
    model : str
        The name of the model that made the forecast.
    fitted_until : str
        The last period from which the model's parameters were estimated.
    refitted : bool
        Whether this run estimated them.
    run : int
        The number of this run in the folder's log.
    warnings, new_warnings, notes : tuple of str
        The warnings about the data, the model and the funds, those among them that are new since
        the last run, and remarks that call for no action.
    folder : Path or str
        The path or URL of the folder that holds risk.json and risk.xlsx.
    """

    funds: pd.DataFrame
    limits: pd.DataFrame
    positions: pd.DataFrame
    groups: pd.DataFrame
    factors: pd.DataFrame
    marginal: pd.DataFrame
    incremental: pd.DataFrame
    methods: pd.DataFrame
    changes: pd.DataFrame
    position_changes: pd.DataFrame
    what_if: pd.DataFrame
    what_if_limits: pd.DataFrame
    stress_tests: pd.DataFrame
    stress_positions: pd.DataFrame
    replays: pd.DataFrame
    history: pd.DataFrame
    revisions: pd.DataFrame
    failures: Mapping[str, str]
    next_period: str
    period: str
    model: str
    fitted_until: str
    refitted: bool
    run: int
    warnings: tuple[str, ...]
    new_warnings: tuple[str, ...]
    notes: tuple[str, ...]
    folder: Path | str

    @property
    def status(self) -> str:
        """The gravest finding: "breach", "incomplete", "warning" or "ok".

        A run is incomplete if a fund has no figures, or a limit could not be checked.
        """
        states = {*self.limits["status"]}
        if BREACH in states:
            return BREACH
        if self.failures or UNKNOWN in states:
            return "incomplete"
        return WARNING if WARNING in states else "ok"

    @property
    def breached(self) -> bool:
        """Whether any fund breaches a limit."""
        return self.status == BREACH
