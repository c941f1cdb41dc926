"""The options of the models that take missing returns."""

from dataclasses import dataclass
from typing import Any

from ...common.errors import require_count
from ...common.universe import MAX_GAP, MIN_HISTORY
from ..base import FitType, Model


@dataclass(frozen=True, kw_only=True)
class TakesGaps(Model[FitType]):
    """A model whose stages and filter accept missing returns as NaN.

    `min_history` is the number of returns that an asset needs before its first forecast. An asset
    that has missed more than `max_gap` consecutive periods has no forecast until it trades again.
    """

    min_history: int = MIN_HISTORY
    max_gap: int = MAX_GAP

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("min_history", self.min_history)
        require_count("max_gap", self.max_gap, least=0)

    @property
    def limits(self) -> tuple[int, int]:
        return int(self.min_history), int(self.max_gap)

    def needs_every_return(self) -> str | None:
        if not (mean := self.mean_model).lags:
            return None
        return f'The mean {mean.describe()} cannot take missing returns. Use mean="constant"'


def without_limits(settings: Any) -> Any:
    """Return a model's settings, and those of any members, without min_history and max_gap."""
    if isinstance(settings, dict):
        kept = (key for key in settings if key not in ("min_history", "max_gap"))
        return {key: without_limits(settings[key]) for key in kept}
    return [without_limits(each) for each in settings] if isinstance(settings, list) else settings
