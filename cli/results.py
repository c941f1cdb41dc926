"""The commands that read a finished run: `flexm report`, `flexm export` and `flexm verify`."""

from pathlib import Path
from typing import Annotated

import typer

from ..common.errors import FlexmError, count
from . import console

Results = Annotated[
    str, typer.Argument(metavar="DIR", help="The folder or s3:// URL that a run wrote.")
]


def report(results: Results) -> None:
    """Rebuild report.html and tables/ from the store alone."""
    from ..report.build import write_report

    console.out.print(f"Report: {write_report(results)}")


def export(
    results: Results,
    out: Annotated[
        Path | None, typer.Option(help="The file to write.", show_default="forecasts.csv in DIR")
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="csv or parquet.", show_default="by the file's name")
    ] = None,
    what: Annotated[
        str,
        typer.Option(
            help="covariance, with correlations, or volatility. With --issued also mean, risk, "
            "weights, holdings, diversification or runs."
        ),
    ] = "covariance",
    model: Annotated[
        list[str] | None, typer.Option(help="A model's name; repeat for more.", show_default="all")
    ] = None,
    horizon: Annotated[
        list[int] | None, typer.Option(help="A horizon; repeat for more.", show_default="all")
    ] = None,
    start: Annotated[str | None, typer.Option(help="The first date, or row number.")] = None,
    end: Annotated[str | None, typer.Option(help="The last date, or row number.")] = None,
    latest: Annotated[
        bool, typer.Option("--latest", help="Only the period after the data ends.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    issued: Annotated[
        bool, typer.Option("--issued", help="What each past run issued for its next period.")
    ] = False,
) -> None:
    """Write a run's forecasts as one long table, in CSV or Parquet."""
    from ..engine.results.export import export_forecasts

    path = export_forecasts(
        results,
        out,
        format=format,
        what=what,
        models=model,
        horizons=horizon,
        start=start,
        end=end,
        latest=latest,
        overwrite=overwrite,
        issued=issued,
    )
    console.out.print(f"{'Issued' if issued else 'Forecasts'}: {path}")


def verify(results: Results) -> None:
    """Check every file of a run's results against its checksum."""
    from ..engine.results.verify import verify_results
    from ..storage.results.legacy import NO_CHECKSUMS
    from ..storage.results.log import lost_entries

    found = verify_results(results)
    if not found.has_checksums:
        console.show_warning(NO_CHECKSUMS)
    if found.ok:
        state = "are whole" if found.has_checksums else "can be decoded"
        console.out.print(f"All {count(found.files, 'file')} in {results} {state}.")
        return
    faults = [f"{name} is {fault}" for name, fault in found.damaged.items()]
    console.show_list(f"Damaged: {len(faults):,} of {count(found.files, 'file')}", faults)
    cures = [lost_entries(found.lost)] if found.lost else []
    if len(faults) > 2 * len(found.lost):
        cures.insert(0, "Run the study again, which mends what is damaged.")
    raise FlexmError(f"The results in {results} are damaged. {' '.join(cures)}")
