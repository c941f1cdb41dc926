"""The section on which assets each period had, for data in which assets list, halt or delist."""

from ...common.errors import count
from .. import plots
from ..blocks import Block, Figure, Table, Text, as_table, renamed
from ..source import Source

_LINES = {"returns": "with a return", "forecast": "with a forecast", "borrowing": "borrowing"}
_COLUMNS = {
    "first_return": "First return",
    "last_return": "Last return",
    "returns": "Returns",
    "missing": "Missing between",
    "forecast": "Forecasts",
    "borrowing": "Borrowing",
}


def section(source: Source) -> list[Block]:
    if not source.has_gaps:
        return []
    table = source.table("universe")
    introduction = (
        f"{table['forecast'].iloc[0]:,} of the {count(len(source.assets), 'asset')} had a forecast "
        f"at first, and {table['forecast'].iloc[-1]:,} have one for the next {source.period}. All "
        f"models are scored on the same assets each {source.period}: those that all of them "
        "forecast, and that have a return."
    )
    if len(scored := table["scored"][table["scored"] > 0]):
        introduction += (
            f" QLIKE is a sum over those, of which there are {scored.mean():,.1f} on average."
        )
    series = {name: table[column].to_numpy(float) for column, name in _LINES.items()}
    series[_LINES["returns"]][-1] = float("nan")
    steps = [
        plots.line(name, source.time, values, colour, shape="hv")
        for (name, values), colour in zip(
            series.items(), (plots.GREY, *plots.COLOURS), strict=False
        )
    ]
    note = (
        "An asset that is borrowing had too few returns at the last refit for estimates of its "
        "own, so its forecast leans on the other assets'."
    )
    plot = plots.chart(steps, "assets", yaxis={"rangemode": "tozero"})
    return [Text(introduction), Figure("Assets through time", plot, note), _listings(source)]


def _listings(source: Source) -> Table:
    table = source.table("listings")
    partial = table[table["returns"] < len(source.returns)]
    return as_table(
        "Assets that list, halt or delist",
        renamed(partial.sort_values(["first_return", "last_return"]), "asset", _COLUMNS),
        f"The last two columns count {source.period}s out of sample. tables/listings.csv has every "
        f"asset, and tables/universe.csv every {source.period}.",
    )
