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
    """The fit of a `FlexM` model: a `Fit` that also reports each step of the estimation.

    FlexM fits a GARCH(1,1) to each asset's variance, and then one to each pair's covariance. The
    estimates fill the matrices of this recursion::

        H[t+1] = C + A * x[t]x[t]' + B * H[t]

    Here H is the covariance matrix, x holds the residuals, and `*` multiplies element by element.
    With leverage, a further matrix G weights the products of the negative residuals. A last step,
    the projection, moves the matrices to the nearest positive semi-definite ones.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> fit.univariate[["c", "a", "b"]].round(2)
            c     a     b
    KO   0.08  0.07  0.88
    PEP  0.12  0.13  0.79
    XOM  0.05  0.09  0.90
    """

    @property
    def first_step(self) -> dict[str, pd.DataFrame]:
        """The matrices C, A, B and any G before the projection, as DataFrames in a dict by name.

        `params` has the matrices after the projection, which are the ones that forecast.
        """
        return {name: self._labelled(f"first_step_{name}") for name in self._matrices}

    @property
    def _matrices(self) -> list[str]:
        return [name for name in "CABG" if name in self.model.variables]

    @property
    def univariate(self) -> pd.DataFrame:
        """The GARCH(1,1) of each asset's variance, in a table with a row for each fitted asset.

        - `c`, `a`, `b` and, with leverage, `g` are the asset's entries on the diagonals of C, A, B
          and G. `c` is in the square of the returns' units, and the others have no units.
        - `loglikelihood` is the Gaussian log-likelihood of that asset alone.
        - `converged` says whether the asset's search converged.
        - `at_bound` names the estimates that lie on a bound, such as "a" or "a+b". It is empty text
          if none does.
        """
        diagonal = np.arange(self.state.sample.width)
        return self._elements(diagonal, diagonal).set_axis(self.assets[self.state.sample.fitted])

    @property
    def pairs(self) -> pd.DataFrame:
        """The GARCH(1,1) of each pair's covariance before the projection, with a row for each pair.

        The index has the levels `asset_i` and `asset_j`. The columns are those of `univariate`: the
        estimates `c`, `a`, `b` and any `g`, and `loglikelihood`, `converged` and `at_bound`. It is
        usual for a pair's estimates to lie on a bound. If two assets share too few periods for
        their pair to be fitted, its `loglikelihood` is NaN.
        """
        assets = self.assets[self.state.sample.fitted]
        i, j = np.triu_indices(len(assets), k=1)
        names = pd.MultiIndex.from_arrays([assets[i], assets[j]], names=["asset_i", "asset_j"])
        return self._elements(i, j).set_axis(names)

    @property
    def projection(self) -> pd.DataFrame:
        """How far the projection moved each matrix to make it positive semi-definite.

        The table has a row for each of D, A, B and any G. D is the matrix `C / (1 - B)`, taken
        element by element, which is projected in place of C.

        - `distance` is the Frobenius norm of the move, for returns scaled to a mean square of one.
        - `relative` is that distance as a share of the matrix's norm before the move.
        - `converged` says whether the projection converged.
        """
        columns = ("distance", "relative", "converged")
        values, matrices = self.state.estimate.values, self.model.coordinates(())["matrix"]
        return pd.DataFrame({name: values[f"projection_{name}"] for name in columns}, [*matrices])

    def _elements(self, i: Indices, j: Indices) -> pd.DataFrame:
        """Return a table of the first-step estimates at the rows `i` and the columns `j`."""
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
