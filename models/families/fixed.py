"""Parameters that the user fixes, or supplies in place of a fit."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, located, quoted, suggest
from ...kernels.arrays import Flags, Matrix
from ..base import FitType, Model
from ..estimation.estimate import MEAN_PARAMS
from ..estimation.sample import Sample, narrow

_ROUNDING = 1e-8


@dataclass(frozen=True, kw_only=True)
class Fixable(Model[FitType]):
    """A model with the option `fixed`: values by name, in the form and the units of `fit.params`.

    A number stands for every entry of a parameter, and a dict by label may leave entries free. If
    no entry is left free, nothing is estimated.
    """

    fixed: Mapping[str, object] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.fixed, Mapping | None):
            raise InputError(
                f'fixed cannot be {self.fixed!r}. Give values by name, such as {{"beta": 0.9}}, or '
                "the params of a fit."
            )
        plain = {str(name): _plain(value, name) for name, value in (self.fixed or {}).items()}
        object.__setattr__(self, "fixed", plain or None)

    @property
    def symmetric(self) -> Sequence[str]:
        """The parameters that are symmetric matrices."""
        return ()

    @property
    def fixable_alone(self) -> Collection[str]:
        """The parameters that can be fixed while others are estimated."""
        return ()

    def distinct_entries(self, name: str, shape: Sequence[int]) -> Flags:
        """Tell which entries of a parameter are distinct numbers.

        In a symmetric matrix, those are the lower triangle. R's diagonal is always one, and is left
        out.
        """
        every = np.ones(shape, bool)
        return np.tril(every, -1 if name == "R" else 0) if name in self.symmetric else every

    def check_values(self, values: Mapping[str, Any]) -> None:
        """Raise an InputError if fixed values are not allowed. NaN marks a free entry."""
        for name in values.keys() & {*self.symmetric}:
            if np.isnan(matrix := values[name]).any() or not np.allclose(matrix, matrix.T, atol=0):
                raise InputError(f"{name} must be whole and symmetric. Give every entry.")
            if name in ("R", "target") and not np.allclose(np.diagonal(matrix), 1.0):
                raise InputError(f"{name} is a correlation matrix. Give it ones on the diagonal.")

    def given(self, sample: Sample) -> dict[str, np.ndarray]:
        """Return the fixed parameters over the sample's fitted assets, with NaN where free."""
        values, named = {}, self.coordinates(sample.assets) if self.fixed else {}
        for name, value in (self.fixed or {}).items():
            if name not in self.parameters:
                raise InputError(
                    f'fixed has "{name}", which is no parameter of this model. '
                    f"{suggest(name, self.parameters)}"
                )
            dims = self.variables[name].dims
            axes = [[str(label) for label in named.get(dim, sample.universe)] for dim in dims]
            with located(f'fixed["{name}"]'):
                values[name] = narrow(_laid_out(value, axes), dims, sample.fitted)
            if name in self.symmetric and np.allclose(values[name], values[name].T, atol=0):
                values[name] = 0.5 * (values[name] + values[name].T)  # a filter reads one half
        return values

    def supplies_all(self, given: Mapping[str, np.ndarray]) -> bool:
        """Tell whether the result of `given` leaves nothing to estimate."""
        return bool(given) and not self._free(given)

    def _free(self, given: Mapping[str, np.ndarray]) -> list[str]:
        return [name for name in self.parameters if np.isnan(given.get(name, np.nan)).any()]

    def check(self, sample: Sample) -> None:
        super().check(sample)
        given = self.given(sample)
        if not given:
            return
        free = self._free(given)
        bound = [name for name in given if name not in self.fixable_alone]
        if free and bound:
            raise InputError(
                f"{type(self).__name__} can fix {quoted(bound)} only together with all its "
                f"parameters. Give every entry of {quoted(free)} too, or fix fewer."
            )
        with located("In fixed:"):
            self.check_values(given)

    def free_parameters(self, sample: Sample) -> int:
        given, total = self.given(sample), super().free_parameters(sample)
        if self.supplies_all(given):
            return total - self.parameter_count(sample.assets) - self._held_by_mean(given, sample)
        for name, value in given.items():
            held = ~np.isnan(value) & self.distinct_entries(name, value.shape)
            total -= self._held_by_mean(given, sample) if name == MEAN_PARAMS else int(held.sum())
        return total

    def _held_by_mean(self, given: Mapping[str, np.ndarray], sample: Sample) -> int:
        held = ~np.isnan(given.get(MEAN_PARAMS, np.nan))
        return int((held & sample.mean.model.used(sample.assets)).sum())


def require_semidefinite(name: str, matrix: Matrix, cure: str = "") -> None:
    """Raise an InputError if a matrix has a negative eigenvalue beyond rounding."""
    root = np.sqrt(np.abs(np.diagonal(matrix)).clip(1e-12 * np.abs(matrix).max() + 1e-300))
    if np.linalg.eigvalsh(matrix / np.outer(root, root))[0] < -_ROUNDING:
        raise InputError(
            f"{name} is not positive semi-definite, so a forecast could have a negative variance. "
            f"{cure or 'flexm.nearest_psd gives the nearest matrix that is.'}"
        )


def _plain(value: Any, name: Any) -> Any:
    """Return a fixed value as floats in lists and dicts, for a store. None marks a free entry."""
    if isinstance(value, pd.DataFrame):
        value = value.T.to_dict()
    elif isinstance(value, pd.Series):
        value = value.to_dict()
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(label): _plain(item, name) for label, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, name) for item in value]
    number = isinstance(value, Real) and not isinstance(value, bool)
    if value is None or (number and not math.isinf(value)):
        return None if value is None or math.isnan(value) else float(value)
    raise InputError(f'fixed["{name}"] cannot hold {value!r}. Give finite numbers.')


def _laid_out(value: Any, axes: Sequence[Sequence[str]]) -> np.ndarray:
    """Return a fixed value as an array with these labels on its axes, and NaN where it is free."""
    array = np.full([len(labels) for labels in axes], np.nan)
    if not isinstance(value, list | dict):
        return np.full(array.shape, np.nan if value is None else value)
    if not axes:
        raise InputError("has a list or a table where one number belongs. Give that number.")
    labels = axes[0]
    if isinstance(value, list) and len(value) != len(labels):
        raise InputError(f"has {len(value)} entries. Give one for each of {quoted(labels)}.")
    places = {label: k for k, label in enumerate(labels)}
    items = value.items() if isinstance(value, dict) else zip(labels, value, strict=True)
    for label, item in items:
        if label not in places:
            raise InputError(f'has the unknown label "{label}". {suggest(label, labels)}')
        array[places[label]] = _laid_out(item, axes[1:])
    return array
