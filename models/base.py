"""The interface that every model shares."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
import pandas as pd

from ..common.cores import available_cores, one_blas_thread
from ..common.errors import InputError, count, require_count, suggest, warn
from ..common.frames import Returns, as_frame, place, price_warning
from ..common.notes import as_observations
from ..common.observations import Observations
from ..common.universe import MAX_GAP, MIN_HISTORY, Presence
from ..kernels.arrays import Matrix
from ..risk.shocks import ShockRule
from .combination import Combination
from .diagnostics.check import diagnose, run_stage
from .estimation.estimate import MEAN_PARAMS, Estimate, Part, Stage, Variable, join
from .estimation.sample import OWN_FIT, Sample
from .fit_state import Call, FitState
from .means.mean import Mean
from .means.predictors import Predictors
from .means.regressions import MeanOption, as_mean
from .recursions.borrowing import Peers
from .recursions.changing import ChangingUniverse
from .recursions.recursion import Recursion

FitType = TypeVar("FitType", covariant=True)

#: Converts a mean or a table of predictors to plain data. A mean's result may still hold tables of
#: predictors, which are then converted in turn.
Writer = Callable[[Mean | Predictors], Any]

_SECONDS_PER_PART = 0.004  # a stage that takes no longer than this is not worth a second thread
_MOST_PARTS_PER_THREAD = 32


class Member(NamedTuple):
    """One of the models that a combining model, such as a blend, is made of.

    `shared` is True if the member is the study's own model of that name, whose backtest is reused.
    """

    name: str
    model: Model[Any]
    shared: bool = False

    def __repr__(self) -> str:
        return repr(self.name if self.shared else self.model)


def _plain(write: Writer | None, option: Any) -> Any:
    """Return an option that JSON cannot write, such as a mean, as a value that it can."""
    if isinstance(option, Mean | Predictors):
        return write(option) if write else option.describe()
    return option.item() if isinstance(option, np.generic) else repr(option)


def _run_on_threads(stage: Stage, sample: Sample, done: Mapping[str, Any], most: int) -> Any:
    """Run a stage on as many threads as its cost justifies, and on at most `most`."""
    run = partial(run_stage, stage, sample, done)
    seconds = stage.seconds(sample.rows, sample.width)
    worthwhile_parts = max(math.ceil(seconds / _SECONDS_PER_PART), 1)
    threads = min(worthwhile_parts, most)
    if threads == 1 or not stage.divisible:
        return run(Part(threads=threads))
    # With the same number of parts each, the threads end together.
    parts = threads * min(worthwhile_parts // threads, _MOST_PARTS_PER_THREAD)
    with ThreadPoolExecutor(threads) as pool:
        return join(list(pool.map(run, [Part(k, parts) for k in range(parts)])))


@dataclass(frozen=True, kw_only=True)
class Model(ABC, Generic[FitType]):
    """The base class of all covariance models, such as `Auto` and `DCC`.

    A model holds only its options. It holds no data and never changes, so one model can be fitted
    to many samples. `fit` returns a separate object with the parameters and the forecasts.
    """

    mean: MeanOption = "constant"

    least_rows: ClassVar[int] = 3
    least_assets: ClassVar[int] = 1
    #: The number of returns that an asset with gaps needs to get parameters of its own.
    own_fit: ClassVar[int] = OWN_FIT
    #: The class of what `fit` returns, which is Fit or extends it.
    fit_class: ClassVar[type[Any]]

    def __post_init__(self) -> None:
        if (mean := as_mean(self.mean)).lags or isinstance(self.mean, Mapping):
            object.__setattr__(self, "mean", mean)

    @property
    @abstractmethod
    def variables(self) -> Mapping[str, Variable]:
        """The name and dimensions of every array in an estimate, which a backtest stores."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the variables that make up `fit.params`."""
        return tuple(self.variables)

    @property
    def mean_model(self) -> Mean:
        """The model of the mean, which is subtracted before the covariance is fitted."""
        return as_mean(self.mean)

    @property
    def has_one_mean(self) -> bool:
        """Whether `mean_model` exists. A blend whose members' means differ has none."""
        return True

    @property
    def further_series(self) -> tuple[str, ...]:
        """The names of the series besides returns that the model uses, if the data has them."""
        return ()

    @property
    def shock_rule(self) -> ShockRule:
        """How a portfolio's past returns are standardised, to learn the tail of its losses."""
        return ShockRule()

    def sample(self, window: Observations) -> Sample:
        """Return an estimation window, with the model's mean fitted to it."""
        return Sample(window.only(self.further_series), self.mean_model, self.own_fit)

    def centred(self, estimate: Estimate, sample: Sample) -> Sample:
        """Return the sample with its residuals taken from the jointly fitted mean, if any."""
        if MEAN_PARAMS not in estimate.values:
            return sample
        return sample.with_mean(estimate.values[MEAN_PARAMS])

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        """Return labels for the variables' dimensions, other than the assets."""
        return {}

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        """Return the number of parameters, other than the mean's."""
        return 0

    def free_parameters(self, sample: Sample) -> int:
        """Return the number of parameters that a fit estimates, including the mean's."""
        return self.parameter_count(sample.assets) + int(
            sample.mean.model.used(sample.assets).sum()
        )

    @property
    def capacity(self) -> tuple[int, str] | None:
        """The most assets that the model takes and the models to use for more; None if no limit."""
        return None

    def needed_rows(self, assets: int) -> int:
        """Return the fewest periods from which the model can be fitted to this many assets."""
        return self.least_rows

    def skipped_rows(self, assets: int) -> int:
        """Return the number of periods at the start that the likelihood leaves out."""
        return 0

    @abstractmethod
    def stages(self) -> Sequence[Stage]:
        """Return the steps that lead from a sample to an Estimate."""

    def fit_seconds(self, rows: int, assets: int) -> float:
        """Return a rough time for all the stages, which serves only to size tasks."""
        return sum(stage.seconds(rows, assets) for stage in self.stages())

    @abstractmethod
    def recursion(self, estimate: Estimate, sample: Sample) -> Recursion:
        """Return the fitted model's filter, as it stands before the `centred` sample begins."""

    def on_universe(
        self, estimate: Estimate, sample: Sample, presence: Presence
    ) -> ChangingUniverse:
        """Return the model's `recursion`, extended to the assets that were not fitted.

        `presence` says how long each asset has traded, or been absent, before the sample begins.
        """
        inner = self.recursion(estimate, sample)
        recent = np.empty((0, len(sample.universe)))
        peers = Peers(sample.imputer)
        return ChangingUniverse(inner, sample.fitted, peers, presence, self.limits, recent)

    @property
    def limits(self) -> tuple[int, int]:
        """The min_history and max_gap that decide which assets have a forecast."""
        return MIN_HISTORY, MAX_GAP

    def needs_every_return(self) -> str | None:
        """Return why the model cannot take missing returns and what to use; None if it can."""
        name = type(self).__name__
        return f"{name} cannot take missing returns. Use Auto, FlexM, DCC, CCC, EWMA or Window"

    def check_gaps(self, returns: pd.DataFrame) -> None:
        """Raise an InputError if there is a missing return, and the model cannot take it."""
        reason = self.needs_every_return()
        if reason and (gaps := np.isnan(returns.to_numpy())).any():
            row, column = np.argwhere(gaps)[0]
            raise InputError(
                f'"{returns.columns[column]}" has a missing value (NaN) '
                f'{place(returns.index, row)}. {reason}, or read the data with gaps="common" or '
                'gaps="drop".'
            )

    @property
    def always_semidefinite(self) -> bool:
        """Whether every forecast is sure to be positive semi-definite. If not, each is checked."""
        return True

    def among(self, others: Mapping[str, Model[Any]]) -> Model[Any]:
        """Return the model with the names in its options resolved to a study's `others`."""
        return self

    @property
    def combined(self) -> Sequence[Member]:
        """The models whose forecasts the `combination` takes."""
        return ()

    def combination(self) -> Combination | None:
        """Return how a backtest makes the model's forecasts from other models', if it can."""
        return None

    def check(self, sample: Sample) -> None:
        """Raise an InputError if the model cannot be fitted to `sample`."""
        name = type(self).__name__
        if self.capacity and sample.width > self.capacity[0]:
            most, others = self.capacity
            raise InputError(
                f"{name}, with these options, handles at most {count(most, 'asset')}, and the "
                f"returns have {sample.width:,}. Use {others}."
            )
        if len(sample.universe) < self.least_assets:
            raise InputError(f"{name} needs several assets, and the returns have one. Use GARCH.")
        if sample.longest < (needed := self.needed_rows(sample.width)):
            raise InputError(
                f"{name} needs at least {needed} rows of returns, and has too few: "
                f"{count(sample.longest, 'row')} of {count(sample.width, 'asset')}. Use a longer "
                "history or a higher frequency."
            )
        sample.check()

    def check_inputs(self, labels: np.ndarray, assets: Sequence[Hashable]) -> None:
        """Raise an InputError unless the model's predictors cover all the periods in `labels`."""
        self.mean_model.check(assets)
        self.outside(labels, assets)

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        """Return the predictors and exogenous series as known in each period, side by side."""
        return self.mean_model.outside(labels, assets)

    def settings(self, write: Writer | None = None) -> dict[str, Any]:
        """Return the options as plain data that JSON can hold.

        `write` converts a mean or a table of predictors. Without it, a table of predictors is
        represented by the names of its columns alone.
        """
        return dict(json.loads(json.dumps(vars(self), default=partial(_plain, write))))

    def get_params(self, deep: bool = True) -> dict[str, object]:
        """Return the model's options by name, as scikit-learn's estimators do.

        These are the arguments that the model was made with. The estimated parameters are in a
        fit's `params`.

        Parameters
        ----------
        deep : bool, default True
            Whether a `Blend` also lists its members' options, under names such as
            "members__ewma__weight". It makes no difference to other models.

        Returns
        -------
        dict
            The value of each option, including those left at their defaults.

        Examples
        --------
        >>> import flexm
        >>> flexm.EWMA(0.03).get_params()
        {'mean': 'constant', 'min_history': 21, 'max_gap': 5, 'weight': 0.03}
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def with_options(self, **options: object) -> Self:
        """Return a copy of the model with some options changed.

        A model never changes, so this method takes the place of scikit-learn's `set_params`.

        Parameters
        ----------
        **options : dict
            The new values, under the names that `get_params` gives.

        Returns
        -------
        Model
            A model of the same class.

        Raises
        ------
        InputError
            If the model has no option of that name, or the option cannot take that value.

        Examples
        --------
        >>> import flexm
        >>> flexm.EWMA(mean="zero").with_options(weight=0.03)
        EWMA(mean='zero', min_history=21, max_gap=5, weight=0.03)
        """
        known = self.get_params()
        if unknown := options.keys() - known.keys():
            name = min(unknown)
            raise InputError(
                f'{type(self).__name__} has no option "{name}". {suggest(name, known)}'
            )
        return replace(self, **cast(dict[str, Any], options))

    def __sklearn_clone__(self) -> Self:
        """Return a copy. scikit-learn's own clone rejects options that `__post_init__` converts."""
        return replace(self)

    def estimate(self, sample: Sample, threads: int = 1) -> Estimate:
        """Check the sample and run the stages in this process."""
        self.check(sample)
        done: dict[str, Any] = {}
        for stage in self.stages():
            done[stage.name] = _run_on_threads(stage, sample, done, threads)
        return cast(Estimate, done[stage.name])

    def fit(self, returns: Returns, *, threads: int | None = None) -> FitType:
        """Estimate the model's parameters from returns.

        Parameters
        ----------
        returns : DataFrame, Series, MarketData or array
            The returns, with a row for each period, oldest first, and a column for each asset. They
            may be in any units, and the forecasts are in the square of those units. NaN is a
            missing return, which only `Auto`, `FlexM`, `DCC`, `CCC`, `EWMA`, `Window` and a `Blend`
            of them take.
        threads : int, optional
            The largest number of threads that a large fit uses. The default is one for each core.
            The result is the same for any number.

        Returns
        -------
        Fit
            The estimated parameters, and the forecasts that follow from them. The model itself is
            unchanged.

        Raises
        ------
        InputError
            If the returns have an infinite value, a constant or duplicated column, unsorted dates,
            too few periods, too many assets for the model, or a missing value that the model cannot
            take.

        Warns
        -----
        FlexmWarning
            If the returns look like prices or hold a bad price, the estimation did not converge, or
            the forecast makes no sense.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> fit = flexm.DCC().fit(returns)
        >>> fit.next_covariance().round(2)
               KO   PEP   XOM
        KO   1.12  0.73  0.82
        PEP  0.73  0.82  0.60
        XOM  0.82  0.60  2.86
        """
        if threads is not None:
            require_count("threads", threads)
        frame = as_frame(returns, missing=True)
        self.check_gaps(frame)
        if message := price_warning(frame):
            warn(message)
        observed = as_observations(returns, frame, self.further_series)
        fit = self.fit_class(self, self.fitted_state(observed, threads))
        for note in fit.notes:
            warn(note)
        return cast(FitType, fit)

    def fitted_state(self, observed: Observations, threads: int | None = None) -> FitState:
        """Estimate the parameters, filter through the sample, and check the forecast after it."""
        with one_blas_thread():
            sample = self.sample(observed)
            estimate = self.estimate(sample, threads or available_cores())
            sample = self.centred(estimate, sample)
            call = Call.of_sample(sample)
            presence = Presence.at_start(~np.isnan(call.observed.returns[:1]))
            first = self.on_universe(estimate, sample, presence)
            end = first.advance(call.residuals)
            return FitState(estimate, sample, (call,), first, end, diagnose(end, sample))
