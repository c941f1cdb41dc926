"""All the rows that a fit has been run through, including those before any call of `filter`."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.fine import FineReturns
from ...kernels.arrays import Cube, Matrix
from ..estimation.sample import Sample
from ..means.fitted import FittedMean
from ..recursions.changing import ChangingUniverse

#: Checks of undated rows and draws of shocks go through every call, so more than these are joined.
_MOST_CALLS = 25


class Rows(NamedTuple):
    """The rows of one call, with the returns within their periods.

    `means` has each row's and then the next period's, and `mean` stands after the last row.
    """

    returns: pd.DataFrame
    fine: FineReturns | None
    means: Matrix
    mean: FittedMean

    @classmethod
    def of(cls, returns: pd.DataFrame, fine: FineReturns | None, before: FittedMean) -> Self:
        return cls(returns, fine, *before.path(returns.to_numpy(), returns.index.to_numpy()))

    @classmethod
    def joined(cls, calls: Sequence[Self]) -> Self:
        """Return consecutive calls with the same assets as one."""
        known = [(call.fine.returns, call.fine.days) for call in calls if call.fine is not None]
        fine = FineReturns(*map(pd.concat, zip(*known, strict=True))) if known else None
        means = np.vstack([*(call.means[:-1] for call in calls), calls[-1].means[-1:]])
        return cls(pd.concat([call.returns for call in calls]), fine, means, calls[-1].mean)

    @property
    def residuals(self) -> Matrix:
        return np.asarray(np.subtract(self.returns.to_numpy(), self.means[:-1], order="C"))

    def entered(self, recursion: ChangingUniverse) -> ChangingUniverse:
        """Return the recursion that stands before these rows, ready for their assets and days."""
        new = self.returns.shape[1] - len(recursion.forecastable)
        return recursion.with_new_assets(new).with_fine(self.fine)


class Past(NamedTuple):
    """The model before the first row, and the rows of each call. Later ones may add assets."""

    sample: Sample
    start: ChangingUniverse
    calls: tuple[Rows, ...]

    @classmethod
    def of(cls, sample: Sample, start: ChangingUniverse, returns: pd.DataFrame) -> Self:
        """Return the past that has only the sample's own rows, which are `returns`."""
        return cls(sample, start, (Rows.of(returns, sample.fine, sample.universe_mean),))

    @property
    def window(self) -> pd.DataFrame:
        """The rows of the estimate. They tell the returns' units and spacing, as a few may not."""
        return self.calls[0].returns

    def then(self, returns: pd.DataFrame, fine: FineReturns | None) -> Self:
        mean = self.calls[-1].mean
        if returns.shape[1] > len(mean.assets):
            mean = self.sample.mean.with_assets(list(returns.columns), self.sample.fitted)
        longer = self._replace(calls=(*self.calls, Rows.of(returns, fine, mean)))
        return longer.joined() if len(longer.calls) > _MOST_CALLS else longer

    def joined(self) -> Self:
        """Join the calls between the first and the last, as far as assets and labels agree."""
        first, *later = self.calls
        runs = groupby(later[:-1], lambda call: (call.returns.shape[1], call.returns.index.dtype))
        return self._replace(calls=(first, *(Rows.joined([*run]) for _, run in runs), *later[-1:]))

    def before_last_call(self) -> ChangingUniverse:
        """Run the model through all earlier calls."""
        current = self.start
        for call, following in zip(self.calls, self.calls[1:], strict=False):
            after = current.advance(call.residuals, call.returns.index.to_numpy())
            current = following.entered(after)
        return current

    def last(self, number: float) -> Iterator[tuple[Matrix, Cube]]:
        """Yield the residuals and H of the last rows, in pieces, over all the assets."""
        width = self.calls[-1].returns.shape[1]
        current = self.start.with_new_assets(width - self.window.shape[1])
        skipped = sum(len(call.returns) for call in self.calls) - number
        for call in self.calls:
            x = np.full((len(call.returns), width), np.nan)
            x[:, : call.returns.shape[1]] = call.residuals
            first, labels = int(np.clip(skipped, 0, len(x))), call.returns.index.to_numpy()
            skipped -= len(x)
            current = current.with_fine(call.fine).advance(x[:first], labels[:first])
            for rows, covariances in current.pieces(x[first:], labels[first:]):
                yield x[first:][rows], covariances
            if call is not self.calls[-1]:
                current = current.advance(x[first:], labels[first:])
