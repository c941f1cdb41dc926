"""The warnings of a backtest's many refits, in a sentence for each kind."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ...common.errors import count, some
from ...common.frames import place

_NAME = re.compile(r'"[^"]*"')
_MOST_NAMES = 20


def _kind(note: str) -> str:
    """Return a warning's kind: its last two sentences, without their names and numbers."""
    sentences = re.sub(r"[\d.,]*\d|, ", "", _NAME.sub("", note)).split(". ")
    return " ".join(sentences[-2:])


def subjects_of(warning: str) -> set[tuple[str, str]]:
    """Return a warning's kind with each name that it quotes, by which to know it in a later run."""
    kind = _kind(warning)
    return {(kind, name) for name in _NAME.findall(warning) or [""]}


def summed_up(notes: Sequence[Iterable[str]], refits: pd.Index) -> list[str]:
    """Return one message for each kind of warning, which quotes the latest warning of that kind.

    `notes` has each refit's warnings, and `refits` has each refit's date or other label.
    """
    kinds: dict[str, dict[int, str]] = {}
    for refit, own in enumerate(notes):
        for note in own:
            kinds.setdefault(_kind(note), {})[refit] = note
    messages = []
    for found in kinds.values():
        first, last = min(found), max(found)
        when = f"first {place(refits, first)}"
        if last > first:
            when += f" and last {place(refits, last)}"
        if last == len(refits) - 1:
            when += ", which is the latest"
        names = dict.fromkeys(name for note in found.values() for name in _NAME.findall(note))
        others = [name for name in names if name not in found[last]]
        more = f" The earlier ones also name {some(others, _MOST_NAMES)}." if others else ""
        messages.append(f"{count(len(found), 'refit')} gave a warning, {when}. {found[last]}{more}")
    return messages
