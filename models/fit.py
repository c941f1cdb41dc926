"""A fitted model, with labels: its parameters, covariances, forecasts and simulations."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ..kernels import gaussian
from ..kernels.arrays import Cube, Matrix, Vector
from .checks import Returns, as_frame, label, place
from .errors import InputError, count, quoted, require_count, warn
from .estimate import ASSET_PAIR, Estimate
from .recursion import Recursion

if TYPE_CHECKING:
    import xarray as xr

    from .base import Model

_BLOCK_VALUES = 2**21  # how many values of H the likelihood holds at once
_PRINTED_ASSETS = 10


class Summary(str):
    """Text that shows itself unquoted at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def table(frame: pd.DataFrame) -> str:
    """Return a table as text, with four significant digits."""
    return frame.rename_axis(index=None, columns=None).to_string(float_format="{:#.4g}".format)


class Fit:
    """A model's parameters together with the returns that they have been run through.

    Every result is in the units of the returns.
    """

    def __init__(
        self,
        model: "Model[Any]",
        estimate: Estimate,
        mean: Vector,
        returns: pd.DataFrame,
        start: Recursion,
    ) -> None:
        self.model = model
        self.returns = returns
        self._estimate = estimate
        self._mean = mean
        self._start = start

    def __repr__(self) -> str:
        rows, width = self.returns.shape
        return f"<fit of {self.model!r} to {count(width, 'asset')} over {count(rows, 'row')}>"

    @property
    def assets(self) -> pd.Index:
        """The assets' names."""
        return self.returns.columns

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name: a DataFrame for a matrix, a float for a number."""
        return {name: self._labelled(name) for name in self.model.parameters}

    @property
    def mean(self) -> pd.Series:
        """The fitted mean return."""
        return pd.Series(self._mean, index=self.assets, name="mean", copy=True)

    @property
    def converged(self) -> bool:
        """Whether every search converged. An optimum on a bound has converged."""
        return self._estimate.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that estimation gave."""
        return self._estimate.notes

    @cached_property
    def covariances(self) -> "xr.DataArray":
        """H for each row of the returns, from the rows before it: (time, asset_i, asset_j)."""
        covariances, _ = self._start.path(self._residuals)
        self._report_indefinite(covariances, lambda row: place(self.returns.index, row))
        return self._stack(covariances, "time", self.returns.index)

    @cached_property
    def loglikelihood(self) -> float:
        """The Gaussian log-likelihood of all rows, or NaN if some H is not positive definite."""
        rows, width = self.returns.shape
        step = max(1, _BLOCK_VALUES // width**2)
        losses, recursion = np.empty(rows), self._start
        for first in range(0, rows, step):
            x = self._residuals[first : first + step]
            covariances, recursion = recursion.path(x)
            logs, solved = gaussian.solve(covariances, x[:, :, None])
            losses[first : first + step] = logs + (x * solved[:, :, 0]).sum(axis=1)
        if len(undefined := np.flatnonzero(np.isnan(losses))):
            first_place = place(self.returns.index, undefined[0])
            warn(
                f"The log-likelihood is NaN: H is singular or indefinite in "
                f"{count(len(undefined), 'period')}, first {first_place}. "
                "Use more rows or fewer assets, and no asset that is a mix of others."
            )
        return float(-0.5 * (losses.sum() + rows * width * math.log(2.0 * math.pi)))

    def forecast(self, horizon: int = 1) -> "xr.DataArray":
        """Return E[H] for each of the next `horizon` periods: (step, asset_i, asset_j).

        Step 1 is the period after the last row. `next_covariance` sums the steps.
        """
        return self._stack(self._forecast(horizon), "step", pd.RangeIndex(1, horizon + 1))

    def next_covariance(self, horizon: int = 1) -> pd.DataFrame:
        """Return the covariance of the return over the next `horizon` periods together."""
        return pd.DataFrame(self._forecast(horizon).sum(axis=0), self.assets, self.assets)

    def filter(self, later_returns: Returns) -> Self:
        """Carry the same parameters on through the returns that follow this fit's last row.

        The result is a fit over the new rows: its `covariances` are out-of-sample forecasts, and
        its `forecast` starts after them. Columns are matched by name, or for an array by position.
        """
        if isinstance(later_returns, pd.Series) and len(self.assets) > 1:
            raise InputError("filter needs a table. For one row, pass returns.iloc[[row]].")
        later = as_frame(later_returns)
        if isinstance(later_returns, pd.DataFrame):
            missing = self.assets.difference(later.columns)
            extra = later.columns.difference(self.assets)
            if len(missing) or len(extra):
                fault = f"lack {quoted(missing)}" if len(missing) else f"also have {quoted(extra)}"
                raise InputError(f"The later returns {fault}. Pass exactly the fitted assets.")
            later = later[self.assets]
        elif later.shape[1] == len(self.assets):
            later.columns = self.assets
        else:
            raise InputError(
                f"The later returns have {count(later.shape[1], 'column')}, and the fit has "
                f"{count(len(self.assets), 'asset')}. Pass one row for each period."
            )
        self._check_follows(later.index)
        return type(self)(self.model, self._estimate, self._mean, later, self._end)

    def simulate(self, periods: int, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Return one path of returns for the next `periods` periods, with Gaussian shocks."""
        require_count("periods", periods)
        shocks = np.random.default_rng(seed).standard_normal((periods, len(self.assets)))
        residuals, indefinite = self._end.simulate(shocks)
        if indefinite:
            warn(
                f"H was indefinite in {count(indefinite, 'simulated period')}, and its negative "
                'eigenvalues were taken as zero. start="stationary" rules this out.'
            )
        steps = pd.RangeIndex(1, periods + 1, name="step")
        return pd.DataFrame(residuals + self._mean, index=steps, columns=self.assets)

    def summary(self) -> Summary:
        """Return the sample, the estimates and their diagnostics as text."""
        index = self.returns.index
        head = [
            repr(self.model),
            f"Sample          {count(len(self.assets), 'asset')}, {count(len(index), 'row')}, "
            f"{label(index[0])} to {label(index[-1])}",
            f"Log-likelihood  {self.loglikelihood:.3f}",
            f"Converged       {'yes' if self.converged else 'NO'}",
        ]
        return Summary("\n\n".join(["\n".join(head), *self._sections(), *self.notes]))

    def _sections(self) -> list[str]:
        """Return the summary's paragraphs on the estimates."""
        sections = []
        for name, value in self.params.items():
            if isinstance(value, float):
                sections.append(f"{name} = {value:g}")
            elif len(value) <= _PRINTED_ASSETS:
                sections.append(f"{name}\n{table(value)}")
            else:
                least, median, most = np.quantile(value, [0.0, 0.5, 1.0])
                sections.append(f"{name} runs from {least:.4g} to {most:.4g}, median {median:.4g}")
        return sections

    @cached_property
    def _residuals(self) -> Matrix:
        return np.ascontiguousarray(self.returns.to_numpy() - self._mean)

    @cached_property
    def _end(self) -> Recursion:
        return self._start.advance(self._residuals)

    def _forecast(self, horizon: int) -> Cube:
        require_count("horizon", horizon)
        path = self._end.forecast(horizon)
        self._report_indefinite(path, lambda row: f"at step {row + 1}")
        return path

    def _labelled(self, name: str) -> Any:
        value = self._estimate.values[name]
        if self.model.variables[name].dims == ASSET_PAIR:
            return pd.DataFrame(value, index=self.assets, columns=self.assets, copy=True)
        return float(value)

    def _stack(self, matrices: Cube, dim: str, labels: pd.Index) -> "xr.DataArray":
        import xarray as xr  # slow to load, and a plain fit does not need it

        assets = self.assets.to_numpy()
        coords = {dim: labels.rename(dim), "asset_i": assets, "asset_j": assets}
        return xr.DataArray(matrices, coords, (dim, *ASSET_PAIR), name="covariance")

    def _report_indefinite(self, matrices: Cube, where: Callable[[int], str]) -> None:
        if self.model.always_semidefinite:
            return
        if len(rows := np.flatnonzero(gaussian.indefinite(matrices))):
            warn(
                f"H is indefinite in {count(len(rows), 'period')}, first {where(rows[0])}. "
                'start="stationary" rules this out.'
            )

    def _check_follows(self, later: pd.Index) -> None:
        index = self.returns.index
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if dated and later.dtype.kind == index.dtype.kind and type(later) is type(index):
            try:
                follows = later[0] > index[-1]
            except (TypeError, ValueError) as error:
                raise InputError(f"The later returns are dated in another way: {error}.") from None
            if not follows:
                raise InputError(
                    f"The later returns start on {label(later[0])}, but the fit has already seen "
                    f"{label(index[-1])}. Pass only the rows after that date."
                )
