"""The record of one reading: what was chosen, what was changed, and what looks wrong."""

from dataclasses import dataclass, field


@dataclass
class ReadReport:
    """Sentences for the user, which `flexm check` prints and a run keeps in its store.

    layouts: how each file was understood.
    notes: routine steps, such as skipped titles.
    warnings: choices that change the numbers or the sample. Every caller shows these.
    doubts: values that look wrong, and were kept.
    """

    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
