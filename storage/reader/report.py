"""The record of one reading: what was chosen, what was changed, and what looks wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace


@dataclass
class ReadReport:
    """What the reader chose, changed and doubted, as lists of sentences.

    `flexm check` prints these sentences, and a run keeps them in its store.

    Attributes
    ----------
    layouts : list of str
        How each file was understood: its format, its columns and the form of its dates.
    notes : list of str
        Routine steps, such as skipping a title or an unfinished last period.
    warnings : list of str
        Choices that changed the numbers or the sample, such as filling a holiday. `read_returns`
        issues each of them as a FlexmWarning.
    doubts : list of str
        Values that look wrong but were kept, such as stale prices, likely splits and extreme
        returns.
    serious : list of str
        Those of the `warnings` that say that the forecasts are probably wrong, such as a price that
        changes from pence to pounds.
    newest : list of str
        Those of the `serious` warnings that are about the newest row, such as a file cut short.
    """

    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    serious: list[str] = field(default_factory=list)
    newest: list[str] = field(default_factory=list)


def add_serious(report: ReadReport, messages: Sequence[str], *, newest: bool = False) -> None:
    """Record warnings that are serious, and that may be about the `newest` row."""
    report.warnings += messages
    report.serious += messages
    if newest:
        report.newest += messages


def without_newest(report: ReadReport) -> ReadReport:
    """Return the report for data that has lost its newest row, and so that row's warnings."""
    if not report.newest:
        return report
    warnings = [message for message in report.warnings if message not in report.newest]
    serious = [message for message in report.serious if message not in report.newest]
    return replace(report, warnings=warnings, serious=serious, newest=[])
