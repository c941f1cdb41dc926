"""The constant mean, which is also the base of the means with regressors."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...common.errors import InputError, require_flag, require_weight, suggest
from ...kernels.arrays import Cube, Flags, Matrix

#: For each of some assets, the names of the regressors in its equation.
Equations: TypeAlias = Mapping[Any, Sequence[str]]


class Mean:
    """A constant or zero mean, and the base of the means with regressors.

    A regressor is either shared by all assets, or is one of which each asset has its own value. A
    return's regressors come from the periods before it, so the first `lags` periods of a sample
    serve only as regressors. `Regression` describes the three options.
    """

    lags = 0

    def __init__(
        self,
        constant: bool = True,
        equations: Equations | None = None,
        shrinkage: float | str = 0.0,
    ) -> None:
        require_flag("constant", constant)
        require_weight("shrinkage", shrinkage)
        if not isinstance(equations, Mapping | None) or not all(
            isinstance(terms, list | tuple) for terms in (equations or {}).values()
        ):
            raise InputError(
                f"equations cannot be {equations!r}. Give a list of regressors by asset, such as "
                '{"US": ["constant", "own lag"], "UK": []}.'
            )
        self.constant, self.shrinkage = constant, shrinkage
        self.equations = {str(k): [*map(str, terms)] for k, terms in (equations or {}).items()}

    def __repr__(self) -> str:
        if self.equations or self.shrinkage:
            return f"Mean({self._with_options()})"
        return repr("constant" if self.constant else "zero")

    def _with_options(self, *arguments: str) -> str:
        """Return a subclass's arguments, followed by those options that are not at the default."""
        chosen = {"constant": False} if not self.constant else {}
        others = {key: vars(self)[key] for key in ("equations", "shrinkage") if vars(self)[key]}
        return ", ".join([*arguments, *(f"{k}={v!r}" for k, v in {**chosen, **others}.items())])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mean) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def describe(self) -> str:
        """Return a text for a store's settings, which does not change when predictors gain rows."""
        return repr(self)

    def options(self) -> dict[str, Any]:
        """Return the table of options from which `as_mean` makes an equal mean."""
        return {"constant": self.constant, "equations": self.equations, "shrinkage": self.shrinkage}

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        """Return the regressors' names: the constant, the shared ones, then each asset's own."""
        return ["constant"] if self.constant else []

    def check(self, assets: Sequence[Hashable]) -> None:
        """Raise an InputError if the equations name an asset or a regressor that is not there."""
        known = [str(asset) for asset in assets]
        names = self.names(assets)
        for asset, terms in self.equations.items():
            if asset not in known:
                advice = suggest(asset, known)
                raise InputError(f'equations names "{asset}", which is no asset. {advice}')
            unknown = [term for term in terms if term not in names]
            if unknown:
                advice = suggest(unknown[0], names) if names else "This mean has none."
                raise InputError(
                    f'The equation of "{asset}" has "{unknown[0]}", which is no regressor. {advice}'
                )

    def used(self, assets: Sequence[Hashable]) -> Flags:
        """Tell for each regressor and asset whether it is in that asset's equation."""
        names = self.names(assets)
        used = np.ones((len(names), len(assets)), bool)
        for i, asset in enumerate(assets) if self.equations else ():
            terms = self.equations.get(str(asset), names)
            used[:, i] = [name in terms for name in names]
        return used

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        """Return the shared regressors and each asset's own, as (period, regressor[, asset]).

        They start after the first `lags` periods, and end with the period after the last return.
        """
        rows = len(returns) - self.lags + 1
        return np.ones((rows, int(self.constant))), np.empty((rows, 0, len(assets)))

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        """Return the values of the predictors that are known in each period."""
        return np.empty((len(labels), 0))

    def feedback(self, coefficients: Matrix) -> Matrix:
        """Return the coefficients on past returns, with a block of rows for each lag in turn."""
        return coefficients[self.constant :]
