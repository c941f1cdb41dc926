"""The base of the models that are fitted by maximum likelihood, in one step or in several."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...common.errors import InputError, require_choice, require_flag
from ...kernels.arrays import Matrix
from ...kernels.first_step import elements
from ..estimation.estimate import MEAN_PARAMS, MEAN_VARIABLES, Estimate, Part, Stage, Variable
from ..estimation.sample import Sample
from ..fits.fit import Fit
from ..fits.summary import table
from ..mle.inference import Inference
from ..mle.margins import margin_units
from ..mle.residuals import MOVES, Residuals
from ..mle.space import Params, Step
from .fixed import Fixable, require_semidefinite

_SUMMARISED, _MOST_INFERRED = 100, 700  # numbers of parameters
_MOST_JOINT = 500
_ROUNDING = 1e-12


class ParametricFit(Fit):
    """A `Fit` that also has standard errors.

    It is what `GARCH`, `CCC`, `DCC`, `TseTsui`, `Tsay`, `BEKK`, `Vech`, `OGARCH`, `GOGARCH` and
    `LambdaGARCH` return. The errors are computed when you first ask for them.
    """

    model: Parametric

    def standard_errors(
        self, kind: str = "sandwich"
    ) -> dict[str, float | pd.Series | pd.DataFrame]:
        """Return the standard error of each estimated parameter.

        In a model that is fitted in several steps, the errors allow for the error of the earlier
        steps. They take the mean as known unless the model has `joint_mean=True`, and they take the
        `V` of `GOGARCH` as known.

        Parameters
        ----------
        kind : {"sandwich", "hessian"}, default "sandwich"
            The "sandwich" errors are robust: they hold whatever the distribution of the shocks. The
            "hessian" errors hold only if the model's distribution is the true one.

        Returns
        -------
        dict
            The errors, with the keys, the labels and the units of `params`. An entry is NaN if the
            parameter is held by `fixed`, by a bound or by definition, as a correlation matrix's
            diagonal is.

        Raises
        ------
        InputError
            If the model has more than 700 parameters, if all of them are fixed, or if a fitted
            asset has missing returns. `bootstrap_parameters` can take missing returns.

        Notes
        -----
        The estimating equations of all steps are stacked. With A their derivative in the
        parameters, and B the covariance matrix of their sum over the periods, the estimates have
        the covariance matrix::

            inv(A) B inv(A)'

        "hessian" replaces each likelihood's own block of B by that likelihood's Hessian. A
        parameter that is a sample moment, such as the `R` of `DCC`, gets a Newey-West variance.

        Examples
        --------
        Daily returns have heavier tails than this Gaussian model assumes, so the robust error is
        the larger one.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["XOM"]]
        >>> fit = flexm.GARCH().fit(flexm.read_returns(prices, kind="prices"))
        >>> round(fit.params["alpha"], 3)
        0.094
        >>> [round(fit.standard_errors(kind)["alpha"], 3) for kind in ("sandwich", "hessian")]
        [0.029, 0.019]
        """
        require_choice("kind", kind, ("sandwich", "hessian"))
        with np.errstate(all="ignore"):
            errors = self._inference.standard_errors(kind == "sandwich")
        return {name: self._labelled(name, errors[name]) for name in self.model.parameters}

    @property
    def at_bound(self) -> dict[str, bool | pd.Series | pd.DataFrame]:
        """Whether each estimate lies on a bound, where its usual standard error does not apply.

        It is a dict with the keys and the labels of `params`. An entry is True if the estimate is
        at its own limit, such as zero, or is part of a sum that is at its limit, such as alpha +
        beta. It has the same requirements as `standard_errors`.
        """
        flags = self._inference.at_bound()
        return {name: self._labelled(name, flags[name]) for name in self.model.parameters}

    @property
    def _supplied(self) -> bool:
        return self.model.supplies_all(self.model.given(self.state.sample))

    @cached_property
    def _inference(self) -> Inference:
        model, sample = self.model, self.state.sample.least_squares
        if self._supplied:
            raise InputError("Every parameter is fixed, so none has an error. Leave some free.")
        if not sample.complete:
            raise InputError(
                "These standard errors need a return for every fitted asset in every row. Use "
                "flexm.bootstrap_parameters, which keeps the gaps."
            )
        if (size := model.parameter_count(sample.assets)) > _MOST_INFERRED:
            raise InputError(
                f"Standard errors are limited to {_MOST_INFERRED} parameters, and this fit has "
                f"{size:,}. Use fewer assets."
            )
        steps = model.solve(sample, model.univariate(sample, {}, Part()))
        return Inference(steps, model.reporter(sample))

    def _sections(self) -> list[str]:
        sample = self.state.sample
        large = self.model.parameter_count(sample.assets) > _SUMMARISED
        if large or len(self.borrowed) or not sample.complete or self._supplied:
            return super()._sections()
        errors = self.standard_errors()
        flags = self.at_bound
        given = self.model.given(sample)
        rows = {}
        for name in self.model.parameters:
            value = self._labelled(name)
            figures = value, errors[name], flags[name]
            for at in map(tuple, np.argwhere(self.model.distinct_entries(name, np.shape(value)))):
                labels = ", ".join(str(value.axes[axis][k]) for axis, k in enumerate(at))
                estimate, error, flag = (np.array(v)[at] for v in figures)
                fixed = name in given and not np.isnan(given[name][at])
                remark = "fixed" if fixed else "on a bound" if flag else ""
                rows[f"{name}[{labels}]" if at else name] = estimate, error, remark
        shown = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "error", ""])
        return [f"Estimates, with sandwich standard errors\n{table(shown)}"]


@dataclass(frozen=True, kw_only=True)
class Parametric(Fixable[ParametricFit]):
    """A model that is fitted by maximum likelihood, starting from each series' own GARCH(1,1).

    The search works at unit scale, which means on series that are scaled to a mean square of one.
    With `joint_mean`, the mean's coefficients join the first likelihood that the model maximises,
    and become the parameter "mean_params".
    """

    joint_mean: bool = False

    least_rows: ClassVar[int] = 30
    fit_class = ParametricFit
    last_stage: ClassVar[str] = "joint"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flag("joint_mean", self.joint_mean)
        if self.joint_mean and self.mean_model.shrinkage:
            raise InputError("A mean that is fitted jointly cannot be shrunk. Choose one of them.")

    @property
    @abstractmethod
    def covariance_variables(self) -> Mapping[str, Variable]:
        """The variables other than the mean's."""

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {**(MEAN_VARIABLES if self.joint_mean else {}), **self.covariance_variables}

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        return {"regressor": self.mean_model.names(assets)} if self.joint_mean else {}

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        labels = self.coordinates(assets)
        total = 0
        for name, variable in self.covariance_variables.items():
            shape = [len(labels.get(dim, assets)) for dim in variable.dims]
            total += int(self.distinct_entries(name, shape).sum())
        return total

    def needs_every_return(self) -> str | None:
        reason = super().needs_every_return()
        if self.joint_mean and not reason:
            return "A joint fit of the mean cannot take missing returns. Leave out joint_mean"
        return reason

    def check(self, sample: Sample) -> None:
        super().check(sample)
        size = self.mean_model.used(sample.assets).sum() if self.joint_mean else 1
        if not 0 < size <= _MOST_JOINT:
            raise InputError(
                f"joint_mean takes from 1 to {_MOST_JOINT:,} coefficients, and the mean has "
                f"{size:,}. Leave it out, or choose another mean."
            )

    @property
    def symmetric(self) -> Sequence[str]:
        return "R", "C", "N"

    @property
    def fixable_alone(self) -> Collection[str]:
        return self.parameters

    @property
    def signed(self) -> Collection[str]:
        """The parameters whose entries may be negative."""
        return (*self.symmetric, "V", "skew", "margin_skew", MEAN_PARAMS)

    def check_values(self, values: Mapping[str, Any]) -> None:
        super().check_values(values)
        for name, value in values.items():
            if name in self.symmetric:
                require_semidefinite(name, value)
            elif name.endswith("nu") and (value <= 2.0).any():
                raise InputError(f"{name} must be above 2, or the shocks have no variance.")
            elif name.endswith("skew") and (np.abs(value) >= 1.0).any():
                raise InputError(f"{name} must lie between -1 and 1.")
            elif name not in self.signed and (value < -_ROUNDING).any():
                raise InputError(f"{name} cannot be negative, or a variance could be too.")

    def held(self, sample: Sample) -> Params:
        """Return the fixed parameters at the search's unit scale, with NaN for free entries."""
        if not (given := self.given(sample)):
            return {}
        held = {**given, **self.at_unit_scale(given, sample)}
        if MEAN_PARAMS in given:
            moves = given[MEAN_PARAMS] - sample.mean.coefficients
            used = self.mean_model.used(sample.assets)
            held[MOVES] = moves.T[used.T] / self.residuals(sample).units
        return held

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        """Convert parameters from the returns' units to unit scale, which undoes `report`."""
        return margin_units(values, 1.0 / sample.scale)

    def residuals(self, sample: Sample) -> Residuals:
        return (
            Residuals.moving(sample) if self.joint_mean else Residuals.steady(sample.unit_residuals)
        )

    @abstractmethod
    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        """Estimate the model at unit scale, given the result of `univariate`."""

    @abstractmethod
    def report(self, params: Params, sample: Sample) -> Params:
        """Return the steps' parameters as `covariance_variables`, in the units of the returns."""

    def reporter(self, sample: Sample) -> Callable[[Params], Params]:
        """Return the function that turns the steps' parameters into all the `variables`."""
        if not self.joint_mean:
            return lambda params: self.report(params, sample)
        units, used = self.residuals(sample).units, self.mean_model.used(sample.assets)

        def with_mean(params: Params) -> Params:
            coefficients = sample.mean.coefficients.copy()
            coefficients.T[used.T] += units * params[MOVES]
            return {MEAN_PARAMS: coefficients, **self.report(params, sample)}

        return with_mean

    def seconds(self, rows: int, assets: int) -> float:
        """Return a rough cost of `solve`, which serves only to size tasks."""
        return 0.01 + 2e-6 * rows * assets**2

    def series(self, sample: Sample) -> Matrix:
        """Return the series of unit mean square whose variances are modelled, one in each row."""
        return sample.unit_series

    def univariate(self, sample: Sample, _: Mapping[str, Any], part: Part) -> Matrix:
        """Fit a Gaussian GARCH(1,1) to each of this part's series, as a start for `solve`."""
        return elements.fit_variances(self.series(sample)[part.share(sample.width)], False)

    def stages(self) -> Sequence[Stage]:
        return (
            Stage("univariate", self.univariate, lambda t, n: 5e-8 * t * n, True),
            Stage(self.last_stage, self._finish, self.seconds),
        )

    def _finish(self, sample: Sample, done: Mapping[str, Any], _: Part) -> Estimate:
        if self.supplies_all(given := self.given(sample)):
            return Estimate(given)
        steps = self.solve(sample, done["univariate"])
        params = {name: value for step in steps for name, value in step.params.items()}
        converged = all(step.converged for step in steps)
        note = (
            f"{type(self).__name__} did not converge, and keeps the best values found. Try a model "
            "with fewer parameters, or more rows."
        )
        values = dict(self.reporter(sample)(params))
        for name, value in given.items():  # undo the rounding from converting the units twice
            values[name] = np.where(np.isclose(values[name], value), value, values[name])
        return Estimate(values, converged, () if converged else (note,))
