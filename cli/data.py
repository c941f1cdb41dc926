"""The reader's options as flags, for the commands that take data, and `flexm check`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from . import console

Files = Annotated[
    list[Path], typer.Argument(help="Files of prices or returns, or folders of them.")
]
Kind = Annotated[str, typer.Option(help="What the files hold: prices or returns.")]

_CHOICE, _RETURNS, _SPELLING = "What to read", "How to make returns", "If a file is ambiguous"

# Each option of the reader: its type, its panel in the help, and its help.
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "sheet": (str, _CHOICE, "A workbook's sheet, by name or number."),
    "field": (str, _CHOICE, "The field, such as Close. By default an adjusted close."),
    "assets": (list[str], _CHOICE, "Assets to keep: A,B,C, or repeat the flag."),
    "start": (str, _CHOICE, "The first date to read, as YYYY-MM-DD."),
    "end": (str, _CHOICE, "The last date to read."),
    "calendar": (list[str], _CHOICE, "Keep the dates of any asset, of most, or of these: A,B."),
    "clean": (list[str], _CHOICE, "Rules for wrong prices: nonpositive,ticks,stale,pence, or all."),
    "gaps": (str, _CHOICE, "For late listings and long gaps: keep, error, common or drop."),
    "max_fill": (int, _CHOICE, "The longest gap to fill, in rows. 5 for daily prices."),
    "frequency": (
        str,
        _RETURNS,
        "Sample to business days (B), W-MON ... W-SUN, monthly or quarterly.",
    ),
    "method": (str, _RETURNS, "log or simple."),
    "units": (str, _RETURNS, "percent or decimal."),
    "file_method": (str, _RETURNS, "What a file of returns holds: log or simple."),
    "file_units": (str, _RETURNS, "What a file of returns holds: percent or decimal."),
    "periods_per_year": (float, _RETURNS, "The periods in a year, if the dates do not tell."),
    "changes": (
        list[str],
        _RETURNS,
        "NAME=UNIT for each yield or spread, or one UNIT for all: percent, bp, decimal or points.",
    ),
    "fx": (Path, _RETURNS, "A file of exchange rates."),
    "currencies": (list[str], _RETURNS, "ASSET=COLUMN of rates, for each foreign asset."),
    "fx_quote": (str, _RETURNS, "local_per_base or base_per_local."),
    "dayfirst": (bool, _SPELLING, "Whether 01/02/2024 is 1 February."),
    "timezone": (str, _SPELLING, "The market's time zone, such as Europe/Berlin."),
    "decimal": (str, _SPELLING, "The decimal mark."),
    "delimiter": (str, _SPELLING, "The character between cells."),
    "encoding": (str, _SPELLING, "The text's encoding, such as cp1251."),
    "date_column": (str, _SPELLING, "The column of dates."),
    "asset_column": (str, _SPELLING, "The column that names the asset in a long table."),
    "layout": (str, _SPELLING, "wide: every column of numbers is an asset, and none a field."),
}


def with_reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags. Its first parameter gets a dict of those that were set."""
    parameters = list(inspect.signature(command).parameters.values())[1:]
    for name, (value_type, panel, text) in _FLAGS.items():
        flag = "--dayfirst/--monthfirst" if name == "dayfirst" else "--" + name.replace("_", "-")
        option = typer.Option(flag, help=text, rich_help_panel=panel)
        annotation: Any = Annotated[value_type | None, option]
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=None
            )
        )

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        command(_options({name: arguments.pop(name) for name in _FLAGS}), **arguments)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {item.name: item.annotation for item in parameters}
    return with_flags


def _options(flags: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in flags.items() if value is not None and value != []}
    for name in {"assets", "currencies", "changes", "calendar", "clean"} & {*options}:
        if len(options[name]) == 1:
            options[name] = [item.strip() for item in options[name][0].split(",")]
    if options.get("calendar") in (["any"], ["most"]):
        options["calendar"] = options["calendar"][0]
    if options.get("clean") == ["all"]:
        options["clean"] = True
    if len(units := options.get("changes", [])) == 1 and "=" not in units[0]:
        options["changes"] = units[0]
    for name, form in {"currencies": "ASSET=COLUMN", "changes": "NAME=UNIT"}.items():
        if isinstance(pairs := options.get(name), list):
            if not all("=" in item for item in pairs):
                raise typer.BadParameter(f"write {form}.", param_hint=f"--{name}")
            options[name] = dict(item.rsplit("=", 1) for item in pairs)
    return options


@with_reader_flags
def check(options: dict[str, Any], files: Files, kind: Kind) -> None:
    """Say how files were read, what was filled or skipped, and what looks wrong."""
    from ..common.errors import InputError, count, some
    from ..common.labels import label
    from ..models.estimation.sample import Sample
    from ..storage.reader.read import read_data
    from ..storage.reader.returns.cleaning import describe_removed

    data = read_data(files, kind, **options)
    returns, report = data.returns, data.report
    serious = list(report.serious)
    changes = [message for message in report.warnings if message not in serious]
    try:
        Sample(data.observations, "constant").check()
    except InputError as error:
        serious.insert(0, f"No model can be fitted: {error}")
    sampled = "" if data.fine is None else f", from {count(len(data.fine), 'finer row')}"
    span = f"{label(returns.index[0])} to {label(returns.index[-1])}"
    console.show_list("Layout", report.layouts)
    console.show_list(
        "Returns",
        [
            f"Assets: {len(returns.columns):,} ({some(list(returns.columns), 20)})",
            f"Span: {count(len(returns), 'row')}, {span}",
            f"Frequency: {data.frequency}{sampled}",
            f"Units: {data.units}",
        ],
    )
    console.show_list("Filled, skipped or assumed", [*changes, *report.notes] or ["Nothing."])
    if len(data.removed):
        console.show_list("Removed", describe_removed(data.removed), most=len(data.removed))
    doubts = [*(f"Serious: {message}" for message in serious), *report.doubts]
    console.show_list("Looks wrong", doubts or ["Nothing."])
