"""What the user should know about a model's refits and forecasts."""

import numpy as np

from ...common.errors import count
from ...common.frames import place
from .job import FAILED, Job


def model_warnings(job: Job) -> list[str]:
    """Return a sentence for each kind of trouble that the model ran into."""
    status, notes = (job.store.read(job.group, name) for name in ("status", "note"))
    messages = []

    def tell(flags: np.ndarray, dim: str, what: str, advice: str = "") -> None:
        if len(rows := np.flatnonzero(flags)):
            things = count(len(rows), "refit" if dim == "refit" else "forecast")
            first = place(job.store.labels(job.group, dim), rows[0])
            messages.append(
                f"{job.name}: {things} {what}, first {first}. {advice or notes[rows[0]]}"
            )

    tell(status == FAILED, "refit", "failed and kept the previous parameters")
    tell((status != FAILED) & (notes != ""), "refit", "gave a warning")
    indefinite = job.store.read(job.group, "indefinite")
    tell(indefinite, "time", "came out indefinite", 'start = "stationary" rules this out.')
    unusable = np.isnan(job.store.read(job.group, "qlike")[:-1])
    tell(unusable, "time", "could not be inverted", "The model's scores are therefore empty.")
    return messages
