"""Warnings about a model's refits and forecasts, read from its finished backtest."""

import numpy as np

from ...common.errors import count
from ...common.frames import place
from ...models.diagnostics.summary import summed_up
from .job import FAILED, Job


def refit_warnings(job: Job) -> list[str]:
    """Return a sentence for each kind of trouble that the backtest ran into."""
    status, notes = (job.store.read(job.group, name) for name in ("status", "note"))
    messages = []
    if (failed := status == FAILED).any():
        what = "failed and kept the previous parameters"
        messages.append(_sentence(job, failed, "refit", what, notes[failed.argmax()]))
    lines = [
        () if failure else note.splitlines() for failure, note in zip(failed, notes, strict=True)
    ]
    for message in summed_up(lines, job.store.labels(job.group, "refit")):
        messages.append(f"{job.name}: {message}")
    if (indefinite := job.store.read(job.group, "indefinite")).any():
        advice = 'start = "stationary" rules this out.'
        messages.append(_sentence(job, indefinite, "time", "came out indefinite", advice))
    return messages


def score_warnings(job: Job, judged: np.ndarray) -> list[str]:
    """Return a sentence if some forecasts for the `judged` periods could not be scored."""
    unusable = np.isnan(job.store.read(job.group, "qlike")[:-1]) & judged
    if not unusable.any():
        return []
    advice = "The model's scores are therefore empty."
    return [_sentence(job, unusable, "time", "could not be inverted", advice)]


def _sentence(job: Job, flags: np.ndarray, dim: str, what: str, advice: str) -> str:
    things = count(int(flags.sum()), "refit" if dim == "refit" else "forecast")
    first = place(job.store.labels(job.group, dim), int(flags.argmax()))
    return f"{job.name}: {things} {what}, first {first}. {advice}"
