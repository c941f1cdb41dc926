"""Whether the gain from diversification is real: what was earned, placebos, and the means' R^2."""

from collections.abc import Mapping

import pandas as pd

from ...analysis.bootstrap.placebo import FORECAST, REALISED
from ...analysis.portfolio.realised import CONFIDENCE, noise_warnings
from ...common.errors import count
from ..blocks import (
    Block,
    Table,
    Text,
    as_table,
    fixed,
    flagged,
    marked,
    p_value,
    percent,
    renamed,
    share,
)
from ..source import Source

_R2 = "R\N{SUPERSCRIPT TWO}"
_PLACEBOS = {
    "placebo": (
        "Against placebos that keep each date's volatility",
        "Each row of returns gets a random sign around its mean.",
    ),
    "placebo_iid": (
        "Against i.i.d. placebos",
        "Rows are drawn with replacement. That loses the calm and the wild years, and so "
        "understates the noise if volatility varies.",
    ),
}


def evidence(source: Source) -> list[Block]:
    if "realised_fee" not in source.tables:
        return [Text("These results have no realised fee. Run the study again to add it.")]
    placebos: list[Block] = [
        _placebo(source, m) for m in _PLACEBOS if len(source.table("fee_placebo", method=m))
    ]
    advice = (
        'To see how large a forecast fee noise alone gives, add fee = "placebo" to the study\'s '
        "[bootstrap] table."
    )
    return [
        Text(_verdict(source)),
        _realised(source),
        *(placebos or [Text(advice)]),
        *_predictability(source),
    ]


def by_investor(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """Return the chosen columns, with a row for each risk aversion and set."""
    names = table["risk_aversion"].map("{:g}, ".format) + table["set"]
    frame = renamed(table.assign(investor=names), "investor", columns)
    return frame.rename_axis("Risk aversion, set")


def _verdict(source: Source) -> str:
    row, forecast = (source.table(k, set="capped").iloc[0] for k in ("realised_fee", "fee_summary"))
    if pd.isna(row["fee"]):
        return "Too few periods have been observed to say what the investor gained."
    finding = "which cannot be told from no gain"
    if row["lower"] > 0 or row["upper"] < 0:
        finding = f"which is a {'gain' if row['fee'] > 0 else 'loss'} beyond chance"
    text = (
        f"With the cap and a risk aversion of {row['risk_aversion']:g}, the investor realised "
        f"{row['fee']:z.1%} a year ({row['lower']:z.1%} to {row['upper']:z.1%}), {finding}. The "
        f"forecasts promised {forecast['mean']:.1%}"
    )
    placebo = source.table("fee_placebo", set="capped", statistic=FORECAST)
    if len(placebo):
        text += f", and promise {placebo['placebo'].iloc[0]:.1%} where there is nothing to gain"
    return f"{text}."


def _realised(source: Source) -> Table:
    table = source.table("realised_fee").assign(forecast=source.table("fee_summary")["mean"])
    columns = {"fee": "Realised", "lower": "From", "upper": "To", "forecast": "Forecast"}
    columns |= {"mean": "Mean", "base_mean": "Base's mean"}
    columns |= {"volatility": "Volatility", "base_volatility": "Base's volatility"}
    note = (
        f"Yearly figures over {count(table['periods'].iloc[0], source.period)}, before trading "
        f"costs. From and To bound the {share(CONFIDENCE)} interval."
    )
    return as_table("What the investor gained", by_investor(table, columns), note, formats=percent)


def _placebo(source: Source, method: str) -> Table:
    parts = []
    for statistic, name in {FORECAST: "Forecast", REALISED: "Realised"}.items():
        rows = source.table("fee_placebo", method=method, statistic=statistic)
        columns = {"observed": name, "placebo": f"{name}, placebo", "p_value": f"{name}, p"}
        parts.append(by_investor(rows, columns))
    frame, settings = pd.concat(parts, axis=1), source.settings["bootstrap"]
    (title, how), p_values = _PLACEBOS[method], frame.iloc[:, 2::3]
    note = (
        f"The study is repeated on {settings['replications']:,} histories with the same predictors "
        f"and a true fee of zero. {how} The placebo columns are their means, and p is the share "
        "that reach the observed fee."
    )
    if every := settings["refit_every"]:
        note += f" All these fees come from refits every {count(every, source.period)}."
    formats = dict.fromkeys(frame, percent) | dict.fromkeys(p_values, p_value)
    styles = flagged(p_values, source.significance)
    return as_table(title, frame, note, formats=formats, styles=styles)


def _predictability(source: Source) -> list[Block]:
    table, later = source.table("predictability"), f"{_R2} out of sample"
    columns = {"out_of_sample_r_squared": later, "r_squared": f"{_R2} in sample"}
    for name in ("all", "local"):
        columns |= {f"wald_{name}": f"F, {name}", f"p_{name}": f"p, {name}"}
    frame = renamed(table, "asset", {key: name for key, name in columns.items() if key in table})
    note = f"Out of sample, {_R2} compares the predicted mean with the average of earlier returns."
    if "r_squared" in table:
        note += (
            " The other columns are for the whole sample, as in Orlandi's Table 2: Wald tests that "
            "exclude all predictors, or each asset's own."
        )
    elif not frame[later].fillna(0.0).any():
        return []  # the model's mean is the average of earlier returns, so nothing is compared
    p_values = frame.filter(like="p, ")
    styles = flagged(p_values, source.significance) | marked(frame[[later]], lambda r: r < 0)
    formats = dict.fromkeys(frame, fixed(2)) | dict.fromkeys(p_values, p_value)
    formats |= dict.fromkeys(frame.filter(like=_R2), percent)
    return [
        *map(Text, noise_warnings(frame[later])),
        as_table("How well the means predict", frame, note, formats=formats, styles=styles),
    ]
