"""What a run shows on its page in Prefect's UI."""

import re
from typing import Any

from prefect.artifacts import create_markdown_artifact

from ..report.blocks import number
from ..report.run import Outcome


def markdown_text(text: str) -> str:
    """Return text that Markdown shows as it is: every sign becomes a character reference."""
    return re.sub(r"[^\w ,]|_", lambda found: f"&#{ord(found[0])};", text)


def summary(outcome: Outcome) -> str:
    """Return the verdict, the scores and the warnings as Markdown."""
    columns: dict[str, Any] = {"qlike": 5, "mcs_p_value": 2, "rmse": 4, "gmv_sd": 4}
    lines = [markdown_text(outcome.verdict), "", f"| model | {' | '.join(columns)} |"]
    lines.append("|---|" + "--:|" * len(columns))
    for model, row in outcome.scores.sort_values("qlike").iterrows():
        cells = (number(row[name], digits) for name, digits in columns.items())
        lines.append(f"| {markdown_text(str(model))} | {' | '.join(cells)} |")
    lines += ["", *(f"- {markdown_text(message)}" for message in outcome.warnings)]
    return "\n".join([*lines, "", f"Report: {markdown_text(str(outcome.report))}"])


def publish_summary(outcome: Outcome) -> None:
    create_markdown_artifact(summary(outcome), key="flexm-scores", description="Scores")
