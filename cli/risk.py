"""The command `flexm risk`, which measures funds and checks their limits."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.errors import InputError, count
from . import console
from .data import with_reader_flags
from .starting import Direct, Out, Scheduler, Start, Workers, require_study_or_data, starting

if TYPE_CHECKING:
    from ..engine.morning.outcome import RiskOutcome
    from ..tasks.planning.request import Request

#: The exit status of a run in which a limit is breached.
BREACHED = 4

_PANEL = "The fund, with --kind"
_QUESTIONS = "Further questions about the fund, with --kind"
_MOST_WARNINGS = 8

Model = Annotated[
    str | None,
    typer.Option(help="The model that makes the forecast.", show_default="auto, or the study's"),
]


def _flag(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=_PANEL)


def _question(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=_QUESTIONS)


@with_reader_flags
def risk(
    options: dict[str, Any],
    study: Annotated[
        list[Path],
        typer.Argument(
            help="The study: a TOML file whose portfolios are the funds. With --kind, give one or "
            "more files of prices or returns instead."
        ),
    ],
    kind: Annotated[
        str | None,
        typer.Option(help="What the data files hold: prices or returns. Leave it out for a study."),
    ] = None,
    holdings: Annotated[
        list[Path] | None, _flag("The fund's file. Repeat the flag for more funds.", "FILE")
    ] = None,
    benchmark: Annotated[str | None, _flag("The benchmark's file, or one asset.", "FILE")] = None,
    limit: Annotated[
        list[str] | None,
        _flag("Such as tracking_error=3, value_at_risk=2% or beta=0.8:1.2.", "FIGURE=MOST"),
    ] = None,
    warn_at: Annotated[
        float | None, _flag("The share of a limit from which it warns: 0.9.")
    ] = None,
    currency: Annotated[str | None, _flag("The currency of the figures, such as USD.")] = None,
    nav: Annotated[float | None, _flag("The net asset value, if not the holdings' sum.")] = None,
    labels: Annotated[Path | None, _flag("A file of sectors or other groups.", "FILE")] = None,
    proxy: Annotated[
        list[str] | None, _flag("What a position without prices follows.", "NAME=ASSET")
    ] = None,
    rate: Annotated[
        list[str] | None, _flag("What one unit of a currency is worth: JPY=0.0067.", "CODE=WORTH")
    ] = None,
    sensitivity: Annotated[
        list[str] | None, _flag("The gain from a rise of 1 bp: DGS10=-850.", "NAME=GAIN")
    ] = None,
    level: Annotated[float | None, _flag("The chance of a larger loss: 0.01 for 99%.")] = None,
    horizon: Annotated[int | None, _flag("The periods for which the positions are held.")] = None,
    risk_method: Annotated[
        str | None, _flag("fhs, t, skewed_t, historical, gaussian or stressed.", "METHOD")
    ] = None,
    history: Annotated[
        int | None, _flag("The past periods that the method draws on: 2000.")
    ] = None,
    floor: Annotated[float | None, _flag("The least share of the long-run volatility.")] = None,
    trade: Annotated[
        list[str] | None, _question("What if you buy this: KO=50000 or XOM=-50000.", "NAME=AMOUNT")
    ] = None,
    shock: Annotated[
        list[str] | None, _question("A scenario's move: XOM=-20% or DGS10=+100bp.", "NAME=MOVE")
    ] = None,
    shock_span: Annotated[
        str | None, _question('The span whose covariances it uses: "covid 2020".', "SPAN")
    ] = None,
    replay: Annotated[
        list[str] | None, _question("A span to replay: 2008 or 2020-02-20:2020-03-23.", "SPAN")
    ] = None,
    factor_returns: Annotated[Path | None, _question("Factors' returns by date.", "FILE")] = None,
    factor_exposures: Annotated[Path | None, _question("Exposures by asset.", "FILE")] = None,
    model: Model = None,
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    direct: Direct = False,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Take data whose dates are not those of the last run. New rows and revised prices "
            "do not need this.",
        ),
    ] = False,
) -> None:
    """Measure your funds' risk for the next period, and check their limits.

    Give a study, as in `flexm risk study.toml`, or only files, as in `flexm risk prices.csv --kind
    prices --holdings fund.csv --benchmark index.csv --limit tracking_error=3`. It writes risk.json
    and risk.xlsx. The exit status is 4 if a limit is breached, and else 1 if a fund has no figures.
    """
    require_study_or_data(study, kind, options)
    fund = {
        "benchmark": benchmark,
        "labels": labels and str(labels),
        "currency": currency,
        "nav": nav,
        "proxies": _pairs("--proxy", proxy),
        "rates": _numbers("--rate", rate),
        "sensitivities": _numbers("--sensitivity", sensitivity),
        "what_if": {"trades": _numbers("--trade", trade)} if trade else None,
        "limits": _limits(_pairs("--limit", limit), warn_at, horizon),
    }
    fund = {key: value for key, value in fund.items() if value not in (None, {})}
    questions = {
        "method": risk_method,
        "history": history,
        "floor": floor,
        "scenarios": _scenarios(_numbers("--shock", shock), shock_span),
        "replays": [*map(_span, replay)] if replay else None,
        "factor_returns": factor_returns and str(factor_returns),
        "factor_exposures": factor_exposures and str(factor_exposures),
    }
    questions = {key: value for key, value in questions.items() if value is not None}
    if kind is None and (holdings or fund or questions or {level, horizon, warn_at} != {None}):
        raise InputError(
            f"{study[0]} is a study, and describes its funds itself. Drop the fund's flags, and "
            "edit its table [risk]. For a file of prices, add --kind prices."
        )
    if kind and not holdings:
        raise InputError("Give the fund's file of holdings with --holdings.")
    out = out or str(study[0].parent / "results")
    with starting(direct, "morning.run") as start:
        from ..engine.morning.data_files import request_for_files
        from ..storage.reader.options import ReadOptions
        from ..tasks.planning.request import read_request

        if holdings:
            data = ReadOptions.parse({"files": study, "kind": kind, **options})
            funds = {name: {"holdings": str(file), **fund} for name, file in _named(holdings)}
            settings = {
                "levels": [0.01 if level is None else level],
                "horizons": [1 if horizon is None else horizon],
                **questions,
            }
            request, model = request_for_files(data, funds, settings, model, out, overwrite), None
        else:
            request = read_request(study[0], out, overwrite)
        outcome = measure(request, model, scheduler, workers, start)
    if outcome.status in ("breach", "incomplete"):
        start.warn_if_unrecorded()
        raise typer.Exit(BREACHED if outcome.breached else 1)
    start.exit_if_unrecorded()


def measure(
    request: "Request", model: str | None, scheduler: str | None, workers: int | None, start: Start
) -> "RiskOutcome":
    """Run a morning, with progress bars and perhaps a record in Prefect, and print its outcome."""
    from ..engine.morning.run import run_morning
    from ..tasks.cluster.choice import require_one_cluster

    require_one_cluster(scheduler, workers)
    console.announce_compiling()
    with console.progress_bars("starting", transient=True) as progress:
        if start.direct:
            outcome = run_morning(request, model, scheduler, workers, progress)
        else:
            command = start.flow_command()
            terms = request, model, scheduler, workers, progress, start.lost, start.server
            outcome = command.run_risk_flow(*terms)
    _show(outcome, str(request.out))
    return outcome


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = [item.rpartition("=") for item in given or []]
    if wrong := [name + sign + value for name, sign, value in pairs if not (name and value)]:
        raise InputError(f'{flag} cannot be "{wrong[0]}". Write a name, = and its value.')
    if len(found := {name.strip(): value.strip() for name, _, value in pairs}) < len(pairs):
        raise InputError(f"{flag} has a name twice. Give each once.")
    return found


def _number(text: str) -> float | str:
    """Return a number, or else the text, which may be a percentage and is checked later."""
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return text


def _numbers(flag: str, given: list[str] | None) -> dict[str, float | str]:
    return {name: _number(text) for name, text in _pairs(flag, given).items()}


def _span(text: str) -> str | list[str]:
    """Return a span as a study has it. A first and a last date are written START:END."""
    return text.split(":") if ":" in text else text


def _scenarios(moves: dict[str, Any], span: str | None) -> dict[str, Any] | None:
    if span and not moves:
        raise InputError("--shock-span belongs to a scenario. Give its moves with --shock.")
    return {"shock": {"moves": moves} | ({"span": _span(span)} if span else {})} if moves else None


def _limits(given: dict[str, str], warn_at: float | None, horizon: int | None) -> dict[str, Any]:
    """Return the limits as a study has them. A range is written MIN:MAX, and may lack an end."""
    shared = {"warn_at": warn_at, "horizon": horizon}
    limits = {}
    for name, text in given.items():
        figure = name.replace("-", "_")
        least, is_range, most = text.rpartition(":")
        if figure == "coverage" and not is_range:
            least, most = most, ""
        ends = {key: _number(end) for key, end in (("min", least), ("max", most)) if end}
        limits[figure] = ends | {key: each for key, each in shared.items() if each is not None}
    return limits


def _named(files: list[Path]) -> list[tuple[str, Path]]:
    """Return each file with the name of its fund, which is the file's own without its ending."""
    names = [file.stem[:40] for file in files]
    if len({*names}) < len(names):
        raise InputError("Two files of holdings have the same name. Rename one, or write a study.")
    return list(zip(names, files, strict=True))


def _show(outcome: "RiskOutcome", out: str) -> None:
    from ..report.answers import WORDED, answer_tables
    from ..report.funds import figures_key, fund_figures, merged_warnings, method_sentences
    from ..report.morning import JSON, WORKBOOK

    standing = merged_warnings(
        [each for each in outcome.warnings if each not in outcome.new_warnings]
    )
    for message in standing[:_MOST_WARNINGS]:
        console.show_warning(message)
    if (more := len(standing) - _MOST_WARNINGS) > 0:
        console.err.print(f"The workbook's sheet Run has {count(more, 'more warning')}.")
    for message in outcome.notes:
        console.out.print(message)
    if len(funds := outcome.funds):
        level, horizon = funds["level"].min(), funds["horizon"].max()
        rows = funds[(funds["level"] == level) & (funds["horizon"] == horizon)]
        fitted = f"{'refitted' if outcome.refitted else 'fitted'} up to {outcome.fitted_until}"
        span = f"{count(horizon, outcome.period)} from " if horizon > 1 else ""
        heading = f"Risk for {span}{outcome.next_period}, under {outcome.model}, {fitted}"
        console.show_table(heading, fund_figures(rows))
        console.show_limits(outcome.limits)
        key = figures_key(level, horizon, outcome.period)
        console.show_paragraph(" ".join([key, *method_sentences(rows["method"])]))
        for title, table in answer_tables(vars(outcome), horizon).items():
            console.show_table(title, table, WORDED)
    console.out.print(f"Wrote {os.path.join(out, JSON)} and {os.path.join(out, WORKBOOK)}.")
    if outcome.new_warnings:
        heading = "New since the last run" if outcome.run > 1 else "In the newest row"
        console.show_news(heading, merged_warnings(outcome.new_warnings))
    for message in outcome.failures.values():
        console.show_error(message)
