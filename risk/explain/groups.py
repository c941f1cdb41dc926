"""A fund's weights and contributions, summed over the groups of a label such as the sector."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, quoted, suggest
from ..funds.holdings import CASH, SENSITIVITY
from ..funds.lines import Lines

#: The groups of the lines without a label, by their kind.
_UNLABELLED = {CASH: "foreign cash", SENSITIVITY: "sensitivities"}
_NO_LABEL = "unlabelled"


def by_group(contributions: pd.DataFrame, lines: Lines, label: Any) -> pd.DataFrame:
    """Return the sums of a fund's contributions in each group, with the riskiest group first."""
    name, groups = _groups(lines, label)
    named = [
        _UNLABELLED.get(kind, _NO_LABEL) if group is None else group
        for group, kind in zip(groups, lines.kinds, strict=True)
    ]
    # A sensitivity is no amount, and cannot be added to one.
    columns = {"weight": contributions["weight"] * (lines.kinds != SENSITIVITY)}
    columns["percent_of_nav"] = contributions["percent_of_nav"]
    if "benchmark_percent" in contributions:
        columns["benchmark_percent"] = contributions["benchmark_percent"]
        columns["active_percent"] = columns["percent_of_nav"] - columns["benchmark_percent"]
    columns |= {key: contributions[key] for key in contributions.columns if key not in columns}
    sums = pd.DataFrame(columns).groupby(pd.Index(named, dtype=object, name=name)).sum(min_count=1)
    return sums.sort_values("volatility", ascending=False, kind="stable")


def _groups(lines: Lines, label: Any) -> tuple[str, np.ndarray]:
    """Return the name of a grouping, and each line's group in it, or None."""
    if isinstance(label, Mapping | pd.Series):
        groups = lines.grouped(label)
        if lines.names and not any(groups):
            raise InputError(
                f"The labels name none of the fund's positions, such as {quoted(lines.names, 3)}. "
                "Give a mapping from assets to groups."
            )
        return str(getattr(label, "name", None) or "group"), groups
    if not lines.groups:
        raise InputError(
            f"The fund has no labels, so its risk cannot be split by {label!r}. Give the Fund "
            "labels, or pass a mapping from assets to groups."
        )
    by_lower_case = {name.lower(): name for name in lines.groups}
    wanted = str(label)
    if (name := wanted if wanted in lines.groups else by_lower_case.get(wanted.lower())) is None:
        raise InputError(f"The fund has no label {label!r}. {suggest(label, lines.groups)}")
    return name, lines.labels(lines.names)[name]
