"""What a run shows on its page in Prefect's UI."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_link_artifact, create_markdown_artifact

from ..analysis.scores import best_first
from ..engine.results.outcome import Outcome
from ..report.blocks import MISSING, Format, fixed, number
from ..report.losses import latest_risk


def markdown_text(text: str) -> str:
    """Escape text for Markdown, by writing its punctuation as character references."""
    return re.sub(r"[^\w ,]|_", lambda found: f"&#{ord(found[0])};", text)


def _table(frame: pd.DataFrame, formats: Mapping[str, Callable[[Any], str]]) -> list[str]:
    header = [str(frame.index.name), *formats]
    lines = [f"| {' | '.join(header)} |", "|---|" + "--:|" * len(formats)]
    for name, row in frame.iterrows():
        cells = (
            MISSING if pd.isna(row[key]) else write(row[key]) for key, write in formats.items()
        )
        lines.append(f"| {markdown_text(str(name))} | {' | '.join(cells)} |")
    return [*lines, ""]


def _list(heading: str, messages: Sequence[str]) -> list[str]:
    items = [f"- {markdown_text(message)}" for message in messages]
    return [f"### {heading}", *items, ""] if items else []


def summary(outcome: Outcome) -> str:
    """Return the verdict, the scores, the latest risk figures and the warnings as Markdown."""
    precise = partial(number, digits=4)
    scores: dict[str, Format] = {
        "qlike": fixed(3),
        "mcs_p_value": fixed(3),
        "rmse": precise,
        "gmv_sd": precise,
    }
    risk = latest_risk(outcome.risk, outcome.period)
    standing = [message for message in outcome.warnings if message not in outcome.new_warnings]
    model = markdown_text(outcome.risk["model"].iloc[0])
    lines = [
        *_list("New warnings", outcome.new_warnings),
        *_list("Warnings", standing),
        "### Scores",
        markdown_text(outcome.verdict),
        "",
        *_table(best_first(outcome.scores), scores),
        f"### Risk for {outcome.next_period}, under {model}",
        *_table(risk, dict.fromkeys(risk.columns, markdown_text)),
        f"Report: {markdown_text(str(outcome.report))}",
    ]
    return "\n".join(lines)


def publish_summary(outcome: Outcome) -> None:
    create_markdown_artifact(
        summary(outcome), key="flexm-results", description="Scores, risk and warnings"
    )


def publish_dashboard(address: str) -> None:
    get_run_logger().info("The Dask dashboard is at %s", address)
    create_link_artifact(
        address, "Dask dashboard", key="flexm-dashboard", description="While the cluster runs"
    )
