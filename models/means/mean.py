"""The constant mean, and the least squares by which every mean is fitted."""

from collections.abc import Hashable, Sequence

import numpy as np

from ...common.errors import InputError, count
from ...kernels.arrays import Cube, Matrix
from .fitted import FittedMean


class Mean:
    """A constant or zero mean, and the base of the means with regressors.

    Regressors are `shared` by all assets or are each asset's `own`. Both come from rows that end
    with the one before the return, so the first `lags` rows serve only as history.
    """

    lags = 0

    def __init__(self, constant: bool = True) -> None:
        self.constant = constant

    def __repr__(self) -> str:
        return repr("constant" if self.constant else "zero")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mean) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def describe(self) -> str:
        """Return what stays the same when its tables gain rows, for a store's settings."""
        return repr(self)

    def names(self, assets: Sequence[Hashable]) -> list[str]:
        """Return the regressors' names: the constant, the shared ones, then each asset's own."""
        return ["constant"] if self.constant else []

    def regressors(
        self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
    ) -> tuple[Matrix, Cube]:
        """Return the shared and the own regressors of rows `lags` to the one after the last."""
        rows = len(returns) - self.lags + 1
        return np.ones((rows, int(self.constant))), np.empty((rows, 0, len(assets)))

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        """Return the predictors that are known in each row."""
        return np.empty((len(labels), 0))

    def feedback(self, coefficients: Matrix) -> Matrix:
        """Return the weights on the last `lags` rows of returns, side by side from the latest."""
        return coefficients[1:]

    def fit(self, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]) -> FittedMean:
        """Return the mean as it stands after the first `lags` rows."""
        later = returns[self.lags :]
        if not self.lags:
            # With an asset in each row, its sum does not depend on the others or their order.
            series = np.ascontiguousarray(later.T)
            average = np.nanmean if np.isnan(series).any() else np.mean
            coefficients = average(series, axis=1)[None][: self.constant]
        else:
            if len(later) < (needed := 2 * len(self.names(assets)) + 2):
                raise InputError(
                    f"The mean {self!r} needs at least {needed + self.lags} rows, and has too few: "
                    f"{count(len(returns), 'row')}. Use fewer regressors or a longer history."
                )
            shared, own = (part[:-1] for part in self.regressors(returns, labels, assets))
            if own.size:
                designs = (np.c_[shared, own[:, :, i]] for i in range(len(assets)))
                coefficients = np.array([*map(_least_squares, designs, later.T)]).T
            else:
                coefficients = _least_squares(shared, later)
        return FittedMean(self, assets, coefficients, returns[: self.lags], labels[: self.lags])


def _least_squares(design: Matrix, returns: Matrix) -> Matrix:
    size = np.linalg.norm(design, axis=0) + 1e-300
    solution, _, rank, _ = np.linalg.lstsq(design / size, returns, rcond=1e-10)
    if rank < design.shape[1]:
        raise InputError(
            "The mean's regressors are constant or collinear in these rows. Drop one of them."
        )
    return np.asarray((solution.T / size).T)
