"""`flexm fit`: one model on one file, with neither Prefect nor Dask."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from . import console
from .data import Files, Kind, with_reader_flags

_PRINTED_ASSETS = 10


@with_reader_flags
def fit(
    options: dict[str, Any],
    files: Files,
    kind: Kind,
    model: Annotated[str, typer.Option(help="The model, named as in a study.")] = "flexm",
    option: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A model option, such as start=sample."),
    ] = None,
    horizon: Annotated[int, typer.Option(min=1, max=1000, help="Periods to forecast.")] = 1,
) -> None:
    """Fit one model, and print its estimates and its next forecast."""
    import numpy as np
    import pandas as pd

    from ..common.errors import quoted
    from ..common.labels import label
    from ..common.universe import has_forecast
    from ..models.fits.summary import table
    from ..models.registry import build_model
    from ..storage.model_files import load_tables
    from ..storage.reader.read import read_data

    estimator = build_model(model, load_tables(dict(map(_key_and_value, option or [])), Path()))
    data = read_data(files, kind, **options)
    returns = data.returns
    console.show_reading(data.report)
    console.announce_compiling()
    result = estimator.fit(returns)
    console.out.print(result.summary())

    everything = result.next_covariance(horizon)
    live = has_forecast(everything.to_numpy())
    covariance, assets = everything.loc[live, live].to_numpy(), result.assets[live]
    volatility = np.sqrt(np.diagonal(covariance))
    correlation = covariance / np.outer(volatility, volatility)
    forecast = pd.DataFrame({"volatility": volatility}, index=assets)
    if len(volatility) <= _PRINTED_ASSETS:
        shown, matrix = "correlations", pd.DataFrame(correlation, assets, assets)
        forecast = pd.concat([forecast, matrix], axis=1)
    else:
        shown = "mean correlation with the other assets"
        forecast["correlation"] = (correlation.sum(axis=1) - 1.0) / (len(volatility) - 1)
    periods = "period" if horizon == 1 else f"{horizon} periods"
    console.out.print(
        f"\nForecast for the {periods} after {label(returns.index[-1])}: volatility, and {shown}"
    )
    console.out.print(table(forecast))
    if not live.all():
        console.out.print(
            f"No forecast for {quoted(result.assets[~live])}: too few returns, or none lately."
        )


def _key_and_value(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML if it is valid TOML, and otherwise as text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise typer.BadParameter(f'write KEY=VALUE, not "{text}".', param_hint="--set")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value
