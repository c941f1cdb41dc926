"""The correlation through time of two assets that the reader chooses.

The pairs that the study names have their own series in the store. Any other pair's correlations are
taken from the stored matrices, within the limits `MOST_SHOWN` and `MOST_READ`.
"""

import base64
import math
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analysis.scores import pair_correlations
from ...common.errors import count
from ...kernels.arrays import Indices, Matrix
from ...storage.files.paths import for_each
from ...storage.store import evaluation_group, model_group
from ...tasks.settings.evaluation import Evaluation
from .. import figures, plots
from ..blocks import Block, Pairs, Text
from ..page.drawings import pack
from ..source import Source

#: The most correlations that are taken from the matrices, which bounds the size of the page.
MOST_SHOWN = 1_500_000
#: The most matrix entries that are read from the store, which bounds the time to build the page.
MOST_READ = 2**27

# To stay within MOST_SHOWN, dates are left out until this many remain, and then assets are.
_FEWEST_TIMES = 250
# A change in thousandths must fit in 16 bits, so a value beyond _LARGEST counts as missing.
# _NO_CORRELATION marks a missing value, and pairs.js has the same constant.
_LARGEST, _NO_CORRELATION = 15.0, -16_000
_ADVICE = "To follow others, set pairs in the study's [evaluation] table."


class _Group(NamedTuple):
    """Pairs of assets, by position. `read` gives a model's correlations as (pair, time)."""

    pairs: list[tuple[int, int]]
    time: list[Any]
    read: Callable[[str], Matrix]


def chosen_pair(source: Source) -> list[Block]:
    named = _named(source)
    others, note = _from_matrices(source, named)
    if not (groups := [group for group in (others, named) if group]):
        return [Text(f"No pair's correlation can be drawn. {note}")]
    if len(source.assets) > 2 and others and named and len(others.time) < len(named.time):
        note += f" The study's own pairs are drawn at {len(named.time):,}."
    elif not others and named:
        note = f"The choice is among the study's {count(len(named.pairs), 'pair')}. {note}"
    # The page opens on the first pair that has a forecast at the end, if any has.
    known = np.diagonal(source.evaluation(source.best, "next_covariance")) > 0
    pairs = [pair for group in groups[::-1] for pair in group.pairs]
    i, j = next(((i, j) for i, j in pairs if known[i] and known[j]), pairs[0])
    packed = [_for_page(group, source.ranked) for group in groups]
    offer = pack({"assets": list(map(str, source.assets)), "start": [i, j], "groups": packed})
    title = f"Correlation of {source.assets[i]} and {source.assets[j]}"
    empty = pd.DataFrame(columns=source.ranked, dtype=float)
    return [Pairs(figures.by_model(title, empty, source.names, note=note), offer)]


def _named(source: Source) -> _Group | None:
    """Return the pairs that the study names, or None if the store has no series for them."""
    if not source.store.has(f"{(group := evaluation_group(source.best))}/pair_correlation"):
        return None
    settings = Evaluation.model_validate({"pairs": source.settings["evaluation"]["pairs"]})
    positions, rows = settings.chosen_pairs(source.assets), plots.thinned(len(source.time))
    pairs = [positions[name] for name in source.store.labels(group, "pair")]
    time = plots.times(source.time[rows])
    return _Group(pairs, time, lambda model: source.evaluation(model, "pair_correlation")[rows].T)


def _from_matrices(source: Source, named: _Group | None) -> tuple[_Group | None, str]:
    """Return every pair among as many assets as fit the page, and a note on what was left out."""
    width, models, periods = len(source.assets), len(source.ranked), len(source.time)
    if not (step := source.about(source.best).get("keep_every", 1)):
        return None, f"The store keeps no matrices from which to take more. {_ADVICE}"
    if models * periods * width**2 > MOST_READ:
        return None, f"The stored matrices are too large to search for more. {_ADVICE}"
    kept = np.arange(0, periods, step)
    most_pairs = MOST_SHOWN // (models * min(len(kept), _FEWEST_TIMES))
    size = max(2, (1 + math.isqrt(1 + 8 * most_pairs)) // 2)
    assets = np.sort(_foremost(source, named)[:size])
    pairs = list(combinations(assets.tolist(), 2))
    rows = kept[plots.thinned(len(kept), MOST_SHOWN // (models * len(pairs)))]
    note = "Any two assets can be chosen."
    if size < width:
        note = (
            f"To keep this file small, the choice is among {size} of the {width:,} assets: those "
            f"of the study's pairs, and then the portfolios' largest positions. {_ADVICE}"
        )
    if len(rows) < periods:
        note += f" Lines are drawn at {len(rows):,} of the {count(periods, source.period)}."
    return _Group(pairs, plots.times(source.time[rows]), partial(_read, source, rows, assets)), note


def _foremost(source: Source, named: _Group | None) -> Indices:
    """Return the assets' positions, with the assets that a reader most likely wants first.

    Assets of the study's pairs come first, and then the portfolios' largest positions.
    """
    sizes = np.abs(np.nan_to_num(source.store.read("holdings", "weights")))
    totals = sizes.sum(axis=1, keepdims=True)
    shares = (sizes / np.where(totals > 0, totals, 1.0)).max(axis=0)
    in_pairs = np.isin(np.arange(len(shares)), named.pairs if named else [])
    return np.lexsort((~source.assets.isin(source.live), -shares, ~in_pairs))


def _read(source: Source, rows: Indices, assets: Indices, model: str) -> Matrix:
    """Return the correlations (pair, time) among some assets, reading a few chunks at a time."""
    size = source.store.chunk_rows(model_group(model), "covariance")
    i, j = assets[np.array(np.triu_indices(len(assets), 1))]

    def in_chunk(first: int) -> Matrix:
        chunk = source.forecast(model, "covariance", slice(first, first + size))
        own = chunk[rows[(rows >= first) & (rows < first + size)] - first]
        return pair_correlations(own, i, j)

    parts = for_each(in_chunk, np.unique(rows // size * size).tolist())
    return np.concatenate(list(parts.values())).T


def _for_page(group: _Group, models: list[str]) -> dict[str, Any]:
    """Return a group as pairs.js reads it: changes in thousandths, which compress well."""
    steps = np.empty((len(group.pairs), len(models), len(group.time)), "<i2")
    for k, values in enumerate(map(group.read, models)):
        # A matrix that is not semidefinite can have a correlation beyond one.
        levels = np.where(np.abs(values) < _LARGEST, np.round(1000 * values), _NO_CORRELATION)
        steps[:, k] = np.diff(levels.astype(steps.dtype), prepend=steps.dtype.type(0))
    return {
        "pairs": group.pairs,
        "time": group.time,
        "steps": {"base64": base64.b64encode(steps.tobytes()).decode()},
    }
