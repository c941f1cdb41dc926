"""The commands that read a finished run: `flexm report` and `flexm export`."""

from pathlib import Path
from typing import Annotated

import typer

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
        str, typer.Option(help="covariance, with correlations, or volatility.")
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
    )
    console.out.print(f"Forecasts: {path}")
