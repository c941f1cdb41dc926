"""A FlexM fit's diagnostics: each asset, each pair, and the projection."""

import numpy as np
import pandas as pd

from ...common.errors import count
from ...kernels.arrays import Indices
from ...kernels.first_step import elements
from .fit import Fit
from .summary import table

_BOUNDS = {
    "c": elements.C_AT_BOUND,
    "a": elements.A_AT_BOUND,
    "b": elements.B_AT_BOUND,
    "g": elements.G_AT_BOUND,
    "a+b": elements.PERSISTENCE_AT_BOUND,
}
_BOUND_NAMES = np.array(
    [", ".join(name for name, flag in _BOUNDS.items() if flags & flag) for flags in range(32)]
)
_PRINTED_ROWS = 40


class FlexMFit(Fit):
    """A fit that also reports the steps before the projection."""

    @property
    def first_step(self) -> dict[str, pd.DataFrame]:
        """C, A, B and any G before the projection."""
        return {name: self._labelled(f"first_step_{name}") for name in self._matrices}

    @property
    def _matrices(self) -> list[str]:
        return [name for name in "CABG" if name in self.model.variables]

    @property
    def univariate(self) -> pd.DataFrame:
        """Each fitted asset's parameters, loglikelihood, converged, and the estimates at_bound."""
        diagonal = np.arange(self.state.sample.width)
        return self._elements(diagonal, diagonal).set_axis(self.assets[self.state.sample.fitted])

    @property
    def pairs(self) -> pd.DataFrame:
        """The columns of `univariate` for each pair, before the projection.

        A pair whose overlap is too short to fit has no loglikelihood.
        """
        assets = self.assets[self.state.sample.fitted]
        i, j = np.triu_indices(len(assets), k=1)
        names = pd.MultiIndex.from_arrays([assets[i], assets[j]], names=["asset_i", "asset_j"])
        return self._elements(i, j).set_axis(names)

    @property
    def projection(self) -> pd.DataFrame:
        """How far each matrix moved, as a Frobenius distance at unit scale and relative to it."""
        columns = ("distance", "relative", "converged")
        values, matrices = self.state.estimate.values, self.model.coordinates(())["matrix"]
        return pd.DataFrame({name: values[f"projection_{name}"] for name in columns}, [*matrices])

    def _elements(self, i: Indices, j: Indices) -> pd.DataFrame:
        values = self.state.estimate.values
        return pd.DataFrame(
            {
                **{name.lower(): values[f"first_step_{name}"][i, j] for name in self._matrices},
                "loglikelihood": values["element_loglikelihood"][i, j],
                "converged": values["element_converged"][i, j],
                "at_bound": _BOUND_NAMES[values["element_at_bound"][i, j]],
            }
        )

    def _sections(self) -> list[str]:
        assets, pairs = self.univariate, self.pairs
        shown = table(assets.drop(columns="loglikelihood").head(_PRINTED_ROWS))
        if len(assets) > _PRINTED_ROWS:
            shown += f"\nand {len(assets) - _PRINTED_ROWS:,} more"
        tallies = [
            f"{count(len(fits), noun)}: {fits['converged'].sum():,} converged, "
            f"{(fits['at_bound'] != '').sum():,} with an estimate on a bound"
            for noun, fits in (("asset", assets), ("pair", pairs))
        ]
        moves = ", ".join(
            f"{name} by {move:.2%}" for name, move in self.projection["relative"].items()
        )
        tallies.append(f"The projection moved {moves}")
        return [f"Variances\n{shown}", "\n".join(tallies), *super()._sections()]
