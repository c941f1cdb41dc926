"""The commands that read a finished run: `flexm report`, `flexm export` and `flexm verify`."""

from pathlib import Path
from typing import Annotated

import typer

from ..common.errors import FlexmError, count
from . import console

Results = Annotated[
    str, typer.Argument(metavar="DIR", help="The results folder or s3:// URL of a finished run.")
]


def report(results: Results) -> None:
    """Write a finished run's report.html and CSV tables again.

    They are made from the stored results in results.zarr, and no model is fitted.
    """
    from ..report.build import write_report

    console.out.print(f"Report: {write_report(results)}")


def export(
    results: Results,
    out: Annotated[
        Path | None, typer.Option(help="The file to write.", show_default="forecasts.csv in DIR")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            help="The file's format: csv or parquet.", show_default="from the file's suffix"
        ),
    ] = None,
    what: Annotated[
        str,
        typer.Option(
            help="covariance gives a row for each pair of assets, with their correlation too. "
            "volatility gives a row for each asset. With --issued you can also choose mean, risk, "
            "weights, holdings, diversification or runs."
        ),
    ] = "covariance",
    model: Annotated[
        list[str] | None,
        typer.Option(
            help="Keep only this model. Repeat the option to keep several.", show_default="all"
        ),
    ] = None,
    horizon: Annotated[
        list[int] | None,
        typer.Option(
            help="Keep only this horizon, in periods. Repeat the option to keep several.",
            show_default="all",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            help="The first forecast period to keep: YYYY-MM-DD, or its number if undated."
        ),
    ] = None,
    end: Annotated[
        str | None, typer.Option(help="The last forecast period to keep, written as for --start.")
    ] = None,
    latest: Annotated[
        bool,
        typer.Option("--latest", help="Keep only the forecast for the period after the data ends."),
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
    issued: Annotated[
        bool,
        typer.Option(
            "--issued",
            help="Export the log of what each past run forecast at the time for its next period, "
            "in place of the backtest's forecasts.",
        ),
    ] = False,
) -> None:
    """Write a finished run's forecasts to a CSV or Parquet file, as one long table."""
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
    """Check that no file of a finished run has been lost or altered.

    Each file is compared with the checksum that the run recorded, and nothing is changed. The exit
    status is 1 if any file is damaged.
    """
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
