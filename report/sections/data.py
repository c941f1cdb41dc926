"""The sections on the data: its summary statistics, how it was read, and the run's warnings."""

from ...common.labels import label
from ..blocks import Block, Items, Text, as_table, fixed, marked, renamed
from ..source import Source

_MOST_ITEMS = 60
_STATISTICS = {
    "mean": "Mean",
    "sd": "SD",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis",
    "minimum": "Minimum",
    "maximum": "Maximum",
    "ljung_box": "Ljung\N{EN DASH}Box",
    "ljung_box_squares": "Of the squares",
}


def _items(title: str, items: list[str]) -> list[Block]:
    if len(items) > _MOST_ITEMS:
        items = [*items[:_MOST_ITEMS], f"and {len(items) - _MOST_ITEMS:,} more, in the store"]
    return [Items(title, items)] if items else []


def section(source: Source) -> list[Block]:
    index, lags = source.returns.index, source.settings["evaluation"]["lags"]
    statistics = as_table(
        "Summary statistics",
        renamed(source.table("summary_statistics"), "asset", _STATISTICS),
        f"Returns ({source.data['units']}) from {label(index[0])} to {label(index[-1])}. The mean "
        f"and SD are {source.annual}. A Gaussian has a kurtosis of 3. The Ljung\N{EN DASH}Box "
        f"statistics have {lags} lags.",
        formats={"Skewness": fixed(2), "Kurtosis": fixed(2)},
    )
    reading = _items("How the data was read", source.data["layouts"] + source.data["notes"])
    return [statistics, *reading, *_removed(source)]


def _removed(source: Source) -> list[Block]:
    if not len(removed := source.table("removed_prices")):
        return []
    by_rule = removed.groupby(["asset", "rule"], sort=False)["time"]
    frame = by_rule.agg(Prices="count", First="first", Last="last").reset_index("rule")
    frame = frame.rename(columns={"rule": "Rule"}).rename_axis("Asset")
    return [as_table("Prices treated as missing", frame, "tables/removed_prices.csv lists each.")]


def warnings(source: Source) -> list[Block]:
    columns = {
        "refits": "Refits",
        "unconverged": "Did not converge",
        "failed": "Failed",
        "unusable": "Singular forecasts",
    }
    counts = renamed(source.scores.reset_index(), "model", columns)
    trouble = marked(counts.iloc[:, 1:], bool)
    note = "A refit that fails keeps the previous parameters."
    new = source.root["new_warnings"]
    standing = [message for message in source.root["warnings"] if message not in new]
    messages = [*_items("New in this run", new), *_items("From the run", standing)]
    messages = messages or [Text("The run gave no warning.")]
    doubts = _items("Values that look wrong, and were kept", source.data["doubts"])
    blocks = [*messages, *doubts, as_table("Convergence", counts, note, styles=trouble)]
    if len(bootstraps := source.table("bootstraps")):
        columns = {
            "replications": "Replications",
            "unconverged": "Did not converge",
            "failed": "Failed",
        }
        note = "Failed replications are left out, and the others kept."
        blocks.append(as_table("Bootstraps", renamed(bootstraps, "bootstrap", columns), note))
    return blocks
