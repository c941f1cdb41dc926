"""A recursion's state as named arrays, which is how a saved fit keeps it.

Each recursion's `STATE` lists the fields that change as it sees more rows. Such a field holds
numbers, or a container of numbers: a further recursion, a dataclass, a tuple, a list or a dict.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

#: Arrays, each keyed by the path of fields that leads to it, such as "/inner/variances/owed".
State = dict[str, np.ndarray]


def state_of(node: Any, key: str = "") -> State:
    """Return the arrays in the state of `node`, a recursion or a part of one at the path `key`."""
    parts = _parts(node)
    if parts is None:
        return {key: np.asarray(node)}
    state: State = {}
    for name, part in parts.items():
        state |= state_of(part, f"{key}/{name}")
    return state


def with_state(node: Any, state: Mapping[str, np.ndarray], key: str = "") -> Any:
    """Return a copy of the recursion `node` that has the arrays which `state_of` gave.

    `node` supplies only the parameters and the structure, so it may stand at any date.
    """
    parts = _parts(node)
    if parts is None:
        return state[key] if state[key].ndim else state[key].item()
    restored = {name: with_state(part, state, f"{key}/{name}") for name, part in parts.items()}
    if isinstance(node, tuple | list):
        return getattr(node, "_make", type(node))(restored.values())
    return restored if isinstance(node, dict) else replace(node, **restored)


def _parts(node: Any) -> dict[Any, Any] | None:
    """Return a container's changing parts by name, or None if `node` is a number or an array."""
    if is_dataclass(node):
        names = getattr(node, "STATE", [field.name for field in fields(node)])
        return {name: getattr(node, name) for name in names}
    if isinstance(node, tuple | list):
        return dict(enumerate(node))
    return node if isinstance(node, dict) else None
