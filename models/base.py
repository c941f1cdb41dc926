"""The interface that every model shares."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar, cast

from .checks import Returns, as_frame, price_warning
from .errors import InputError, count, require_choice, require_count, warn
from .estimate import Estimate, Part, Stage, Variable, join
from .fit import Fit
from .recursion import Recursion
from .sample import MEANS, Sample

FitType = TypeVar("FitType", bound=Fit)

_SECONDS_PER_PART = 0.01  # less work than this is not worth a thread


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Model(ABC, Generic[FitType]):
    """An estimator and its options. It holds no data, and `fit` leaves it unchanged."""

    mean: str = "constant"

    #: Every array of an estimate. A backtest stores each of them for each refit.
    variables: ClassVar[Mapping[str, Variable]]
    #: The variables that make up `fit.params`.
    parameters: ClassVar[tuple[str, ...]]
    #: Labels for the variables' dimensions, other than the assets.
    coordinates: ClassVar[Mapping[str, Sequence[str]]] = {}
    least_rows: ClassVar[int] = 3
    fit_class: ClassVar[type[Fit]] = Fit

    def __post_init__(self) -> None:
        require_choice("mean", self.mean, MEANS)

    @abstractmethod
    def stages(self) -> Sequence[Stage]:
        """Return the steps that lead from a sample to an Estimate."""

    @abstractmethod
    def recursion(self, estimate: Estimate, sample: Sample) -> Recursion:
        """Return the fitted model as it stands before the sample's first row."""

    @property
    def always_semidefinite(self) -> bool:
        """Whether the model guarantees H to be positive semi-definite. If not, each is checked."""
        return True

    def check(self, sample: Sample) -> None:
        """Raise an InputError if the model cannot be fitted to `sample`."""
        if sample.rows < self.least_rows:
            raise InputError(
                f"{type(self).__name__} needs at least {self.least_rows} rows of returns, and has "
                f"too few: {count(sample.rows, 'row')} of {count(sample.width, 'asset')}. "
                "Use a longer history or a higher frequency."
            )
        sample.check()

    def estimate(self, sample: Sample, threads: int = 1) -> Estimate:
        """Check the sample and run the stages in this process."""
        self.check(sample)
        done: dict[str, Any] = {}
        for stage in self.stages():
            run = partial(stage.run, sample, done)
            worth = int(stage.seconds(sample.rows, sample.width) / _SECONDS_PER_PART)
            parts = min(worth, 4 * threads) if stage.divisible and threads > 1 else 1
            if parts > 1:
                with ThreadPoolExecutor(threads) as pool:
                    result = join(list(pool.map(run, [Part(k, parts) for k in range(parts)])))
            else:
                result = run(Part())
            done[stage.name] = result
        return cast(Estimate, result)

    def fit(self, returns: Returns, *, threads: int | None = None) -> FitType:
        """Fit the model to returns with one row for each period and one column for each asset.

        Large fits use `threads` threads, by default one for each core. The result is the same
        for any number.
        """
        threads = available_cores() if threads is None else threads
        require_count("threads", threads)
        frame = as_frame(returns)
        if message := price_warning(frame):
            warn(message)
        sample = Sample(frame.to_numpy(), list(frame.columns), self.mean)
        estimate = self.estimate(sample, threads)
        for note in estimate.notes:
            warn(note)
        start = self.recursion(estimate, sample)
        return cast(FitType, self.fit_class(self, estimate, sample.mean, frame, start))
