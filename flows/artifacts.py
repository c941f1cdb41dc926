"""What a run shows on its page in Prefect's UI."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_link_artifact, create_markdown_artifact

from ..analysis.scores import best_first
from ..common.digest import digest
from ..common.errors import count
from ..engine.morning.outcome import RiskOutcome
from ..engine.results.outcome import Outcome
from ..report.blocks import MISSING, Format, fixed, number, share
from ..report.funds import fund_figures, limit_sentences, limit_states
from ..report.losses import latest_risk
from ..report.morning import fund_statuses

_MOST_POSITIONS = 5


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


def _text_table(frame: pd.DataFrame) -> list[str]:
    return _table(frame, dict.fromkeys(frame.columns, markdown_text))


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
        *_text_table(risk),
        *(
            ["### Limits", *_text_table(limit_states(outcome.limits))]
            if len(outcome.limits)
            else []
        ),
        f"Report: {markdown_text(str(outcome.report))}",
    ]
    return "\n".join(lines)


def publish_summary(outcome: Outcome) -> None:
    get_run_logger().info("%s", outcome.verdict)
    create_markdown_artifact(
        summary(outcome), key="flexm-results", description="Scores, risk and warnings"
    )


def fund_summary(outcome: RiskOutcome, name: str) -> str:
    """Return one fund's limits, figures, largest contributors and warnings as Markdown."""
    lines = [f"## {markdown_text(name)}, for {outcome.next_period}", ""]
    if name in outcome.failures:
        return "\n".join([*lines, *_list("No figures", [outcome.failures[name]])])
    tables = outcome.funds, outcome.limits, outcome.positions
    funds, limits, positions = (table[table["portfolio"] == name] for table in tables)
    if len(limits):
        lines += ["### Limits", *_text_table(limit_states(limits).set_index("Limit"))]
    spans = zip(funds["level"], funds["horizon"], strict=True)
    titles = [f"{share(1 - level)}, {count(k, outcome.period)}" for level, k in spans]
    figures = fund_figures(funds).set_axis(pd.Index(titles, name="Figures"))
    largest = positions.nlargest(_MOST_POSITIONS, "value_at_risk").set_index("asset")
    total = positions["value_at_risk"].sum() or math.nan
    parts = {
        "% of NAV": largest["percent_of_nav"],
        "% of VaR": 100 * largest["value_at_risk"] / total,
    }
    # A warning about the data or the model concerns every fund.
    of_others = tuple(f'In "{other}":' for other in {*outcome.funds["portfolio"]} - {name})
    own = [message for message in outcome.warnings if not message.startswith(of_others)]
    lines += [
        f"### Risk under {markdown_text(outcome.model)}",
        *_text_table(figures),
        "### Largest contributors",
        *_table(pd.DataFrame(parts).rename_axis("Asset"), dict.fromkeys(parts, fixed(1))),
        *_list("New warnings", [message for message in own if message in outcome.new_warnings]),
        *_list("Warnings", [message for message in own if message not in outcome.new_warnings]),
    ]
    return "\n".join(lines)


def fund_key(name: str) -> str:
    """Return the key of a fund's artifact, under which Prefect keeps one version for each run.

    A key has only lower-case letters, digits and dashes, so a hash keeps similar names apart.
    """
    words = re.findall("[a-z0-9]+", name.lower())
    return "-".join(["flexm-fund", *words, digest(name)[:4]])


def publish_funds(outcome: RiskOutcome) -> None:
    logger = get_run_logger()
    for message in limit_sentences(outcome.limits):
        logger.warning("%s", message)
    for message in outcome.failures.values():
        logger.error("%s", message)
    statuses = fund_statuses(vars(outcome)) | dict.fromkeys(outcome.failures, "failed")
    for name, status in statuses.items():
        description = markdown_text(f"{name}, {outcome.next_period}: {status}")
        create_markdown_artifact(fund_summary(outcome, name), fund_key(name), description)


def publish_dashboard(address: str) -> None:
    get_run_logger().info("The Dask dashboard is at %s", address)
    create_link_artifact(
        address, "Dask dashboard", key="flexm-dashboard", description="While the cluster runs"
    )
