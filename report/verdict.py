"""The ranking of a backtest's models, in plain words and as a table."""

import math
from typing import NamedTuple

import pandas as pd

from ..analysis.scores import best_first
from ..common.errors import count
from .blocks import Table, as_table, fixed, in_words, p_value, share


class Verdict(NamedTuple):
    headline: str
    sentences: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.sentences])


def verdict(scores: pd.DataFrame, significance: float) -> Verdict:
    """Say which model forecasts best by QLIKE, and whether the confidence set bears that out."""
    ranked = best_first(scores)
    usable = ranked[ranked["qlike"].notna()]
    if not ranked["periods"].iloc[0]:
        return Verdict(
            "No forecast can be judged yet.",
            ["The only forecast is for the period after the data. Set an earlier first_forecast."],
        )
    unscored = [
        f"{name} is not ranked: {count(n, 'forecast')} could not be inverted."
        for name, n in ranked["unusable"].items()
        if n
    ]
    if len(usable) < 2:
        headline = f"{usable.index[0]} has no rival to be judged against." if len(usable) else ""
        advice = unscored or ["Add models to the study to compare them."]
        return Verdict(headline or "No model could be scored.", advice)
    headline, sentences = _lead(usable, significance)
    return Verdict(headline, [*sentences, *_other_scores(usable), *unscored])


def score_table(scores: pd.DataFrame, remark: str = "") -> Table:
    """Return the main scores of each model, with a note that ends in the `remark`."""
    columns = {"qlike": "QLIKE", "mcs_p_value": "p-value", "rmse": "RMSE", "gmv_sd": "Min. var. sd"}
    note = "Lower is better, and QLIKE decides. A small p-value rules a model out as the best."
    return as_table(
        "",
        scores[list(columns)].rename(columns=columns).rename_axis("Model"),
        f"{note} {remark}".strip(),
        formats={"QLIKE": fixed(3), "p-value": p_value},
        lowest=("QLIKE", "RMSE", "Min. var. sd"),
    )


def _lead(ranked: pd.DataFrame, significance: float) -> Verdict:
    best, p_values = ranked.index[0], ranked["mcs_p_value"].iloc[1:]
    if math.isnan(closest := p_values.max()):
        periods = count(int(ranked["periods"].iloc[0]), "period")
        return Verdict(
            f"{best} forecasts best, but its lead cannot be tested.",
            [f"With {periods} out of sample, the order may well be luck."],
        )
    close, beaten = (
        list(p_values.index[m]) for m in (p_values > significance, p_values <= significance)
    )
    confidence = f"With {share(1 - significance)} confidence"
    p = "p < 0.001" if closest < 0.001 else f"p = {closest:.3f}"
    if not close:
        return Verdict(
            f"{best} forecasts best, and its lead is significant.",
            [f"{confidence}, it beats {in_words(beaten)} ({p})."],
        )
    sentences = [f"{in_words(close)} could be as good: a gap this size can be luck ({p})."]
    if beaten:
        verb = "is" if len(beaten) == 1 else "are"
        sentences.append(f"{confidence}, {in_words(beaten)} {verb} worse.")
    return Verdict(f"{best} forecasts best, but its lead is not significant.", sentences)


def _other_scores(ranked: pd.DataFrame) -> list[str]:
    best = ranked.index[0]
    if ranked[["rmse", "gmv_sd"]].isna().any(axis=None) or not ranked["gmv_sd"].std():
        return []
    nearest, calmest = ranked["rmse"].idxmin(), ranked["gmv_sd"].idxmin()
    near, calm = (
        "comes nearest to realised covariance",
        "gives the calmest minimum-variance portfolio",
    )
    if nearest == calmest:
        also = "also " if nearest == best else ""
        return [f"{nearest} {also}{near}, and {calm}."]
    return [f"By other measures, {nearest} {near}, and {calmest} {calm}."]
